"""Start the real app, and use it in Chromium as a person would."""

import json
import os
import shutil
import socket
import subprocess
import time
import urllib.request
from contextlib import contextmanager, suppress
from urllib.parse import parse_qs, urlparse

from playwright.sync_api import expect

ROUTE_SHAPES = (
    "() => [...document.querySelectorAll('path.route')].map(p => p.getAttribute('d')).join()"
)
expect.set_options(timeout=30_000)


def find_chromium():
    names = (os.environ.get("TURNSP_CHROMIUM", ""), "chromium", "chromium-browser", "google-chrome")
    return next(filter(None, map(shutil.which, names)), None)


def launch_chromium(playwright):
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    return playwright.chromium.launch(executable_path=find_chromium(), args=quiet)


@contextmanager
def serving(*command, env=None, cwd=None):
    """Run a server whose last argument is followed by its port. Yields its address."""
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    address = f"http://127.0.0.1:{port}"
    process = subprocess.Popen(
        [*map(str, command), str(port)],
        env=os.environ | (env or {}),
        cwd=cwd,
        stdin=subprocess.DEVNULL,
    )
    try:
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        for _ in range(600):
            assert process.poll() is None, "the server stopped"
            with suppress(OSError), direct.open(f"{address}/_stcore/health", timeout=5):
                break
            time.sleep(0.2)
        yield address
    finally:
        process.terminate()
        with suppress(subprocess.TimeoutExpired):
            process.wait(10)
        process.kill()


class Tab:
    """One visitor. `errors` collects script errors, and requests for anything but the app."""

    def __init__(self, browser, address, path="", size=(1366, 768), **options):
        self.context = browser.new_context(
            viewport=dict(zip(("width", "height"), size, strict=True)), **options
        )
        self.page, self.errors = self.context.new_page(), []
        self.context.route(lambda url: not url.startswith(address), self._refuse)
        self.page.on("pageerror", lambda error: self.errors.append(str(error)))
        self.page.on(
            "dialog", lambda dialog: (self.errors.append(dialog.message), dialog.dismiss())
        )
        self.page.goto(f"{address}/{path}")
        self.page.wait_for_url("**network=*", timeout=240_000)  # the first run may compile
        self.map = self.page.locator("iframe").first.content_frame
        self.routes = self.map.locator("path.route")
        self.cards = self.page.locator(".card")
        self.settle()

    def _refuse(self, route):
        self.errors.append(route.request.url)
        route.abort()

    def settle(self):
        self.page.wait_for_timeout(350)
        expect(self.page.get_by_test_id("stApp")).to_have_attribute(
            "data-test-script-state", "notRunning"
        )
        self.page.wait_for_timeout(150)
        assert self.page.get_by_test_id("stException").count() == 0

    @property
    def query(self):
        return {key: values[0] for key, values in parse_qs(urlparse(self.page.url).query).items()}

    def in_map(self, script, argument=None):
        expect(self.map.locator(".backdrop canvas").first).to_be_attached()
        return (
            self.page.locator("iframe")
            .first.element_handle()
            .content_frame()
            .evaluate(script, argument)
        )

    def view(self):
        return self.in_map("[map.getCenter().lat, map.getCenter().lng, map.getZoom()]")

    def pixel(self, place):
        x, y = self.in_map("place => Object.values(map.latLngToContainerPoint(place))", list(place))
        box = self.page.locator("iframe").first.bounding_box()
        return box["x"] + x, box["y"] + y

    def click_map(self, *places):
        for pixel in [self.pixel(place) for place in places]:
            self.page.mouse.click(*pixel)
        self.settle()

    def drag(self, end, place):
        self.map.locator(f".end.{end}").hover()
        self.page.mouse.down()
        self.page.mouse.move(*self.pixel(place), steps=5)
        self.page.mouse.up()
        self.settle()

    def button(self, name):
        return self.page.get_by_role("button", name=name).filter(visible=True).first

    def press(self, name):
        self.button(name).click()
        self.settle()

    def slide(self, label, steps):
        slider = self.page.get_by_role("slider", name=label)
        for _ in range(abs(steps)):
            slider.press("ArrowRight" if steps > 0 else "ArrowLeft")
        self.page.wait_for_timeout(300)
        self.settle()

    def type(self, label, text):
        box = self.page.get_by_role("textbox", name=label)
        box.fill(text)
        box.press("Enter")
        self.settle()

    def choose(self, label, option):
        self.page.get_by_role("combobox", name=label).click()
        self.page.get_by_role("option", name=option).first.click()
        self.settle()

    def upload(self, label, *paths):
        uploader = self.page.get_by_test_id("stFileUploader").filter(has_text=label)
        uploader.locator("input[type=file]").set_input_files(paths)
        self.page.wait_for_timeout(700)
        self.settle()

    def go_to(self, title):
        self.page.get_by_test_id("stTopNavLink").filter(has_text=title).first.click()
        expect(self.page).to_have_title(f"{title} · turnsp")
        self.settle()

    def download(self, name):
        with self.page.expect_download() as started:
            self.button(name).click()
        return started.value.path()

    def features(self):
        return json.loads(self.download("GeoJSON").read_bytes())["features"]

    def sees(self, text):
        expect(self.page.get_by_text(text).filter(visible=True).first).to_be_visible()
