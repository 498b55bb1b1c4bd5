"""Open Matrix files: HDF5, with matrices under /data and zone numbers under /lookup."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from turnsp.batch.demand.pairs import Cells, Matrix, pair_grid
from turnsp.batch.demand.square import Labels
from turnsp.batch.demand.trips import WhichDemandError
from turnsp.errors import InputError
from turnsp.tables import listed
from turnsp.tables.cells import Grid, cell_text

_MOST_ZONES = 50_000
_ROWS_AT_A_TIME = 64


def omx_matrix(path: Path, labels: Labels, asked: str | None) -> Matrix:
    with _opened(path) as file:
        matrices = _datasets(file, "data", dimensions=2)
        if not matrices:
            raise InputError(f"{path.name} holds no matrix under /data, so it is not an OMX file.")
        names = [name for name in matrices if not asked or name.casefold() == asked.casefold()]
        if len(names) != 1 and asked not in names:
            raise WhichDemandError(path.name, asked, [*matrices])
        name = asked if asked in names else names[0]
        size, columns = matrices[name].shape
        if size != columns or size > _MOST_ZONES or matrices[name].dtype.kind not in "iuf":
            raise InputError(
                f"{path.name}: {name!r} is not a square matrix of numbers, with at most "
                f"{_MOST_ZONES:,} zones."
            )
        lookups = {
            title: [_label(value) for value in values[:].tolist()]
            for title, values in _datasets(file, "lookup", dimensions=1).items()
            if len(values) == size
        }
    lookup = max(lookups, key=lambda title: labels.count(set(lookups[title])), default=None)
    zones = lookups[lookup] if lookup else [str(number + 1) for number in range(size)]
    numbering = f"its lookup {lookup!r}" if lookup else f"no lookup, so they are 1 to {size:,}"
    others = [other for other in (*matrices, *lookups) if other not in (name, lookup)]
    cells = partial(_cells, path, name, zones)
    return Matrix(
        pair_grid(Grid(path.name, lambda: iter(())), cells, kind=labels.kind(path.name, zones)),
        f"{path.name} is an OMX file. The demand is its matrix {name!r}, with a row for each "
        f"origin. The zones have {numbering}." + f" Not used: {listed(others)}." * bool(others),
        names=tuple(matrices),
    )


def _label(value: object) -> str:
    return value.decode(errors="replace").strip() if isinstance(value, bytes) else cell_text(value)


def _cells(path: Path, name: str, zones: list[str]) -> Cells:
    with _opened(path) as file:
        matrix = file["data"][name]
        for start in range(0, len(zones), _ROWS_AT_A_TIME):
            block = matrix[start : start + _ROWS_AT_A_TIME]
            for row, column in zip(*np.nonzero(block), strict=True):
                demand = cell_text(float(str(block[row, column])))  # a 32-bit 0.1 stays 0.1
                yield start + row + 1, zones[start + row], zones[column], demand


def _datasets(file: Any, group: str, *, dimensions: int) -> dict[str, Any]:
    """Only what the file itself holds: HDF5 can also point at other files."""
    import h5py

    def own(parent: Any, name: str) -> Any:
        return parent[name] if isinstance(parent.get(name, getlink=True), h5py.HardLink) else None

    folder = own(file, group)
    found = {name: own(folder, name) for name in folder} if isinstance(folder, h5py.Group) else {}
    return {
        name: data
        for name, data in found.items()
        if isinstance(data, h5py.Dataset)
        and data.ndim == dimensions
        and not (data.external or data.is_virtual)
    }


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        import h5py
    except ImportError as error:
        raise InputError(
            f"Reading {path.name} needs h5py. Install turnsp with its omx extra."
        ) from error
    try:
        with h5py.File(path, "r") as file:
            yield file
    except (OSError, KeyError, RuntimeError) as error:
        raise InputError(
            f"{path.name} is not a readable OMX file ({str(error)[:120]}). "
            "Export it again, with zlib compression or none."
        ) from error
