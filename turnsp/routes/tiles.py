"""The map tiles under every map, in the app and in notebooks."""

import os

ATTRIBUTION = "© OpenStreetMap contributors"
_OSM_TILES = "https://tile.openstreetmap.org/{z}/{x}/{y}.png"


def tile_url() -> str:
    """A Leaflet URL template; empty for no tiles."""
    return os.environ.get("TURNSP_TILE_URL", _OSM_TILES).strip()
