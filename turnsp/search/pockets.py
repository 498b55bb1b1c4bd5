"""Parts of the network that only matter to trips that start or end in them.

A pocket is a patch of local-access roads, or a piece of public road that hangs off the rest by
one junction, such as a cul-de-sac. Pocket 0 is the core, which is always open.
"""

from typing import NamedTuple

import numpy as np

from turnsp.arrays import Ints, group_by
from turnsp.compiled import kernel, leaf_kernel
from turnsp.turns.graph import Graph


class Pockets(NamedTuple):
    of_link: Ints
    first_state: Ints  # by pocket
    states: Ints


def find_pockets(graph: Graph) -> Pockets:
    node_count, link_count = graph.node_count, len(graph.tail)
    public = np.flatnonzero(~graph.is_local).astype(np.int32)
    first, order = group_by(np.concatenate((graph.tail[public], graph.head[public])), node_count)
    neighbour = np.concatenate((graph.head[public], graph.tail[public]))[order]
    label = np.full(link_count, -1, np.int32)
    label[public] = _blocks(first, neighbour, graph.tail[public], graph.head[public])
    core = np.bincount(label[public]).argmax() if len(public) else -2

    # Local roads join up only away from public ones, or alleys would chain across a whole town.
    local = np.flatnonzero(graph.is_local).astype(np.int32)
    is_public_node = np.diff(first) > 0
    tail, head = graph.tail[local], graph.head[local]
    inner = ~is_public_node[tail] & ~is_public_node[head]
    patch = _components(node_count, tail[inner], head[inner])
    label[local] = node_count + patch[np.where(is_public_node[tail], head, tail)]
    between = is_public_node[tail] & is_public_node[head]
    pair = np.minimum(tail, head).astype(np.int64) * node_count + np.maximum(tail, head)
    label[local[between]] = 2 * node_count + np.unique(pair[between], return_inverse=True)[1]

    of_link = np.where(label == core, 0, np.unique(label, return_inverse=True)[1] + 1)
    first_state, states = group_by(of_link[graph.state_link], int(of_link.max()) + 1)
    return Pockets(of_link.astype(np.int32), first_state, states)


@kernel
def _blocks(first: Ints, neighbour: Ints, tail: Ints, head: Ints) -> Ints:
    """Each link's biconnected component, ignoring direction (Hopcroft and Tarjan)."""
    count = len(first) - 1
    found_at, low = np.full(count, -1, np.int32), np.empty(count, np.int32)
    parent, by_time = np.full(count, -1, np.int32), np.empty(count, np.int32)
    cursor, time = first.copy(), 0
    for root in range(count):
        node = root if found_at[root] < 0 else -1
        while node >= 0:
            if found_at[node] < 0:
                found_at[node] = low[node] = time
                by_time[time] = node
                time += 1
            if cursor[node] == first[node + 1]:
                if parent[node] >= 0:
                    low[parent[node]] = min(low[parent[node]], low[node])
                node = parent[node]
                continue
            other = neighbour[cursor[node]]
            cursor[node] += 1
            if found_at[other] < 0:
                parent[other] = node
                node = other
            else:
                low[node] = min(low[node], found_at[other])

    block = np.empty(count, np.int32)  # of the edge from a node up to its parent
    for time in range(count):
        node = by_time[time]
        above = parent[node]
        block[node] = node if above < 0 or low[node] >= found_at[above] else block[above]
    of_link = np.empty(len(tail), np.int32)
    for link in range(len(tail)):
        deeper = tail[link] if found_at[tail[link]] > found_at[head[link]] else head[link]
        of_link[link] = block[deeper]
    return of_link


@kernel
def _components(count: int, tail: Ints, head: Ints) -> Ints:
    leader = np.empty(count, np.int32)
    for node in range(count):
        leader[node] = node
    for link in range(len(tail)):
        leader[_leader_of(leader, tail[link])] = _leader_of(leader, head[link])
    for node in range(count):
        leader[node] = _leader_of(leader, node)
    return leader


@leaf_kernel
def _leader_of(leader: Ints, node: int) -> int:
    while leader[node] != node:
        leader[node] = leader[leader[node]]
        node = leader[node]
    return node
