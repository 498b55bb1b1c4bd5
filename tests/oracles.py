"""Random networks, and slow but plainly right answers that share no code with the engine."""

import heapq
import math
import random
from itertools import count, pairwise

import networkx as nx

import turnsp


def random_case(seed, nodes=8, links=22, turns=14, chains=0):
    """A multigraph with parallel links, loops, zero costs and dead parts; and rules by nodes."""
    rng = random.Random(seed)
    graph = nx.MultiDiGraph()
    graph.add_nodes_from((node, {"x": node % 3, "y": node // 3}) for node in range(nodes))
    for _ in range(links):
        graph.add_edge(
            rng.randrange(nodes), rng.randrange(nodes), cost=rng.choice([0, 1, 2, 3, 5, 8.5])
        )
    rules = {}
    for size in [3] * turns + [rng.choice([4, 4, 5]) for _ in range(chains)]:
        walk = [rng.randrange(nodes)]
        while len(walk) < size and graph.out_degree(walk[-1]):
            walk.append(rng.choice(list(graph[walk[-1]])))
        if len(walk) == size:
            rules[tuple(walk)] = (
                math.inf if size > 3 or rng.random() < 0.5 else rng.choice([1, 4, 20])
            )
    network = turnsp.from_networkx(graph, "cost", turns=[(*walk, c) for walk, c in rules.items()])
    return graph, rules, network


def turn_graph_cost(graph, rules, origin, destination, weight="cost"):
    """NetworkX's Dijkstra on a graph with a vertex for each link and an edge for each turn."""
    expanded = nx.DiGraph()
    expanded.add_nodes_from(["start", "end"])
    for u, v, key, cost in graph.edges(keys=True, data=weight):
        if u == origin:
            expanded.add_edge("start", (u, v, key), weight=cost)
        if v == destination:
            expanded.add_edge((u, v, key), "end", weight=0)
        for _, w, other, onward in graph.out_edges(v, keys=True, data=weight):
            if (turn := rules.get((u, v, w), 0)) < math.inf:
                expanded.add_edge((u, v, key), (v, w, other), weight=turn + onward)
    try:
        return nx.dijkstra_path_length(expanded, "start", "end")
    except nx.NetworkXNoPath:
        return None


def turn_cost(rules, nodes):
    """The cost of the last turn of a walk."""
    return sum(rules.get(tuple(nodes[-size:]), 0) for size in range(3, min(len(nodes), 5) + 1))


def walk_cost(graph, rules, edges):
    nodes = [edges[0][0], *(edge[1] for edge in edges)]
    assert all(a[1] == b[0] for a, b in pairwise(edges))
    turns = sum(turn_cost(rules, nodes[:end]) for end in range(3, len(nodes) + 1))
    return turns + sum(graph.edges[edge]["cost"] for edge in edges)


def stops_made(nodes, stops):
    """How many of the stops a walk passes, in their order."""
    made = 0
    for node in nodes:
        while made < len(stops) and stops[made] == node:
            made += 1
    return made


def brute_force_cost(graph, rules, origin, destination, drive=None, stops=()):
    """Try walks in order of cost. Two walks are alike only if their last four nodes are.

    With `drive(edge, time)`, the time is part of that too: a time-expanded search.
    """
    queue, seen, order = [(0, 0, (origin,))], set(), count(1)
    while queue:
        cost, _, nodes = heapq.heappop(queue)
        made = stops_made(nodes, stops)
        if nodes[-1] == destination and made == len(stops):
            return cost
        key = (nodes[-4:], made, round(cost, 9) if drive else None)
        if key in seen or cost > 400:
            continue
        seen.add(key)
        for edge in graph.out_edges(nodes[-1], keys=True):
            walk = (*nodes, edge[1])
            if (entered := cost + turn_cost(rules, walk)) < math.inf:
                left = entered + (drive(edge, entered) if drive else graph.edges[edge]["cost"])
                heapq.heappush(queue, (left, next(order), walk))
    return None


def best_cost(network, origin, destination, **settings):
    try:
        return turnsp.alternatives(network, origin, destination, k=1, **settings)[0].cost
    except turnsp.NoRouteError:
        return None


def random_streets(seed, size=9):
    """A jittered grid with gaps, one-way streets, lengths and bans."""
    rng = random.Random(seed)
    graph = nx.MultiDiGraph()
    for x, y in nx.grid_2d_graph(size, size):
        graph.add_node(x * size + y, x=x + rng.uniform(-0.3, 0.3), y=y + rng.uniform(-0.3, 0.3))
    for (x1, y1), (x2, y2) in nx.grid_2d_graph(size, size).edges:
        a, b, length = x1 * size + y1, x2 * size + y2, rng.uniform(60, 140)
        cost = length / rng.choice([7, 8, 12])
        for u, v in ((a, b), (b, a)):
            if rng.random() < 0.92:
                graph.add_edge(u, v, cost=cost, length=length)
    turns = [(u, v, w) for u, v in graph.edges() for w in graph[v]]
    rules = {turn: rng.choice([math.inf, 2, 5]) for turn in rng.sample(turns, len(turns) // 8)}
    network = turnsp.from_networkx(graph, "cost", turns=[(*turn, c) for turn, c in rules.items()])
    return graph, rules, network


def random_trips(network, how_many, seed=0, **settings):
    """Routes between random points near a geographic network's junctions."""
    rng, roads, found = random.Random(seed), network.roads, []
    while len(found) < how_many:
        nodes = rng.sample(range(roads.node_count), 2)
        ends = [(roads.node_y[node] + 2e-5, roads.node_x[node] + 2e-5) for node in nodes]
        try:
            found.append(turnsp.alternatives(network, *ends, **settings))
        except turnsp.TurnspError:
            continue
    return found
