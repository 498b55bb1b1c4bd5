"""Loading and a local trip on ten copies of a city, laid out five by two and joined by roads.

python -m benchmarks.scaling CITY.osm.pbf TRIPS.csv
"""

import argparse
import tempfile
from itertools import product
from pathlib import Path
from statistics import median

import numpy as np
import osmium
from osmium.osm import mutable

import turnsp
from benchmarks.common import print_table, read_trips, timed
from benchmarks.engines import Turnsp
from benchmarks.opening import open_in_process

COLUMNS, ROWS = 5, 2
JOINS_A_BORDER = 12
ID_STEP = 10**11
MEASURED_COPY = (2, 0)  # it has neighbours on three sides


def tile(source: Path, network: turnsp.Network, target: Path) -> tuple[float, float]:
    """Write the copies. Returns how far apart they are, in longitude and latitude."""
    west, south, east, north = network.roads.shapes.bounds()
    width, height = east - west, north - south
    copies = {place: n * ID_STEP for n, place in enumerate(product(range(COLUMNS), range(ROWS)))}
    with osmium.SimpleWriter(target) as writer:
        for item in osmium.FileProcessor(source):
            tags = dict(item.tags)
            for (column, row), shift in copies.items():
                if item.is_node():
                    place = (item.lon + column * width, item.lat + row * height)
                    writer.add_node(mutable.Node(id=item.id + shift, location=place, tags=tags))
                elif item.is_way():
                    nodes = [node.ref + shift for node in item.nodes]
                    writer.add_way(mutable.Way(id=item.id + shift, nodes=nodes, tags=tags))
                else:
                    members = [(m.type, m.ref + shift, m.role) for m in item.members]
                    writer.add_relation(
                        mutable.Relation(id=item.id + shift, members=members, tags=tags)
                    )
        way_id = len(copies) * ID_STEP
        for ((column, row), shift), axis in product(copies.items(), (0, 1)):
            neighbour = copies.get((column + 1 - axis, row + axis))
            for near, far in _border_nodes(network, axis) if neighbour else ():
                way_id += 1
                nodes = [near + shift, far + neighbour]
                writer.add_way(mutable.Way(id=way_id, nodes=nodes, tags={"highway": "primary"}))
    return width, height


def _border_nodes(network: turnsp.Network, axis: int) -> list[tuple[int, int]]:
    """In each band across the city, the two outermost junctions of two-way main roads."""
    roads = network.roads
    nodes = np.unique(roads.tail[(roads.rank <= 4) & (roads.twin >= 0)])
    along, across = (roads.node_x, roads.node_y)[:: 1 - 2 * axis]
    bands = np.array_split(nodes[np.argsort(across[nodes])], JOINS_A_BORDER)
    ends = [band[[along[band].argmax(), along[band].argmin()]] for band in bands]
    return [tuple(roads.node_id[pair].tolist()) for pair in ends]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("osm", type=Path)
    parser.add_argument("trips", type=Path)
    given = parser.parse_args()
    trips, city = read_trips(given.trips), turnsp.load(given.osm)
    with tempfile.TemporaryDirectory() as scratch:
        tiled = Path(scratch) / "tiled.osm.pbf"
        shift = np.multiply(tile(given.osm, city, tiled), MEASURED_COPY)[::-1]
        opening = [open_in_process(path, trips[0], Path(scratch)) for path in (given.osm, tiled)]
        engines = Turnsp(city), Turnsp(turnsp.load(tiled))
    times: tuple[list[float], list[float]] = ([], [])
    for trip in trips * 3:
        for copy, engine in enumerate(engines):
            times[copy].append(1000 * timed(engine.query, *(np.array(trip) + copy * shift))[1])
    figures = {
        "Links": [engine.network.roads.link_count for engine in engines],
        "File to first route, s": [seconds for seconds, _ in opening],
        "Memory added, MB": [megabytes for _, megabytes in opening],
        "Median query, ms": [median(each) for each in times],
    }
    rows = [(name, f"{a:,.1f}", f"{b:,.1f}", f"{b / a:.2f}") for name, (a, b) in figures.items()]
    print_table(("", "One copy", "Ten", "Ratio"), rows)


if __name__ == "__main__":
    main()
