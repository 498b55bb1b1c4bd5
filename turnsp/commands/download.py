"""`turnsp download`."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rich.console import Console
from rich.text import Text

import turnsp
from turnsp.commands.printing import say, warn
from turnsp.errors import InputError
from turnsp.roads.vehicle import Vehicle
from turnsp.sources.online.progress import Progress, once_a_stage
from turnsp.tables.phrases import counted
from turnsp.tables.points import parse_point


def download(
    place: str | None,
    bbox: str | None,
    radius_m: float | None,
    output: Path,
    *,
    refresh: bool,
    vehicle: str | Vehicle = "car",
) -> None:
    try:
        box = None if bbox is None else [float(part) for part in bbox.split(",")]
    except ValueError:
        raise InputError(f"--bbox must be four numbers, W,S,E,N; got {bbox!r}.") from None
    center = parse_point(place) if place else None
    with _reporting() as progress:
        network = turnsp.download(
            None if center else place,
            bbox=box,
            center=center,
            radius_m=radius_m,
            refresh=refresh,
            save_to=output,
            progress=progress,
            vehicle=vehicle,
        )
    say(network.reading[0])
    warn(network.warnings)
    say(
        f"Wrote {output}: {counted(network.roads.link_count, 'link')} and "
        f"{counted(network.restriction_count, 'turn restriction')}. {network.roads.attribution}."
    )


@contextmanager
def _reporting() -> Iterator[Progress]:
    """A line for each stage; on a terminal, a live one beneath for countdowns."""
    if not sys.stderr.isatty():
        yield once_a_stage(say)
        return
    with Console(stderr=True).status("") as status:

        def report(message: str) -> None:
            if message.startswith("Found "):
                say(message)
            else:
                status.update(Text(f"{message}. Ctrl-C cancels."))

        yield report
