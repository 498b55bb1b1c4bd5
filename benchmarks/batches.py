"""Batches: two threads against one, and memory at 10,000 and 100,000 trips.

python -m benchmarks.batches CITY.osm.pbf TRIPS.csv
"""

import argparse
import random
import tempfile
from pathlib import Path
from statistics import median

import turnsp
from benchmarks.common import Trip, print_table, read_trips, run_python, timed

FORMATS = (".geojson", ".csv", ".parquet", ".gpkg")
TIMED_TRIPS = 3000


def write_trips(trips: list[Trip], count: int, path: Path) -> Path:
    """The trips over and over, nudged so that no two are alike."""
    rng = random.Random(0)
    with path.open("w") as file:
        file.write("trip_id,from_lat,from_lon,to_lat,to_lon,demand\n")
        for number in range(count):
            ends = (x + rng.uniform(-1e-4, 1e-4) for end in trips[number % len(trips)] for x in end)
            file.write(f"{number},{','.join(f'{x:.6f}' for x in ends)},1\n")
    return path


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("osm", type=Path)
    parser.add_argument("trips", type=Path)
    parser.add_argument("--memory", choices=FORMATS, help="measure memory instead, in this format")
    given = parser.parse_args()
    trips = read_trips(given.trips)
    with tempfile.TemporaryDirectory() as scratch:
        folder, rows = Path(scratch), []
        if given.memory:
            run_python("-m", "turnsp", "info", given.osm, cache=folder)  # so both runs reopen it
            for count in (10_000, 100_000):
                table, output = (
                    write_trips(trips, count, folder / "t.csv"),
                    folder / f"r{given.memory}",
                )
                _, seconds, peak = run_python(
                    "-m", "turnsp", "batch", given.osm, table, "-o", output, cache=folder
                )
                rows.append((f"{count:,}", f"{seconds:.0f}", f"{peak:.0f}"))
            print_table(("Trips", "Seconds", "Peak MB"), rows)
            return
        network, table = turnsp.load(given.osm), write_trips(trips, TIMED_TRIPS, folder / "t.csv")
        for suffix in FORMATS:
            pairs = [
                [
                    timed(turnsp.route_batch, network, table, folder / f"r{suffix}", workers=n)[1]
                    for n in (1, 2)
                ]
                for _ in range(3)
            ]
            rates = (f"{TIMED_TRIPS / median(column):.0f}" for column in zip(*pairs, strict=True))
            rows.append((suffix, *rates, f"{median(one / two for one, two in pairs):.2f}"))
        print_table(("Output", "Trips a second, one thread", "Two threads", "Ratio"), rows)


if __name__ == "__main__":
    main()
