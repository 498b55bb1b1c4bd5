"""Find the next candidate to check: in the list, or by searching the corridor."""

from typing import NamedTuple

import numpy as np

from turnsp.compiled import inline_kernel, leaf_kernel
from turnsp.methods.balanced.candidates import (
    ESTIMATED,
    SET_ASIDE,
    SILLY,
    Candidates,
    add_candidate,
    overlap_with,
    shared_with,
    write_backwards,
)
from turnsp.methods.balanced.corridor import Corridor
from turnsp.methods.balanced.sweeps import sweep_corridor
from turnsp.search.query import Work
from turnsp.search.trees import ROUNDING

_RELIEF, _INSISTENCE = 0.6, 1.5


class Terms(NamedTuple):
    """`Tactics` in a trip's own units."""

    max_overlap: float
    max_cost: float
    usual_cost: float
    penalty: float  # for each unit of weight that is shared with a chosen route
    toll_step: float  # in the same unit
    is_pruned: bool
    searches: int


@inline_kernel
def next_candidate(
    work: Work, corridor: Corridor, candidates: Candidates, terms: Terms, search_first: bool
) -> int:
    """The cheapest under the penalty of those that seem admissible, or -1.

    Until there is one, search again, with a higher toll on the route that was shared too much.
    """
    found = -1 if search_first and terms.searches else _cheapest(candidates, terms, 0)
    for attempt in range(terms.searches):
        if found >= 0:
            break
        proposal = _search(work, corridor, candidates, terms)
        _raise_tolls(corridor, candidates, terms, proposal)
        found = _cheapest(candidates, terms, candidates.count[0] - 1 if attempt else 0)
    return found


@leaf_kernel
def _cheapest(candidates: Candidates, terms: Terms, first: int) -> int:
    """The newest is tried first: it is often the cheapest, and so rules others out early."""
    found, least, chosen = -1, np.inf, candidates.chosen
    for candidate in range(candidates.count[0] - 1, first - 1, -1):
        score, verdict = candidates.cost[candidate], candidates.verdict[candidate]
        if verdict >= SET_ASIDE or score > terms.max_cost * (
            ROUNDING if verdict == ESTIMATED else 1.0
        ):
            continue
        for place in range(len(chosen.candidate)):
            if score > least or overlap_with(candidates, candidate, place) > terms.max_overlap:
                score = np.inf
                break
            if chosen.candidate[place] >= 0:
                score += terms.penalty * shared_with(candidates, candidate, place)
        if score <= least and score < np.inf:
            found, least = candidate, score
    return found


@inline_kernel
def _raise_tolls(corridor: Corridor, candidates: Candidates, terms: Terms, proposal: int) -> None:
    toll = candidates.chosen.toll
    if proposal < 0:  # the tolls have pushed every path past the limit on cost
        for place in range(len(toll)):
            toll[place] *= _RELIEF
        return
    rival, most = 0, 0.0
    for place in range(len(toll)):
        overlap = overlap_with(candidates, proposal, place)
        if overlap > most:
            rival, most = place, overlap
    if most > terms.max_overlap or candidates.verdict[proposal] == SET_ASIDE:
        toll[rival] += terms.toll_step
    elif candidates.verdict[proposal] == SILLY:
        for segment in range(corridor.segments.count[0]):
            candidates.segment_toll[segment] *= _INSISTENCE


@inline_kernel
def _search(work: Work, corridor: Corridor, candidates: Candidates, terms: Terms) -> int:
    """The cheapest path under the penalty and the tolls, as a candidate; or -1."""
    chosen, sweep, segments = candidates.chosen, candidates.sweep, corridor.segments.count[0]
    for segment in range(segments):
        sweep.surcharge[segment] = candidates.segment_toll[segment]
    for place in range(len(chosen.candidate)):
        row, price = place * len(sweep.surcharge), terms.penalty + chosen.toll[place]
        for segment in range(segments if chosen.candidate[place] >= 0 else 0):
            sweep.surcharge[segment] += price * chosen.in_segment[row + segment]
    last = sweep_corridor(work, corridor, sweep, terms.max_cost * ROUNDING)
    if last < 0:
        return -1
    stop = write_backwards(corridor, candidates, sweep.before, sweep.step[last])
    for at in range(candidates.first[candidates.count[0]], stop):
        candidates.segment[at] = sweep.segment[candidates.segment[at]]
    return add_candidate(candidates, stop, sweep.elapsed[last])
