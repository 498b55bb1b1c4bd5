"""Compile or load the kernels before a visitor waits for it."""

import threading
from functools import cache

from turnsp.routing import alternatives
from turnsp.sources.load import load

_lock = threading.Lock()


def warm_up() -> None:
    with _lock:
        _run_once()


@cache
def _run_once() -> None:
    network = load("sioux-falls")
    alternatives(network, (7, 0), (0, 3)).to_csv()
