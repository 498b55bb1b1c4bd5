"""Street lines in GIS files, and AequilibraE projects."""

import shutil
import sqlite3
from contextlib import closing

import geopandas as gpd
import pandas as pd
import pyogrio
import pytest
import shapely

import turnsp
from tests.oracles import best_cost
from tests.sources.planning.test_link_tables import costs, warns

CORNERS = {1: (0, 0), 2: (1000, 0), 3: (1000, 1000), 4: (2000, 0)}
EAST, NORTH = 386_000, 6_672_000


def frame(lines, **columns):
    shapes = [shapely.LineString([(EAST + x, NORTH + y) for x, y in line]) for line in lines]
    return gpd.GeoDataFrame(columns, geometry=shapes, crs=3067)


def through(*nodes):
    return [CORNERS[node] for node in nodes]


@pytest.mark.parametrize("form", ["frame", "gpkg", "shp", "zip", "geojson", "parquet", "fgb"])
def test_lines_are_joined_where_they_end(tmp_path, form):
    streets = frame(
        [through(1, 2, 4), through(3, 2)],
        name=["Pää", "Sivu"],
        oneway=[None, "yes"],
        speed=[36, 72],
    )
    source = tmp_path / "data" / f"streets.{form.replace('zip', 'shp')}"
    source.parent.mkdir()
    if form == "frame":
        source = streets
    elif form == "parquet":
        streets.to_parquet(source)
    else:
        (streets.to_crs(4326) if form == "geojson" else streets).to_file(source)
    if form == "zip":
        source = shutil.make_archive(tmp_path / "streets", "zip", source.parent)
    network = turnsp.load(source)
    start, end = (
        shapely.get_coordinates(streets.to_crs(4326).geometry)[at][::-1].tolist() for at in (3, 2)
    )
    route = turnsp.alternatives(network, tuple(start), tuple(end))[0]
    assert (route.length_m, route.duration_s) == pytest.approx((2000, 150), rel=0.005)
    assert ({*route.main_streets}, network.warnings) == ({"Pää", "Sivu"}, ())
    with pytest.raises(turnsp.NoRouteError):
        turnsp.alternatives(network, tuple(end), tuple(start))


def test_lines_that_only_cross_or_nearly_meet_are_reported():
    crossing = [(1000, -500), (1000, 0), (1000, 500)]
    network = turnsp.load(frame([through(1, 2, 4), crossing, [(500, 0.4), (500, 300)]]))
    assert network.roads.link_count == 6
    assert warns(network, "Lines cross at 1 shared point")
    assert warns(network, "1 line ends on or just short")


@pytest.mark.parametrize(
    ("vehicle", "expected"),
    [("car", "12 23"), ("bicycle", "12"), ("foot", "12 21 24 42")],
)
def test_openstreetmaps_classes_say_who_may_use_a_line(vehicle, expected):
    streets = frame(
        [through(1, 2), through(2, 3), through(2, 4)],
        highway=["residential", "motorway", "footway"],
        oneway=["yes", "yes", None],
        **{"id": [7, 8, 9], "@id": [7, 8, 9]},
    ).assign(u=[1, 2, 2], v=[2, 3, 4])
    network = turnsp.load(streets, vehicle=vehicle)
    assert sorted(costs(network)) == expected.split()
    assert warns(network, "by class of road")


def test_a_dataframe_of_links_and_one_of_nodes():
    links = pd.DataFrame({"u": [1.0, 2.0], "v": [2, 3], "minutes": [1.125, 2]}).set_index(
        ["u", "v"]
    )
    nodes = pd.DataFrame({"id": [1, 2, 3], "x": [0, 1, 2], "y": [0, 1, 0]})
    network = turnsp.load(links, nodes=nodes)
    assert (best_cost(network, 1, 3), network.layout_is_invented) == (3.125, False)


def test_an_aequilibrae_project(tmp_path):
    path = tmp_path / "project_database.sqlite"
    ends = [(1, 2), (3, 2), (1, 3), (2, 4), (4, 3)]
    frame(
        [through(*pair) for pair in ends],
        link_id=[1, 2, 3, 4, 5],
        a_node=[a for a, _ in ends],
        b_node=[b for _, b in ends],
        direction=[0, -1, 1, 1, 1],
        modes=["cw", "x", "w", "c", "c"],
        travel_time_ab=[2, None, 1, 1, 1],
        travel_time_ba=[3, 4, None, None, None],
        name=[1.0] * 5,
    ).to_file(path, layer="links", driver="SQLite")
    points = [shapely.Point(EAST + x, NORTH + y) for x, y in CORNERS.values()]
    nodes = gpd.GeoDataFrame({"node_id": [*CORNERS], "is_centroid": [0, 0, 0, 1]}, geometry=points)
    nodes.set_crs(3067).to_file(path, layer="nodes", driver="SQLite", mode="a")
    modes = gpd.GeoDataFrame({"mode_id": [*"cwx"], "mode_name": ["car", "walk", "auto"]})
    pyogrio.write_dataframe(modes, path, "modes", "SQLite", append=True)
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("UPDATE links SET name = 'Ring Road'")  # in a column of numbers
    network = turnsp.load(tmp_path)
    assert costs(network) == {"12": 2, "21": 3, "23": 4, "24": 1, "43": 1}
    route = turnsp.alternatives(network, 1, 3)[0]
    assert (route.nodes, route.duration_s, route.main_streets) == ([1, 2, 3], 360, ["Ring Road"])


def test_a_layer_of_points_or_a_lone_shapefile_is_explained(tmp_path):
    streets = frame([through(1, 2)])
    streets.set_geometry(streets.centroid).to_file(tmp_path / "stops.gpkg")
    streets.to_file(tmp_path / "streets.shp")
    (tmp_path / "streets.shx").unlink()
    for name, message in (
        ("stops.gpkg", "one layer of lines"),
        ("streets.shp", r"needs its \.shx"),
    ):
        with pytest.raises(turnsp.InputError, match=message):
            turnsp.load(tmp_path / name)
