"""`turnsp download`."""

from pathlib import Path

import turnsp
from turnsp.commands.printing import say
from turnsp.errors import InputError
from turnsp.sources.online.addresses import parse_point


def download(
    place: str | None, bbox: str | None, radius_m: float | None, output: Path, *, refresh: bool
) -> None:
    try:
        box = None if bbox is None else [float(part) for part in bbox.split(",")]
    except ValueError:
        raise InputError(f"--bbox must be four numbers, W,S,E,N; got {bbox!r}.") from None
    center = parse_point(place) if place else None
    network = turnsp.download(
        None if center else place,
        bbox=box,
        center=center,
        radius_m=radius_m,
        refresh=refresh,
        save_to=output,
        progress=lambda stage: say(f"{stage}…"),
    )
    say(
        f"Wrote {output}: {network.roads.link_count:,} links and {network.restriction_count:,} "
        f"turn restrictions. {network.roads.attribution}."
    )
