"""Draw a network that has no coordinates, so that it can still be seen and clicked."""

import numpy as np

from turnsp.arrays import Floats, Ints

_PIVOTS = 12
_LARGEST_REFINED = 1000  # nodes; refining is quadratic
_REFINING_ROUNDS = 60


def schematic_layout(count: int, tail: Ints, head: Ints, size: Floats) -> Floats:
    """Positions (n, 2) whose distances follow those along the links (pivot MDS, then stress)."""
    import networkx as nx

    typical = float(np.median(size[size > 0])) if size.any() else 1.0
    graph = nx.empty_graph(count)
    weights = np.clip(size / typical, 0.3, 5)
    graph.add_weighted_edges_from(zip(tail.tolist(), head.tolist(), weights.tolist(), strict=True))
    # Separate parts are tied together, or they would be infinitely far apart.
    nx.add_path(graph, [min(part) for part in nx.connected_components(graph)], weight=3.0)

    def distances(node: int) -> Floats:
        found = nx.single_source_dijkstra_path_length(graph, node)
        return np.array([found[other] for other in range(count)], np.float64)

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


def _reduce_stress(points: Floats, wanted: Floats) -> Floats:
    pull = np.divide(1, wanted**2, out=np.zeros_like(wanted), where=wanted > 0)
    for _ in range(_REFINING_ROUNDS):
        apart = np.hypot(*(points[:, None] - points).transpose(2, 0, 1))
        push = pull * wanted / np.maximum(apart, 1e-9)
        moved = pull @ points + push.sum(axis=1, keepdims=True) * points - push @ points
        points = (points + 3 * moved / pull.sum(axis=1, keepdims=True)) / 4
    return points
