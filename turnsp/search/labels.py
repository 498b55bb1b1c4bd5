"""The link-based search's bookkeeping. The slot after the last state's is the destination's.

Ties go to the route with fewer links, and then to the one whose first different link is lower.
"""

import numpy as np

from turnsp.compiled import inline_kernel, leaf_kernel
from turnsp.search.machine import index
from turnsp.search.query import Ends, Query, aim_landmarks

TIE = 1e-11  # costs this close, relatively, differ only by the order they were added in


@leaf_kernel
def begin(query: Query, ends: Ends) -> int:
    """Mark the destination, and return its slot."""
    aim_landmarks(query, ends)
    for number, link in enumerate(ends.end_link):
        query.work.end_at[link] = ends.end_at[number]
    query.work.touched_count[0] = 0
    return len(query.graph.state_link)


@inline_kernel
def improves(query: Query, slot: int, parent: int, link: int, label: float) -> bool:
    graph, work = query.graph, query.work
    if not label < np.inf or label > work.label[slot] * (1 + TIE):
        return False
    if label < work.label[slot] * (1 - TIE):
        return True
    hops = work.hops[parent] + 1 if parent >= 0 else 1
    if hops != work.hops[slot]:
        return hops < work.hops[slot]
    wins = slot == len(graph.state_link) and link < work.path[0]
    rival = work.parent[slot]
    while parent != rival and parent >= 0 and rival >= 0:
        wins = graph.state_link[parent] < graph.state_link[rival]
        parent, rival = work.parent[parent], work.parent[rival]
    return wins


@inline_kernel
def set_label(
    query: Query, slot: int, parent: int, link: int, label: float, elapsed: float
) -> None:
    work = query.work
    if work.label[slot] == np.inf:
        work.touched[index(work.touched_count[0])] = slot
        work.touched_count[0] += 1
    work.label[slot], work.elapsed[slot], work.parent[slot] = label, elapsed, parent
    work.hops[slot] = work.hops[parent] + 1 if parent >= 0 else 1
    if slot == len(query.graph.state_link):
        work.path[0] = link


@leaf_kernel
def finish(query: Query, ends: Ends) -> int:
    """Trace the path back into `Work.path`, clear the labels, and return its number of links."""
    graph, work = query.graph, query.work
    size, goal = 0, len(graph.state_link)
    if work.label[goal] < np.inf:
        size, state = 1, work.parent[goal]  # `set_label` put the last link in place
        while state >= 0:
            work.path[size] = graph.state_link[state]
            size, state = size + 1, work.parent[state]
    for number in range(work.touched_count[0]):
        work.label[work.touched[number]] = np.inf
        work.heap.slot[work.touched[number]] = -1
    for link in ends.end_link:
        work.end_at[link] = -1.0
    return size
