"""Find a table's header and columns, and read its cells with errors that say where."""

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from turnsp.errors import InputError
from turnsp.tables import units
from turnsp.tables.grids import Grid, candidate_grids
from turnsp.tables.numbers import readings
from turnsp.tables.writing import FORMULA_STARTS

_ROWS_ABOVE_HEADER = 50
_INVISIBLE = str.maketrans("", "", "\ufeff\u200b\u200e\u200f")
_WHOLE_NUMBER_AS_FLOAT = re.compile(r"(-?\d+)\.0")  # how pandas writes ids in a column with gaps
_ROUNDED_BY_SPREADSHEET = re.compile(r"\d[.,]\d+E\+\d\d")
_UNIT_IN_BRACKETS = re.compile(r"(.+?)[(\[](.*)[)\]]")
_UNIT_AFTER = re.compile(r"(.+)[\s_-]([A-Za-z/]+)")
_YES = {"1", "true", "t", "yes", "y", "x", "1.0"}
_NO = {"0", "false", "f", "no", "n", "0.0"}


class Schema(NamedTuple):
    kind: str
    columns: Mapping[str, Sequence[str]]  # each name with its synonyms, the likeliest first
    needs: Sequence[Sequence[str]]  # the header must hold all of one of these
    wanted: str  # the same, for a person
    may_be_empty: bool = False


class _NoHeaderError(InputError):
    pass


class _Column(NamedTuple):
    position: int
    header: str
    unit: str


class Table:
    """A CSV or xlsx file. Rows are read as they are asked for, so its size does not matter."""

    def __init__(self, path: Path, schema: Schema) -> None:
        self.name = path.name
        self._may_be_empty = schema.may_be_empty
        closest: list[str] = []
        most = -1
        for grid in candidate_grids(path):
            for number, cells in _top_rows(grid):
                found = _match_columns(cells, schema)
                if any(all(name in found for name in needed) for needed in schema.needs):
                    self._adopt(grid, number, cells, found)
                    return
                if len(found) > most and any(cells):
                    closest, most = cells, len(found)
        seen = ", ".join(closest)[:200] if closest else "nothing"
        raise _NoHeaderError(
            f"{self.name} is not a {schema.kind} table: it needs a header row with "
            f"{schema.wanted}. Found: {seen}."
        )

    @classmethod
    def in_workbook(cls, path: Path, schema: Schema) -> "Table | None":
        """The first sheet that holds such a table, if any does."""
        try:
            return cls(path, schema)
        except _NoHeaderError:
            return None

    def _adopt(
        self, grid: Grid, number: int, header: list[str], found: dict[str, list[_Column]]
    ) -> None:
        self._grid, self._header_row, self._header = grid, number, header
        self.warnings = grid.warnings
        for name, columns in found.items():
            if len(columns) > 1:
                both = " and ".join(f"{c.position + 1} ({c.header!r})" for c in columns[:2])
                raise InputError(
                    f"{self.name}, row {number}: columns {both} both give {name}. Rename one."
                )
        self._columns = {name: columns[0] for name, columns in found.items()}
        taken = {column.position for column in self._columns.values()}
        self.other_headers = [text for at, text in enumerate(header) if text and at not in taken]

    def __iter__(self) -> Iterator["Row"]:
        empty = True
        for number, raw in self._grid.rows():
            cells = [_tidy(cell) for cell in raw]
            if number > self._header_row and any(cells) and cells != self._header:
                empty = False
                yield Row(self, number, cells)
        if empty and not self._may_be_empty:
            raise InputError(f"{self.name} has a header but no rows.")

    def has(self, column: str) -> bool:
        return column in self._columns

    def first_of(self, columns: Sequence[str]) -> str:
        return next(filter(self.has, columns))

    def header(self, column: str) -> str:
        return self._columns[column].header if self.has(column) else column

    def unit(self, column: str, known: Mapping[str, float], default: float) -> float:
        """The size of the unit that the column's header names, as in "length (km)"."""
        unit = self._columns[column].unit
        if unit and unit not in known:
            raise InputError(
                f"{self.name}, row {self._header_row}, column {self.header(column)!r}: "
                f"the unit is not one of {', '.join(known)}."
            )
        return known.get(unit, default)

    def unit_name(self, column: str) -> str:
        return self._columns[column].unit

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """The marks that the file's unambiguous numbers use."""
        marks: set[str] = set()
        for row in self:
            for cell in row.cells:
                if len(cell) < 40 and len(values := readings(cell)) == 1:
                    marks |= values.keys()
        return marks

    def _decimal_mark(self, text: str) -> str | None:
        """What a number such as 1,234 or 1.234 uses for its decimals, if that can be known."""
        if "." in text and self._grid.delimiter != ";" and self._decimal_marks != {","}:
            return "."
        if len(self._decimal_marks) == 1:
            mark = next(iter(self._decimal_marks))
            return mark if mark in text or self._grid.delimiter == "," else None
        return "," if "," in text and self._grid.delimiter == ";" else None


class Row(NamedTuple):
    table: Table
    number: int
    cells: list[str]

    def error(self, column: str, problem: str) -> InputError:
        where = f"{self.table.name}, row {self.number}, column {self.table.header(column)!r}"
        return InputError(f"{where}: {problem}.")

    def text(self, column: str) -> str:
        """The cell, or "" if it or its column is missing."""
        found = self.table._columns.get(column)
        if found is None or found.position >= len(self.cells):
            return ""
        return self.cells[found.position]

    def required(self, column: str) -> str:
        if any(self.cells[len(self.table._header) :]):
            raise InputError(
                f"{self.table.name}, row {self.number}: it has more cells than the header. "
                "Put quotation marks round any value that holds the separator."
            )
        if text := self.text(column):
            return text
        raise self.error(column, "it is empty")

    def id(self, column: str) -> str:
        text = self.required(column)
        if _ROUNDED_BY_SPREADSHEET.fullmatch(text):
            raise self.error(column, f"a spreadsheet rounded this id to {text}; format it as text")
        match = _WHOLE_NUMBER_AS_FLOAT.fullmatch(text)
        return match[1] if match else text

    def value(self, column: str, low: float, high: float) -> float:
        text = self.required(column)
        values = readings(text)
        if not values:
            raise self.error(column, f"{text!r} is not a number")
        possible = {value for value in values.values() if low <= value <= high}
        if not possible:
            if low >= 0 > min(values.values()):
                raise self.error(column, f"{text} is negative")
            raise self.error(column, f"{text} is not between {low:g} and {high:g}")
        if len(possible) == 1:
            return possible.pop()
        if mark := self.table._decimal_mark(text):
            return values[mark]
        raise self.error(
            column,
            f"{text} could mean {min(possible):g} or {max(possible):g}; "
            "write it without a thousands mark, or with another number of decimals",
        )

    def flag(self, column: str, *, default: bool) -> bool:
        word = self.text(column).casefold()
        if word and word not in _YES | _NO:
            raise self.error(column, f"{self.text(column)!r} is neither yes nor no")
        return word in _YES if word else default


def _top_rows(grid: Grid) -> Iterator[tuple[int, list[str]]]:
    try:
        for number, cells in islice(grid.rows(), _ROWS_ABOVE_HEADER):
            yield number, [_tidy(cell) for cell in cells]
    except InputError:
        if not grid.delimiter:  # with text, this may just be the wrong delimiter
            raise


def _tidy(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell.translate(_INVISIBLE))
    cell = cell.strip()
    if cell.startswith('="') and cell.endswith('"'):  # how exports keep leading zeros
        return cell[2:-1]
    if cell.startswith("'") and cell.lstrip(" '").startswith(FORMULA_STARTS):  # see `as_text`
        return cell[1:]
    return cell


def _squash(text: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", text).casefold()))


def _match_columns(header: list[str], schema: Schema) -> dict[str, list[_Column]]:
    """For each column of the schema, the header cells that spell its likeliest synonym."""
    spelt: dict[str, list[_Column]] = {}
    for position, text in enumerate(header[:1000]):
        spelt.setdefault(_squash(text), []).append(_Column(position, text, ""))
        if parts := _UNIT_IN_BRACKETS.fullmatch(text[:100]) or _UNIT_AFTER.fullmatch(text[:100]):
            column = _Column(position, text, _squash(parts[2]))
            if parts.re is _UNIT_IN_BRACKETS or column.unit in units.ALL:
                spelt.setdefault(_squash(parts[1]), []).append(column)
    found: dict[str, list[_Column]] = {}
    taken: set[int] = set()
    for name, synonyms in schema.columns.items():
        for spelling in (name, *synonyms):
            columns = [c for c in spelt.get(_squash(spelling), []) if c.position not in taken]
            if columns:
                found[name] = columns
                taken.update(column.position for column in columns)
                break
    return found
