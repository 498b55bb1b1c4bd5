"""Cycling and walking routes against those of OSRM's and Valhalla's own profiles.

python -m benchmarks.vehicles CITY.osm.pbf...
"""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import mean

import numpy as np

import turnsp
from benchmarks import measures
from benchmarks.common import print_table, random_trips
from benchmarks.engines import Osrm, Turnsp, Valhalla, sorted_pbf
from benchmarks.peers import race

VALHALLA_COSTING = {"bicycle": "bicycle", "foot": "pedestrian"}
COLUMNS = ("Trips", "Usable", "Best route on OSRM's", "Best route on Valhalla's", "Median ms")


def compare(source: Path, vehicle: str, folder: Path) -> Iterator[tuple[object, ...]]:
    """A row for each engine, over the trips that all three can route."""
    network, pbf = turnsp.load(source, vehicle=vehicle), sorted_pbf(source, folder)
    peers = [Osrm(pbf, folder, vehicle), Valhalla(pbf, folder, VALHALLA_COSTING[vehicle])]
    results = race([Turnsp(network), *peers], random_trips(network), network)
    routed = np.flatnonzero(np.all([[*map(bool, lines)] for lines, _ in results.values()], axis=0))
    answers = {name: [lines[trip] for trip in routed] for name, (lines, _) in results.items()}
    for name, own in answers.items():
        usable = mean(len(measures.usable(lines, 1.4)) for lines in own)
        shares = [
            mean(
                measures.agreement(a[0], b[0]) for a, b in zip(own, answers[peer.name], strict=True)
            )
            for peer in peers
        ]
        median_ms = np.median(results[name][1][routed])
        yield name, len(own), f"{usable:.2f}", *(f"{s:.1%}" for s in shares), f"{median_ms:.1f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("osm", type=Path, nargs="+")
    rows = []
    for source in parser.parse_args().osm:
        for vehicle in VALHALLA_COSTING:
            with tempfile.TemporaryDirectory() as folder:
                rows += [(source.name, vehicle, *r) for r in compare(source, vehicle, Path(folder))]
    print_table(("File", "Vehicle", "Engine", *COLUMNS), rows)


if __name__ == "__main__":
    main()
