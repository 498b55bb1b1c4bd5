"""The command line: arguments in, exit status out. `commands` does the work."""

import gc
import logging
import os
import sys
from collections.abc import Callable
from datetime import datetime
from inspect import Signature, signature
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from turnsp.errors import InputError, TurnspError
from turnsp.settings import METHODS, Settings
from turnsp.version import __version__

app = typer.Typer(
    help="Several really different, legal driving routes between two points.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

_NETWORK_HELP = (
    "A sample (helsinki, sioux-falls, kim), or an OSM, CSV, xlsx, GMNS, TNTP or GraphML path."
)
_METHOD_HELP = "; ".join(f"{name} {does}" for name, does in METHODS.items()) + "."
_PLACE_HELP = "LAT,LON, a node id or an address."
Source = Annotated[str, typer.Argument(metavar="NETWORK", help=_NETWORK_HELP)]
Command = Callable[..., None]


def _file_options(
    nodes: Annotated[
        Path | None, Option(metavar="FILE", help="The node table of a link table.")
    ] = None,
    crs: Annotated[str | None, Option(help="Of a table's x and y: an EPSG code, or plane.")] = None,
) -> None:
    """How to read a network."""


def _search_options(
    k: Annotated[
        int, Option("-k", help="At most this many routes, the best included.")
    ] = Settings.k,
    max_overlap: Annotated[
        float, Option("--op", help="The most that two routes may share, in (0, 1].")
    ] = Settings.max_overlap,
    alpha: Annotated[
        float, Option(help="Penalty exponent: higher gives routes that share less.")
    ] = Settings.alpha,
    method: Annotated[str, Option(help=_METHOD_HELP)] = Settings.method,
    max_stretch: Annotated[
        float, Option(help="Balanced only: the most cost over the best route's.")
    ] = Settings.max_stretch,
    overlap_by: Annotated[str, Option(help="length, cost or links.")] = Settings.overlap_by,
    depart: Annotated[
        str | None, Option(metavar="ISO", help="Local time: 2026-03-02T08:00.")
    ] = None,
    turns: Annotated[Path | None, Option(metavar="FILE", help="Turns to ban or price.")] = None,
    profile: Annotated[
        str | None,
        Option(metavar="FILE", help="Times through the day: a file, rush-hour or random."),
    ] = None,
    u_turns: Annotated[
        str | None, Option(help="Allowed at: points, dead_ends or anywhere.")
    ] = None,
    drive_on: Annotated[str | None, Option(help="right or left, if not as detected.")] = None,
    turn_lanes: Annotated[
        bool, Option("--turn-lanes", help="Infer bans from lane markings.")
    ] = False,
    ban_across: Annotated[
        str | None, Option(help="Ban turns across traffic: main_roads, signals or none.")
    ] = None,
) -> None:
    """What `route` and `batch` both take."""


def _taking(*groups: Command) -> Callable[[Command], Command]:
    """Offer the options of these groups too. The command receives them as its `**given`."""

    def extend(command: Command) -> Command:
        parameters = [
            parameter.replace(kind=parameter.KEYWORD_ONLY)
            for function in (command, *groups)
            for parameter in signature(function).parameters.values()
            if parameter.kind is not parameter.VAR_KEYWORD
        ]
        command.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {each.name: each.annotation for each in parameters}
        return command

    return extend


def _show_version(asked: bool) -> None:
    if asked:
        print(f"turnsp {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Typer needs a function to hang --version on."""


@app.command("app")
def open_app(
    network: Annotated[str | None, typer.Argument(help=_NETWORK_HELP)] = None,
    port: Annotated[int | None, Option(min=1, max=65535, help="8501, or the next free.")] = None,
    host: Annotated[str, Option(help="The address to listen on.")] = "127.0.0.1",
    no_browser: Annotated[bool, Option("--no-browser", help="Do not open one.")] = False,
) -> None:
    """Open the web map."""
    from turnsp.ui.launch import launch

    launch(network, host, port, open_browser=not no_browser)


@app.command()
@_taking(_search_options, _file_options)
def route(
    source: Source,
    origin: Annotated[str, Option("--from", metavar="PLACE", help=_PLACE_HELP)],
    destination: Annotated[str, Option("--to", metavar="PLACE", help=_PLACE_HELP)],
    form: Annotated[str | None, Option("--format", help="table, geojson, gpx or csv.")] = None,
    output: Annotated[Path | None, Option("-o", "--output", metavar="FILE")] = None,
    **given: Any,
) -> None:
    """Find routes for one trip."""
    settings = _settings(given)
    from turnsp.commands import route as command
    from turnsp.commands.opening import open_network

    form = command.choose_format(form, output)
    command.route(open_network(source, given), origin, destination, settings, form, output)


@app.command()
@_taking(_search_options, _file_options)
def batch(
    source: Source,
    trips: Annotated[Path, typer.Argument(help="A CSV or xlsx table of trips.")],
    output: Annotated[
        Path,
        Option("-o", "--output", metavar="FILE", help=".geojson, .gpkg, .csv or .parquet."),
    ],
    scale: Annotated[float, Option(help="Logit scale: utility is -scale × stretch.")] = 10.0,
    flows: Annotated[Path | None, Option(metavar="FILE", help="For the link flows.")] = None,
    workers: Annotated[int | None, Option(help="Threads; one a core by default.")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on Dask.")] = None,
    **given: Any,
) -> None:
    """Find routes for a table of trips."""
    settings = _settings(given)
    from turnsp.commands import batch as command
    from turnsp.commands.opening import open_network

    options = {"scale": scale, "flows": flows, "workers": workers, "scheduler": scheduler}
    command.batch(open_network(source, given), trips, output, settings, options)


@app.command()
def download(
    output: Annotated[
        Path,
        Option("-o", "--output", metavar="FILE", help=".osm.pbf, .osm, .osm.gz or .osm.bz2."),
    ],
    place: Annotated[
        str | None, typer.Argument(help="A named area; with --radius, an address or LAT,LON.")
    ] = None,
    bbox: Annotated[str | None, Option(metavar="W,S,E,N", help="In degrees.")] = None,
    radius: Annotated[float | None, Option(help="In metres.")] = None,
    refresh: Annotated[bool, Option("--refresh", help="Ignore the cache.")] = False,
) -> None:
    """Save an area of OpenStreetMap, with its turn restrictions."""
    from turnsp.commands import download as command

    command.download(place, bbox, radius, output, refresh=refresh)


@app.command()
@_taking(_file_options)
def info(source: Source, **given: Any) -> None:
    """Describe a network: its size, its turn rules, and what was skipped."""
    from turnsp.commands import info as command
    from turnsp.commands.opening import open_network

    command.info(open_network(source, given))


def _settings(given: dict[str, Any]) -> Settings:
    values = {name: given[name] for name in Settings.__dataclass_fields__ if name in given}
    try:
        values["depart"] = given["depart"] and datetime.fromisoformat(given["depart"])
    except ValueError:
        raise InputError(
            f"--depart must be a date and time such as 2026-03-02T08:00; got {given['depart']!r}."
        ) from None
    return Settings(**values)


def main() -> None:
    logging.basicConfig(format="%(message)s", level=logging.WARNING)
    # Most of a short run is imports, whose many long-lived objects the collector keeps rescanning.
    gc.set_threshold(100_000)
    try:
        app()
    except TurnspError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    finally:
        gc.freeze()  # or it scans them all once more on the way out
