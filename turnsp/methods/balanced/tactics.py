"""Fill the places in order, and then improve on that greedy choice."""

from typing import NamedTuple

from turnsp.compiled import kernel, leaf_kernel
from turnsp.methods.balanced.candidates import SET_ASIDE, Candidates
from turnsp.methods.balanced.chosen import Chosen
from turnsp.methods.balanced.places import Choices, adopt, fill, lay_candidate
from turnsp.methods.balanced.proposals import Terms
from turnsp.search.labels import TIE
from turnsp.search.query import Query

LENIENCE = 1 + TIE / 10
_PENALTY_IN_A_SWAP = 3.0
_TOLL_STEP = 0.15  # a share of the cost


class Tactics(NamedTuple):
    routes: int  # how many places to have filled
    max_overlap: float
    max_stretch: float
    usual_stretch: float  # the caller's own limit, which a near miss may pass
    penalty: float  # how many times its cost a shared stretch counts
    is_pruned: bool = False  # whether the trees leave out most side streets
    swaps: int = 0  # the most, when there are too few routes
    second_thoughts: int = 0
    searches: int = 10  # the most for one candidate


@kernel
def select(query: Query, choices: Choices, tactics: Tactics) -> int:
    """Leave the largest set found in `Chosen.kept`. Returns its size."""
    chosen, terms = choices.candidates.chosen, _terms(choices, tactics, tactics.penalty)
    harsh = tactics.penalty if tactics.penalty > _PENALTY_IN_A_SWAP else _PENALTY_IN_A_SWAP
    apart = _terms(choices, tactics, harsh)
    count = _keep(chosen, _fill_up(query, choices, terms, tactics.routes))
    for _ in range(tactics.swaps):
        if not 1 < count < tactics.routes:
            break
        if _refill(query, choices, apart, _give_up(choices.candidates, count)):
            filled = _fill_up(query, choices, terms, tactics.routes)
            count = _keep(chosen, filled) if filled > count else count
    if count > 2 and tactics.second_thoughts:
        for _ in range(tactics.second_thoughts):
            for place in range(1, count):  # again, now that those after it are known
                _refill(query, choices, terms, place)
        count = _keep(chosen, _fill_up(query, choices, terms, tactics.routes))
    return count


@leaf_kernel
def _terms(choices: Choices, tactics: Tactics, penalty: float) -> Terms:
    best, size = choices.corridor.best, choices.candidates.chosen.size[0]
    least = best.left[best.size[0] - 1]
    unit = (least if least > 0 else 1.0) / (size if size > 0 else 1.0)
    return Terms(
        max_overlap=tactics.max_overlap * LENIENCE,
        max_cost=least * tactics.max_stretch * LENIENCE,
        usual_cost=least * tactics.usual_stretch * LENIENCE,
        penalty=(penalty - 1) * unit,
        toll_step=_TOLL_STEP * unit,
        is_pruned=tactics.is_pruned,
        searches=tactics.searches,
    )


@leaf_kernel
def _fill_up(query: Query, choices: Choices, terms: Terms, routes: int) -> int:
    count, candidate = 1, choices.candidates.chosen.candidate
    while count < routes and (candidate[count] >= 0 or fill(query, choices, terms, count)):
        count += 1
    return count


@leaf_kernel
def _keep(chosen: Chosen, count: int) -> int:
    for place in range(count):
        chosen.kept[place] = chosen.candidate[place]
    return count


@leaf_kernel
def _give_up(candidates: Candidates, count: int) -> int:
    """Set aside the alternative that blocks the most others. Returns its place."""
    chosen, place = candidates.chosen, 1
    for other in range(2, count):
        place = other if chosen.toll[other] > chosen.toll[place] else place
    candidates.verdict[chosen.candidate[place]] = SET_ASIDE
    return place


@leaf_kernel
def _refill(query: Query, choices: Choices, terms: Terms, place: int) -> bool:
    """Choose for a place afresh. If nothing is found, its route goes back."""
    chosen = choices.candidates.chosen
    old, chosen.candidate[place] = chosen.candidate[place], -1
    if fill(query, choices, terms, place):
        return True
    lay_candidate(query, choices, old)
    adopt(choices, query.work.trail, old, place)
    return False
