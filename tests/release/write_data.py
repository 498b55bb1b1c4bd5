"""Write data/ with the first release's own code, which this script imports and later ones lack.

    cd CHECKOUT_OF_f3ab165 && PYTHONPATH=. python PATH/TO/write_data.py

The files stand for what users have stored, so they are never edited or written again.
"""

import json
import math
import os
import subprocess
import sys
import tempfile
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from urllib.parse import urlencode

from turnsp.network.edits import link_sequences, rule_nodes, turns_csv
from turnsp.network.rules import TurnRule
from turnsp.ui.url import to_query
from turnsp.ui.visit import Visit

import turnsp
from tests.fake_services import FakeServices
from tests.scenario import Scenario
from turnsp.settings import Settings
from turnsp.tables import csv_text

DATA = Path(__file__).parent / "data"
TRIP = (60.16539, 24.94007), (60.17318, 24.95052)

# Three roads join b and c, and two join c and d. The release left out the private roads, the
# ferry and the footway, which come first in the file and meet those roads between junctions.
HARBOUR = """
  p   q
    m n   r       i j
a b     c   d e k
    u v   s
    w       f g
"""
HARBOUR_WAYS = {
    "pm": {"access": "private"},
    "nq": {"highway": "service", "access": "private"},
    "ei": {"highway": "", "route": "ferry", "motorcar": "yes", "duration": "00:10"},
    "uw": {"highway": "footway"},
    "csd": {"access": "private"},
    "ab": {},
    "bc": {},
    "bmnc": {},
    "buvc": {},
    "cd": {},
    "crd": {},
    "de": {},
    "ek": {},
    "df": {},
    "fg": {"access": "permit"},
    "ij": {},
}


def turns_of(roads):
    for link in range(roads.link_count):
        for onward in roads.links_from(roads.head[link]).tolist():
            if onward != roads.twin[link] or needs_numbers(roads, (link, onward)):
                yield link, onward


def needs_numbers(roads, links):
    return len(link_sequences(roads, rule_nodes(roads, links))) > 1


def save_edits(name, network, turns, write=turns_csv):
    """What the app's "Save edits as CSV" gave, and what each row meant, in ids that last."""
    roads = network.roads
    rules = [
        TurnRule(links, 45.0 if number % 4 == 3 else math.inf, "user")
        for number, links in enumerate(turns)
    ]
    (DATA / f"{name}.csv").write_text(write(roads, rules), encoding="utf-8", newline="")
    assert set(network.with_turns(DATA / f"{name}.csv").edits) == set(rules)

    def lasting_ids(link):
        if roads.way_id is None:
            return {"link": roads.link_id.item(link)}
        nodes = roads.shapes.point_id[roads.shapes.points(link)].tolist()
        return {"way": roads.way_id.item(link), "nodes": nodes}

    meant = [
        {"cost": "ban" if rule.is_ban else rule.cost, "links": [*map(lasting_ids, rule.links)]}
        for rule in rules
    ]
    rows = ",\n".join(map(json.dumps, meant))
    (DATA / f"{name}.meant.json").write_text(f"[\n{rows}\n]\n")


def by_numbers(roads, rules):
    """The manual's other form of table, with the numbers that `Route.links` and flows gave."""
    rows = [
        [*(roads.link_id.item(link) for link in rule.links), "ban" if rule.is_ban else rule.cost]
        for rule in rules
    ]
    return csv_text([["from_link", "to_link", "cost"], *rows])


def by_junctions_and_numbers(roads, rules):
    rows = []
    for rule in rules:
        first, last = rule.links
        nodes = roads.node_id[[roads.tail[first], roads.head[first], roads.head[last]]].tolist()
        numbers = roads.link_id[[first, last]].tolist()
        rows.append([*nodes, "ban" if rule.is_ban else rule.cost, *numbers])
    return csv_text([["from_node", "via_node", "to_node", "cost", "from_link", "to_link"], *rows])


def save_parallel_edits(name, network):
    """Turns into and out of one of each pair of links that join the same two junctions."""
    roads = network.roads
    ends = list(zip(roads.tail.tolist(), roads.head.tolist(), strict=True))
    second = {link for link, pair in enumerate(ends) if pair in ends[:link]}
    turns = [links for links in turns_of(roads) if second.intersection(links)]
    save_edits(name, network, turns, by_junctions_and_numbers)


def save_osm_edits(name, network, plain_step):
    roads = network.roads
    pairs = list(turns_of(roads))
    parallel = [links for links in pairs if needs_numbers(roads, links)]
    plain = [links for links in pairs if links not in parallel][::plain_step]
    chains = [(*a, b[1]) for a in parallel for b in pairs if a[1] == b[0]]
    # The release could not tell parallel links apart in the middle of a chain.
    chains = [
        c for c in chains if {s[1] for s in link_sequences(roads, rule_nodes(roads, c))} == {c[1]}
    ]
    save_edits(name, network, parallel + plain + chains[:4])
    save_edits(name.replace("edits", "numbers"), network, plain, by_numbers)


def run(*arguments):
    subprocess.run([sys.executable, "-m", "turnsp", *map(str, arguments)], check=True)


def save_links():
    city = Visit("helsinki", [], *TRIP)
    tuned = replace(
        city,
        settings=Settings(
            k=3, max_overlap=0.7, alpha=2.5, max_stretch=1.8, overlap_by="cost",
            depart=datetime(2026, 3, 2, 8),
        ),
        scale=4.0,
        profile="rush-hour",
        rules={"u_turns": "dead_ends", "drive_on": "left", "ban_across": "signals",
               "turn_costs": False, "turn_lanes": True},
    )  # fmt: skip
    drawn = replace(tuned, rules={}, profile=turnsp.RandomProfile(1.3, 0.1, 7))
    paper = Visit("sioux-falls", [], "1", "20", Settings(method="paper"))
    kim = Visit("kim", [], "r", "s", Settings(method="yen", k=2))
    visits = (city, tuned, drawn, paper, kim, Visit("helsinki", [], TRIP[0]))
    lines = (f"http://localhost:8501/?{urlencode(to_query(visit))}\n" for visit in visits)
    (DATA / "links.txt").write_text("".join(lines))


def save_exports():
    ends = "--from", "{},{}".format(*TRIP[0]), "--to", "{},{}".format(*TRIP[1])
    timed = "--depart", "2026-03-02T08:00", "--profile", "rush-hour"
    for suffix in ("geojson", "csv", "gpx"):
        run("route", "helsinki", *ends, "-k", 1, *timed, "-o", DATA / f"helsinki-route.{suffix}")
    for suffix in ("geojson", "csv"):
        run("route", "kim", "--from", "r", "--to", "s", "-o", DATA / f"kim-routes.{suffix}")
    trips = DATA / "trips.csv"
    trips.write_text("trip_id,from_node,to_node,demand\na,1,20,100\nb,13,7,40\nlost,1,99,5\n")
    for suffix in ("geojson", "csv", "parquet"):
        run("batch", "sioux-falls", trips, "-k", 2, "-o", DATA / f"batch.{suffix}")


def main():
    with tempfile.TemporaryDirectory() as scratch:
        server = FakeServices()
        os.environ["TURNSP_CACHE_DIR"] = scratch
        os.environ["TURNSP_OVERPASS_URL"] = os.environ["TURNSP_NOMINATIM_URL"] = server.url
        kamppi = turnsp.download("Kamppi, Helsinki", save_to=DATA / "kamppi.osm.pbf")
        server.stop()
        harbour = Scenario(Path(scratch), HARBOUR, HARBOUR_WAYS)
        (DATA / "harbour.osm").write_text(harbour.xml.replace('<tag k="highway" v=""/>', ""))
        save_osm_edits("harbour-edits", turnsp.load(DATA / "harbour.osm"), 3)
        save_osm_edits("helsinki-edits", turnsp.load("helsinki"), 150)
        save_parallel_edits("helsinki-parallel", turnsp.load("helsinki"))
        save_osm_edits("kamppi-edits", kamppi, 60)
        sioux_falls = turnsp.load("sioux-falls")
        save_edits("sioux-falls-edits", sioux_falls, list(turns_of(sioux_falls.roads))[::25])
        save_links()
        save_exports()


if __name__ == "__main__":
    main()
