"""Fill the places in order, and then improve on that greedy choice."""

from typing import NamedTuple

from turnsp.compiled import inline_kernel, kernel, leaf_kernel
from turnsp.methods.balanced.candidates import SET_ASIDE
from turnsp.methods.balanced.chosen import Chosen
from turnsp.methods.balanced.places import Choices, adopt, fill, lay_candidate
from turnsp.methods.balanced.proposals import Terms
from turnsp.search.query import Query


class Tactics(NamedTuple):
    routes: int  # how many places to have filled
    swaps: int = 0  # the most, when there are too few routes
    swap_penalty: float = 0.0  # for `Terms.penalty` in those
    second_thoughts: int = 0


@kernel
def select(query: Query, choices: Choices, terms: Terms, tactics: Tactics) -> int:
    """Leave the largest set found in `Chosen.kept`. Returns its size."""
    chosen = choices.candidates.chosen
    count = _keep(chosen, _fill_up(query, choices, terms, tactics.routes))
    for _ in range(tactics.swaps):
        if 1 < count < tactics.routes and _swap(query, choices, terms, tactics, count):
            filled = _fill_up(query, choices, terms, tactics.routes)
            count = _keep(chosen, filled) if filled > count else count
    if count > 2 and tactics.second_thoughts:
        for _ in range(tactics.second_thoughts):
            for place in range(1, count):  # again, now that those after it are known
                _refill(query, choices, terms, place)
        count = _keep(chosen, _fill_up(query, choices, terms, tactics.routes))
    return count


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


@inline_kernel
def _swap(query: Query, choices: Choices, terms: Terms, tactics: Tactics, count: int) -> bool:
    """Give up the alternative that blocks the most for a more different one."""
    chosen, place = choices.candidates.chosen, 1
    for other in range(2, count):
        place = other if chosen.toll[other] > chosen.toll[place] else place
    choices.candidates.verdict[chosen.candidate[place]] = SET_ASIDE
    apart = Terms(
        terms.max_overlap, terms.max_cost, terms.usual_cost, tactics.swap_penalty, terms.toll_step,
        terms.is_pruned, terms.searches,
    )  # fmt: skip
    return _refill(query, choices, apart, place)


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
