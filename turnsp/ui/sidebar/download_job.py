"""A download in the background, so that the visitor can go on working, and can cancel it."""

import threading
import time
from concurrent.futures import Future
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from turnsp.errors import DownloadError
from turnsp.roads.vehicle import Vehicle
from turnsp.sources.online.areas import Area
from turnsp.sources.online.download import download_area

_UNWATCHED_S = 300  # a browser wakes a hidden tab about once a minute
_running = threading.Semaphore(2)  # building a network takes much memory


class Downloaded(NamedTuple):
    content: bytes  # an .osm.pbf file
    account: str  # what was downloaded, and when


class Job:
    def __init__(self, area: Area, *, refresh: bool, keeps_trip: bool) -> None:
        area.check_size()
        self.area, self.keeps_trip = area, keeps_trip
        self.outcome: Future[Downloaded] = Future()
        self._stage, self._watched_at, self._is_cancelled = "Starting", time.monotonic(), False
        threading.Thread(target=self._run, args=(refresh,), daemon=True).start()

    def watch(self) -> str:
        """The present stage. A job that nobody watches stops."""
        self._watched_at = time.monotonic()
        return self._stage

    def cancel(self) -> None:
        self._is_cancelled = True

    def _report(self, stage: str) -> None:
        if self._is_cancelled or time.monotonic() > self._watched_at + _UNWATCHED_S:
            raise DownloadError("It was stopped. Download the area again to go on.")
        self._stage = stage

    def _run(self, refresh: bool) -> None:
        try:
            while not _running.acquire(timeout=1):
                self._report("Waiting for other visitors' downloads")
            try:
                self.outcome.set_result(self._download(refresh=refresh))
            finally:
                _running.release()
        except Exception as error:
            self.outcome.set_exception(error)

    def _download(self, *, refresh: bool) -> Downloaded:
        with TemporaryDirectory(prefix="turnsp-") as scratch:
            path = Path(scratch) / "area.osm.pbf"
            network = download_area(
                self.area, self._report, vehicle=Vehicle(), refresh=refresh, save_to=path
            )
            return Downloaded(path.read_bytes(), network.reading[0])
