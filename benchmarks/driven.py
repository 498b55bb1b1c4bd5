"""How often five routes hold the one that a taxi really drove, against OSRM and Valhalla.

python -m benchmarks.driven CITY.osm.pbf TRACES.csv
"""

import argparse
import csv
import math
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import shapely

import turnsp
from benchmarks.common import print_table
from benchmarks.engines import Line, Osrm, Turnsp, Valhalla, sorted_pbf

_NEAR_M, _SHARE = 35.0, 0.9
_METRES_A_DEGREE = 111_195


def read_traces(path: Path) -> list[np.ndarray]:
    """Each row's `wkt` LineString, as (lon, lat) points."""
    with path.open(encoding="utf-8-sig") as file:
        return [
            shapely.get_coordinates(shapely.from_wkt(row["wkt"])) for row in csv.DictReader(file)
        ]


def holds(line: Line, trace: np.ndarray) -> bool:
    """Whether a line passes near GPS points that stand for nine tenths of the trace's length."""
    scale = np.array([math.cos(math.radians(trace[0, 1])), 1]) * _METRES_A_DEGREE
    hops = np.hypot(*np.diff(trace * scale, axis=0).T)
    stands_for = (np.append(hops, 0) + np.append(0, hops)) / 2
    gaps = shapely.distance(
        shapely.LineString(np.array(line.points) * scale), shapely.points(trace * scale)
    )
    return stands_for[gaps <= _NEAR_M].sum() >= _SHARE * hops.sum()


def held(engine: Any, traces: list[np.ndarray]) -> tuple[float, float]:
    """The share of traces that the best route holds, and that any route does."""
    first = any_route = 0
    for trace in traces:
        with suppress(RuntimeError, turnsp.TurnspError):
            answer = engine.query(*(tuple(trace[end, ::-1].tolist()) for end in (0, -1)))
            found = [len(line.points) > 1 and holds(line, trace) for line in engine.lines(answer)]
            first, any_route = first + found[0], any_route + any(found)
    return first / len(traces), any_route / len(traces)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("osm", type=Path)
    parser.add_argument("traces", type=Path, help="a CSV with a wkt column")
    given = parser.parse_args()
    network, traces = turnsp.load(given.osm), read_traces(given.traces)
    with tempfile.TemporaryDirectory() as scratch:
        pbf = sorted_pbf(given.osm, Path(scratch))
        engines = [
            Turnsp(network),
            Turnsp(network, "turnsp, Op 0.75", max_overlap=0.75),
            Osrm(pbf, Path(scratch)),
            Valhalla(pbf, Path(scratch)),
        ]
        shares = {engine.name: held(engine, traces) for engine in engines}
    rows = [
        (name, f"{first:.1%}", f"{any_route:.1%}", f"{any_route / shares[Valhalla.name][1]:.2f}")
        for name, (first, any_route) in shares.items()
    ]
    print(f"{len(traces)} traces\n")
    print_table(("Engine", "Best route", "Any of its routes", "Over Valhalla's"), rows)


if __name__ == "__main__":
    main()
