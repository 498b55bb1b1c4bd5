"""From what a person types, coordinates, a node id or an address, to a location."""

import re

import numpy as np

from turnsp.errors import DownloadError, InputError
from turnsp.network.network import Network
from turnsp.roads.roads import Roads, as_integer
from turnsp.roads.snapping import Location, Point
from turnsp.tables.points import parse_point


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
    from turnsp.sources.online import nominatim  # most trips need none of its imports

    return nominatim.find_point(address, bounds)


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
