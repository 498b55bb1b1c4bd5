"""How travellers would split between routes, under logit models of route choice."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from turnsp.settings import check_number

DEFAULT_SCALE = 10.0  # a route a tenth slower draws 1/e as many travellers
MAX_SCALE = 1000.0
MAX_PATH_SIZE_EXPONENT = 20.0


class Share(NamedTuple):
    path_size: float  # 1 for a route that shares nothing; 1/n for each of n identical ones
    mnl: float  # multinomial logit
    psl: float  # path-size logit


@dataclass(frozen=True)
class Logit:
    scale: float = DEFAULT_SCALE
    path_size_exponent: float = 1.0  # β; at 0, overlap does not count and the two models agree

    def __post_init__(self) -> None:
        for name, most in (("scale", MAX_SCALE), ("path_size_exponent", MAX_PATH_SIZE_EXPONENT)):
            check_number(name, getattr(self, name), 0, most)
            object.__setattr__(self, name, float(getattr(self, name)))

    def shares(self, stretches: Sequence[float], path_sizes: Sequence[float]) -> list[Share]:
        scale, exponent = self.scale, self.path_size_exponent
        plain = [math.exp(-scale * (stretch - 1)) if scale else 1.0 for stretch in stretches]
        sized = [size**exponent * odds for size, odds in zip(path_sizes, plain, strict=True)]
        all_plain, all_sized = sum(plain), sum(sized)
        return [
            Share(size, odds / all_plain, sized_odds / all_sized)
            for size, odds, sized_odds in zip(path_sizes, plain, sized, strict=True)
        ]
