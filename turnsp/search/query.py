"""What every kernel is given: the prepared graph, the trip's ends, and arrays to work in."""

from typing import NamedTuple

import numpy as np

from turnsp.arrays import Bools, Floats, Ints, Longs, Singles
from turnsp.compiled import brief_kernel, inline_kernel, leaf_kernel
from turnsp.search.clock import Clock
from turnsp.search.heap import Heap, new_heap
from turnsp.search.landmarks import COLUMNS, Landmarks
from turnsp.search.pockets import Pockets
from turnsp.turns.graph import Graph


class Ends(NamedTuple):
    """Where a path may begin and finish. `*_at` are fractions along the link."""

    start_state: Ints
    start_at: Floats
    start_cost: Floats  # already spent on entering
    end_link: Ints
    end_at: Floats


class Work(NamedTuple):
    """Scratch arrays for one thread. Kernels undo what they touch, so nothing is O(network)."""

    # By state, with one more slot for the destination.
    label: Floats  # penalised cost to the end of the state; infinite at rest
    elapsed: Floats  # the same without penalties
    parent: Ints
    hops: Ints
    touched: Ints
    touched_count: Ints  # one number
    path: Ints  # the links that the last search found, in reverse
    from_origin: Singles  # exact within the current corridor, infinite outside
    to_destination: Singles
    # By link.
    factor: Floats  # the penalty; 1 at rest
    end_at: Floats  # -1 at rest
    users: Longs  # one bit for each route that uses the link
    # By node.
    visited_at: Ints  # -1 at rest
    # By pocket.
    is_open: Bools

    aim: Singles
    heap: Heap


class Query(NamedTuple):
    graph: Graph
    landmarks: Landmarks
    pockets: Pockets
    clock: Clock
    work: Work


def new_work(graph: Graph, pockets: Pockets) -> Work:
    slots, links = len(graph.state_link) + 1, len(graph.tail)
    return Work(
        label=np.full(slots, np.inf),
        elapsed=np.empty(slots),
        parent=np.empty(slots, np.int32),
        hops=np.empty(slots, np.int32),
        touched=np.empty(slots, np.int32),
        touched_count=np.zeros(1, np.int32),
        path=np.empty(slots, np.int32),
        from_origin=np.full(slots, np.inf, np.float32),
        to_destination=np.full(slots, np.inf, np.float32),
        factor=np.ones(links),
        end_at=np.full(links, -1.0),
        users=np.zeros(links, np.int64),
        visited_at=np.full(graph.node_count, -1, np.int32),
        is_open=np.zeros(len(pockets.first_state), np.bool_),
        aim=np.empty(COLUMNS, np.float32),
        heap=new_heap(slots),
    )


@leaf_kernel
def aim_landmarks(query: Query, ends: Ends) -> None:
    """Point the landmark bounds at these ends."""
    graph, aim = query.graph, query.work.aim
    for column in range(COLUMNS):
        aim[column] = np.inf
    for number, link in enumerate(ends.end_link):
        overshoot = (1 - ends.end_at[number]) * graph.link_cost[link]
        state = link
        while state >= 0:
            for column in range(COLUMNS):
                aim[column] = min(aim[column], query.landmarks.table[state, column] - overshoot)
            state = graph.next_copy[state]


@inline_kernel
def portion(ends: Ends, links: Ints, position: int) -> float:
    """How much of its link a path drives at this position: all of it, but for the two ends."""
    share = 1.0
    if position == len(links) - 1:
        for number, link in enumerate(ends.end_link):
            if link == links[position]:
                share = ends.end_at[number]
    if position == 0:
        for number, state in enumerate(ends.start_state):
            if state == links[0]:
                share -= ends.start_at[number]
    return share


@brief_kernel
def overlaps(
    work: Work, ends: Ends, weight: Floats, first: Ints, links: Ints
) -> tuple[Floats, Floats]:
    """A matrix whose [i, j] is the share of path i, by `weight`, that path j also uses; and each
    path's size: the mean, over its weight, of one over the number of paths there.
    """
    count = len(first) - 1
    shared, path_size = np.zeros((count, count)), np.zeros(count)
    for path in range(count):
        for position in range(first[path], first[path + 1]):
            work.users[links[position]] |= 1 << path
    for path in range(count):
        own = links[first[path] : first[path + 1]]
        for position, link in enumerate(own):
            size, users = weight[link] * portion(ends, own, position), 0
            for other in range(count):
                if work.users[link] >> other & 1:
                    shared[path, other] += size
                    users += 1
            path_size[path] += size / users
        total = shared[path, path]
        path_size[path] = path_size[path] / total if total > 0 else 1.0
        for other in range(count):
            shared[path, other] = shared[path, other] / total if total > 0 else other == path
    for link in links:
        work.users[link] = 0
    return shared, path_size
