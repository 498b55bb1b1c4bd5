"""Restrictive tags, private roads, gates and ferries."""

import re
from datetime import datetime

import pytest

import turnsp
from turnsp.roads.roads import LinkFlag, Signpost

FERRY = {"highway": None, "route": "ferry"}
PRIVATE_GATE = {"barrier": "gate", "access": "private"}


def ways_with(town, flag):
    roads = town.network.roads
    found = {*roads.way_id[roads.links_with(flag)]}
    return {name for name, number in town.way_ids.items() if number in found}


@pytest.mark.parametrize(
    ("tags", "is_open"),
    [
        ({"access": "hov"}, False),
        ({"access": "emergency_vehicle"}, False),
        ({"access": "whatever next"}, False),
        ({"access": "yes", "motor_vehicle": "unknown"}, False),
        ({"hov": "designated"}, False),
        ({"hov:lanes": "designated|designated"}, False),
        ({"hov:lanes": "designated||"}, True),
        ({"hov": "yes"}, True),
        ({"access": "no;yes"}, False),
        ({"motor_vehicle:lanes": "no|no"}, False),
        ({"motor_vehicle:lanes": "no|"}, True),
        ({"access:lanes": "no|no", "motorcar:lanes": "no|yes"}, True),
        ({"4wd_only": "yes"}, False),
        ({"disused": "yes"}, False),
        ({"construction": "yes"}, False),
        ({"construction": "minor"}, True),
        ({"maxwidth": "1.2"}, False),
        ({"width": "1.5 m"}, False),
        ({"width": "3"}, True),
        ({"maxheight": "5'"}, False),
        ({"maxheight:physical": "1.5"}, False),
        ({"maxheight": "default"}, True),
        ({"maxheight": "below_default"}, True),
        ({"maxweight": "1 t"}, False),
        ({"maxweight": "3.5"}, True),
        ({"smoothness": "very_horrible"}, False),
        ({"smoothness": "bad"}, True),
        ({"highway": "pedestrian", "motor_vehicle": "yes"}, False),
    ],
)
def test_restrictive_tags_on_a_way(bypass, tags, is_open):
    assert ("b" in bypass(tags).best("yz")) == is_open


@pytest.mark.parametrize(
    ("tags", "is_open"),
    [
        ({"barrier": "gate", "locked": "yes"}, False),
        ({"barrier": "gate", "locked": "yes", "access": "yes"}, False),
        ({"barrier": "gate", "locked": "no"}, True),
        ({"barrier": "lift_gate", "access": "customers"}, False),
        ({"barrier": "gate", "motor_vehicle": "destination"}, False),
        ({"barrier": "gate", "access": "whatever next"}, False),
        ({"barrier": "kerb"}, False),
        ({"barrier": "kerb", "kerb": "raised"}, False),
        ({"barrier": "kerb", "kerb": "lowered"}, True),
        ({"barrier": "guard_rail"}, False),
        ({"barrier": "tank_trap"}, False),
        ({"barrier": "bollard;kerb"}, False),
        ({"barrier": "gate; bollard"}, False),
        ({"barrier": "cattle_grid;gate"}, True),
        ({"barrier": "height_restrictor", "maxheight": "1.5"}, False),
        ({"barrier": "height_restrictor"}, True),
        ({"maxwidth": "1.5"}, False),
        ({"barrier": "gate", "width": "1"}, False),
        ({"barrier": "none"}, True),
        ({"barrier": "toll_booth", "access": "customers"}, True),
        ({"highway": "crossing", "barrier": "kerb"}, True),
    ],
)
def test_restrictive_tags_on_a_node(bypass, tags, is_open):
    town = bypass(node=tags)
    assert ("b" in town.best("yz"), "b" in town.best("zy")) == (is_open, is_open)


def test_tags_that_cannot_be_read_are_listed(bypass):
    town = bypass({"motorcar": "perhaps"}, {"barrier": "gate", "maxheight": "lowish"})
    listed = "way 2 (motorcar=perhaps), node 98 (maxheight=lowish)"
    assert any(listed in sentence for sentence in town.network.reading)


@pytest.mark.parametrize(
    "tags",
    [
        {"access": "private"},
        {"motor_vehicle": "permit"},
        {"highway": "pedestrian", "motorcar": "destination"},
        {"highway": "pedestrian", "access": "delivery"},
    ],
)
def test_a_private_road_may_start_or_end_a_trip(bypass, tags):
    town = bypass(tags)
    assert [town.best(trip) for trip in ("yb", "bz", "yz")] == ["yab", "bcz", "yadecz"]
    assert ways_with(town, LinkFlag.PRIVATE) == {"abc"}
    assert ["private" in str(town.routes(trip).warnings) for trip in ("yb", "yz")] == [True, False]


@pytest.mark.parametrize("gate", [PRIVATE_GATE, {"barrier": "lift_gate", "locked": "yes"}])
def test_a_gated_estate_can_be_reached_but_not_crossed(scenario, gate):
    ways = "yag ghi ic cz adec hk"
    town = scenario("y a g h i c z\n      k\n\n  d       e", ways, nodes={"g": gate, "i": gate})
    assert [town.best(trip) for trip in ("yk", "kz", "yz")] == ["yaghk", "khicz", "yadecz"]
    assert ways_with(town, LinkFlag.PRIVATE) == {"ghi", "hk"}


def test_a_gate_with_a_way_round_is_shut_even_to_its_neighbours(bypass):
    town = bypass(node=PRIVATE_GATE)
    lat, lon = town.places["b"]
    route = turnsp.alternatives(town.network, (lat, lon - 3e-4), (lat, lon + 3e-4))[0]
    assert town.spell(route) == "adec"


def test_a_gated_entrance_works_where_the_exit_has_no_gate(scenario):
    ways = {"yacz": {}, "agh": {"oneway": "yes"}, "hi": {}, "ic": {"oneway": "yes"}}
    town = scenario("y a   c z\n  g\n  h   i", ways, nodes={"g": PRIVATE_GATE})
    assert (town.best("yi"), town.best("iz")) == ("yaghi", "icz")


@pytest.mark.parametrize(
    ("duration", "seconds"),
    [("00:20", 1200), ("20", 1200), ("1:05:30", 3930), ("PT1H5M", 3900), ("15-20 min", 1200)],
)
def test_a_ferry_takes_its_duration(scenario, duration, seconds):
    town = scenario("a b c d e", {"ab": {}, "bcd": FERRY | {"duration": duration}, "de": {}})
    assert town.best("ae") == "abcde"
    assert town.routes("db")[0].duration_s == pytest.approx(seconds)
    assert ways_with(town, LinkFlag.FERRY) == {"bcd"}


@pytest.mark.parametrize(
    ("tags", "carried"),
    [
        ({}, {"car", "truck", "foot"}),
        ({"foot": "yes"}, {"foot"}),
        ({"motor_vehicle": "no"}, {"foot"}),
        ({"ferry": "footway"}, {"foot"}),
        ({"foot": "yes", "motorcar": "yes"}, {"car", "foot"}),
        ({"foot": "no", "motor_vehicle": "yes", "maxweight": "10"}, {"car"}),
    ],
)
def test_whom_a_ferry_carries(scenario, tags, carried):
    ways = {"ab": {}, "bc": FERRY | tags, "cd": {}}
    towns = {v: scenario("a b     c d", ways, vehicle=v) for v in ("car", "truck", "foot")}
    assert {vehicle for vehicle, town in towns.items() if town.best("ad")} == carried


def test_a_ferry_line_gives_its_ways_their_duration_and_access(scenario, write):
    town = scenario("a b c     d e", {"ab": {}, "bc": FERRY, "cd": FERRY, "de": {}})
    line = (
        '<relation id="1"><member type="way" ref="2" role=""/><member type="way" ref="3" role=""/>'
        '<tag k="route" v="ferry"/><tag k="duration" v="00:40"/><tag k="hgv" v="no"/></relation>'
    )
    path = write("line.osm", town.xml.replace("</osm>", f"{line}</osm>"))
    route = turnsp.alternatives(turnsp.load(path), ord("b"), ord("c"))[0]
    assert route.duration_s == pytest.approx(600, rel=1e-3)
    assert not turnsp.load(path, vehicle="truck").roads.links_with(LinkFlag.FERRY).any()


def test_service_roads_to_a_ferry_do_not_keep_through_traffic_off_it(scenario):
    ramp = {"highway": "service"}
    ways = {"ab": ramp, "bc": FERRY | {"duration": "1"}, "cd": ramp, "aefd": {}, "bp": ramp}
    town = scenario("a b c d\n  p\n\n\n\n\ne     f", ways)
    assert (town.best("ad"), town.best("da")) == ("abcd", "dcba")
    assert ways_with(town, LinkFlag.LOCAL) == {"bp"}


def test_a_ticket_gate_does_not_keep_traffic_off_a_ferry(scenario):
    ways = {"agb": {"highway": "service"}, "bc": FERRY | {"duration": "1"}, "cd": {}, "aefd": {}}
    gate = {"barrier": "lift_gate", "access": "customers"}
    assert (
        scenario("a g b c d" + "\n" * 6 + "e       f", ways, nodes={"g": gate}).best("ad")
        == "agbcd"
    )


def test_a_ferry_that_is_also_tagged_as_a_road_is_a_ferry(scenario):
    town = scenario("a b", {"ab": {"highway": "primary", "route": "ferry", "duration": "20"}})
    assert town.routes("ab")[0].duration_s == pytest.approx(1200)


@pytest.mark.parametrize("booth", [{"barrier": "toll_booth"}, {"highway": "toll_gantry"}])
def test_avoiding_tolls_avoids_a_booth_on_an_untagged_road(bypass, booth):
    town = bypass(node=booth)
    assert town.best("yz") == "yabcz"
    assert [town.best(trip, avoid=["tolls"]) for trip in ("yz", "zy")] == ["yadecz", "zceday"]


def test_a_slip_road_never_outruns_its_carriageway(scenario):
    slip = {"highway": "motorway_link", "oneway": "yes", "maxspeed": "130"}
    ways = {"abcd": {"highway": "motorway", "maxspeed": "80"}, "be": slip, "ef": slip, "fc": slip}
    town = scenario("a   b                   c   d\n        e           f", ways)
    assert town.best("ad") == "abcd"


@pytest.mark.parametrize(
    ("tags", "flag"),
    [
        ({"toll": "yes"}, LinkFlag.TOLL),
        ({"toll": "yes", "toll:motorcar": "no"}, 0),
        ({"toll:hgv": "yes"}, 0),
        ({"surface": "gravel"}, LinkFlag.UNPAVED),
        ({"surface": "sett"}, 0),
        ({"tunnel": "yes"}, LinkFlag.TUNNEL),
        ({"bridge": "viaduct"}, LinkFlag.BRIDGE),
    ],
)
def test_what_kind_of_road_it_is(scenario, tags, flag):
    assert scenario("a b", {"ab": tags}).network.roads.link_flags.tolist() == [flag, flag]


def test_signs_face_their_own_direction(scenario):
    ways = {
        "abc": {"highway": "trunk", "ref": "A 1;E 5", "destination:backward": "Ulm"},
        "bd": {"highway": "trunk_link", "oneway": "yes", "destination": "Köln", "destination:ref": "B 9"},
    }  # fmt: skip
    town = scenario(
        "a b c\n    d", ways, nodes={"b": {"highway": "motorway_junction", "ref": "7a"}}
    )
    signs = {
        trip: town.network.roads.signpost(town.routes(trip)[0].path.links[0])
        for trip in ("bc", "ba", "bd")
    }
    assert signs == {
        "bc": Signpost("A 1;E 5"),
        "ba": Signpost("A 1;E 5", "Ulm"),
        "bd": Signpost("", "Köln", "B 9", "7a"),
    }


def test_a_file_whose_ways_have_no_nodes_says_so(scenario, write):
    xml = re.sub("<node.*</node>", "", scenario("a b", "ab").xml)
    with pytest.raises(turnsp.InputError, match="no coordinates"):
        turnsp.load(write("ways.osm", xml))


def test_a_timed_gate_that_is_the_only_way_in_is_open_when_there_is_no_departure_time(scenario):
    gate = {"barrier": "gate", "opening_hours": "08:00-20:00"}
    town = scenario("a b c d g     h", "abcdgh", nodes={"g": gate})
    assert town.best("ah") == town.best("ah", depart=datetime(2026, 3, 2, 12)) == "abcdgh"
    assert town.best("ah", depart=datetime(2026, 3, 2, 22)) is None


@pytest.mark.parametrize(
    ("tags", "passes"),
    [
        ({"barrier": "gate", "motor_vehicle:forward": "no"}, [False, True]),
        ({"barrier": "lift_gate", "access:backward": "private"}, [True, False]),
        ({"barrier": "bollard", "motorcar:backward": "yes"}, [False, True]),
        ({"maxheight:forward": "1.5"}, [False, True]),
        ({"barrier": "stile", "access": "yes"}, [False, False]),
        ({"entrance": "yes", "locked": "yes"}, [False, False]),
    ],
)
def test_a_node_in_each_direction(bypass, tags, passes):
    town = bypass(node=tags)
    assert ["b" in town.best(trip) for trip in ("yz", "zy")] == passes


@pytest.mark.parametrize(
    ("vehicle", "tags"),
    [
        ("car", {"access:motorcar": "no"}),
        ("car", {"motorcar:oneway": "-1"}),
        ("car", {"width": "1.2;3"}),
        ("truck", {"access:hgv": "no"}),
        ("truck", {"hgv:maxweight": "7.5"}),
        ("truck", {"maxweightrating:goods": "3.5"}),
        ("truck", {"maxheight:legal": "3"}),
    ],
)
def test_other_spellings_of_a_restriction(bypass, vehicle, tags):
    assert bypass(tags, vehicle=vehicle).best("yz") == "yadecz"


@pytest.mark.parametrize(
    ("side_road", "through"), [("residential", "yadecz"), ("service", "yabcz")]
)
def test_a_locked_gate_drawn_on_a_junction(scenario, side_road, through):
    ways = {"yab": {}, "bcz": {}, "bk": {"highway": side_road}, "adec": {}}
    gate = {"barrier": "gate", "locked": "yes"}
    town = scenario("y a b c z\n    k\n  d   e", ways, nodes={"b": gate})
    assert [town.best(trip) for trip in ("yz", "yk", "kz")] == [through, "yabk", "kbcz"]
