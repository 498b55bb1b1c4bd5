"""The next most useful routes, when too few keep the limits."""

from dataclasses import replace

from turnsp.methods.balanced.choose import choose_routes
from turnsp.methods.balanced.room import WIDE
from turnsp.methods.balanced.selection import Selection
from turnsp.methods.balanced.tactics import LENIENCE, Tactics
from turnsp.methods.outcome import rank_order
from turnsp.search.labels import TIE
from turnsp.search.paths import Path
from turnsp.settings import Settings
from turnsp.trips.trip import Trip

_RUNGS = 3
_MOST_OVERLAP = 0.9  # routes more alike than this are one route to a driver
_STRETCH_A_RUNG = 0.25
_MOST_STRETCH = 2.5


def find_near_misses(
    trip: Trip, paths: list[Path], settings: Settings
) -> list[tuple[Path, dict[str, float]]]:
    """Each with the limits that it passes, and the value that each of those would need.

    Those that pass one limit come first.
    """
    ladder = _ladder(settings)
    selection = Selection(trip, settings.k, ladder[-1][1], WIDE)
    misses: list[tuple[Path, dict[str, float]]] = []
    for path in paths[1:]:
        selection.put(path)
    for max_overlap, max_stretch in ladder:
        rung = max_overlap, max_stretch, settings.max_stretch, settings.gentle_penalty
        while selection.count < settings.k and selection.grow(Tactics(selection.count + 1, *rung)):
            miss = selection.path(selection.count - 1)
            # The kernel measures only the miss's own share with a route that was put in.
            overlap = _overlap(trip, miss, paths)
            exceeds = _exceeds(overlap, miss, paths[0], settings)
            if exceeds and overlap <= max_overlap * LENIENCE:
                misses.append((miss, exceeds))
            else:
                selection.set_aside_last()
    misses.sort(key=lambda miss: (len(miss[1]), rank_order(miss[0])))
    # The choice is greedy, so a looser limit now and then lets nothing in. Those are not offered.
    return [
        (path, exceeds)
        for path, exceeds in misses
        if len(choose_routes(trip, replace(settings, **exceeds)).paths) > len(paths)  # type: ignore[arg-type]
    ]


def _ladder(settings: Settings) -> list[tuple[float, float]]:
    """Looser and looser limits: each alone, and then both."""
    overlap, stretch, ladder = settings.max_overlap, settings.max_stretch, []
    for rung in range(1, _RUNGS + 1):
        more_alike = max(overlap + (_MOST_OVERLAP - overlap) * rung / _RUNGS, overlap)
        slower = max(min(stretch + _STRETCH_A_RUNG * rung, _MOST_STRETCH), stretch)
        ladder += [(more_alike, stretch), (overlap, slower), (more_alike, slower)]
    return ladder


def _overlap(trip: Trip, path: Path, others: list[Path]) -> float:
    """The largest share, of either, that a path and any of the others have in common."""
    shares = trip.overlaps([*others, path])
    return float(max(shares[-1, :-1].max(), shares[:-1, -1].max()))


def _exceeds(overlap: float, miss: Path, best: Path, settings: Settings) -> dict[str, float]:
    """The limits that a near miss passes, beside the routes that keep them."""
    needs = {"max_overlap": overlap, "max_stretch": miss.cost / best.cost if best.cost else 1.0}
    return {
        name: need for name, need in needs.items() if need > getattr(settings, name) * (1 + TIE)
    }
