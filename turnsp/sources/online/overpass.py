"""Fetch an area's roads and restrictions, piece by piece, into one OSM file.

Replies go through the disk, never whole through memory. Each is kept until the download is
complete, so one that fails or is cancelled goes on later from where it stopped.
"""

import json
import os
import re
import time
from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import IO

from turnsp.errors import DownloadError, InputError
from turnsp.files import cache_entry, keep_in_cache
from turnsp.limits import MAX_DOWNLOAD_NODES
from turnsp.sources.online import areas, config, failures
from turnsp.sources.online.areas import Outline
from turnsp.sources.online.progress import Progress
from turnsp.sources.online.server import server_for
from turnsp.sources.osm.file_elements import MALFORMED, json_elements
from turnsp.sources.osm.file_writing import Collection
from turnsp.sources.osm.wanted import RELATION_FILTERS, WAY_FILTERS

_PIECE_KM2 = 250.0
_MOST_HALVINGS = 5
_KEPT_FOR_S = 24 * 3600
_CACHE_BYTES = 1_000_000_000
_REMARK = re.compile(rb'\]\s*,\s*"remark"\s*:\s*("(?:[^"\\]|\\.)*")\s*\}\s*\Z')
_EARLY_REMARK = re.compile(rb'"remark"\s*:\s*("(?:[^"\\]|\\.)*")(?=.*"elements")', re.DOTALL)
_ELEMENTS = re.compile(rb'"elements"\s*:\s*\[')
_TOO_HEAVY = re.compile(r"Query timed out|out of memory")
_ROADS, _RESTRICTIONS = "roads", "turn restrictions"


def identity(outline: Outline) -> object:
    """All that decides what a download holds."""
    return (
        config.endpoint("overpass"),
        config.data_settings(),
        _query(_ROADS, outline),
        _query(_RESTRICTIONS, outline),
    )


def fetch(outline: Outline, path: Path, progress: Progress, *, refresh: bool) -> None:
    """Write a PBF file with both the roads and the restrictions, or raise an error."""
    job = _Job(progress, refresh=refresh)
    most_km2 = min(_PIECE_KM2, max(config.osmnx_setting("max_query_area_size") / 1e6, 0.01))
    job.fetch(_ROADS, areas.pieces(outline, most_km2))
    if not job.objects.has_ways:
        job.forget_replies()
        raise DownloadError("OpenStreetMap has no roads in that area. Check it, or make it larger.")
    job.fetch(_RESTRICTIONS, areas.pieces(outline, 10 * most_km2))
    progress("Joining the pieces")
    try:
        job.objects.write(path)
    except OSError as error:
        raise DownloadError(f"Cannot store the download: {error.strerror}.") from error
    except MALFORMED as error:
        job.forget_replies()
        raise DownloadError(f"The server's data makes no sense ({error}).") from error
    job.forget_replies()


def _query(what: str, outline: Outline) -> str:
    rings = (
        " ".join(f"{lat:.6f} {lon:.6f}" for lon, lat in part.exterior.coords)
        for part in areas.parts(outline)
    )
    kind, filters = ("way", WAY_FILTERS) if what == _ROADS else ("relation", RELATION_FILTERS)
    wanted = "".join(f'{kind}{tags}(poly:"{ring}");' for ring in rings for tags in filters)
    return f"({wanted});{'(._;>;);' * (what == _ROADS)}out;"


class _Job:
    def __init__(self, progress: Progress, *, refresh: bool) -> None:
        self.objects = Collection()
        self._progress, self._refresh = progress, refresh
        self._server = server_for("overpass")
        self._kept: list[Path] = []

    def fetch(self, what: str, pieces: list[Outline]) -> None:
        waiting, done = deque((piece, 0) for piece in pieces), 0
        while waiting:
            total = done + len(waiting)
            stage = f"Downloading {what}" + f", piece {done + 1} of {total}" * (total > 1)
            piece, halvings = waiting.popleft()
            try:
                fits = self._add(_query(what, piece), stage, may_split=halvings < _MOST_HALVINGS)
            except DownloadError as error:
                kept = " The pieces that arrived are kept for the next try."
                is_kept = self.objects.has_ways and any(map(Path.exists, self._kept))
                raise DownloadError(
                    f"Could not download the {what}. {error}{kept * is_kept}"
                ) from error
            done += fits
            if not fits:
                waiting.extendleft((half, halvings + 1) for half in areas.halves(piece))
            if self.objects.node_count > MAX_DOWNLOAD_NODES:
                raise InputError(
                    f"That area's roads and paths have more than {MAX_DOWNLOAD_NODES:,} nodes, "
                    f"which is the download limit. {areas.USE_AN_EXTRACT}"
                )

    def forget_replies(self) -> None:
        for entry in self._kept:
            with suppress(OSError):
                entry.unlink()

    def _add(self, query: str, stage: str, *, may_split: bool) -> bool:
        """False if the piece is too much for the server."""
        query = f"{config.query_settings()};{query}"
        # A refresh goes on from an unfinished refresh, and from nothing older.
        entry = cache_entry("pieces", (self._server.url, query, self._refresh), ".json")
        self._kept.append(entry)
        with suppress(OSError, DownloadError), entry.open("rb") as kept:
            if time.time() - entry.stat().st_mtime < _KEPT_FOR_S:
                self._progress(stage)
                return self._read(kept, may_split=may_split)

        def read_and_keep(reply: IO[bytes]) -> bool:
            fits = self._read(reply, may_split=may_split)
            reply.seek(0)
            keep_in_cache(entry, reply, _CACHE_BYTES)
            return fits

        return self._server.ask({"data": query}, read_and_keep, stage, self._progress)

    def _read(self, reply: IO[bytes], *, may_split: bool) -> bool:
        host, start = self._server.host, reply.read(4096)
        reply.seek(max(reply.seek(0, os.SEEK_END) - 4096, 0))
        end = reply.read()
        reply.seek(0)
        found = _REMARK.search(end) or _EARLY_REMARK.search(start)
        remark = json.loads(found[1].decode(errors="replace"), strict=False) if found else ""
        if b"Dispatcher_Client" in end and (remark or start.lstrip().startswith(b"<")):
            raise failures.BusyError(host, "is too busy")
        if may_split and _TOO_HEAVY.search(remark):
            return False
        if remark and not remark.startswith("runtime remark"):
            raise DownloadError(
                f"{host} gave up part-way ({remark[:200]}). Try again later, or load an extract."
            )
        try:
            if not _ELEMENTS.search(start):
                raise ValueError("no elements")
            self.objects.add(json_elements(reply))
        except MALFORMED as error:
            raise failures.of_content("overpass", host, start) from error
        return True
