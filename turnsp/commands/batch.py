"""`turnsp batch`."""

from pathlib import Path
from typing import Any

import turnsp
from turnsp.commands.printing import say, warn
from turnsp.errors import NoRouteError
from turnsp.network.network import Network
from turnsp.settings import Settings

_FAILURES_SHOWN = 20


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
            network, trips, output, progress=advance, **options, **vars(settings)
        )
    finally:
        if bar.live.is_started:
            bar.stop()
    warn(report.warnings)
    for trip_id, reason in report.failures[:_FAILURES_SHOWN]:
        say(f"Trip {trip_id}: {reason}")
    say(f"Wrote {report.routes:,} routes for {report.trips - report.failed:,} trips to {output}.")
    if report.flows_path:
        say(f"Wrote link flows to {report.flows_path}.")
    if report.failed:
        say(f"{report.failed:,} trip(s) failed; {report.failures_path} gives the reasons.")
    if report.failed == report.trips:
        raise NoRouteError("No trip could be routed.")
