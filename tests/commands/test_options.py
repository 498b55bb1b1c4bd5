import json
import os
import subprocess
import sys

import pytest
import shapely

import turnsp
from tests.commands.test_cli import HELSINKI
from turnsp.files import bundled

SQUARE = shapely.box(24.944, 60.167, 24.947, 60.169)


def geojson(cli, *args):
    status, out, said = cli(*HELSINKI, "--format", "geojson", *args)
    assert status == 0, said
    return json.loads(out)


def lines(content):
    return [shapely.geometry.shape(feature["geometry"]) for feature in content["features"]]


def test_stops_closures_and_the_vehicle_are_obeyed_and_recorded(cli, write, tmp_path):
    area = write("area.geojson", shapely.to_geojson(SQUARE), "utf-16")
    options = ("--via", "60.1705,24.9414", "--avoid", area, "--avoid", "tolls,ferries",
               "--vehicle", "truck", "--height", "12'6\"", "--weight", "7.5 t")  # fmt: skip
    trips = write("t.csv", f'from,to\n"{HELSINKI[3]}","{HELSINKI[5]}"')
    assert cli("batch", "helsinki", trips, "-o", tmp_path / "r.geojson", *options)[0] == 0
    assert any(line.intersects(SQUARE) for line in lines(geojson(cli)))
    for content in (geojson(cli, *options), json.loads((tmp_path / "r.geojson").read_bytes())):
        for line in lines(content):
            assert line.distance(shapely.Point(24.9414, 60.1705)) < 5e-4
            assert not line.intersects(SQUARE)
        parameters, vehicle = (content["turnsp"][name] for name in ("parameters", "vehicle"))
        assert parameters["via"] == [[60.1705, 24.9414]]
        assert shapely.geometry.shape(parameters["avoid"][0]) == SQUARE
        assert parameters["avoid"][1:] == ["tolls", "ferries"]
        assert (vehicle["kind"], vehicle["height_m"], vehicle["weight_t"]) == ("truck", 3.81, 7.5)


def test_a_projected_closure_and_info(cli, tmp_path):
    import geopandas

    geopandas.GeoSeries([SQUARE, None], crs=4326).to_crs(3067).to_file(tmp_path / "a.geojson")
    (area,) = geojson(cli, "--avoid", tmp_path / "a.geojson")["turnsp"]["parameters"]["avoid"]
    assert shapely.geometry.shape(area).equals_exact(SQUARE, 1e-7)
    _, out, _ = cli("info", "helsinki", "--vehicle", "foot", "--avoid", "motorways")
    assert "foot" in out
    assert "Avoiding motorways closes 0 links." in out


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (("--vehicle", "tram"), "car, truck"),
        (("--height", "tall"), "--height"),
        (("--weight", "0"), "--weight"),
        (("--avoid", "hills"), "--avoid takes tolls"),
        (("--avoid", "missing.geojson"), "Cannot read missing.geojson"),
        (("--avoid", bundled("sample_data") / "helsinki-trips.csv"), "not JSON"),
        (("--via", "0,0"), "stop 1"),
        (("--path-size-exponent", "-1"), "path_size_exponent"),
    ],
)
def test_mistakes(cli, args, message):
    status, out, said = cli(*HELSINKI, *args)
    assert (status, out) == (2, "")
    assert message in said


@pytest.mark.parametrize(
    "text",
    ["[]", '{"type":"Polygon","coordinates":[[1]]}', '{"type":"FeatureCollection","features":[]}'],
)
def test_json_without_shapes(cli, write, text):
    status, _, said = cli(*HELSINKI, "--avoid", write("a.json", text))
    assert (status, "a.json" in said) == (2, True)


def test_crs_is_for_the_trips_if_the_network_has_its_own(cli, write, tmp_path):
    trips = write("t.csv", "from_x,from_y,to_x,to_y\n385684,6671611,386291,6672460")
    for flag in ("--crs", "--trips-crs"):
        status, _, said = cli(
            "batch", "helsinki", trips, "-o", tmp_path / "r.csv", flag, "EPSG:3067"
        )
        assert (status, "converted from EPSG:3067" in said, "not used" in said) == (0, True, False)


def test_gpx_times_are_utc_or_left_out(cli):
    _, out, said = cli(*HELSINKI, "--format", "gpx", "--depart", "2026-03-02T08:00")
    assert ("<time>" in out, "GPX times are UTC" in said) == (False, True)
    _, out, _ = cli(*HELSINKI, "--format", "gpx", "--depart", "2026-03-02T08:00+02:00")
    assert "<time>2026-03-02T06:00:00Z</time>" in out


@pytest.mark.parametrize("encoding", ["cp1251", "ascii"])
def test_any_console_encoding(write, encoding):
    links = write("links.csv", "from,to,minutes,name\n1,2,2,Töölö 東 Мира")
    script = (
        "import sys, turnsp.cli\n"
        "for args in (['batch', '-h'], ['info', sys.argv[1]], ['route', sys.argv[1], '--from=1', '--to=2']):\n"
        "    sys.argv[1:] = args\n"
        "    try: turnsp.cli.main()\n"
        "    except SystemExit as stop: assert not stop.code"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, links],
        env=os.environ | {"PYTHONIOENCODING": encoding},
        capture_output=True,
        check=True,
    )
    out = done.stdout.decode(encoding)
    assert "from -> from node" in out
    assert f"Toolo ? {'Мира' if encoding == 'cp1251' else '????'}" in out


@pytest.mark.parametrize("vehicle", ["foot", "bicycle", "truck"])
def test_a_download_for_one_vehicle_opens_for_any(cli, services, tmp_path, vehicle):
    path, box = tmp_path / "a.osm.pbf", "24.92,60.16,24.97,60.19"
    status, _, said = cli("download", "--bbox", box, "--vehicle", vehicle, "-o", path)
    assert status == 0
    assert f"{turnsp.load(path, vehicle=vehicle).roads.link_count:,} links" in said
    assert turnsp.load(path).roads.link_count == turnsp.load("helsinki").roads.link_count
