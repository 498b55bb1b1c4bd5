import math

import pytest

import turnsp
from turnsp.roads.vehicle import Vehicle, as_vehicle


def test_sizes_that_are_left_out_are_typical():
    assert as_vehicle("truck") == Vehicle("truck", height_m=4)
    assert Vehicle("truck", weight_t=40).as_json() == {
        "kind": "truck", "height_m": 4, "width_m": 2.5, "length_m": 12, "weight_t": 40,
    }  # fmt: skip
    assert Vehicle("foot").as_json() == {"kind": "foot"}


@pytest.mark.parametrize("height", [0, -1, math.nan, math.inf, "4", True, 400])
def test_a_bad_size_is_named(height):
    with pytest.raises(turnsp.InputError, match="height_m"):
        Vehicle("truck", height_m=height)


@pytest.mark.parametrize("kind", ["lorry", None, 3, ["car"]])
def test_an_unknown_kind_lists_the_known_ones(kind):
    for make in (Vehicle, as_vehicle):
        with pytest.raises(turnsp.InputError, match="car, truck, bicycle, foot"):
            make(kind)
