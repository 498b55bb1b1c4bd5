"""Put one route in an empty place."""

from turnsp.compiled import brief_kernel, inline_kernel, leaf_kernel
from turnsp.methods.balanced.candidates import (
    SET_ASIDE,
    UNKNOWN,
    Candidates,
    list_links,
    list_plateau_routes,
)
from turnsp.methods.balanced.checks import check
from turnsp.methods.balanced.chosen import empty_all, occupy, weigh
from turnsp.methods.balanced.corridor import Corridor
from turnsp.methods.balanced.proposals import Terms, next_candidate
from turnsp.methods.balanced.shapes import Layout
from turnsp.search.query import Query, Trail
from turnsp.search.walk import walk
from turnsp.structs import Struct

_MOST_CHECKS = 40  # for one route


class Choices(Struct):
    corridor: Corridor
    candidates: Candidates
    layout: Layout


@leaf_kernel
def fill(query: Query, choices: Choices, terms: Terms, place: int) -> bool:
    """With the cheapest admissible candidate under the penalty, if there is one."""
    corridor, candidates, tries = choices.corridor, choices.candidates, 0
    while tries < _MOST_CHECKS:
        candidate = next_candidate(query.work, corridor, candidates, terms, tries == 0)
        if candidate < 0:
            break
        tries += 1
        if check(query, corridor, candidates, choices.layout, candidate, terms):
            adopt(choices, query.work.trail, candidate, place)
            if not _takes_too_much(query, choices, place, terms.max_overlap):
                candidates.was_chosen[candidate] = True
                return True
            candidates.verdict[candidate], candidates.chosen.candidate[place] = SET_ASIDE, -1
            tries = 0
    return False


@inline_kernel
def _takes_too_much(query: Query, choices: Choices, place: int, max_overlap: float) -> bool:
    """`check` counts what a candidate drives, but another route may drive more of those links.

    It may drive one twice or, on its way to or from a stop, the whole of the first or the last.
    """
    chosen, may_drive_more = choices.candidates.chosen, query.graph.legs > 1
    for other in range(len(chosen.candidate)):
        may_drive_more |= chosen.repeats[other]
    for other in range(len(chosen.candidate) if may_drive_more else 0):
        if other != place and chosen.candidate[other] >= 0:
            lay_candidate(query, choices, chosen.candidate[other])
            size, shared = weigh(chosen, query.work.trail, place)
            if shared > max_overlap * size:
                return True
    return False


@leaf_kernel
def lay_candidate(query: Query, choices: Choices, candidate: int) -> None:
    """In `Work.trail`."""
    list_links(choices.corridor, choices.candidates, candidate, query.work.trail)
    walk(query, query.work.trail)


@leaf_kernel
def adopt(choices: Choices, trail: Trail, candidate: int, place: int) -> None:
    candidates, chosen = choices.candidates, choices.candidates.chosen
    occupy(choices.corridor, chosen, trail, place)
    chosen.candidate[place] = candidate
    for other in range(candidates.count[0]):
        candidates.shared[other * len(chosen.candidate) + place] = UNKNOWN


@brief_kernel
def put(query: Query, choices: Choices, trail: Trail, place: int) -> None:
    """A route that is given, counted as the first candidate. The first place starts afresh."""
    if place == 0:
        empty_all(choices.candidates.chosen)
        list_plateau_routes(query.work, choices.corridor, choices.candidates)
    adopt(choices, trail, 0, place)
