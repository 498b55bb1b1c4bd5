"""Files that the map fetches from this server: Leaflet, its own script, and bulky layers.

Serving a layer once is what keeps each click light, however large the network.
"""

import hashlib
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import orjson
import streamlit as st
from streamlit.components.v1 import declare_component
from xstatic.pkg import leaflet

from turnsp.files import prune, replacing

_MAX_LAYER_BYTES = 500_000_000
_STATIC_FILES = [
    path
    for folder, stem in (
        (Path(leaflet.BASE_DIR), "leaflet"),
        (Path(__file__).parent / "static", "*"),
    )
    for path in (*folder.glob(f"{stem}.js"), *folder.glob(f"{stem}.css"))
]


def _is_whole(folder: "tempfile.TemporaryDirectory[str]") -> bool:
    """Systems clear old temporary files away, even from under a running server."""
    present = {path.name for path in Path(folder.name).glob("*")}
    return present >= {"layers", *(path.name for path in _STATIC_FILES)}


@st.cache_resource(show_spinner=False, validate=_is_whole)
def _folder() -> "tempfile.TemporaryDirectory[str]":
    folder = tempfile.TemporaryDirectory(prefix="turnsp-assets-")
    for path in _STATIC_FILES:
        shutil.copyfile(path, Path(folder.name) / path.name)
    (Path(folder.name) / "layers").mkdir()
    return folder


def asset_url(name: str) -> str:
    """As seen from inside the map's frame, which is itself a component."""
    return f"../{declare_component('files', path=_folder().name).name}/{name}"


def layer_url(key: object, build: Callable[[], Any]) -> str:
    """Serve `build()` as JSON. It is built once for each distinct `key`."""
    root = Path(_folder().name)
    name = f"layers/{hashlib.sha256(repr((root, key)).encode()).hexdigest()[:24]}.json"
    if not (root / name).exists():
        with replacing(root / name) as draft:
            draft.write_bytes(orjson.dumps(build(), option=orjson.OPT_SERIALIZE_NUMPY))
        prune(root / "layers", _MAX_LAYER_BYTES)
    return asset_url(name)
