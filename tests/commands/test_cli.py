import json
import subprocess
import sys

import pytest

HELSINKI = ("route", "helsinki", "--from", "60.16539,24.94007", "--to", "60.17318,24.95052")


def test_results_go_to_standard_output_and_warnings_do_not(cli):
    status, out, said = cli(*HELSINKI, "--format", "geojson", "-k", 3, "--op", 0.6)
    assert (status, len(json.loads(out)["features"])) == (0, 3)
    assert "timed turn ban" in said


@pytest.mark.parametrize(
    ("name", "start"),
    [("r.geojson", "{"), ("r.GPX", "<?xml"), ("r.csv", "rank,"), ("r.txt", "Rank")],
)
def test_the_extension_chooses_the_format(cli, tmp_path, name, start):
    assert cli(*HELSINKI, "-o", tmp_path / name)[:2] == (0, "")
    assert (tmp_path / name).read_text(encoding="utf-8").startswith(start)


def test_negative_coordinates(cli, scenario):
    town = scenario("a b", "ab", at=(-33.9, -70.6))
    a, b = (",".join(map(str, town.places[end])) for end in "ab")
    assert "100 m" in cli("route", town.path, "--from", a, "--to", b)[1]


def test_turns_departure_and_profile(cli, write):
    turns, profile = (
        write("t.csv", "from,via,to,cost\n1,3,12,ban"),
        write("p.csv", "class,start,factor\nall,0:00,2"),
    )
    _, out, _ = cli(
        "route", "sioux-falls", "--from", 1, "--to", 20, "-k", 1,
        "--turns", turns, "--profile", profile, "--depart", "2026-03-02T08:00",
    )  # fmt: skip
    assert "2640" in out
    assert "Mon 08:44:00" in out


def test_info(cli):
    status, out, _ = cli("info", "helsinki")
    assert (status, "45 (7 skipped)" in out, "Skipped 12993" in out) == (0, True, True)


@pytest.mark.parametrize(
    ("args", "status", "message"),
    [
        (("route", "kim", "--from", "s", "--to", "r"), 1, "No legal route"),
        (("route", "kim", "--from", "q", "--to", "r"), 2, "not a node"),
        (("route", "nowhere.osm", "--from", 1, "--to", 2), 2, "neither a file nor a sample"),
        ((*HELSINKI, "--op", "nan"), 2, "max_overlap"),
        ((*HELSINKI, "-k", "many"), 2, "-k"),
        ((*HELSINKI, "--depart", "noon"), 2, "--depart"),
        ((*HELSINKI, "--format", "kml"), 2, "--format"),
        ((*HELSINKI, "--u-turns", "never"), 2, "u_turns"),
        ((*HELSINKI, "--turns", "missing.csv"), 2, "Cannot read missing.csv"),
        ((*HELSINKI, "-o", "r.kml"), 2, "Cannot tell the format"),
        ((*HELSINKI, "-o", "no/such/folder/r.csv"), 2, "Cannot write"),
        ((*HELSINKI, "--from", "24.94,60.17"), 2, "swapped"),
        ((*HELSINKI, "--from", "60.1,24.9,3"), 2, "not a place"),
        ((*HELSINKI, "--from", "No Such Street"), 2, "looking it up failed"),
        (("download", "--bbox", "-1,2,x,4", "-o", "a.osm"), 2, "--bbox"),
        (("download", "Kamppi", "-o", "a.shp"), 2, "Cannot save"),
        (("app", "nowhere.osm"), 2, "neither a file nor a sample"),
    ],
)
def test_mistakes_get_a_message_and_a_status(cli, args, status, message):
    code, out, said = cli(*args)
    assert (code, out) == (status, "")
    assert message in said


def test_a_failure_leaves_an_earlier_output_alone(cli, write):
    output = write("r.gpx", "earlier")
    assert cli("route", "kim", "--from", "r", "--to", "s", "-o", output)[0] == 2
    assert output.read_text() == "earlier"


def imported_by(code):
    script = f"import atexit, sys; atexit.register(lambda: print(*sys.modules)); {code}"
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    return set(done.stdout.split())


def test_help_and_routing_import_nothing_heavy():
    assert not imported_by("import turnsp.cli; sys.argv[1:] = ['--help']; turnsp.cli.main()") & {
        "numpy",
        "numba",
    }
    modules = imported_by(
        "import turnsp; turnsp.alternatives(turnsp.load('kim'), 'r', 's').to_geojson()"
    )
    assert not modules & {"osmnx", "geopandas", "folium", "streamlit", "pandas"}
