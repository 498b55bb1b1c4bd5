"""Paths as Python holds them, and the calls that make them."""

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple, TypeAlias

import numpy as np

from turnsp.arrays import Floats, Ints
from turnsp.compiled import brief_kernel, kernel
from turnsp.search.link_search import search
from turnsp.search.query import Query, Spots, Trail
from turnsp.search.scope import Scope
from turnsp.search.walk import walk

Terminals: TypeAlias = dict[int, float]  # by state: where along it a trip may start, or may end
EVERYWHERE, GUIDED = Scope(), Scope(guided=True)


class Path(NamedTuple):
    """A legal route, as in a `Trail`."""

    links: Ints
    progress: Floats
    start_at: float
    end_at: float
    cost: float

    @property
    def entered(self) -> Floats:
        return self.progress[0]

    @property
    def left(self) -> Floats:
        return self.progress[1]

    @property
    def time(self) -> Floats:
        return self.progress[2]


class Bundle(NamedTuple):
    """Paths laid end to end. For a short one, a call into NumPy costs more than its work."""

    links: Ints
    # By path.
    first: Ints  # into `links`, and where the last stops
    start_at: Floats
    end_at: Floats


def bundle_of(paths: Sequence[Path]) -> Bundle:
    links, _, start_at, end_at, _ = zip(*paths, strict=True)
    first = np.array([0, *accumulate(map(len, links))], np.int32)
    return Bundle(np.concatenate(links), first, np.array(start_at), np.array(end_at))


def set_spots(spots: Spots, terminals: Terminals) -> None:
    spots.count[0] = len(terminals)
    for number, state in enumerate(terminals):
        spots.state[number], spots.at[number] = state, terminals[state]


def copy_path(trail: Trail) -> Path:
    size, (start_at, end_at) = trail.size.item(), trail.fractions.tolist()
    links, progress = trail.links[:size].copy(), trail.progress[:, :size].copy()
    return Path(links, progress, start_at, end_at, progress.item(1, -1))


def lay(query: Query, trail: Trail, links: Ints) -> float:
    """Put a path in a trail. Returns its cost, which is infinite if it is no legal route."""
    trail.size[0] = len(links)
    trail.links[: len(links)] = links
    return _walk(query, trail)


@brief_kernel
def _walk(query: Query, trail: Trail) -> float:
    return walk(query, trail)


def best_path(query: Query, scope: Scope = EVERYWHERE) -> Path | None:
    """The trip's cheapest path under the current penalties."""
    return copy_path(query.work.side_trail) if _find(query, scope) else None


@kernel
def _find(query: Query, scope: Scope) -> bool:
    work = query.work
    return (
        search(query, work.starts, work.ends, scope) > 0 and walk(query, work.side_trail) < np.inf
    )
