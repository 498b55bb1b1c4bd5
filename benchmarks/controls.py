"""What alpha does to the routes, and how long an edit, a closure, a stop and compiling take.

python -m benchmarks.controls CITY.osm.pbf [TRIPS.csv]
"""

import math
import os
import tempfile
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from statistics import mean, median

import numpy as np
import shapely

import turnsp
from benchmarks.common import Trip, city_and_trips, print_table, run_python, timed

ALPHAS = (0.1, 1.0, 1.8, 2.6, 3.4, 4.2, 5.0)


def report_alpha(network: turnsp.Network, trips: list[Trip]) -> None:
    found = {a: [turnsp.alternatives(network, *trip, alpha=a) for trip in trips] for a in ALPHAS}
    chosen = {a: [{tuple(r.links) for r in routes} for routes in found[a]] for a in ALPHAS}

    def changed(a: float, b: float) -> str:
        return f"{mean(x != y for x, y in zip(chosen[a], chosen[b], strict=True)):.0%}"

    rows = []
    for before, alpha in zip((ALPHAS[0], *ALPHAS), ALPHAS, strict=False):
        answers = found[alpha]
        nearest = [
            np.maximum(routes.overlap, routes.overlap.T)[rank, :rank].max()
            for routes in answers
            for rank in range(1, len(routes))
        ]
        stretch = mean(route.stretch for routes in answers for route in routes[1:])
        figures = f"{mean(map(len, answers)):.2f}", f"{stretch:.3f}", f"{mean(nearest):.3f}"
        rows.append((alpha, *figures, changed(before, alpha), changed(1.8, alpha)))
    head = "Routes", "Mean stretch", "Overlap with the nearest earlier route"
    print_table(("Alpha", *head, "Trips changed from the row above", "From 1.8"), rows)


def report_changes(network: turnsp.Network, trips: list[Trip]) -> None:
    """Each change lies half-way along the best route, or the second for a stop."""
    seconds = defaultdict(list)
    for trip in trips:
        routes, taken = timed(turnsp.alternatives, network, *trip)
        seconds["A new trip"].append(taken)
        middle = len(routes[0].nodes) // 2
        ban = (*routes[0].nodes[middle - 1 : middle + 2], math.inf)
        closed, stop = (r.coordinates[len(r.coordinates) // 2] for r in (routes[0], routes[-1]))
        with suppress(turnsp.NoRouteError):
            edited, taken = timed(network.with_turns, [ban])
            seconds["A turn ban"].append(taken + timed(turnsp.alternatives, edited, *trip)[1])
            for name, option in (
                ("A closure", {"avoid": [shapely.Point(closed)]}),
                ("A stop", {"via": [stop[::-1]]}),
            ):
                seconds[name].append(timed(turnsp.alternatives, network, *trip, **option)[1])
    rows = [
        (name, f"{1000 * median(times):.1f}", f"{1000 * np.percentile(times, 95):.1f}")
        for name, times in seconds.items()
    ]
    print_table(("Change, with its answer", "Median ms", "95th ms"), rows)


def report_compiling() -> None:
    trip = "--from=60.165541,24.95563", "--to=60.169131,24.931452"
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["NUMBA_CACHE_DIR"] = scratch
        first, second = (
            run_python("-m", "turnsp", "route", "helsinki", *trip, cache=Path(scratch))[1]
            for _ in range(2)
        )
    print(f"`turnsp route helsinki`: {first:.1f} s after installing, then {second:.1f} s")


def main() -> None:
    _, network, trips = city_and_trips(__doc__)
    report_alpha(network, trips)
    report_changes(network, trips)
    report_compiling()


if __name__ == "__main__":
    main()
