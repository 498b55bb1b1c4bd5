"""How routes get round turn bans, beside OSRM's: python -m benchmarks.u_turns porto.osm.pbf

For each mapped ban, two trips run from the link before it to the link after it: between their
middles, and between their far parts. Both engines' routes are judged by their lines alone. To turn
back is to reverse along the same road.
"""

import sys
import tempfile
from collections import Counter
from contextlib import suppress
from pathlib import Path

import numpy as np
import shapely

import turnsp
from benchmarks.common import Point, print_table
from benchmarks.engines import Osrm, sorted_pbf
from turnsp.roads.geometry import METRES_PER_DEGREE

NEAR_M = 40
TURNS_BACK_DEGREES = 175
MEASURES = ("Routed", "Turn back", f"Within {NEAR_M} m of the ban", "Twice", "Twice on one road")


def trips_across_bans(network: turnsp.Network) -> list[tuple[Point, Point, np.ndarray]]:
    """The ends as (lat, lon), and the ban's junctions as (lon, lat)."""
    roads = network.roads

    def along(link: int, share: float) -> Point:
        point = shapely.LineString(roads.shapes.line(link)).interpolate(share, normalized=True)
        return point.y, point.x

    def junctions(links: tuple[int, ...]) -> np.ndarray:
        return np.array([roads.node_position(roads.head[link]) for link in links[:-1]])

    return [
        (along(links[0], share), along(links[-1], 1 - share), junctions(links))
        for links in sorted({rule.links for rule in network.turns.mapped if rule.relation_id})
        if roads.twin[links[0]] != links[-1]
        for share in (0.5, 0.1)
    ]


def judge(line: list[Point], junctions: np.ndarray) -> list[bool]:
    scale = METRES_PER_DEGREE * np.array([np.cos(np.radians(line[0][1])), 1])
    points = np.array(line) * scale
    points = points[np.append(True, np.hypot(*np.diff(points, axis=0).T) > 0.3)]
    east, north = np.diff(points, axis=0).T
    swings = np.abs((np.diff(np.degrees(np.arctan2(east, north))) + 180) % 360 - 180)
    turns = np.flatnonzero(swings >= TURNS_BACK_DEGREES) + 1
    gaps = np.linalg.norm(points[turns, None] - junctions * scale, axis=2)
    segments = Counter(map(bytes, np.hstack((points[:-1], points[1:]))))
    is_repeated = max(segments.values(), default=0) > 1
    return [True, len(turns) > 0, (gaps <= NEAR_M).any(), len(turns) > 1, is_repeated]


def main(path: Path) -> None:
    network = turnsp.load(path)
    trips = trips_across_bans(network)
    ours, theirs = [], []
    with tempfile.TemporaryDirectory() as folder:
        osrm = Osrm(sorted_pbf(path, Path(folder)), Path(folder))
        for origin, destination, junctions in trips:
            with suppress(turnsp.NoRouteError):
                route = turnsp.alternatives(network, origin, destination, k=1)[0]
                ours.append(judge(route.coordinates, junctions))
            with suppress(RuntimeError):
                theirs.append(
                    judge(osrm.lines(osrm.query(origin, destination))[0].points, junctions)
                )
    print(f"{len(trips)} trips across a ban\n")
    rows = (("turnsp", ours), (osrm.name, theirs))
    print_table(("Engine", *MEASURES), ((name, *np.sum(found, axis=0)) for name, found in rows))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
