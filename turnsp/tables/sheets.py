"""The sheets of an xlsx workbook."""

import io
import zipfile
from functools import partial
from pathlib import Path
from typing import Any

from turnsp.errors import InputError
from turnsp.limits import MAX_WORKBOOK_MB
from turnsp.tables.cells import Grid, Rows, cell_text

_ROWS_MEASURED = 60
_SPARE_COLUMNS = 10


def sheet_grids(path: Path) -> list[Grid]:
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(m.file_size for m in archive.infolist() if "/media/" not in m.filename)
        if size > MAX_WORKBOOK_MB * 1_000_000:
            raise InputError(
                f"{path.name} unpacks to more than the limit of {MAX_WORKBOOK_MB} MB for a "
                "workbook. Save its tables as CSV."
            )
        book = openpyxl.load_workbook(io.BytesIO(path.read_bytes()), read_only=True, data_only=True)
        return [
            Grid(path.name, partial(_rows, path.name, sheet, _width(sheet)), title=sheet.title)
            for sheet in book.worksheets
        ]
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise _unreadable(path.name) from error


def _width(sheet: Any) -> int:
    """Formatting can reach 16,384 columns out, and every row would be padded that far."""
    sheet.reset_dimensions()  # some programs write them wrong
    rows = sheet.iter_rows(max_row=_ROWS_MEASURED, values_only=True)
    filled = (at for row in rows for at, value in enumerate(row, 1) if value is not None)
    return max(filled, default=0) + _SPARE_COLUMNS


def _rows(name: str, sheet: Any, width: int) -> Rows:
    try:
        for number, cells in enumerate(sheet.iter_rows(max_col=width), 1):
            texts = ["" if cell.value is None else _text(cell) for cell in cells]
            if any(texts):
                while not texts[-1]:
                    texts.pop()
                yield number, texts
    except Exception as error:
        raise _unreadable(name) from error


def _text(cell: Any) -> str:
    text = cell_text(cell.value)
    if cell.data_type == "n" and text.isdigit():  # a format such as 000 shows leading zeros
        pattern = cell.number_format or ""
        return text.zfill(len(pattern) if set(pattern) == {"0"} else 0)
    return text


def _unreadable(name: str) -> InputError:
    return InputError(f"{name} is not a readable .xlsx workbook. Save it again, or as CSV.")
