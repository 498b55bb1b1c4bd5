"""From a click or a slider move to redrawn routes in Chromium, on a city and on Helsinki.

python -m benchmarks.browser CITY.osm.pbf TRIPS.csv
"""

import argparse
import math
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
from playwright.sync_api import TimeoutError as NotRedrawnError
from playwright.sync_api import sync_playwright

from benchmarks.common import Trip, print_table, read_trips, timed
from tests.ui.driver import Tab, launch_chromium, serving
from turnsp.files import bundled

TRIPS = 15
REDRAWN = "![null, window.before].includes(document.querySelector('path.route'))"


def redraw_ms(tab: Tab, action: Callable[[], None]) -> float:
    frame = tab.page.locator("iframe").element_handle().content_frame()
    frame.evaluate("window.before = document.querySelector('path.route')")

    def act() -> None:
        action()
        frame.wait_for_function(REDRAWN, timeout=5000)

    try:
        milliseconds = 1000 * timed(act)[1]
    except NotRedrawnError:
        milliseconds = math.nan
    tab.settle()
    return milliseconds


def measure(tab: Tab, trip: Trip) -> tuple[float, float]:
    tab.in_map("trip => map.fitBounds(trip, {padding: [150, 150], animate: false}) && null", trip)
    tab.click_map(trip[0])
    pixel, slider = tab.pixel(trip[1]), tab.page.get_by_role("slider", name="Overlap limit")
    click = redraw_ms(tab, lambda: tab.page.mouse.click(*pixel))
    # Routes are redrawn only if they change, and Op = 1 is the value likeliest to change them.
    slide = redraw_ms(tab, lambda: slider.press("End"))
    tab.slide("Overlap limit", -10)
    return click, slide


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("osm", type=Path)
    parser.add_argument("trips", type=Path)
    given = parser.parse_args()
    trips = read_trips(bundled("sample_data") / "helsinki-trips.csv"), read_trips(given.trips)
    command = sys.executable, "-m", "turnsp", "app", given.osm, "--no-browser", "--port"
    with sync_playwright() as playwright, serving(*command, env={"TURNSP_TILE_URL": ""}) as address:
        browser = launch_chromium(playwright)
        tabs = Tab(browser, address, "?network=helsinki&from="), Tab(browser, address)
        results = [
            [measure(tab, each[n]) for tab, each in zip(tabs, trips, strict=True)]
            for n in range(TRIPS)
        ]
    rows = []
    for column, action in enumerate(("Click", "Slider")):
        small, large = (
            np.nanmedian([result[city][column] for result in results]) for city in (0, 1)
        )
        rows.append((action, f"{small:.0f}", f"{large:.0f}", f"{large / small:.2f}"))
    print_table(("Median ms to redrawn routes", "Helsinki", given.osm.name, "Ratio"), rows)


if __name__ == "__main__":
    main()
