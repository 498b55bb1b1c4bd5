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

from benchmarks.common import Trip, print_table, read_trips
from tests.ui.driver import Tab, launch_chromium, serving
from turnsp.files import bundled

TRIPS = 15
# Timed inside the browser, from the input event to the frame that shows the new routes.
STOPWATCH = """() => {
    const before = document.querySelector('path.route');
    window.milliseconds = null;
    let start;
    for (const scope of [window, parent]) for (const type of ['mouseup', 'keydown']) {
        const note = event => { start ??= scope.performance.timeOrigin + event.timeStamp; };
        scope.addEventListener(type, note, {capture: true, once: true});
    }
    new MutationObserver((_, observer) => {
        if ([null, before].includes(document.querySelector('path.route'))) return;
        observer.disconnect();
        requestAnimationFrame(() => {
            window.milliseconds = performance.timeOrigin + performance.now() - start;
        });
    }).observe(document.body, {childList: true, subtree: true});
}"""
ACTIONS = ("Click the destination", "Select a route", "Drop a marker", "Move a slider")


def redraw_ms(tab: Tab, action: Callable[[], None]) -> float:
    frame = tab.page.locator("iframe").element_handle().content_frame()
    frame.evaluate(STOPWATCH)
    action()
    try:
        stopped = frame.wait_for_function("window.milliseconds", timeout=5000, polling=100)
        milliseconds = stopped.json_value()
    except NotRedrawnError:
        milliseconds = math.nan
    tab.settle()
    return milliseconds


def measure(tab: Tab, trip: Trip) -> list[float]:
    tab.in_map("trip => map.fitBounds(trip, {padding: [150, 150], animate: false}) && null", trip)
    if "from" in tab.query:
        tab.press("Clear")
    tab.click_map(trip[0])
    (x, y), mouse = tab.pixel(trip[1]), tab.page.mouse
    times = [redraw_ms(tab, lambda: mouse.click(x, y))]
    if not tab.cards.count():
        return [math.nan] * len(ACTIONS)
    times.append(redraw_ms(tab, tab.cards.first.click))
    mouse.move(x, y)
    mouse.down()
    mouse.move(x + 20, y + 20, steps=3)
    times.append(redraw_ms(tab, mouse.up))
    # Routes are redrawn only if they change, and Op = 1 is the value likeliest to change them.
    slider = tab.page.get_by_role("slider", name="Overlap limit")
    times.append(redraw_ms(tab, lambda: slider.press("End")))
    tab.slide("Overlap limit", -10)
    return times


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("osm", type=Path)
    parser.add_argument("trips", type=Path)
    given = parser.parse_args()
    trips = read_trips(bundled("sample_data") / "helsinki-trips.csv"), read_trips(given.trips)
    command = sys.executable, "-m", "turnsp", "app", given.osm, "--no-browser", "--port"
    with sync_playwright() as playwright, serving(*command, env={"TURNSP_TILE_URL": ""}) as address:
        browser = launch_chromium(playwright)
        tabs = Tab(browser, address, "?network=helsinki"), Tab(browser, address)
        results = [
            [measure(tab, each[n]) for tab, each in zip(tabs, trips, strict=True)]
            for n in range(TRIPS)
        ]
    rows = []
    for column, action in enumerate(ACTIONS):
        small, large = (
            np.nanmedian([result[city][column] for result in results]) for city in (0, 1)
        )
        rows.append((action, f"{small:.0f}", f"{large:.0f}", f"{large / small:.2f}"))
    print_table(("Median ms to redrawn routes", "Helsinki", given.osm.name, "Ratio"), rows)


if __name__ == "__main__":
    main()
