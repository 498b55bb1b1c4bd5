"""From what a person types, coordinates, a node id or an address, to a location."""

import hashlib
import json
import re
from contextlib import suppress

import numpy as np

from turnsp.errors import DownloadError, InputError
from turnsp.files import cache_folder, prune, replacing
from turnsp.network.network import Network
from turnsp.roads.roads import Roads, as_integer
from turnsp.roads.snapping import Location, Point

_NUMBER = r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|[-+]?nan|[-+]?inf)°?"
_PAIR = re.compile(rf"[(\[]?\s*{_NUMBER}\s*([NS])?\s*[,;\s]\s*{_NUMBER}\s*([EW])?\s*[)\]]?", re.I)
_DECIMAL_COMMAS = re.compile(r"(-?\d+),(\d+)\s*[;\s,]\s*(-?\d+),(\d+)")
_CACHE_BYTES = 1_000_000


def parse_location(text: str, network: Network) -> Location:
    """`LAT,LON`, a node id, or an address. Only an address can need the internet."""
    text = text.strip().replace("−", "-")[:300]
    if network.roads.find_node(text) is not None:
        return text
    if (point := parse_point(text)) is not None:
        return point
    if as_integer(text) is not None or not network.roads.shapes.geographic:
        return text  # snapping says whether there is such a node
    if not re.search(r"[^\W\d_]{2}", text):
        raise InputError(f"{text!r} is not a place. Give LAT,LON, a node id or an address.")
    try:
        return geocode(text, network)
    except DownloadError as error:
        raise InputError(
            f"{text!r} is not LAT,LON, a node id or a street of this network, "
            f"and looking it up failed: {error}"
        ) from error


def parse_point(text: str) -> Point | None:
    if match := _DECIMAL_COMMAS.fullmatch(text):
        text = "{}.{},{}.{}".format(*match.groups())
    if (match := _PAIR.fullmatch(text)) is None:
        return None
    lat, lon = (
        -float(match[n]) if f"{match[n + 1]}" in "SsWw" else float(match[n]) for n in (1, 3)
    )
    return lat, lon


def geocode(address: str, network: Network | None = None) -> Point:
    """The (lat, lon) of an address, from Nominatim. Answers are cached.

    With a network, the name of one of its streets, or "A Street & B Street", needs no internet,
    and of several matches one within the network is preferred.
    """
    if not isinstance(address, str) or not address.strip():
        raise InputError(f"address must be some text; got {address!r}.")
    bounds = None
    if network is not None and network.roads.shapes.geographic:
        if point := _own_street(network.roads, address):
            return point
        bounds = network.roads.shapes.bounds()
    from turnsp.sources.online import services  # importing OSMnx takes a second

    key = repr((services.endpoint("nominatim"), address.casefold().split(), bounds))
    entry = cache_folder("addresses") / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.json"
    with suppress(OSError, ValueError, TypeError):
        lat, lon = json.loads(entry.read_bytes())
        return float(lat), float(lon)
    point = services.find_point(address, bounds)
    with suppress(OSError, InputError):
        entry.parent.mkdir(parents=True, exist_ok=True)
        with replacing(entry) as draft:
            draft.write_text(json.dumps(point))
        prune(entry.parent, _CACHE_BYTES)
    return point


def _own_street(roads: Roads, text: str) -> Point | None:
    """The junction nearest the middle of a street, or one where two streets meet."""
    nodes = np.arange(roads.node_count)
    folded = np.array([name.casefold() for name in roads.street_names], object)
    whole = text.strip().casefold()
    for part in [whole] if whole in folded else whole.split("&"):
        on_street = ((folded == part.strip()) & (folded != ""))[roads.street]
        nodes = np.intersect1d(nodes, np.append(roads.tail[on_street], roads.head[on_street]))
    if not len(nodes):
        return None
    x, y = roads.node_x[nodes], roads.node_y[nodes]
    middle = np.hypot(x - np.median(x), y - np.median(y)).argmin()
    return float(y[middle]), float(x[middle])
