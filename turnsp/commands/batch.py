"""`turnsp batch`."""

from pathlib import Path
from typing import Any

from turnsp.batch.demand.opening import open_trips
from turnsp.batch.demand.trips import Trips, amount
from turnsp.batch.run import route_batch
from turnsp.batch.tally import BatchReport
from turnsp.commands.printing import say, warn
from turnsp.errors import NoRouteError
from turnsp.network.network import Network
from turnsp.settings import Settings
from turnsp.tables import counted

_FAILURES_SHOWN = 20


def batch(
    network: Network,
    path: Path,
    output: Path,
    settings: Settings,
    *,
    demand: str | None,
    crs: str | None,
    **options: Any,
) -> None:
    """The keyword arguments are those of `route_batch`."""
    trips = open_trips(path, network, demand=demand, crs=crs, depart=settings.depart)
    for sentence in trips.reading:
        say(sentence)
    known = [*trips.warnings, *network.warnings]
    warn(known)  # now, so that a long run can be stopped
    report = _with_progress(network, trips, output, options | vars(settings))
    warn(warning for warning in report.warnings if warning not in known)
    for trip_id, reason in report.failures[:_FAILURES_SHOWN]:
        say(f"Trip {trip_id}: {reason}")
    if report.routes:
        _say_what_was_written(report, output)
    if report.failed:
        say(f"{counted(report.failed, 'trip')} failed; {report.failures_path} gives the reasons.")
    if not report.routes:
        fate = "was left as it was" if output.exists() else "was not written"
        raise NoRouteError(f"No trip could be routed, so {output} {fate}.")


def _with_progress(
    network: Network, trips: Trips, output: Path, options: dict[str, Any]
) -> BatchReport:
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    bar = Progress(*columns, console=Console(stderr=True), refresh_per_second=4)
    task = bar.add_task("Trips", total=None)

    def advance(done: int, total: int | None) -> None:
        bar.start()
        bar.update(task, completed=done, total=total)

    try:
        return route_batch(network, trips, output, progress=advance, **options)
    finally:
        if bar.live.is_started:
            bar.stop()


def _say_what_was_written(report: BatchReport, output: Path) -> None:
    trips = counted(report.trips - report.failed, "trip")
    say(f"Wrote {counted(report.routes, 'route')} for {trips} to {output}.")
    if report.flows_path:
        say(f"Wrote link flows to {report.flows_path}.")
    for number, link in enumerate(report.selected, 1):
        say(
            f"Selection {number}, {link.name}: {counted(link.trips, 'trip')}, with a flow of "
            f"{amount(link.flow_psl)} by path-size logit."
        )
    if report.selected_path:
        say(f"Wrote the trips that use each selection to {report.selected_path}.")
