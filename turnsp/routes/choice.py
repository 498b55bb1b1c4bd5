"""How travellers would split between routes, under logit models of route choice."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from turnsp.arrays import Floats, Ints, offsets
from turnsp.compiled import kernel
from turnsp.routes.route import Route
from turnsp.settings import check_number

DEFAULT_SCALE = 10.0  # a route a tenth slower draws 1/e as many travellers
MAX_SCALE = 1000.0


class Share(NamedTuple):
    path_size: float  # 1 for a route that shares nothing; 1/n for each of n identical ones
    mnl: float  # multinomial logit
    psl: float  # path-size logit


def shares(routes: Sequence[Route], weight: Floats, scale: float) -> list[Share]:
    check_number("scale", scale, 0, MAX_SCALE)
    first = offsets(np.array([len(route.path.links) for route in routes]))
    links = np.concatenate([route.path.links for route in routes])
    sizes = weight[links] * np.concatenate([route.portions for route in routes])
    path_sizes = _path_sizes(first, links, sizes).tolist()
    plain = [math.exp(-scale * (route.stretch - 1)) if scale else 1.0 for route in routes]
    sized = [size * odds for size, odds in zip(path_sizes, plain, strict=True)]
    return [
        Share(size, odds / sum(plain), sized_odds / sum(sized))
        for size, odds, sized_odds in zip(path_sizes, plain, sized, strict=True)
    ]


@kernel
def _path_sizes(first: Ints, links: Ints, sizes: Floats) -> Floats:
    """For each route, the mean over its length of one over the number of routes there."""
    users = {links[0]: (0, -1)}  # how many routes use a link, and the last that did
    for route in range(len(first) - 1):
        for link in links[first[route] : first[route + 1]]:
            count, last = users.get(link, (0, -1))
            users[link] = (count + (last != route), route)
    factors = np.empty(len(first) - 1)
    for route in range(len(factors)):
        own = whole = 0.0
        for position in range(first[route], first[route + 1]):
            own += sizes[position] / users[links[position]][0]
            whole += sizes[position]
        factors[route] = own / whole if whole > 0 else 1.0
    return factors
