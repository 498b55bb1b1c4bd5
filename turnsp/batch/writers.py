"""Write records with lines to a file, a few at a time, as GeoJSON, CSV, Parquet or GeoPackage."""

import json
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import orjson

from turnsp.arrays import Floats
from turnsp.errors import InputError
from turnsp.routes.exports import coordinates_json, wkt, wkt_column
from turnsp.tables import csv_text

Records: TypeAlias = list[dict[str, Any]]
Write: TypeAlias = Callable[[Records, list[Floats]], None]

_ROWS_AT_ONCE = 2000
_ARROW_TYPES = {int: "int64", float: "float64", str: "string"}


class Layer(NamedTuple):
    name: str
    columns: dict[str, type]
    geographic: bool
    about: dict[str, Any]  # parameters and attribution


def writer_for(path: Path) -> Callable[[Path, Layer], AbstractContextManager[Write]]:
    writers = {".geojson": _geojson, ".json": _geojson, ".csv": _csv, ".parquet": _parquet, ".gpkg": _geopackage}
    if path.suffix.lower() not in writers:
        raise InputError(f"Cannot write {path.name}: end it in .geojson, .gpkg, .csv or .parquet.")
    return writers[path.suffix.lower()]


@contextmanager
def _geojson(path: Path, layer: Layer) -> Iterator[Write]:
    with path.open("wb") as file:
        file.write(b'{"type":"FeatureCollection","turnsp":%b,"features":[' % orjson.dumps(layer.about))
        start = file.tell()

        def write(records: Records, lines: list[Floats]) -> None:
            features = [
                b'\n{"type":"Feature","properties":%b,"geometry":%b}' % (orjson.dumps(record), geometry(line))
                for record, line in zip(records, lines, strict=True)
            ]
            if features:
                file.write(b"," * (file.tell() > start) + b",".join(features))

        def geometry(line: Floats) -> bytes:
            if not layer.geographic:
                return b"null"
            return b'{"type":"LineString","coordinates":%b}' % coordinates_json(line)

        yield write
        file.write(b"\n]}\n")


@contextmanager
def _csv(path: Path, layer: Layer) -> Iterator[Write]:
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(csv_text([[*layer.columns, wkt_column(geographic=layer.geographic)]]))

        def write(records: Records, lines: list[Floats]) -> None:
            # The line needs no escaping, and the csv module would take long to find that out.
            for record, line in zip(records, lines, strict=True):
                file.write(f'{csv_text([record.values()])[:-2]},"{wkt(line)}"\r\n')

        yield write


@contextmanager
def _parquet(path: Path, layer: Layer) -> Iterator[Write]:
    import pyarrow.parquet

    column: dict[str, Any] = {"encoding": "WKB", "geometry_types": ["LineString"]}
    if not layer.geographic:
        column["crs"] = None  # left out, it would mean longitude and latitude
    geo = {"version": "1.0.0", "primary_column": "geometry", "columns": {"geometry": column}}
    metadata = {"geo": json.dumps(geo), "turnsp": json.dumps(layer.about)}
    schema = _arrow_table(layer, [], []).schema.with_metadata(metadata)
    with (
        pyarrow.parquet.ParquetWriter(path, schema) as file,
        _in_tables(layer, file.write_table) as write,
    ):
        yield write


@contextmanager
def _geopackage(path: Path, layer: Layer) -> Iterator[Write]:
    import warnings

    import pyogrio

    def append(table: Any) -> None:
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "'crs' was not provided")
                pyogrio.write_arrow(
                    table,
                    path,
                    layer=layer.name,
                    driver="GPKG",
                    geometry_name="geometry",
                    geometry_type="LineString",
                    crs="EPSG:4326" if layer.geographic else None,
                    append=path.exists(),
                    layer_metadata=None if path.exists() else {"turnsp": json.dumps(layer.about)},
                )
        except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
            raise OSError(str(error)) from error

    # The format records when it was written, which would make equal results differ.
    pyogrio.set_gdal_config_options({"OGR_CURRENT_DATE": "2000-01-01T00:00:00.000Z"})
    try:
        with _in_tables(layer, append) as write:
            yield write
    finally:
        pyogrio.set_gdal_config_options({"OGR_CURRENT_DATE": None})


@contextmanager
def _in_tables(layer: Layer, flush: Callable[[Any], None]) -> Iterator[Write]:
    waiting: tuple[Records, list[Floats]] = ([], [])

    def write(records: Records, lines: list[Floats]) -> None:
        if len(waiting[0]) >= _ROWS_AT_ONCE:
            flush(_arrow_table(layer, *waiting))
            for held in waiting:
                held.clear()
        waiting[0].extend(records)
        waiting[1].extend(lines)

    yield write
    flush(_arrow_table(layer, *waiting))


def _arrow_table(layer: Layer, records: Records, lines: list[Floats]) -> Any:
    import pyarrow
    import shapely

    schema = pyarrow.schema([(name, _ARROW_TYPES[kind]) for name, kind in layer.columns.items()])
    geometry = []
    if lines:
        owner = np.repeat(np.arange(len(lines)), [len(line) for line in lines])
        geometry = shapely.to_wkb(shapely.linestrings(np.vstack(lines)[:, :2], indices=owner))
    table = pyarrow.Table.from_pylist(records, schema)
    return table.append_column("geometry", pyarrow.array(geometry, pyarrow.binary()))
