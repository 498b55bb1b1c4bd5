"""Keep track of the routes chosen so far, and of what other routes would share with them."""

from typing import NamedTuple

import numpy as np

from turnsp.arrays import Floats, Ints
from turnsp.compiled import kernel, leaf_kernel
from turnsp.methods.balanced.corridor import Corridor
from turnsp.search.labels import TIE
from turnsp.search.query import Ends, Query, portion
from turnsp.search.walk import Path


class Selection(NamedTuple):
    k: int
    max_overlap: float
    penalty: float
    max_stretch: float
    max_cost: float
    weight: Floats  # by link: what overlap is measured in
    sizes: Floats  # by chosen route: its weight
    scores: Floats  # by candidate: its cost under the penalty; infinite once it is ruled out


@leaf_kernel
def adopt(
    query: Query, ends: Ends, corridor: Corridor, selection: Selection, links: Ints, route: int
) -> None:
    """Record a chosen route, and charge each candidate for the links it shares with it."""
    users, bit, size = query.work.users, 1 << route, 0.0
    for position, link in enumerate(links):
        users[link] |= bit
        size += selection.weight[link] * portion(ends, links, position)
    selection.sizes[route] = size
    for candidate, score in enumerate(selection.scores):
        if score == np.inf:
            continue
        own = corridor.links[corridor.first[candidate] : corridor.first[candidate + 1]]
        shared = newly_used = 0.0
        for position, link in enumerate(own):
            if users[link] & bit:
                part = portion(ends, own, position)
                shared += selection.weight[link] * part
                newly_used += query.graph.link_cost[link] * part * (users[link] == bit)
        selection.scores[candidate] += (selection.penalty - 1) * newly_used
        if shared > selection.max_overlap * size * (1 + TIE):
            selection.scores[candidate] = np.inf


@kernel
def is_too_alike(
    query: Query, ends: Ends, selection: Selection, chosen: list[Path], path: Path
) -> bool:
    """Whether a route shares more than the limit of itself, or of a chosen route."""
    links = path.links
    for route in range(len(chosen)):
        size = shared = 0.0
        for position, link in enumerate(links):
            part = selection.weight[link] * portion(ends, links, position)
            size += part
            shared += part * (query.work.users[link] >> route & 1)
        if shared > selection.max_overlap * min(size, selection.sizes[route]) * (1 + TIE / 10):
            return True
    return is_chosen(chosen, path)


@kernel
def is_chosen(chosen: list[Path], path: Path) -> bool:
    for other in chosen:
        same = len(other.links) == len(path.links)
        for position in range(len(path.links) if same else 0):
            same &= other.links[position] == path.links[position]
        if same:
            return True
    return False
