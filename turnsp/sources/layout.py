"""Draw a network that has no coordinates, so that it can still be seen and clicked."""

import heapq

import numpy as np

from turnsp.arrays import Array, Floats, Ints, Longs, group_by
from turnsp.compiled import kernel

_PIVOTS = 12
_LARGEST_REFINED = 1000  # nodes; refining is quadratic
_REFINING_ROUNDS = 60


def schematic_layout(count: int, tail: Ints, head: Ints, size: Floats) -> Floats:
    """Positions (n, 2) whose distances follow those along the links (pivot MDS, then stress)."""
    typical = float(np.median(size[size > 0])) if size.any() else 1.0
    steps = np.clip(size / typical, 0.3, 5)
    # Separate parts are tied together, or they would be infinitely far apart.
    ties = np.flatnonzero(_spread(*_neighbours(count, tail, head, steps), np.arange(count)) == 0)
    graph = _neighbours(
        count, np.r_[tail, ties[:-1]], np.r_[head, ties[1:]], np.r_[steps, [3.0] * (len(ties) - 1)]
    )

    def distances(node: int) -> Floats:
        return _spread(*graph, np.array([node]))

    rows = [distances(0)]
    for _ in range(_PIVOTS - 1):
        rows.append(distances(int(np.min(rows, axis=0).argmax())))
    squares = np.array(rows).T ** 2
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    axes, weights, _ = np.linalg.svd(squares, full_matrices=False)
    points = np.zeros((count, 2))
    points[:, : len(weights)] = (axes * np.sqrt(weights))[:, :2]
    # Nodes that the pivots cannot tell apart would otherwise hide each other.
    points += np.random.default_rng(0).normal(0, 1e-3 * (np.ptp(points) or 1.0), points.shape)
    if 1 < count <= _LARGEST_REFINED:
        points = _reduce_stress(points, np.array([distances(node) for node in range(count)]))
    return np.round(points - points.min(axis=0), 4)


def _neighbours(count: int, tail: Array, head: Array, steps: Floats) -> tuple[Ints, Longs, Floats]:
    """The undirected graph. Of parallel links, the last gives the distance."""
    pairs = np.minimum(tail, head).astype(np.int64) * count + np.maximum(tail, head)
    pairs, last = np.unique(pairs[::-1], return_index=True)
    low, high = np.divmod(pairs, count)
    first, order = group_by(np.r_[low, high], count)
    return first, np.r_[high, low][order], np.tile(steps[::-1][last], 2)[order]


@kernel
def _spread(first: Ints, neighbour: Longs, step: Floats, sources: Longs) -> Floats:
    """Dijkstra's distances from each source in turn that no earlier one has reached."""
    distance = np.full(len(first) - 1, np.inf)
    for source in sources:
        if distance[source] < np.inf:
            continue
        distance[source] = 0.0
        queue = [(0.0, source)]
        while queue:
            reached, node = heapq.heappop(queue)
            if reached > distance[node]:
                continue
            for edge in range(first[node], first[node + 1]):
                if reached + step[edge] < distance[neighbour[edge]]:
                    distance[neighbour[edge]] = reached + step[edge]
                    heapq.heappush(queue, (reached + step[edge], neighbour[edge]))
    return distance


def _reduce_stress(points: Floats, wanted: Floats) -> Floats:
    pull = np.divide(1, wanted**2, out=np.zeros_like(wanted), where=wanted > 0)
    for _ in range(_REFINING_ROUNDS):
        apart = np.hypot(*(points[:, None] - points).transpose(2, 0, 1))
        push = pull * wanted / np.maximum(apart, 1e-9)
        moved = pull @ points + push.sum(axis=1, keepdims=True) * points - push @ points
        points = (points + 3 * moved / pull.sum(axis=1, keepdims=True)) / 4
    return points
