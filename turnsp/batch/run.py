"""Route a table of trips into files."""

import os
import shutil
from collections.abc import Callable
from contextlib import ExitStack, closing
from itertools import islice
from numbers import Integral
from pathlib import Path
from typing import Any

from turnsp.batch.executors import on_cluster, on_threads
from turnsp.batch.job import Failure, Job
from turnsp.batch.tally import FLOW_COLUMNS, BatchReport, write_flows
from turnsp.batch.trips import TripSource, open_trips
from turnsp.batch.writers import Layer, format_of
from turnsp.errors import InputError
from turnsp.files import PathLike, replacing
from turnsp.network.network import Network
from turnsp.routes import choice, exports
from turnsp.settings import Settings, check_number
from turnsp.tables import csv_text
from turnsp.trips.cautions import general_warnings
from turnsp.trips.prepared import prepare

_TRIPS_A_CHUNK = 25
_MAX_WORKERS = 256


def route_batch(
    network: Network,
    trips: TripSource,
    output: PathLike,
    *,
    flows: PathLike | None = None,
    scale: float = choice.DEFAULT_SCALE,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int | None], None] | None = None,
    **settings: Any,
) -> BatchReport:
    """Find routes for many trips and stream them to a file, which is replaced only at the end.

    A trip that cannot be read or routed is listed, with its reason, in `<output>.failed.csv`.

    Args:
        network: From `load`, `download` or `from_networkx`.
        trips: The path of a table, or `(trip_id, origin, destination[, demand])` tuples.
        output: Ends in .geojson, .gpkg, .csv or .parquet.
        flows: Where link flows go. Trips with a demand get `<output>.flows.csv` by default;
            those without count as one each.
        scale: Of the logit models; see `Routes.shares`.
        workers: Threads; by default one for each core.
        scheduler: The address of a Dask scheduler, to use instead of threads.
        progress: Called with the number of trips done, and the total if it is known.
        **settings: The keyword arguments of `alternatives`.
    """
    check_number("scale", scale, 0, choice.MAX_SCALE)
    output = Path(output)
    job = Job(network, Settings(**settings), scale, format_of(output))
    flows_path = Path(flows) if flows else output.with_suffix(".flows.csv")
    failures_path, flows_format = output.with_suffix(".failed.csv"), format_of(flows_path)
    paths = [output, flows_path, failures_path]
    paths += [Path(trips)] if isinstance(trips, str | os.PathLike) else []
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("The trips, the routes and the flows each need a file of their own.")
    roads = network.roads
    about = exports.about(network, job.settings) | {"logit_scale": float(scale)}
    requests, total, warnings = open_trips(trips, geographic=roads.shapes.geographic)
    chunks = iter(lambda: list(islice(requests, _TRIPS_A_CHUNK)), [])
    prepare(network).clock(network, job.settings.depart)  # fails now rather than for each trip
    results = (
        on_cluster(job, chunks, scheduler)
        if scheduler
        else on_threads(job, chunks, _threads(workers))
    )
    report = BatchReport(warnings=[*warnings, *general_warnings(network, job.settings)])

    columns = {
        "trip_id": str,
        **exports.columns(network, job.settings),
        "stop_reason": str,
        "warning": str,
    }
    with ExitStack() as drafts, closing(results):
        draft = drafts.enter_context(replacing(output))
        failure_log = draft.with_suffix(".failed")
        with (
            job.output.open(
                draft, Layer("routes", columns, roads.shapes.geographic, about)
            ) as write,
            failure_log.open("w", encoding="utf-8", newline="") as log,
        ):
            log.write(csv_text([Failure._fields]))
            for chunk in results:
                write(chunk.rows)
                log.write(csv_text(chunk.failures))
                report.add(chunk, roads.link_count)
                if progress:
                    progress(report.trips, total)
        if report.link_flows is not None and (report.has_demand or flows):
            layer = Layer("flows", FLOW_COLUMNS, roads.shapes.geographic, about)
            with flows_format.open(drafts.enter_context(replacing(flows_path)), layer) as write:
                write_flows(roads, report.link_flows, flows_format, write)
            report.flows_path = flows_path
        if report.failed:
            shutil.move(failure_log, drafts.enter_context(replacing(failures_path)))
            report.failures_path = failures_path
    if not report.failed:
        failures_path.unlink(missing_ok=True)  # it described the output that was just replaced
    return report


def _threads(workers: int | None) -> int:
    if workers is None and hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    if workers is None:
        return os.cpu_count() or 1
    if not isinstance(workers, Integral) or not 1 <= workers <= _MAX_WORKERS:
        raise InputError(
            f"workers must be a whole number from 1 to {_MAX_WORKERS}; got {workers!r}."
        )
    return int(workers)
