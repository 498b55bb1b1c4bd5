"""What the link-based search is told beyond the paper: where it may go, and how far."""

from typing import NamedTuple

import numpy as np

from turnsp.compiled import inline_kernel
from turnsp.search.landmarks import UNREACHABLE, lower_bound
from turnsp.search.query import Query

_CAUTION = 0.9999  # bounds a shade too low settle a state before its equally good successors
_TRESPASS_FACTOR = 100.0


class Scope(NamedTuple):
    max_cost: float = np.inf  # penalties apart
    deadline: float = np.inf  # the one that `set_deadline` was given
    in_corridor: bool = False  # keep to, and be guided by, `Work.to_destination`
    trespass: bool = False  # use closed local roads, as little as possible
    penalised: bool = True  # apply `Work.factor`


@inline_kernel
def penalty_on(query: Query, scope: Scope, link: int) -> float:
    """How many times its cost a link counts: infinitely many if it is closed to this trip."""
    if query.graph.is_local[link] and not query.work.is_open[query.pockets.of_link[link]]:
        return _TRESPASS_FACTOR if scope.trespass else np.inf
    return query.work.factor[link] if scope.penalised else 1.0


@inline_kernel
def cost_to_go(query: Query, scope: Scope, state: int, elapsed: float) -> float:
    """A lower bound on the cost on to the destination; infinite where the search need not go."""
    work = query.work
    if scope.deadline < np.inf and elapsed + work.to_destination[state] > scope.deadline:
        return np.inf
    if scope.in_corridor:
        return work.to_destination[state] * _CAUTION
    bound = lower_bound(query.landmarks, work.aim, state)
    return np.inf if bound > UNREACHABLE / 2 else bound * (query.clock.least_factor * _CAUTION)
