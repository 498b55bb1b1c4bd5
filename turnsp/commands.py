"""What each command does, and what it prints."""

import json
import sys
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import turnsp
from turnsp import wording
from turnsp.errors import InputError, NoRouteError
from turnsp.files import replacing
from turnsp.network.layers import listed_rules, u_turn_points
from turnsp.network.network import Network
from turnsp.network.u_turns import Spot
from turnsp.routes.route_set import Routes
from turnsp.routing import find_routes
from turnsp.settings import Settings, check_choice
from turnsp.sources.addresses import parse_location, parse_point

_FORMAT_OF = {
    ".txt": "table",
    ".geojson": "geojson",
    ".json": "geojson",
    ".gpx": "gpx",
    ".csv": "csv",
}
_FAILURES_SHOWN = 20


def open_network(given: dict[str, Any]) -> Network:
    network = turnsp.load(given["source"], nodes=given["nodes"], crs=given["crs"])
    rules = {name: given.get(name) for name in ("u_turns", "drive_on", "turn_lanes", "ban_across")}
    network = network.with_rules(**rules)
    if given.get("turns"):
        network = network.with_turns(given["turns"])
    return network.with_profile(given["profile"]) if given.get("profile") else network


def choose_format(form: str | None, output: Path | None) -> str:
    if form is None and output is not None and output.suffix.lower() not in _FORMAT_OF:
        raise InputError(
            f"Cannot tell the format of {output.name}. "
            "End it in .geojson, .gpx, .csv or .txt, or give --format."
        )
    form = form or (_FORMAT_OF[output.suffix.lower()] if output else "table")
    check_choice("--format", form, tuple(dict.fromkeys(_FORMAT_OF.values())))
    return form


def route(
    network: Network,
    origin: str,
    destination: str,
    settings: Settings,
    form: str,
    output: Path | None,
) -> None:
    ends = [parse_location(text, network) for text in (origin, destination)]
    routes = find_routes(network, ends[0], ends[1], settings)
    _warn(routes.warnings)
    if len(routes) < settings.k:
        _say(f"Found {len(routes)} of {settings.k} routes. {routes.stop_message}")
    render = {
        "table": _route_table,
        "geojson": _geojson,
        "gpx": Routes.to_gpx,
        "csv": Routes.to_csv,
    }
    _emit(render[form](routes), output)


def batch(
    network: Network, trips: Path, output: Path, settings: Settings, options: dict[str, Any]
) -> None:
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    bar = Progress(*columns, console=Console(stderr=True), refresh_per_second=4)
    task = bar.add_task("Trips", total=None)

    def advance(done: int, total: int | None) -> None:
        bar.start()
        bar.update(task, completed=done, total=total)

    try:
        report = turnsp.route_batch(
            network, trips, output, progress=advance, **options, **asdict(settings)
        )
    finally:
        if bar.live.is_started:
            bar.stop()
    _warn(report.warnings)
    for trip_id, reason in report.failures[:_FAILURES_SHOWN]:
        _say(f"Trip {trip_id}: {reason}")
    _say(f"Wrote {report.routes:,} routes for {report.trips - report.failed:,} trips to {output}.")
    if report.flows_path:
        _say(f"Wrote link flows to {report.flows_path}.")
    if report.failed:
        _say(f"{report.failed:,} trip(s) failed; {report.failures_path} gives the reasons.")
    if report.failed == report.trips:
        raise NoRouteError("No trip could be routed.")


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
        progress=lambda stage: _say(f"{stage}…"),
    )
    _say(
        f"Wrote {output}: {network.roads.link_count:,} links and {network.restriction_count:,} "
        f"turn restrictions. {network.roads.attribution}."
    )


def info(network: Network) -> None:
    roads, rules = network.roads, listed_rules(network)
    bans = [rule for rule in rules if rule.is_ban]
    spots = Counter(Spot(spot).label for spot in u_turn_points(network)[1])
    area = ",".join(f"{edge:.5f}" for edge in roads.shapes.bounds())
    rows = [
        ("Network", network.name),
        ("Nodes", f"{roads.node_count:,}"),
        ("Links", f"{roads.link_count:,}"),
        ("Bounds", f"{area} (W,S,E,N)" if roads.shapes.geographic else "a plain plane"),
        (
            "Cost",
            {"s": "seconds", "min": "minutes", "m": "metres"}.get(roads.cost_unit, "as given"),
        ),
        ("Drives on", f"the {network.policy.drive_on}"),
        (
            "Restrictions",
            f"{network.restriction_count:,} ({len(network.skipped_relations):,} skipped)",
        ),
        (
            "Banned turns",
            f"{len(bans):,} ({sum(bool(ban.when) for ban in bans):,} timed, "
            f"{sum(len(ban.links) > 2 for ban in bans):,} via a way)",
        ),
        ("Priced turns", f"{len(rules) - len(bans):,}"),
        (
            "U-turn points",
            ", ".join(f"{count:,} {name}" for name, count in spots.most_common()) or "0",
        ),
        ("Data", roads.attribution or "your own"),
        *((f"Skipped {relation}", reason) for relation, reason in network.skipped_relations),
    ]
    _warn(network.warnings)
    _emit(_aligned(rows), None)


def _geojson(routes: Routes) -> str:
    return json.dumps(routes.to_geojson(), ensure_ascii=False) + "\n"


def _route_table(routes: Routes) -> str:
    rows = [
        {
            "Rank": str(route.rank),
            "Cost": f"{route.cost:.6g}" if route.cost < 1e6 else f"{route.cost:.0f}",
            "Time": wording.duration(route.duration_s),
            "Distance": wording.distance(route.length_m),
            "Arrival": f"{route.arrival:%a %H:%M:%S}" if route.arrival else "",
            "Stretch": f"{route.stretch:.2f}",
            "Overlap": f"{route.max_overlap:.0%}",
            "U-turns": str(route.u_turns),
            "Via": wording.via(route),
        }
        for route in routes
    ]
    shown = [name for name in rows[0] if any(row[name] for row in rows)]
    return _aligned([shown, *([row[name] for name in shown] for row in rows)])


def _aligned(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
    return "".join(f"{_printable(line)}\n" for line in lines)


def _printable(text: str) -> str:
    """A street name must not be able to send escape codes to the terminal."""
    return "".join(character if character.isprintable() else " " for character in text)


def _emit(text: str, output: Path | None) -> None:
    content = text.encode(errors="replace")
    if output is None:
        sys.stdout.buffer.write(content)
        sys.stdout.flush()
    else:
        with replacing(output) as draft:
            draft.write_bytes(content)


def _say(message: str) -> None:
    print(_printable(message), file=sys.stderr)


def _warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        _say(f"Warning: {warning}")
