"""Follow a given sequence of links: is it legal, what does it cost, and does it loop?"""

from typing import NamedTuple

import numpy as np

from turnsp.arrays import Floats, Ints
from turnsp.compiled import brief_kernel, leaf_kernel
from turnsp.search.clock import drive, is_banned
from turnsp.search.labels import TIE
from turnsp.search.query import Ends, Query, portion


class Path(NamedTuple):
    """Each array has one entry for each link."""

    links: Ints
    states: Ints
    entered: Floats  # the cost so far, after the turn into the link
    left: Floats  # the cost so far at its end; the last is infinite if the path is illegal


@brief_kernel
def walk(query: Query, ends: Ends, links: Ints) -> Path:
    count = len(links)
    path = Path(links, np.empty(count, np.int32), np.empty(count), np.empty(count))
    if not _follow(query, ends, path):
        path.left[-1] = np.inf
    return path


@leaf_kernel
def _follow(query: Query, ends: Ends, path: Path) -> bool:
    graph = query.graph
    state, elapsed = path.links[0], 0.0
    for position, link in enumerate(path.links):
        if position:
            turn, stop = graph.first_turn[state], graph.first_turn[state + 1]
            while turn < stop and graph.state_link[graph.turn_to[turn]] != link:
                turn += 1
            if turn == stop or is_banned(query.clock, graph.turn_timetable[turn], elapsed):
                return False
            state, elapsed = graph.turn_to[turn], elapsed + graph.turn_cost[turn]
        path.states[position], path.entered[position] = state, elapsed
        share = portion(ends, path.links, position)
        elapsed += drive(query.clock, link, share * graph.link_cost[link], elapsed)
        path.left[position] = elapsed
    return True


@brief_kernel
def needless_loop_end(query: Query, ends: Ends, path: Path) -> int:
    """The position of the link that closes the first loop no turn rule calls for, or -1.

    A loop is needless if the path without it is legal and no dearer.
    """
    links, visited_at, head = path.links, query.work.visited_at, query.graph.head
    found = -1
    for position in range(len(links) - 1):
        for number, state in enumerate(ends.start_state):  # back past the origin
            if state == links[position + 1] and (
                ends.start_at[number] <= portion(ends, links, position + 1)
            ):
                found = position
        earlier = visited_at[head[links[position]]]
        if earlier >= 0 and found < 0:
            skipped = position - earlier
            shorter = np.empty(len(links) - skipped, np.int32)
            for kept in range(len(shorter)):
                shorter[kept] = links[kept if kept <= earlier else kept + skipped]
            if walk(query, ends, shorter).left[-1] <= path.left[-1] * (1 + TIE):
                found = position
        for number, link in enumerate(ends.end_link):  # on past the destination
            if link == links[position] and (
                position > 0 or 1 - portion(ends, links, 0) <= ends.end_at[number]
            ):
                found = position
        if found >= 0:
            break
        visited_at[head[links[position]]] = position
    for link in links:
        visited_at[head[link]] = -1
    return found
