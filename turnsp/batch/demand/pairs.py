"""Matrices, whatever their format, become a table of zone pairs for the one reader."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

from turnsp.tables.cells import Grid, Rows

Cells: TypeAlias = Iterator[tuple[int, str, str, str]]  # row number, origin, destination, demand

_NOTHING = frozenset({"", "0", "0.0", "0.00", "-", "–", ".", "NA", "NaN", "nan"})


class Matrix(NamedTuple):
    pairs: Grid
    reading: str
    warnings: tuple[str, ...] = ()
    names: tuple[str, ...] = ()  # of all the matrices in its file
    promised: float | None = None  # the total demand, where the file states it


def pair_grid(source: Grid, cells: Callable[[], Cells], *, kind: str = "zone") -> Grid:
    """`source` lends its name, delimiter and warnings. `kind` is "zone" or "node"."""

    def rows() -> Rows:
        yield 0, [f"from_{kind}", f"to_{kind}", "demand"]
        for number, origin, destination, demand in cells():
            if demand.strip() not in _NOTHING:
                yield number, [origin, destination, demand]

    return source._replace(rows=rows, arrays=(), title="")
