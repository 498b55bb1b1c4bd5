"""The command line: arguments in, exit status out. `commands` does the work."""

import gc
import logging
import os
import sys
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

import typer

from turnsp.errors import InputError, TurnspError
from turnsp.settings import Settings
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
_PLACE_HELP = "LAT,LON, a node id or an address."
Source = Annotated[str, typer.Argument(metavar="NETWORK", help=_NETWORK_HELP)]
K = Annotated[int, typer.Option("-k", help="At most this many routes, the best included.")]
Op = Annotated[float, typer.Option("--op", help="The most that two routes may share, in (0, 1].")]
Alpha = Annotated[
    float, typer.Option(help="Penalty exponent: higher gives routes that share less.")
]
Method = Annotated[str, typer.Option(help="balanced, paper or yen.")]
Stretch = Annotated[float, typer.Option(help="Balanced only: the most cost over the best route's.")]
OverlapBy = Annotated[str, typer.Option(help="length, cost or links.")]
Depart = Annotated[str | None, typer.Option(metavar="ISO", help="Local time: 2026-03-02T08:00.")]
Turns = Annotated[Path | None, typer.Option(metavar="FILE", help="Turns to ban or price.")]
Profile = Annotated[
    str | None,
    typer.Option(metavar="FILE", help="Times through the day: a file, rush-hour or random."),
]
Nodes = Annotated[Path | None, typer.Option(metavar="FILE", help="The node table of a link table.")]
Crs = Annotated[str | None, typer.Option(help="Of a table's x and y: an EPSG code, or plane.")]
UTurns = Annotated[str | None, typer.Option(help="Allowed at: points, dead_ends or anywhere.")]
DriveOn = Annotated[str | None, typer.Option(help="right or left, if not as detected.")]
TurnLanes = Annotated[bool, typer.Option("--turn-lanes", help="Infer bans from lane markings.")]
BanAcross = Annotated[
    str | None, typer.Option(help="Ban turns across traffic: main_roads, signals or none.")
]


def _show_version(asked: bool) -> None:
    if asked:
        print(f"turnsp {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Typer needs a function to hang --version on."""


@app.command("app")
def open_app(
    network: Annotated[str | None, typer.Argument(help=_NETWORK_HELP)] = None,
    port: Annotated[
        int | None, typer.Option(min=1, max=65535, help="8501, or the next free.")
    ] = None,
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Do not open one.")] = False,
) -> None:
    """Open the web map."""
    from turnsp.ui.launch import launch

    launch(network, host, port, open_browser=not no_browser)


@app.command()
def route(
    context: typer.Context,
    source: Source,
    origin: Annotated[str, typer.Option("--from", metavar="PLACE", help=_PLACE_HELP)],
    destination: Annotated[str, typer.Option("--to", metavar="PLACE", help=_PLACE_HELP)],
    k: K = Settings.k,
    max_overlap: Op = Settings.max_overlap,
    alpha: Alpha = Settings.alpha,
    method: Method = Settings.method,
    max_stretch: Stretch = Settings.max_stretch,
    overlap_by: OverlapBy = Settings.overlap_by,
    depart: Depart = None,
    turns: Turns = None,
    profile: Profile = None,
    nodes: Nodes = None,
    crs: Crs = None,
    u_turns: UTurns = None,
    drive_on: DriveOn = None,
    turn_lanes: TurnLanes = False,
    ban_across: BanAcross = None,
    form: Annotated[
        str | None, typer.Option("--format", help="table, geojson, gpx or csv.")
    ] = None,
    output: Annotated[Path | None, typer.Option("-o", "--output", metavar="FILE")] = None,
) -> None:
    """Find routes for one trip."""
    settings = _settings(context.params)
    from turnsp import commands

    form = commands.choose_format(form, output)
    commands.route(
        commands.open_network(context.params), origin, destination, settings, form, output
    )


@app.command()
def batch(
    context: typer.Context,
    source: Source,
    trips: Annotated[Path, typer.Argument(help="A CSV or xlsx table of trips.")],
    output: Annotated[
        Path,
        typer.Option("-o", "--output", metavar="FILE", help=".geojson, .gpkg, .csv or .parquet."),
    ],
    k: K = Settings.k,
    max_overlap: Op = Settings.max_overlap,
    alpha: Alpha = Settings.alpha,
    method: Method = Settings.method,
    max_stretch: Stretch = Settings.max_stretch,
    overlap_by: OverlapBy = Settings.overlap_by,
    depart: Depart = None,
    turns: Turns = None,
    profile: Profile = None,
    nodes: Nodes = None,
    crs: Crs = None,
    u_turns: UTurns = None,
    drive_on: DriveOn = None,
    turn_lanes: TurnLanes = False,
    ban_across: BanAcross = None,
    scale: Annotated[float, typer.Option(help="Logit scale: utility is -scale × stretch.")] = 10.0,
    flows: Annotated[Path | None, typer.Option(metavar="FILE", help="For the link flows.")] = None,
    workers: Annotated[int | None, typer.Option(help="Threads; one a core by default.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on Dask.")] = None,
) -> None:
    """Find routes for a table of trips."""
    settings = _settings(context.params)
    from turnsp import commands

    options = {"scale": scale, "flows": flows, "workers": workers, "scheduler": scheduler}
    commands.batch(commands.open_network(context.params), trips, output, settings, options)


@app.command()
def download(
    output: Annotated[
        Path,
        typer.Option("-o", "--output", metavar="FILE", help=".osm.pbf, .osm, .osm.gz or .osm.bz2."),
    ],
    place: Annotated[
        str | None, typer.Argument(help="A named area; with --radius, an address or LAT,LON.")
    ] = None,
    bbox: Annotated[str | None, typer.Option(metavar="W,S,E,N", help="In degrees.")] = None,
    radius: Annotated[float | None, typer.Option(help="In metres.")] = None,
    refresh: Annotated[bool, typer.Option("--refresh", help="Ignore the cache.")] = False,
) -> None:
    """Save an area of OpenStreetMap, with its turn restrictions."""
    from turnsp import commands

    commands.download(place, bbox, radius, output, refresh=refresh)


@app.command()
def info(context: typer.Context, source: Source, nodes: Nodes = None, crs: Crs = None) -> None:
    """Describe a network: its size, its turn rules, and what was skipped."""
    from turnsp import commands

    commands.info(commands.open_network(context.params))


def _settings(given: dict[str, Any]) -> Settings:
    values = {name: given[name] for name in Settings.__dataclass_fields__}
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
