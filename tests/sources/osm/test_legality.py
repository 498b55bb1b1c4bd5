"""Routes on real streets, for each vehicle, against the raw tags."""

from functools import cache
from pathlib import Path

import pytest

import turnsp
from tests.oracles import random_trips
from tests.sources.osm.raw_tags import RawTags
from turnsp.roads.vehicle import VEHICLES, Vehicle

HELSINKI = Path(__file__).parents[3] / "sample_data/helsinki.osm.pbf"
raw_tags = cache(RawTags)


def offences(path, travelling, judged_as):
    network = turnsp.load(path, vehicle=travelling)
    skipped = {number for number, _ in network.skipped_relations}
    return {
        offence
        for routes in random_trips(network, 40)
        for route in routes
        for offence in raw_tags(path).offences(route, Vehicle(judged_as), skipped)
    }


@pytest.mark.parametrize("vehicle", VEHICLES)
def test_helsinki(vehicle):
    assert not offences(HELSINKI, vehicle, vehicle)


@pytest.mark.parametrize(
    ("travelling", "judged_as", "expected"),
    [("car", "truck", "max"), ("bicycle", "car", "cycleway"), ("foot", "bicycle", "one-way")],
)
def test_the_judge_sees_what_another_vehicle_may_not_do(travelling, judged_as, expected):
    assert any(expected in offence for offence in offences(HELSINKI, travelling, judged_as))


@pytest.mark.parametrize("vehicle", VEHICLES)
@pytest.mark.parametrize("name", ["krems.osm.pbf", "washington.osm.pbf", "moscow.osm.gz"])
def test_real_extracts(real_data, name, vehicle):
    assert not offences(real_data(f"osm/{name}"), vehicle, vehicle)
