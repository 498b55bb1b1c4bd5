"""How travellers would split between routes, under logit models of route choice."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from turnsp.settings import check_number

DEFAULT_SCALE = 10.0  # a route a tenth slower draws 1/e as many travellers
MAX_SCALE = 1000.0


class Share(NamedTuple):
    path_size: float  # 1 for a route that shares nothing; 1/n for each of n identical ones
    mnl: float  # multinomial logit
    psl: float  # path-size logit


def shares(stretches: Sequence[float], path_sizes: Sequence[float], scale: float) -> list[Share]:
    check_number("scale", scale, 0, MAX_SCALE)
    plain = [math.exp(-scale * (stretch - 1)) if scale else 1.0 for stretch in stretches]
    sized = [size * odds for size, odds in zip(path_sizes, plain, strict=True)]
    return [
        Share(size, odds / sum(plain), sized_odds / sum(sized))
        for size, odds, sized_odds in zip(path_sizes, plain, sized, strict=True)
    ]
