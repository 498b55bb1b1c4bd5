"""The results of Lim and Kim's paper, from the engine."""

import math

import numpy as np
import pytest

import turnsp

LEFT_TURNS = [
    (4, 11, 10), (12, 11, 4), (14, 11, 12), (10, 11, 14),
    (11, 14, 15), (15, 14, 23), (14, 23, 22), (22, 23, 24),
]  # fmt: skip
FIRST_THREE = [
    ("2-7-37-39-75-64", 1260),
    ("1-4-16-22-50-56", 1320),
    ("2-6-9-13-25-30-53-59", 1440),
]


def paper(network, bans=(), **settings):
    network = network.with_turns([(*turn, math.inf) for turn in bans])
    return turnsp.alternatives(network, 1, 20, **{"method": "paper"} | settings)


def table(routes):
    return [("-".join(map(str, route.links)), route.cost) for route in routes]


@pytest.mark.parametrize("method", ["balanced", "paper", "yen"])
def test_kim_example(method):
    best = turnsp.alternatives(turnsp.load("kim"), "r", "s", method=method)[0]
    assert (best.links, best.cost) == ([1, 3, 7, 8, 9], 12)


def test_table_3(sioux_falls):
    expected = [*FIRST_THREE, ("2-7-36-34-41-46-68", 1500), ("2-6-10-32-28-45-59", 1680)]
    assert table(paper(sioux_falls)) == expected


def test_table_4(sioux_falls):
    routes = paper(sioux_falls, LEFT_TURNS)
    expected = [("2-7-36-32-28-46-68", 1560), ("2-6-10-34-42-73-76-72-69-64", 1920)]
    assert table(routes) == [*FIRST_THREE, *expected]
    assert [route.u_turns for route in routes] == [0, 0, 0, 0, 1]
    assert routes[4].nodes[5:8] == [23, 24, 23]


def test_printed_fifth_route_and_table_5_need_one_more_ban(sioux_falls):
    routes = paper(sioux_falls, [*LEFT_TURNS, (22, 21, 20)], overlap_by="links")
    assert table(routes)[4] == ("2-6-10-34-42-73-76-72-68", 1860)
    printed = [
        [1.000, 0.000, 0.167, 0.333, 0.167],
        [0.000, 1.000, 0.000, 0.000, 0.000],
        [0.125, 0.000, 1.000, 0.125, 0.250],
        [0.286, 0.000, 0.143, 1.000, 0.286],
        [0.111, 0.000, 0.222, 0.222, 1.000],
    ]
    np.testing.assert_allclose(routes.overlap, printed, atol=5e-4)


def test_yen_costs(sioux_falls):
    assert [r.cost for r in paper(sioux_falls, method="yen")] == [1260, 1320, 1320, 1440, 1440]


def test_figure_5(sioux_falls):
    counts = [len(paper(sioux_falls, k=20, max_overlap=op / 10)) for op in range(1, 11)]
    assert counts == [3, 3, 4, 5, 5, 5, 5, 4, 3, 1]


def test_stop_reasons(sioux_falls):
    assert paper(sioux_falls).stop_reason == "found_all"
    assert paper(sioux_falls, max_overlap=1).stop_reason == "repeat"
    assert paper(sioux_falls, max_overlap=0.1).stop_reason in ("max_overlap", "repeat")


def test_the_layout_makes_the_papers_turns_lefts(sioux_falls):
    for a, via, b in LEFT_TURNS:
        others = [(a, via, c, math.inf) for c in sioux_falls.to_networkx()[via] if c != b]
        routes = turnsp.alternatives(sioux_falls.with_turns(others), a, b, method="yen")
        (route,) = [route for route in routes if route.nodes == [a, via, b]]
        assert route.steps[1].kind == "left"
