"""The real OSMnx against a loopback Overpass and Nominatim."""

import copy
import socket
import time

import numpy as np
import osmnx
import pytest

import turnsp
from tests.fake_services import KAMPPI
from tests.oracles import random_trips
from turnsp.sources.online import services as services_module

WHOLE_SAMPLE = (24.92, 60.16, 24.97, 60.19)
REMARK = {"remark": 'runtime error: Query timed out in "query" at line 1 after 180 seconds.'}


@pytest.fixture(autouse=True)
def pauses(monkeypatch):
    """Record the pauses that the services ask for, instead of sitting through them."""
    taken = []
    monkeypatch.setattr(time, "sleep", taken.append)
    monkeypatch.setattr(services_module, "_quiet_until", {})
    return taken


def test_a_download_and_a_file_give_the_same_network_and_routes(services, helsinki):
    network = turnsp.download(bbox=WHOLE_SAMPLE)
    assert (network.turns.mapped, network.restriction_count) == (helsinki.turns.mapped, 45)
    for name in ("node_id", "tail", "head", "cost", "way_id", "link_flags"):
        np.testing.assert_array_equal(getattr(network.roads, name), getattr(helsinki.roads, name))
    for ours, theirs in zip(random_trips(network, 20), random_trips(helsinki, 20), strict=True):
        assert [route.coordinates for route in ours] == [route.coordinates for route in theirs]
    assert all(agent.startswith("turnsp/") for _, agent in services.requests)


@pytest.mark.parametrize(
    ("area", "point"),
    [
        ({"place": "Kamppi"}, (60.168, 24.94)),
        ({"place": "Senate Square 1", "radius_m": 300}, (60.169, 24.9522)),
        ({"center": (60.176, 24.95), "radius_m": 300}, (60.176, 24.95)),
        ({"bbox": KAMPPI}, (60.168, 24.94)),
    ],
)
def test_only_the_area_asked_for_arrives(services, helsinki, area, point):
    roads = turnsp.download(**area).roads
    assert 30 < roads.link_count < 0.7 * helsinki.roads.link_count
    assert np.hypot(np.median(roads.node_y) - point[0], np.median(roads.node_x) - point[1]) < 0.004


def test_downloads_are_cached_until_refreshed_or_damaged(services, tmp_path):
    turnsp.download("Kamppi")
    turnsp.download("Kamppi")
    assert [kind for kind, _ in services.requests] == ["search", "way", "relation"]
    services.faults["relation"] = [504]
    with pytest.raises(turnsp.DownloadError):
        turnsp.download("Kamppi", refresh=True)
    turnsp.download("Kamppi")
    assert len(services.requests) == 6
    (entry,) = (tmp_path / "cache" / "downloads").iterdir()
    entry.write_bytes(entry.read_bytes()[:500])
    assert turnsp.download("Kamppi").mapped
    assert len(services.requests) == 9


@pytest.mark.parametrize("name", ["a.osm.pbf", "a.osm", "a.osm.gz", "a.osm.bz2"])
def test_a_saved_download_keeps_its_restrictions(services, cli, tmp_path, name):
    assert cli("download", "--bbox", ",".join(map(str, KAMPPI)), "-o", tmp_path / name)[0] == 0
    assert turnsp.load(tmp_path / name).mapped == turnsp.download(bbox=KAMPPI).mapped != ()


@pytest.mark.parametrize("stage", ["way", "relation"])
@pytest.mark.parametrize(
    ("faults", "message"),
    [
        ([429, 429], "too many requests"),
        ([504], "answered 504"),
        ([REMARK], "gave up part-way"),
        (['{"elements": [{"type": "no'], "makes no sense"),
        (["{}"], "makes no sense"),
    ],
)
def test_a_failed_query_gives_no_network(services, cli, tmp_path, stage, faults, message):
    services.faults[stage] = list(faults)
    status, _, said = cli("download", "Kamppi", "-o", tmp_path / "a.osm")
    assert (status, message in said, "try" in said.lower()) == (1, True, True)
    assert not list(tmp_path.glob("**/*.osm*"))


def test_a_429_is_tried_again_once_after_half_a_minute(services, pauses):
    services.faults["relation"] = [429]
    stages = []
    assert turnsp.download(bbox=KAMPPI, progress=stages.append).mapped
    assert max(pauses) > 29
    assert any("busy" in stage for stage in stages)


@pytest.mark.parametrize(
    ("area", "error", "message"),
    [
        ({"place": "Atlantis"}, turnsp.DownloadError, "No place called"),
        ({"place": "Atlantis", "radius_m": 500}, turnsp.DownloadError, "No place called"),
        ({"place": "Senate Square 1"}, turnsp.DownloadError, "Give a radius"),
        ({"bbox": (10, 10, 10.1, 10.1)}, turnsp.DownloadError, "no roads"),
        ({"place": "Finland"}, turnsp.InputError, "over the download limit"),
        ({"bbox": (20, 60, 25, 65)}, turnsp.InputError, "over the download limit"),
        ({"center": (60, 25), "radius_m": 1e5}, turnsp.InputError, "over the download limit"),
        ({"bbox": (25, 60, 24, 61)}, turnsp.InputError, "west, south, east, north"),
        ({"bbox": (1, 2, 3)}, turnsp.InputError, "west, south, east, north"),
        ({"center": (float("nan"), 1)}, turnsp.InputError, "center"),
        ({}, turnsp.InputError, "exactly one"),
    ],
)
def test_areas_that_cannot_be_had(services, area, error, message):
    with pytest.raises(error, match=message):
        turnsp.download(**area)


@pytest.mark.parametrize("area", [{"place": "Kamppi"}, {"bbox": KAMPPI}])
def test_offline_fails_without_waiting_and_leaves_osmnx_as_it_was(area, pauses):
    before = copy.deepcopy(
        {k: v for k, v in vars(osmnx.settings).items() if k[0] != "_" and "url" in k}
    )
    resolver = socket.getaddrinfo
    with pytest.raises(turnsp.DownloadError, match="internet connection"):
        turnsp.download(**area)
    assert sum(pauses) <= 1
    assert {name: getattr(osmnx.settings, name) for name in before} == before
    assert (osmnx.settings.requests_kwargs, osmnx.settings.use_cache) == ({}, True)
    assert socket.getaddrinfo is resolver


def test_addresses_are_looked_up_once_and_own_streets_never(services, helsinki, cli):
    for _ in range(2):
        assert (
            cli("route", "helsinki", "--from", "Bulevardi & Annankatu", "--to", "Senate Square 1")[
                0
            ]
            == 0
        )
    assert len(services.requests) == 1
    assert turnsp.geocode("Senate Square 1") == (60.169, 24.9522)
    assert turnsp.geocode("bulevardi", helsinki) == pytest.approx((60.165, 24.94), abs=0.003)
