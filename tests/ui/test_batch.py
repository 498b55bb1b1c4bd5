import csv

import h5py
import pytest
from playwright.sync_api import expect

ON_UNIONINKATU = (60.1721, 24.9507)
MATRIX = "zone,1,13,20\n1,0,50,100\n13,20,0,40\n20,80,0,5"


def table(tab, label):
    return list(csv.DictReader(tab.download(label).read_text(encoding="utf-8").splitlines()))


def test_flows_a_selected_link_and_a_closure(visit):
    tab = visit("batch")
    tab.press("Use the sample trips")
    tab.sees("for 60 of 60 trips")
    tab.sees("demand → demand")
    expect(tab.map.locator(".flows canvas").first).to_be_attached()
    assert len({feature["properties"]["trip_id"] for feature in tab.features()}) == 60
    before = {row["link_id"]: float(row["flow_psl"]) for row in table(tab, "Link flows (CSV)")}

    tab.click_map(ON_UNIONINKATU)
    tab.sees("Trips that use the selected link")
    selected = tab.field("Which trips use a link?").input_value().split("+")
    uses = table(tab, "Trips on the link")
    on_link = sum(before.get(link, 0) for link in selected)
    assert sum(float(use["flow_psl"]) for use in uses) == pytest.approx(on_link)

    tab.page.locator("iframe").first.scroll_into_view_if_needed()
    tab.from_menu(ON_UNIONINKATU, "Close this street")
    tab.sees("Where the flow goes instead")
    expect(tab.map.get_by_text(" more").first).to_be_visible()
    changes = {row["link_id"]: row for row in table(tab, "Change in flows")}
    assert {link: float(changes[link]["flow_open"]) for link in before} == pytest.approx(before)
    assert sum(float(changes[link]["change"]) for link in selected) == pytest.approx(-on_link)

    tab.press("Remove: Closed")
    expect(tab.page.get_by_text("Where the flow goes instead")).to_have_count(0)


def test_files_that_leave_something_open(visit, write):
    tab = visit("batch")
    tab.upload("Trips", write("u.csv", "a,b\n1,2"))
    tab.sees("is not a trips table")
    text = "from_x,from_y,to_x,to_y,am\n385684,6671611,386291,6672460,7\n1,1,2,2,3"
    tab.upload("Trips", write("t.csv", text))
    tab.sees("for 0 of 2 trips")
    tab.type("Coordinate system of the trips", "EPSG:3067")
    tab.sees("Trips that failed (1)")
    tab.choose("Take the demand from", "am")
    tab.sees("The demand of 2 trips adds up to 10")


def test_matrices_and_the_path_size_exponent(visit, write, tmp_path):
    tab = visit("batch?network=sioux-falls")
    tab.upload("Trips", write("demand.csv", MATRIX))
    tab.sees("A further 5 stays within a zone")
    exponent = tab.page.get_by_role("spinbutton", name="Path-size exponent")
    exponent.fill("0")
    exponent.press("Enter")
    tab.settle()
    assert all(row["flow_mnl"] == row["flow_psl"] for row in table(tab, "Link flows (CSV)"))

    with h5py.File(tmp_path / "demand.omx", "w") as file:
        file["data/am"], file["data/pm"] = [[0, 1], [0, 0]], [[0, 2], [3, 0]]
    tab.upload("Trips", tmp_path / "demand.omx")
    tab.sees("holds several matrices")
    tab.choose("Take the demand from", "pm")
    tab.sees("for 2 of 2 trips")
