"""Time and memory to load grids of growing size, in a process that may use 3 GB (Linux).

Usage: python -m benchmarks.tables
"""

import math
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import turnsp
from benchmarks.common import print_table, run_python

CAP_BYTES = 3_000_000 * 1024
CASES = (
    (250_000, "csv"), (1_000_000, "csv"), (2_990_000, "csv"), (4_000_000, "csv"),
    (1_000_000, "gpkg"), (100_000, "xlsx"),
)  # fmt: skip


def write_grid(folder: Path, link_count: int, form: str) -> Path:
    import geopandas
    import pandas as pd
    import shapely

    side = math.isqrt(link_count // 4) + 1
    grid = np.arange(side * side).reshape(side, side)
    one, other = (
        np.r_[grid[:, :-1].ravel(), grid[:-1].ravel()],
        np.r_[grid[:, 1:].ravel(), grid[1:].ravel()],
    )
    tail, head, random = np.r_[one, other], np.r_[other, one], np.random.default_rng(0)
    links = pd.DataFrame({"from": tail, "to": head})
    links["length"] = random.uniform(110, 140, len(tail)).round(2)
    links["speed"] = random.choice([30, 50, 80], len(tail))
    points = (np.column_stack(np.divmod(grid.ravel(), side)) / 1000 + (10, 45)).round(3)
    path = folder / f"links.{form}"
    if form == "gpkg":
        lines = shapely.linestrings(np.stack((points[tail], points[head]), axis=1))
        geopandas.GeoDataFrame(links, geometry=lines, crs=4326).to_file(path)
    else:
        (links.to_csv if form == "csv" else links.to_excel)(path, index=False)
        pd.DataFrame(points, columns=["lon", "lat"]).to_csv(folder / "nodes.csv", index_label="id")
    return path


def load_under_cap(path: str) -> None:
    import resource

    resource.setrlimit(resource.RLIMIT_AS, (CAP_BYTES, CAP_BYTES))
    turnsp.load("kim")  # imports
    start = time.process_time()
    try:
        outcome = f"{turnsp.load(path).roads.link_count:,} links"
    except turnsp.InputError as error:
        outcome = f"refused: {error}"
    print(time.process_time() - start, outcome)


def main() -> None:
    rows = []
    for link_count, form in CASES:
        with tempfile.TemporaryDirectory() as scratch:
            path = write_grid(Path(scratch), link_count, form)
            output, _, peak = run_python("-m", "benchmarks.tables", path, cache=Path(scratch))
        seconds, outcome = output.split(" ", 1)
        rows.append((form, outcome, f"{float(seconds):.1f}", f"{peak:,.0f}"))
    print_table(("Format", "Outcome", "CPU seconds", "Peak MB"), rows)


if __name__ == "__main__":
    load_under_cap(sys.argv[1]) if sys.argv[1:] else main()
