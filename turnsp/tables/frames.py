"""Tables that are already in memory as columns: DataFrames, and the layers of GIS files."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from turnsp.arrays import Array
from turnsp.tables.cells import Grid, Rows, cell_text

_ROWS_AT_A_TIME = 1000


def array_grid(name: str, columns: Iterable[tuple[str, Array]], title: str = "") -> Grid:
    """Its rows count from 1, below a header in row 0."""
    named = list(columns)
    arrays = tuple(array for _, array in named)
    count = len(arrays[0]) if arrays else 0

    def rows() -> Rows:
        yield 0, [header for header, _ in named]
        for start in range(0, count, _ROWS_AT_A_TIME):
            parts = [array[start : start + _ROWS_AT_A_TIME].tolist() for array in arrays]
            for number, values in enumerate(zip(*parts, strict=True), start + 1):
                yield number, [cell_text(value) for value in values]

    return Grid(name, rows, title=title, row_count=count, arrays=arrays)


def frame_grid(frame: Any, name: str = "") -> Grid:
    """A pandas DataFrame. A named index, such as OSMnx's u, v and key, counts as columns."""
    index = frame.index
    levels = [level for level in index.names if level is not None and level not in frame.columns]
    series = [*((level, index.get_level_values(level)) for level in levels), *frame.items()]
    return array_grid(
        name or f"the {type(frame).__name__}",
        ((str(header), _plain(values)) for header, values in series),
    )


def _plain(values: Any) -> Array:
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "iufb":
        return values.to_numpy()
    return values.astype(object).to_numpy(na_value=None)
