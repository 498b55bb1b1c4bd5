"""The candidate routes of a trip, and the part of the network that they span.

A *plateau* is a stretch that the forward and the backward tree share. The cheapest route
through a long plateau is a best route over every short piece, so it is a natural alternative.
"""

from typing import NamedTuple

import numpy as np

from turnsp.arrays import Floats, Ints, Singles
from turnsp.compiled import kernel, leaf_kernel
from turnsp.methods.balanced.trees import (
    Forest,
    clear_tree,
    grow_backward,
    grow_forward,
    set_pockets,
)
from turnsp.search.query import Ends, Query
from turnsp.search.walk import Path

_ROUNDING = 1 + 1e-5  # the trees add in 32 bits
_SMALL_CORRIDOR = 2000  # states; up to this many within the limit, the corridor keeps them all
_COST_AGAINST_LENGTH = 0.5  # a slower route needs a longer plateau to be worth a look


class Corridor(NamedTuple):
    """Nothing here depends on Op or alpha, so moving those sliders reuses it."""

    states: Ints
    from_origin: Singles
    to_destination: Singles
    first: Ints  # by candidate, into `links`
    links: Ints
    cost: Floats  # by candidate; an estimate when costs depend on time


@kernel
def find_corridor(
    query: Query, forest: Forest, ends: Ends, best: Path, max_cost: float, plateaus: int
) -> Corridor:
    """Keep the routes through this many `plateaus`, and the states that they use."""
    graph, forward, backward = query.graph, forest.forward, forest.backward
    limit = max_cost * _ROUNDING
    for links in (ends.start_state, ends.end_link, best.links):
        set_pockets(query, forest, links, np.inf)
    ahead = grow_forward(query, forest, ends, limit, _pace(query, best))
    inside = grow_backward(query, forest, ends, limit)
    vias, merits = np.empty(plateaus, np.int32), np.empty(plateaus)
    count = _best_plateaus(forest, inside, vias, merits)

    # Parallel links can each join the two ends directly, which the trees cannot express.
    direct = [
        (link, (ends.end_at[end] - ends.start_at[start]) * graph.link_cost[link])
        for start, link in enumerate(ends.start_state)
        for end in range(len(ends.end_link))
        if ends.end_link[end] == link and ends.start_at[start] <= ends.end_at[end]
    ]
    first = np.zeros(count + len(direct) + 1, np.int32)
    cost = np.empty(count + len(direct))
    trail = query.work.path
    for candidate in range(count):
        first[candidate + 1] = first[candidate] + _trace(forest, vias[candidate], trail)
        cost[candidate] = forward.cost[vias[candidate]] + backward.cost[vias[candidate]]
    links = np.empty(first[count] + len(direct), np.int32)
    for candidate in range(count):
        _trace(forest, vias[candidate], links[first[candidate] :])
    for number, (link, price) in enumerate(direct):
        links[first[count + number]], cost[count + number] = link, price
        first[count + number + 1] = first[count + number] + 1

    size = _gather(query, best.states, 0)
    size = _gather(query, backward.reached[:inside] if inside <= _SMALL_CORRIDOR else links, size)
    states = query.work.touched[:size].copy()
    from_origin, to_destination = np.empty(size, np.float32), np.empty(size, np.float32)
    for number, state in enumerate(states):
        query.work.to_destination[state] = np.inf
        is_inside = backward.cost[state] < np.inf
        from_origin[number] = forward.cost[state] if is_inside else np.nan
        to_destination[number] = backward.cost[state] if is_inside else 0.0
    for position, state in enumerate(links):
        links[position] = graph.state_link[state]

    clear_tree(forward, ahead)
    clear_tree(backward, inside)
    for opened in (ends.start_state, ends.end_link, best.links):
        set_pockets(query, forest, opened, np.nan)
    return Corridor(states, from_origin, to_destination, first, links, cost)


@leaf_kernel
def _pace(query: Query, best: Path) -> float:
    """A cautious guess at how much slower than static costs this trip's traffic is."""
    if not query.clock.running:
        return 1.0
    static = 0.0
    for position in range(1, len(best.links)):
        static += query.graph.link_cost[best.links[position]]
        static += best.entered[position] - best.left[position - 1]
    static += query.graph.link_cost[best.links[0]]
    return max(query.clock.least_factor, 0.8 * best.left[-1] / static) if static > 0 else 0.0


@leaf_kernel
def _best_plateaus(forest: Forest, inside: int, vias: Ints, merits: Floats) -> int:
    """Fill `vias` with the first state of each of the most promising plateaus, best first."""
    before, after = forest.forward.towards_root, forest.backward.towards_root
    from_origin, to_destination = forest.forward.cost, forest.backward.cost
    count = 0
    for start in forest.backward.reached[:inside]:
        parent = before[start]
        if parent >= 0 and to_destination[parent] < np.inf and after[parent] == start:
            continue
        end = start
        while after[end] >= 0 and before[after[end]] == end:
            end = after[end]
        merit = from_origin[end] - (from_origin[parent] if parent >= 0 else 0.0)
        merit -= _COST_AGAINST_LENGTH * (from_origin[start] + to_destination[start])
        if count == len(vias) and merit <= merits[count - 1]:
            continue
        count = min(count + 1, len(vias))
        slot = count - 1
        while slot and merits[slot - 1] < merit:
            vias[slot], merits[slot] = vias[slot - 1], merits[slot - 1]
            slot -= 1
        vias[slot], merits[slot] = start, merit
    return count


@leaf_kernel
def _trace(forest: Forest, via: int, states: Ints) -> int:
    """Write the cheapest route through `via`, as far as it fits. Returns its length."""
    size, state = 0, via
    while state >= 0:
        size, state = size + 1, forest.forward.towards_root[state]
    state = via
    for position in range(size - 1, -1, -1):
        states[position] = state
        state = forest.forward.towards_root[state]
    state = via
    while state >= 0:
        state = forest.backward.towards_root[state]
        if size < len(states):
            states[size] = state if state >= 0 else -2 - state
        size += 1
    return size


@leaf_kernel
def _gather(query: Query, states: Ints, size: int) -> int:
    """Append states not seen before to `Work.touched`, marking them in `Work.to_destination`."""
    work = query.work
    for state in states:
        if work.to_destination[state] == np.inf:
            work.to_destination[state] = 0.0
            work.touched[size] = state
            size += 1
    return size


@kernel
def candidate_links(corridor: Corridor, candidate: int) -> Ints:
    return corridor.links[corridor.first[candidate] : corridor.first[candidate + 1]].copy()


@leaf_kernel
def enter_corridor(query: Query, corridor: Corridor) -> None:
    for number, state in enumerate(corridor.states):
        query.work.from_origin[state] = corridor.from_origin[number]
        query.work.to_destination[state] = corridor.to_destination[number]


@leaf_kernel
def leave_corridor(query: Query, ends: Ends, corridor: Corridor) -> None:
    """Put back to rest all that choosing routes in it can have changed."""
    work = query.work
    for state in corridor.states:
        work.from_origin[state] = work.to_destination[state] = np.inf
        link = query.graph.state_link[state]
        work.factor[link], work.users[link] = 1.0, 0
    for link in ends.end_link:
        work.factor[link], work.users[link] = 1.0, 0
