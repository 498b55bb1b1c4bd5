import pytest

from turnsp.sources.driving_side import keeps_left

LEFT = {
    "London": (51.51, -0.13), "Jersey": (49.19, -2.1), "Valletta": (35.9, 14.51),
    "Nicosia": (35.17, 33.36), "Charlotte Amalie": (18.34, -64.93), "Bermuda": (32.3, -64.78),
    "Paramaribo": (5.85, -55.2), "Stanley": (-51.69, -57.86), "Kampala": (0.35, 32.58),
    "Gilgit": (35.92, 74.31), "Hunza": (36.32, 74.65), "Imphal": (24.82, 93.94),
    "Nong Khai": (17.88, 102.74), "Macau": (22.19, 113.54), "Sapporo": (43.06, 141.35),
    "Apia": (-13.83, -171.76), "Dili": (-8.56, 125.57), "Lowestoft": (52.48, 1.75),
}  # fmt: skip
RIGHT = {
    "Calais": (50.95, 1.86), "Gibraltar": (36.14, -5.35), "Kigali": (-1.95, 30.06),
    "Hanoi": (21.03, 105.85), "Vinh": (18.67, 105.68), "Vientiane": (17.97, 102.63),
    "Shenzhen": (22.55, 114.06), "Busan": (35.1, 129.04), "Yangon": (16.84, 96.17),
    "San Juan": (18.44, -66.07), "Cayenne": (4.93, -52.32), "Pago Pago": (-14.27, -170.7),
    "Helsinki": (60.17, 24.94), "the open sea": (0.0, -30.0),
}  # fmt: skip


def test_the_country_gives_the_side():
    assert {name for name, place in (LEFT | RIGHT).items() if keeps_left(*place)} == {*LEFT}


@pytest.mark.parametrize(("ring", "side"), [("bcdefghib", "left"), ("bihgfedcb", "right")])
@pytest.mark.parametrize("arms", ["ab", "ab cn", "ab cn dn"])
def test_a_roundabout_with_one_long_arc_gives_the_side(scenario, ring, side, arms):
    ways = {ring: {"junction": "roundabout"}} | {arm: {} for arm in arms.split()}
    town = scenario("    n\n    c d e\na   b   f\n    i h g", ways, step=10)
    assert town.network.turns.policy.drive_on == side
