"""What went wrong with a request, in words that are true, and whether waiting may help."""

import html
import re
import time
from contextlib import suppress
from email.utils import parsedate_to_datetime

import requests
from urllib3.exceptions import ProtocolError, ReadTimeoutError

from turnsp.errors import DownloadError
from turnsp.sources.online.config import Service, url_variable

_QUIET_AFTER_429_S = 30.0
_CONTACT = "Set TURNSP_CONTACT to your email or website"


class BusyError(DownloadError):
    """Worth another try. `quiet_s` is how long the server wants no request at all."""

    def __init__(self, host: str, reason: str, quiet_s: float = 0.0) -> None:
        super().__init__(f"{host} {reason}.")
        self.quiet_s = quiet_s


def of_status(service: Service, host: str, reply: requests.Response) -> DownloadError:
    status, variable = reply.status_code, url_variable(service)
    if status == 429:
        quiet_s = max(_retry_after_s(reply), _QUIET_AFTER_429_S)
        return BusyError(host, "has had too many requests from this address (429)", quiet_s)
    if status in (502, 503, 504):
        state = "is too busy" if status == 504 else "is out of service for now"
        return BusyError(host, f"{state} ({status})", _retry_after_s(reply))
    if reply.is_redirect:
        moved_to = reply.headers["Location"].partition("?")[0]
        return DownloadError(
            f"{host} has moved ({status}) to {moved_to[:200]}. "
            f"If you trust that address, put it in {variable}."
        )
    explanations = {
        400: f"could not understand the request (400{_complaint(reply)}). Waiting will not help; "
        f"check {variable} and osmnx.settings.",
        401: f"wants a user name or a key (401). Check {variable}.",
        403: "refuses this client (403): this address may be blocked for breaking its usage "
        f"policy. {_CONTACT}, or name another server in {variable}.",
        404: f"has no {service.title()} service at that path (404). Check {variable}.",
        406: f"does not accept how this client identifies itself (406). {_CONTACT}.",
        407: "is behind a proxy that wants a log-in (407). Check HTTPS_PROXY and HTTP_PROXY.",
    }
    usual = f"answered {status} {reply.reason[:60]}. Try again later, or change {variable}."
    return DownloadError(f"{host} {explanations.get(status, usual)}")


def of_exception(host: str, error: OSError) -> DownloadError:
    cause = error.args[0] if error.args else None
    if isinstance(error, requests.exceptions.SSLError):
        reason = re.search(r"certificate verify failed[^(]*|(?<=\[SSL: )(?!CERT)\w+", str(error))
        return DownloadError(
            f"A secure (TLS) connection to {host} failed"
            f"{f': {reason[0].strip()}' if reason else ''}. Check the URL and this computer's "
            "clock. If your network has its own certificate, name it in REQUESTS_CA_BUNDLE."
        )
    if isinstance(error, requests.exceptions.ProxyError):
        return DownloadError(
            f"The proxy cannot be reached, or refuses to connect to {host}. "
            "Check HTTPS_PROXY and HTTP_PROXY."
        )
    if isinstance(error, requests.ReadTimeout) or isinstance(cause, ReadTimeoutError):
        return DownloadError(f"{host} did not answer in time. Try again later.")
    if isinstance(cause, ProtocolError):
        return BusyError(host, "broke off its reply")
    if isinstance(error, requests.ConnectionError | TimeoutError):
        return DownloadError(
            f"Cannot reach {host}. Check the internet connection, or work from a file."
        )
    return DownloadError(f"The request to {host} failed: {error.strerror or error}.")


def of_content(service: Service, host: str, start: bytes) -> DownloadError:
    """For a reply that calls itself a success, and is not what was asked for."""
    if b"<osm " in start:
        return DownloadError(f"{host} sent XML, not JSON. Check {url_variable(service)}.")
    if start.lstrip().startswith(b"<"):
        return DownloadError(
            f"{host} sent a web page instead of data. If this network has a log-in page, sign in "
            f"and try again; otherwise check {url_variable(service)}."
        )
    return DownloadError(f"The reply from {host} is cut short or makes no sense. Try again later.")


def _retry_after_s(reply: requests.Response) -> float:
    text = reply.headers.get("Retry-After", "").strip()
    with suppress(ValueError, OverflowError):
        if text.isdigit():
            return float(int(text))
        return parsedate_to_datetime(text).timestamp() - time.time()
    return 0.0


def _complaint(reply: requests.Response) -> str:
    """Overpass explains a 400 in HTML, and Nominatim in JSON."""
    page = next(reply.iter_content(8192), b"").decode(errors="replace")
    found = re.search(r'Error</strong>:\s*([^<]+)|"message"\s*:\s*"([^"]+)', page)
    return f": {html.unescape(found[1] or found[2]).strip()[:200]}" if found else ""
