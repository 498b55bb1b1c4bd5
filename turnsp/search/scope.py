"""What the link-based search is told beyond the paper: where it may go, and how far."""

from typing import NamedTuple

import numpy as np

from turnsp.compiled import inline_kernel
from turnsp.search.landmarks import UNREACHABLE
from turnsp.search.pockets import CLOSED
from turnsp.search.query import Query, lower_bound

_CAUTION = 0.9999  # bounds a shade too low settle a state before its equally good successors
_TRESPASS_FACTOR = 100.0
_PRIVATE_FACTOR = 1e5


class Scope(NamedTuple):
    max_cost: float = np.inf  # penalties apart
    deadline: float = np.inf  # the one that `set_deadline` was given
    guided: bool = False  # by `Work.backward` instead of the landmarks
    trespass: bool = False  # use closed local roads, as little as possible


@inline_kernel
def penalty_on(query: Query, scope: Scope, link: int) -> float:
    """How many times its cost a link counts: infinitely many if it is closed to this trip."""
    if query.graph.is_local[link] and query.work.access[query.pockets.of_link[link]] == CLOSED:
        factor = _PRIVATE_FACTOR if query.graph.is_private[link] else _TRESPASS_FACTOR
        return factor if scope.trespass else np.inf
    return query.work.factor[link]


@inline_kernel
def cost_to_go(query: Query, scope: Scope, state: int, elapsed: float) -> float:
    """A lower bound on the cost on to the destination; infinite where the search need not go."""
    if scope.guided:
        return query.work.backward.cost[state] * _CAUTION
    if scope.deadline < np.inf and elapsed + query.work.lead[state] > scope.deadline:
        return np.inf
    bound = lower_bound(query, query.graph.state_link[state], forwards=True)
    return np.inf if bound > UNREACHABLE / 2 else bound * (query.clock.least_factor * _CAUTION)
