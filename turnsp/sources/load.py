"""Open a sample, a file or a folder, whatever its format."""

import os
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from turnsp.errors import InputError
from turnsp.files import PathLike, bundled, check_unpacked_size, read_head
from turnsp.network.network import Network
from turnsp.roads.vehicle import Vehicle, as_vehicle
from turnsp.sources.osm.loader import load_osm
from turnsp.sources.osm.unpack import is_pbf
from turnsp.sources.planning.gmns import load_gmns
from turnsp.sources.planning.link_table import load_link_table
from turnsp.sources.planning.node_table import NODE_SCHEMA
from turnsp.sources.planning.tntp import load_tntp
from turnsp.tables import Table
from turnsp.traffic.profile import RandomProfile
from turnsp.turns.edits import TURN_SCHEMA, Turn, read_turns

SAMPLES = {"helsinki": "helsinki.osm.pbf", "sioux-falls": "sioux-falls", "kim": "kim"}
_PAPER = "Lim and Kim, A shortest path algorithm for real road network based on path overlap"
_OSM_SUFFIXES = (".osm", ".pbf", ".gz", ".bz2", ".xml")
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
UPLOAD_SUFFIXES = (*_OSM_SUFFIXES, *_TABLE_SUFFIXES, ".tntp", ".graphml", ".zip")
_LINK_WORD = re.compile("link|edge|net(?=$)", re.IGNORECASE)


def load(
    source: PathLike,
    *,
    nodes: PathLike | None = None,
    crs: str | None = None,
    turns: Iterable[Turn] | PathLike | None = None,
    profile: PathLike | RandomProfile | None = None,
    vehicle: str | Vehicle = "car",
) -> Network:
    """Open a network.

    Args:
        source: "helsinki", "sioux-falls" or "kim"; or the path of an OSM file, a link table
            (CSV or xlsx), a TNTP or GraphML file, or a folder or zip of tables such as GMNS.
        nodes: The node table of a link table or TNTP file, if it is not beside it.
        crs: The system of a table's x and y, such as "EPSG:3067", or "plane".
        turns: Bans and prices, as for `Network.with_turns`.
        profile: Travel times through the day, as for `Network.with_profile`.
    """
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Give a sample's name or a path; got {source!r}.")
    if as_vehicle(vehicle) != Vehicle():
        network = load_osm(
            bundled("sample_data") / SAMPLES[source] if source in SAMPLES else Path(source), vehicle
        )
        network = network.changed(name=source) if source in SAMPLES else network
    elif isinstance(source, str) and source in SAMPLES:
        network = _load_sample(source)
    elif source and os.path.exists(path := Path(source).expanduser()):  # noqa: PTH110 (never raises)
        network = _load_path(path, None if nodes is None else Path(nodes), crs and str(crs))
    else:
        raise InputError(
            f"{os.fspath(source)!r} is neither a file nor a sample ({', '.join(SAMPLES)}). "
            "Check the path."
        )
    if turns is not None:
        network = network.with_turns(turns)
    return network if profile is None else network.with_profile(profile)


def _load_sample(name: str) -> Network:
    network = _load_path(bundled("sample_data") / SAMPLES[name], None, None)
    if network.roads.attribution:
        return network.changed(name=name)
    roads = replace(network.roads, attribution=_PAPER)
    return network.changed(name=name, turns=replace(network.turns, roads=roads))


def _load_path(path: Path, nodes: Path | None, crs: str | None) -> Network:
    if path.is_dir():
        return _load_folder(path, path.resolve().name, crs)
    head, suffix = read_head(path), path.suffix.lower()
    start = head.replace(b"\0", b"")
    if b"<graphml" in start or suffix == ".graphml":
        from turnsp.sources.graphs import load_graphml

        return load_graphml(path)
    if is_pbf(head) or b"<osm" in start or suffix in _OSM_SUFFIXES:
        return load_osm(path)
    if suffix == ".tntp" or b"<NUMBER OF" in start:
        return load_tntp(path, nodes or _node_file_beside(path), crs)
    if head.startswith(b"PK") and suffix != ".xlsx":
        return _load_zip(path, crs)
    if head.startswith(b"PK"):
        network = load_link_table(path, nodes or Table.find(path, NODE_SCHEMA), crs)
        return _with_own_turns(network, Table.find(path, TURN_SCHEMA))
    if path.name.lower() == "link.csv" and _is_gmns(_tables_in(path.parent)):
        return _load_folder(path.parent, path.resolve().parent.name, crs)
    return load_link_table(path, nodes or _node_file_beside(path), crs)


def _node_file_beside(path: Path) -> Path | None:
    """nodes.csv for links.csv, and Chicago_node.tntp for Chicago_net.tntp."""
    if not _LINK_WORD.search(path.stem):
        return None
    wanted = (_LINK_WORD.sub("node", path.stem) + path.suffix).lower()
    return next((other for other in path.parent.iterdir() if other.name.lower() == wanted), None)


def _with_own_turns(network: Network, table: Table | None) -> Network:
    """Turns that come with a network are part of it, not a user's edits."""
    if table is None:
        return network
    rules = read_turns(network.roads, table)
    mapped = (rule._replace(origin="mapped", reason=table.name) for rule in rules)
    return network.changed(turns=network.turns.with_mapped(mapped))


def _files_in(folder: Path) -> list[Path]:
    try:
        return sorted(p for p in folder.iterdir() if not p.name.startswith((".", "~$", "__")))
    except OSError as error:
        raise InputError(f"Cannot read {folder}: {error.strerror}.") from error


def _tables_in(folder: Path) -> dict[str, Path]:
    return {p.stem.lower(): p for p in _files_in(folder) if p.suffix.lower() in _TABLE_SUFFIXES}


def _is_gmns(tables: dict[str, Path]) -> bool:
    return "link" in tables and (
        "config" in tables or "movement" in tables or b"free_speed" in read_head(tables["link"])
    )


def _load_folder(folder: Path, name: str, crs: str | None) -> Network:
    tables, files = _tables_in(folder), _files_in(folder)
    if _is_gmns(tables):
        return load_gmns(name, tables, crs)

    def named(*words: str) -> Path | None:
        found = [path for stem, path in tables.items() if stem.removesuffix("s").endswith(words)]
        if len(found) > 1:
            raise InputError(f"{name} holds both {found[0].name} and {found[1].name}. Keep one.")
        return found[0] if found else None

    if links := named("link", "edge"):
        network = load_link_table(links, named("node"), crs).changed(name=name)
        turns = named("turn")
        return _with_own_turns(network, Table(turns, TURN_SCHEMA) if turns else None)
    networks = [
        p for p in files if p.name.lower().endswith(("net.tntp", ".graphml", *_OSM_SUFFIXES))
    ]
    if len(networks) == 1 and networks[0].is_file():
        return _load_path(networks[0], None, crs)
    found = ", ".join(path.name for path in (networks or files)[:8]) or "nothing"
    raise InputError(
        f"{name} should hold one network: link.csv or links.csv with its other tables, "
        f"or a single TNTP, GraphML or OSM file. It holds {found}."
    )


def _load_zip(path: Path, crs: str | None) -> Network:
    with tempfile.TemporaryDirectory(prefix="turnsp-") as scratch:
        try:
            with zipfile.ZipFile(path) as archive:
                members = [m for m in archive.infolist() if not m.is_dir()]
                check_unpacked_size(path.name, sum(member.file_size for member in members))
                # Only a member's last name is used, so none can be written elsewhere.
                for member in members:
                    name = re.split(r"[/\\]", member.filename)[-1]
                    if name.startswith(".") or "__MACOSX" in member.filename:
                        continue
                    with archive.open(member) as packed, (Path(scratch) / name).open("xb") as plain:
                        shutil.copyfileobj(packed, plain)
        except InputError:
            raise
        except FileExistsError as error:
            raise InputError(f"{path.name} holds two files named {name}. Keep one.") from error
        except (
            zipfile.BadZipFile,
            zlib.error,
            OSError,
            EOFError,
            RuntimeError,
            ValueError,
        ) as error:
            raise InputError(f"{path.name} is not a readable zip file ({error}).") from error
        return _load_folder(Path(scratch), path.name, crs)
