"""Ask a service politely: one request at a time, pauses obeyed, a few tries when it is busy."""

import math
import re
import socket
import tempfile
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future, wait
from contextlib import suppress
from dataclasses import dataclass, field
from typing import IO, TypeVar
from urllib.parse import urlparse

import requests

from turnsp.errors import DownloadError
from turnsp.files import cache_entry, check_unpacked_size, keep_in_cache
from turnsp.sources.online import config, failures
from turnsp.sources.online.failures import BusyError
from turnsp.sources.online.progress import Progress

T = TypeVar("T")

_RETRY_WAITS_S = (5, 15, 30)
_LONGEST_WAIT_S = 300
_CONNECT_S = 4.0  # for each address of the host
_LOOK_UP_S = 8.0  # a resolver tries its second name server after five
_SHORT_REPLY_S = 15.0
_QUEUE_S = 20.0  # Overpass holds a query for up to 15 s before its own clock starts
_NOMINATIM_GAP_S = 1.0


@dataclass
class _Transfer:
    reply: "Future[IO[bytes]]" = field(default_factory=Future)
    size: int = 0
    is_abandoned: bool = False


class Server:
    """One is shared by all threads. Get it from `server_for`."""

    def __init__(self, service: config.Service, url: str) -> None:
        self.service, self.url, self.host = service, url, urlparse(url).hostname or url
        self._turn = threading.Lock()
        self._last_ended = self._quiet_until = 0.0

    def ask(
        self,
        fields: Mapping[str, str],
        read: Callable[[IO[bytes]], T],
        stage: str,
        progress: Progress | None,
    ) -> T:
        """`read` is given the reply as a file, and may raise BusyError too.

        With no `progress` there is nobody to explain a wait to, so a busy server fails at once.
        """
        waits_s = list(_RETRY_WAITS_S if progress else ())
        while True:
            self._take_turn(progress)
            try:
                with self._exchange(fields, stage, progress) as reply:
                    return read(reply)
            except BusyError as busy:
                if not progress or not waits_s or busy.quiet_s > _LONGEST_WAIT_S:
                    after = _duration(max(busy.quiet_s, 60))
                    raise DownloadError(f"{busy} Try again in {after}.") from busy
                _count_down(max(waits_s.pop(0), busy.quiet_s), str(busy)[:-1], progress)

    def _take_turn(self, progress: Progress | None) -> None:
        while True:
            while not self._turn.acquire(timeout=0.5):
                if progress:
                    progress(f"Waiting for an earlier request to {self.host} to end")
            try:
                pause_s = self._pause_left_s()
                if pause_s <= 0 and (pause_s := self._slot_wait_s()) <= 0:
                    return
            except BaseException:
                self._turn.release()
                raise
            self._turn.release()
            reason = f"{self.host} has asked for a pause between requests"
            if not progress or pause_s > _LONGEST_WAIT_S:
                raise DownloadError(f"{reason}. Try again in {_duration(pause_s)}.")
            _count_down(pause_s, reason, progress)
            self._last_ended = 0.0  # so the next query goes ahead, whatever the status page says

    def _pause_left_s(self) -> float:
        """A pause is kept on disk too, because each command is a new process."""
        with suppress(OSError, ValueError):
            stored = float(cache_entry("pauses", self.url, ".txt").read_text())
            self._quiet_until = max(self._quiet_until, stored)
        return self._quiet_until - time.time()

    def _slot_wait_s(self) -> float:
        """Each query leaves one of our Overpass slots cooling down. Asking avoids a 429."""
        if self.service != "overpass" or not self._last_ended:
            return 0.0
        if not config.osmnx_setting("overpass_rate_limit"):
            return 0.0
        with suppress(OSError), self._send("GET", "status", _CONNECT_S) as reply:
            status = next(reply.iter_content(8192), b"").decode(errors="replace")
            waits_s = re.findall(r"Slot available after: \S+ in (\d{1,6}) seconds", status)
            if waits_s and not re.search(r"[1-9]\d* slots? available now", status):
                return min(map(float, waits_s)) + 1
        return 0.0

    def _exchange(
        self, fields: Mapping[str, str], stage: str, progress: Progress | None
    ) -> IO[bytes]:
        """The request runs in a thread, so that the caller can report and cancel meanwhile."""
        transfer, started = _Transfer(), time.time()
        threading.Thread(target=self._run, args=(fields, transfer), daemon=True).start()
        try:
            detail = ""
            while True:
                if progress:
                    progress(stage + detail)
                if wait([transfer.reply], 1).done:
                    return transfer.reply.result()
                size = f", {transfer.size / 1e6:.1f} MB" * bool(transfer.size)
                detail = f" ({time.time() - started:.0f} s{size})"
        finally:
            transfer.is_abandoned = True

    def _run(self, fields: Mapping[str, str], transfer: _Transfer) -> None:
        """Gives the turn back when the server is done, although the caller may have left."""
        try:
            transfer.reply.set_result(self._receive(fields, transfer))
        except Exception as error:
            if isinstance(error, BusyError) and error.quiet_s > 0:
                self._quiet_until = time.time() + min(error.quiet_s, 3600)
                entry = cache_entry("pauses", self.url, ".txt")
                keep_in_cache(entry, str(self._quiet_until).encode(), 10_000)
            transfer.reply.set_exception(error)
        finally:
            self._last_ended = time.time()
            self._turn.release()

    def _receive(self, fields: Mapping[str, str], transfer: _Transfer) -> IO[bytes]:
        try:
            self._require_prompt_look_up()
            with self._request(fields) as reply:
                if reply.status_code != 200:
                    raise failures.of_status(self.service, self.host, reply)
                file = tempfile.TemporaryFile()  # noqa: SIM115 (the caller closes it)
                for block in reply.iter_content(1 << 16):
                    transfer.size += file.write(block)
                    check_unpacked_size(f"The reply from {self.host}", transfer.size)
                    if transfer.is_abandoned:
                        break
                file.seek(0)
                return file
        except OSError as error:
            raise failures.of_exception(self.host, error) from error

    def _request(self, fields: Mapping[str, str]) -> requests.Response:
        if self.service == "overpass":
            wait_s, hooks = config.timeout_s() + _QUEUE_S, {"response": self._refuse_if_moved}
            return self._send("POST", "interpreter", wait_s, data=fields, hooks=hooks)
        time.sleep(min(max(self._last_ended + _NOMINATIM_GAP_S - time.time(), 0), _NOMINATIM_GAP_S))
        return self._send("GET", "search", min(config.timeout_s(), _SHORT_REPLY_S), params=fields)

    def _refuse_if_moved(self, reply: requests.Response, **_: object) -> None:
        """Following such a redirection would turn the POST into a GET with no query."""
        if reply.status_code in (301, 302, 303):
            raise failures.of_status(self.service, self.host, reply)

    def _send(self, method: str, path: str, wait_s: float, **more: object) -> requests.Response:
        own = config.osmnx_setting("requests_kwargs")
        options = {"timeout": (_CONNECT_S, wait_s)} | own | more | {"stream": True}
        options["headers"] = config.headers() | own.get("headers", {})
        return requests.request(method, f"{self.url}/{path}", **options)

    def _require_prompt_look_up(self) -> None:
        """Looking a name up has no time limit, and offline it can hang. A proxy does its own."""
        proxies = requests.utils.get_environ_proxies(self.url)
        proxies |= config.osmnx_setting("requests_kwargs").get("proxies") or {}
        if requests.utils.select_proxy(self.url, proxies):
            return

        def look_up() -> None:
            with suppress(OSError, UnicodeError):  # the request itself fails next
                socket.getaddrinfo(self.host, None)

        thread = threading.Thread(target=look_up, daemon=True)
        thread.start()
        thread.join(_LOOK_UP_S)
        if thread.is_alive():
            raise TimeoutError(self.host)


_servers: dict[tuple[config.Service, str], Server] = {}


def server_for(service: config.Service) -> Server:
    url = config.endpoint(service)
    return _servers.setdefault((service, url), Server(service, url))


def _count_down(seconds: float, reason: str, progress: Progress) -> None:
    stage = f"Waiting: {reason.replace(' (', ', status ').rstrip(')')}"
    for left in range(math.ceil(seconds), 0, -1):
        progress(f"{stage} (trying again in {left} s)")
        time.sleep(1)


def _duration(seconds: float) -> str:
    return f"{math.ceil(seconds)} s" if seconds < 120 else f"{math.ceil(seconds / 60):,} minutes"
