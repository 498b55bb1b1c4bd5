"""Where the services are and how to address them: the environment, then `osmnx.settings`.

OSMnx's own requests are not used. They pin one address of a host for the whole process, hold
each reply in memory and retry for ever. Its settings are only read.
"""

import os
import re
from typing import Any, Literal, TypeAlias
from urllib.parse import quote, urlparse

from turnsp.errors import DownloadError
from turnsp.version import __version__

Service: TypeAlias = Literal["overpass", "nominatim"]

_USUAL_TIMEOUT_S = 180


def osmnx_setting(name: str) -> Any:
    from osmnx import settings  # importing OSMnx takes a second

    return getattr(settings, name)


def url_variable(service: Service) -> str:
    return f"TURNSP_{service.upper()}_URL"


def endpoint(service: Service) -> str:
    given = os.environ.get(url_variable(service), "").strip()
    url = str(given or osmnx_setting(f"{service}_url"))
    try:
        parts = urlparse(url)
        is_valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        is_valid = False
    if not is_valid:
        source = url_variable(service) if given else f"osmnx.settings.{service}_url"
        raise DownloadError(
            f"{source} must be a URL that starts with https:// or http://; "
            f"got {url.rpartition('@')[2]!r}."  # what comes before an @ may be a password
        )
    return re.sub(r"/(interpreter|search(\.php)?)$", "", url.rstrip("/"))


def headers() -> dict[str, str]:
    agent = f"turnsp/{__version__}"
    if contact := os.environ.get("TURNSP_CONTACT", "").strip():
        agent += f" ({quote(contact, safe=' @:/+,;=?&%#')})"
    fields = {"Accept-Language": osmnx_setting("http_accept_language")}
    if own_agent := _own("http_user_agent"):
        agent += f" {own_agent}"
    if referer := _own("http_referer"):
        fields["Referer"] = referer
    return fields | {"User-Agent": agent}


def _own(name: str) -> str:
    """The setting if the user changed it. OSMnx's default would name the wrong program."""
    value = osmnx_setting(name) or ""
    return "" if value.startswith("OSMnx Python package") else value


def timeout_s() -> float:
    """How long Overpass may work on one query."""
    given = osmnx_setting("requests_timeout")
    return float((given[-1] if isinstance(given, tuple) else given) or _USUAL_TIMEOUT_S)


def query_settings() -> str:
    """What opens a query, such as [out:json][timeout:180]."""
    memory = osmnx_setting("overpass_memory")
    return osmnx_setting("overpass_settings").format(
        timeout=max(round(timeout_s()), 1), maxsize=f"[maxsize:{int(memory)}]" if memory else ""
    )


def data_settings() -> str:
    """Those of the query's settings that change the data, such as a date."""
    return re.sub(r"\[(out|timeout|maxsize):[^\]]*\]", "", query_settings())
