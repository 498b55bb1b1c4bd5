"""What a download holds, and where it is kept."""

import numpy as np
import osmium
import pytest

import turnsp
from tests.fake_services import KAMPPI
from tests.oracles import random_trips

WHOLE_SAMPLE = (24.92, 60.16, 24.97, 60.19)


def assert_same(network, expected):
    assert network.turns.mapped == expected.turns.mapped
    assert network.restriction_count == expected.restriction_count
    for name in ("node_id", "tail", "head", "cost", "way_id", "link_flags"):
        np.testing.assert_array_equal(getattr(network.roads, name), getattr(expected.roads, name))


def test_a_download_and_a_file_give_the_same_network_and_routes(helsinki):
    network = turnsp.download(bbox=WHOLE_SAMPLE)
    assert_same(network, helsinki)
    for ours, theirs in zip(random_trips(network, 20), random_trips(helsinki, 20), strict=True):
        assert [route.coordinates for route in ours] == [route.coordinates for route in theirs]


def test_one_download_serves_every_vehicle(services):
    for vehicle in ("foot", "bicycle", turnsp.Vehicle("truck", height_m=4)):
        network = turnsp.download(bbox=WHOLE_SAMPLE, vehicle=vehicle)
        assert_same(network, turnsp.load("helsinki", vehicle=vehicle))
    assert services.kinds == ["way", "relation"]


def test_private_roads_ferries_and_barriers_arrive(services, scenario, tmp_path):
    ways = {
        "ab": {"access": "private"},
        "bc": {},
        "cd": {"highway": "", "route": "ferry", "motorcar": "yes", "duration": "00:10"},
        "def": {},
        "dgf": {},
    }
    town = scenario("a b c   d e f\n          g", ways, nodes={"e": {"barrier": "bollard"}})
    services.map_file = tmp_path / "town.osm.pbf"
    with osmium.SimpleWriter(str(services.map_file)) as writer:
        osmium.apply(str(town.path), writer)
    town.network = turnsp.download(center=town.places["c"], radius_m=1000)
    assert town.best("af") == "abcdgf"


@pytest.mark.parametrize(
    ("area", "point"),
    [
        ({"place": "Kamppi"}, (60.168, 24.94)),
        ({"place": "Senate Square 1", "radius_m": 300}, (60.169, 24.9522)),
        ({"center": (60.176, 24.95), "radius_m": 300}, (60.176, 24.95)),
        ({"bbox": KAMPPI}, (60.168, 24.94)),
    ],
)
def test_only_the_area_asked_for_arrives(helsinki, area, point):
    roads = turnsp.download(**area).roads
    assert 30 < roads.link_count < 0.7 * helsinki.roads.link_count
    assert np.hypot(np.median(roads.node_y) - point[0], np.median(roads.node_x) - point[1]) < 0.004


def test_downloads_are_cached_until_refreshed_or_damaged(services, tmp_path):
    turnsp.download("Kamppi")
    turnsp.download(" kamppi")
    assert services.kinds == ["search", "way", "relation"]
    services.faults["relation"] = [500]
    with pytest.raises(turnsp.DownloadError):
        turnsp.download("Kamppi", refresh=True)
    turnsp.download("Kamppi")
    assert len(services.requests) == 6
    (entry,) = (tmp_path / "cache" / "downloads").iterdir()
    entry.write_bytes(entry.read_bytes()[:500])
    assert turnsp.download("Kamppi").turns.mapped
    assert services.kinds[6:] == ["way", "relation"]


def test_a_download_needs_no_cache(monkeypatch, write):
    monkeypatch.setenv("TURNSP_CACHE_DIR", str(write("a file", "not a folder")))
    assert turnsp.download("Kamppi").turns.mapped


@pytest.mark.parametrize("name", ["Köln.osm.pbf", "Köln.osm", "a.osm.gz", "a.osm.bz2"])
def test_a_saved_download_keeps_its_restrictions(cli, tmp_path, name):
    assert cli("download", "--bbox", ",".join(map(str, KAMPPI)), "-o", tmp_path / name)[0] == 0
    assert_same(turnsp.load(tmp_path / name), turnsp.download(bbox=KAMPPI))


@pytest.mark.parametrize(
    ("area", "error", "message"),
    [
        ({"place": "Atlantis"}, turnsp.DownloadError, "No place called"),
        ({"place": "Atlantis", "radius_m": 500}, turnsp.DownloadError, "No place called"),
        ({"bbox": (10, 10, 10.1, 10.1)}, turnsp.DownloadError, "no roads"),
        ({"place": "Finland"}, turnsp.InputError, "over the download limit.*extract.*Minnesota"),
        ({"bbox": (20, 60, 25, 65)}, turnsp.InputError, "over the download limit"),
        ({"center": (60, 25), "radius_m": 1e5}, turnsp.InputError, "over the download limit"),
        ({"bbox": (25, 60, 24, 61)}, turnsp.InputError, "west, south, east, north"),
        ({"bbox": (1, 2, 3)}, turnsp.InputError, "west, south, east, north"),
        ({"center": (float("nan"), 1)}, turnsp.InputError, "center"),
        ({}, turnsp.InputError, "exactly one"),
        ({"bbox": KAMPPI, "vehicle": "boat"}, turnsp.InputError, "boat"),
        ({"bbox": KAMPPI, "save_to": "nowhere/a.osm"}, turnsp.InputError, "no folder"),
    ],
)
def test_areas_that_cannot_be_had(services, area, error, message):
    with pytest.raises(error, match=message):
        turnsp.download(**area)
    assert "relation" not in services.kinds
