"""Nominatim and Overpass, through OSMnx.

OSMnx retries a busy server for ever and only logs a failed query, so its requests are given a
hook that raises instead. This is the only module that calls OSMnx's private functions.
"""

import os
import socket
import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeAlias
from urllib.parse import urlparse

import osmnx
import requests
from osmnx import _nominatim, _overpass

from turnsp.errors import DownloadError
from turnsp.sources.osm.tags import CLASS_SPEED
from turnsp.version import __version__

Element: TypeAlias = dict[str, Any]
Progress: TypeAlias = Callable[[str], None]

PAUSE_AFTER_429_S = 30.0
_CONNECT_S, _NOMINATIM_S, _OVERPASS_S = 4.0, 15.0, 180
_ROAD_FILTER = f'["highway"~"^({"|".join(CLASS_SPEED)})$"]'

_one_at_a_time = threading.Lock()  # the services ask for it, and OSMnx's settings are global
_quiet_until: dict[str, float] = {}


class _BusyError(DownloadError):
    """The server answered 429."""


def endpoint(service: str) -> str:
    """The address of "overpass" or "nominatim": from the environment, or OSMnx's own setting."""
    url = os.environ.get(f"TURNSP_{service.upper()}_URL") or getattr(
        osmnx.settings, f"{service}_url"
    )
    return url.rstrip("/").removesuffix("/interpreter")


def find_point(address: str, bounds: tuple[float, ...] | None = None) -> tuple[float, float]:
    """(lat, lon), preferring a match within `bounds` (west, south, east, north)."""
    query: OrderedDict[str, int | str] = OrderedDict(format="json", limit=1, q=address)
    if bounds:
        query["viewbox"] = ",".join(f"{edge:.4f}" for edge in bounds)
    with _session("nominatim"):
        for match in _nominatim._nominatim_request(query):
            return float(match["lat"]), float(match["lon"])
    raise _unknown(address)


def find_outline(place: str) -> Any:
    """The boundary of a named place, as a shapely polygon."""
    with _session("nominatim"):
        try:
            return osmnx.geocode_to_gdf(place).geometry.iloc[0]
        except TypeError as error:
            raise DownloadError(
                f"{place!r} is a point, not an area with a boundary. Give a radius as well."
            ) from error
        except ValueError as error:
            raise _unknown(place) from error


def fetch_area(polygon: Any, progress: Progress) -> list[Element]:
    """The roads in a polygon with their nodes, and its restriction relations: both or neither."""

    def roads() -> Iterator[Element]:
        return _overpass._download_overpass_network(polygon, "drive", _ROAD_FILTER)

    def restrictions() -> Iterator[Element]:
        for outline in _overpass._make_overpass_polygon_coord_strs(polygon):
            query = f'relation["type"~"^restriction"](poly:"{outline}");out;'
            yield _overpass._overpass_request(
                OrderedDict(data=f"{_overpass._make_overpass_settings()};{query}")
            )

    elements = _ask_overpass(roads, "roads", progress)
    if not any(element.get("type") == "way" for element in elements):
        raise DownloadError("OpenStreetMap has no roads in that area. Check it, or make it larger.")
    return elements + _ask_overpass(restrictions, "turn restrictions", progress)


def _ask_overpass(
    replies: Callable[[], Iterator[Element]], what: str, progress: Progress
) -> list[Element]:
    url = endpoint("overpass")

    def attempt() -> list[Element]:
        if (wait := _quiet_until.get(url, 0) - time.monotonic()) > 0:
            progress(f"The server is busy; waiting {wait:.0f} s")
            time.sleep(wait)
        progress(f"Downloading {what}")
        with _session("overpass"):
            return [element for reply in replies() for element in _elements(reply)]

    try:
        with suppress(_BusyError):
            return attempt()
        return attempt()
    except DownloadError as error:
        raise DownloadError(f"Could not download the {what}. {error}") from error


def _elements(reply: Element) -> list[Element]:
    remark = str(reply.get("remark", ""))
    if remark and not remark.startswith("runtime remark"):
        raise DownloadError(
            f"The server gave up part-way ({remark[:200]}). Try a smaller area, or try again later."
        )
    return [dict(element) for element in reply["elements"]]


def _unknown(place: str) -> DownloadError:
    return DownloadError(
        f"No place called {place!r} was found. Check the spelling, or add the country."
    )


@contextmanager
def _session(service: str) -> Iterator[None]:
    """Set OSMnx up for one exchange, put it back after, and say plainly what went wrong."""
    with _one_at_a_time:
        url = endpoint(service)
        host = urlparse(url).hostname or url

        def check(response: requests.Response, **_: Any) -> None:
            if response.status_code == 429:
                _quiet_until[url] = time.monotonic() + PAUSE_AFTER_429_S
                raise _BusyError(
                    f"{host} has too many requests (429). Wait a minute and try again."
                )
            if response.status_code >= 400:
                raise DownloadError(
                    f"{host} answered {response.status_code} {response.reason}. "
                    "Try again later, or with a smaller area."
                )

        ours = {
            f"{service}_url": url,
            "use_cache": False,
            "cache_only_mode": False,
            "doh_url_template": None,
            "overpass_rate_limit": False,
            "overpass_settings": f"[out:json][timeout:{_OVERPASS_S}]",
            "http_user_agent": f"turnsp/{__version__} (OSMnx {osmnx.__version__})",
            "requests_timeout": (
                _CONNECT_S,
                _OVERPASS_S + 10 if service == "overpass" else _NOMINATIM_S,
            ),
            "requests_kwargs": osmnx.settings.requests_kwargs | {"hooks": {"response": check}},
        }
        theirs = {name: getattr(osmnx.settings, name) for name in ours}
        resolver = socket.getaddrinfo  # OSMnx replaces it
        vars(osmnx.settings).update(ours)
        try:
            _require_prompt_dns(host)
            yield
        except requests.ReadTimeout as error:
            raise DownloadError(f"{host} did not answer in time. Try again later.") from error
        except OSError as error:
            raise DownloadError(
                f"Cannot reach {host}. Check the internet connection, or work from a file."
            ) from error
        except (ValueError, LookupError, TypeError) as error:
            raise DownloadError(
                f"The reply from {host} makes no sense. Try again later."
            ) from error
        finally:
            vars(osmnx.settings).update(theirs)
            socket.getaddrinfo = resolver


def _require_prompt_dns(host: str) -> None:
    """A name look-up has no time limit of its own, and offline it can hang."""

    def look_up() -> None:
        with suppress(OSError, UnicodeError):  # the request itself fails next, unless proxied
            socket.gethostbyname(host)

    thread = threading.Thread(target=look_up, daemon=True)
    thread.start()
    thread.join(_CONNECT_S)
    if thread.is_alive():
        raise TimeoutError(host)
