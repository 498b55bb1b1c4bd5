"""What a method returns."""

from typing import NamedTuple

from turnsp.routes.stop_reason import StopReason
from turnsp.search.paths import Path


class Outcome(NamedTuple):
    paths: list[Path]
    stop_reason: StopReason
    dropped: Path | None = None  # the route at which the paper's method stopped


def rank_order(path: Path) -> tuple[float, int, list[int]]:
    """Cheaper first; ties as in the search itself."""
    return float(f"{path.cost:.11g}"), len(path.links), path.links.tolist()
