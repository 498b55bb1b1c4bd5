"""Routes that depend on the time of day."""

import random
from datetime import datetime, timedelta
from itertools import pairwise, permutations

import numpy as np
import pytest

import turnsp
from tests import oracles

METHODS = ["balanced", "paper", "yen"]
MONDAY = datetime(2026, 3, 2)
TWO_WAYS = "id,from,to,seconds,length,class\n1,a,z,600,10000,motorway\n2,a,b,400,3000,local\n3,b,z,400,3000,local\n"


@pytest.mark.parametrize("seed", range(12))
def test_agrees_with_a_time_expanded_search_across_midnight(seed, write):
    graph, rules, network = oracles.random_case(seed, nodes=6, links=14, turns=5, chains=8)
    rng, starts = random.Random(seed), [0, 3, 7, 15, 86_390, 86_396]
    factors = {edge: [rng.choice([0.5, 1, 2, 4]) for _ in starts] for edge in graph.edges}
    rows = [
        f'"{edge}",{timedelta(seconds=start)},{factor}'
        for edge, series in factors.items()
        for start, factor in zip(starts, series, strict=True)
    ]
    network = network.with_profile(write("p.csv", "\n".join(["link_id,start,factor", *rows])))

    def drive(edge, entered):
        """Creep along the link, to the next whole second each time."""
        left, now = graph.edges[edge]["cost"], entered
        while left > 1e-12:
            second = (86_392 + int(now)) % 86_400
            factor = factors[edge][np.searchsorted(starts, second, "right") - 1]
            step = min(int(now) + 1 - now, left * factor)
            left, now = left - step / factor, now + step
        return now - entered

    depart = MONDAY + timedelta(seconds=86_392)
    for trip in permutations(graph, 2):
        if oracles.best_cost(network, *trip) is None:
            continue
        best = oracles.brute_force_cost(graph, rules, *trip, drive)
        for method in METHODS:
            routes = turnsp.alternatives(
                network, *trip, method=method, max_stretch=3, depart=depart
            )
            assert routes[0].cost == pytest.approx(best)
            for route in routes:
                now = 0
                for number, edge in enumerate(route.links):
                    now += oracles.turn_cost(rules, route.nodes[: number + 2])
                    now += drive(edge, now)
                assert route.cost == pytest.approx(now)


@pytest.mark.parametrize("method", METHODS)
def test_a_flat_profile_gives_the_static_result(method, write):
    graph, _, network = oracles.random_streets(3, size=14)
    flat = network.with_profile(
        write("p.csv", "road_class,start,factor\nall,00:00,1\nall,09:00,1\n")
    )
    for trip in [(0, 195), (13, 182), (100, 5)]:
        static = turnsp.alternatives(network, *trip, method=method)
        timed = turnsp.alternatives(flat, *trip, method=method, depart=MONDAY)
        assert [(r.links, r.cost) for r in timed] == [(r.links, r.cost) for r in static]
    assert len(graph) == 196


@pytest.mark.parametrize(
    "profile",
    [
        "road_class,start,factor\nmotorway,07:00,2\nmotorway,09:00,1",
        "link_id,start,speed\n1,7:00 AM,30\n1,9:00 AM,60",
        "link;Start time;Travel time (min)\n1;07:00:00;20\n1;09:00:00;10,0",
    ],
)
def test_the_best_route_flips_at_rush_hour(write, profile):
    network = turnsp.load(write("links.csv", TWO_WAYS), profile=write("p.csv", profile))
    by_hour = {
        h: turnsp.alternatives(network, "a", "z", method="yen", depart=MONDAY.replace(hour=h))
        for h in (6, 8)
    }
    assert [(r.links, r.cost) for r in by_hour[6]] == [([1], pytest.approx(600)), ([2, 3], 800)]
    assert [(r.links, r.cost) for r in by_hour[8]] == [([2, 3], 800), ([1], pytest.approx(1200))]
    assert by_hour[8][0].arrival == MONDAY.replace(hour=8, minute=13, second=20)


def test_leaving_later_never_arrives_earlier(sioux_falls):
    network = sioux_falls.with_profile(turnsp.RandomProfile(variance=1, seed=4))
    departures = [MONDAY + timedelta(hours=23.5, seconds=17 * step) for step in range(200)]
    arrivals = [turnsp.alternatives(network, 1, 20, k=1, depart=d)[0].arrival for d in departures]
    assert all(a <= b for a, b in pairwise(arrivals))


def test_entry_times_and_intervals_as_in_appendix_b(sioux_falls):
    network = sioux_falls.with_profile(turnsp.RandomProfile(variance=0))
    route = turnsp.alternatives(network, 1, 20, depart=MONDAY.replace(hour=23, minute=55))[0]
    assert [(e.interval, e.link) for e in route.schedule] == [
        (1, 2),
        (3, 7),
        (8, 37),
        (14, 39),
        (16, 75),
        (19, 64),
    ]
    assert route.schedule[2].time == datetime(2026, 3, 3, 0, 2)


def test_random_profiles_have_their_mean_variance_and_seed(sioux_falls):
    draws = [
        sioux_falls.with_profile(turnsp.RandomProfile(1.5, 0.2, seed)).profile.factor[:, 1:]
        for seed in (1, 1, 2)
    ]
    assert (draws[0].mean(), draws[0].var()) == pytest.approx((1.5, 0.2), rel=0.03)
    assert (draws[0] == draws[1]).all()
    assert (draws[0] != draws[2]).any()


def test_the_built_in_pattern_is_labelled_and_peaks(helsinki):
    network, trip = helsinki.with_profile("rush-hour"), ((60.1655, 24.9385), (60.1765, 24.9502))
    night, peak = (
        turnsp.alternatives(network, *trip, depart=MONDAY.replace(hour=h)) for h in (3, 8)
    )
    assert peak[0].cost > 1.05 * night[0].cost
    assert "illustrative, not measured" in peak.warnings[0]
    assert any("profile is not used" in w for w in turnsp.alternatives(network, *trip).warnings)


def test_way_rows_override_class_rows_and_unmatched_rows_are_reported(scenario, write):
    town = scenario("a b c d", "abc cd")
    rows = "way_id,road_class,start,travel_time,factor\n1,,0:00,100,\n,residential,0:00,,2\n77,,0:00,5,\n"
    static = town.routes("cd")[0].cost
    town.network = town.network.with_profile(write("p.csv", rows))
    routes = town.routes("ad", depart=MONDAY)
    assert routes[0].cost == pytest.approx(100 + 2 * static)
    assert routes.warnings == ["p.csv: 1 row matches nothing here: 4."]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1,25:00,2", "row 2, column 'start'"),
        ("1,07:00,0", "row 2, column 'factor'"),
        ("1,07:00,2\n1,07:00,3", "row 2 gives '1' another value"),
        ("99,07:00,2", "no row matches"),
    ],
)
def test_bad_profiles(sioux_falls, write, rows, message):
    with pytest.raises(turnsp.InputError, match=message):
        sioux_falls.with_profile(write("p.csv", f"link_id,start,factor\n{rows}"))


def takes_banned_turn(network, relation_id, depart):
    roads = network.roads
    rule = next(rule for rule in network.turns.mapped if rule.relation_id == relation_id)
    ends = [
        roads.shapes.line(link)[at].mean(axis=0)[::-1]
        for link, at in zip(rule.links, (slice(-2, None), slice(2)), strict=True)
    ]
    return turnsp.alternatives(network, *ends, depart=depart)[0].path.links.tolist() == list(
        rule.links
    )


def test_helsinkis_weekday_ban(helsinki):
    moments = [
        MONDAY.replace(hour=12),
        MONDAY.replace(hour=19),
        MONDAY.replace(day=8, hour=12),
        None,
    ]
    assert [takes_banned_turn(helsinki, 57347, moment) for moment in moments] == [
        False,
        True,
        True,
        False,
    ]


def test_washingtons_rush_hour_bans(real_data):
    network = turnsp.load(real_data("osm/washington.osm.pbf"))
    assert len({rule.relation_id for rule in network.turns.mapped if rule.when}) == 20
    assert [takes_banned_turn(network, 5264558, MONDAY.replace(hour=h)) for h in (8, 12)] == [
        False,
        True,
    ]
