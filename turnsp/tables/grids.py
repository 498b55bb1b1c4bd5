"""From a file's bytes to rows of text cells, however the file was saved."""

import codecs
import csv
import zipfile
from collections.abc import Callable, Iterator
from datetime import datetime, time, timedelta
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from turnsp.errors import InputError
from turnsp.files import check_unpacked_size, read_head

Rows: TypeAlias = Iterator[tuple[int, list[str]]]  # each with its number, as an editor shows it

_DELIMITERS = (",", ";", "\t", "|")
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "cp949", "gb18030"]
_LINES_SAMPLED = 2000
_LONGEST_CELL = 10_000_000  # the default is too short for a long WKT line


class Grid(NamedTuple):
    """One way to read a file: a sheet of a workbook, or text split at one delimiter."""

    rows: Callable[[], Rows]
    delimiter: str = ""
    warnings: tuple[str, ...] = ()


def candidate_grids(path: Path) -> list[Grid]:
    head = read_head(path)
    if head.startswith(b"PK\x03\x04"):
        return [Grid(partial(_sheet_rows, path, name)) for name in _sheet_names(path)]
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path.name} is an old Excel file. Save it as .xlsx or CSV.")
    encoding, warnings = detect_encoding(path)
    return [Grid(partial(_text_rows, path, encoding, d), d, warnings) for d in _DELIMITERS]


def detect_encoding(path: Path) -> tuple[str, tuple[str, ...]]:
    """The encoding of a text file, with a warning if it had to be guessed."""
    head = read_head(path)
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding, ()
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 40:
        return ("utf-16-be" if even > odd else "utf-16-le"), ()
    if b"\0" in head.rstrip(b"\0"):
        raise InputError(
            f"{path.name} holds NUL bytes, so it is not a text file. Save it as CSV or .xlsx."
        )
    valid = 0
    invalid: list[tuple[int, int, bytes]] = []  # row, bad bytes, line
    with path.open("rb") as file:
        for number, line in enumerate(file, 1):
            if not line.isascii():
                text = line.decode(errors="replace")
                broken = text.count("\ufffd") - line.count("\ufffd".encode())
                valid += sum(not character.isascii() for character in text) - broken
                invalid += [(number, broken, line)] * (broken > 0 and len(invalid) < _LINES_SAMPLED)
    if not invalid:
        return "utf-8-sig", ()
    if valid > 2 * sum(broken for _, broken, _ in invalid):
        raise InputError(
            f"{path.name}, row {invalid[0][0]}: the file is UTF-8, but this row is not. Retype it."
        )
    sample = b"".join(line for *_, line in invalid)
    encoding = _guess_code_page(sample)
    return encoding, (
        f"{path.name} is not UTF-8, and was read as {encoding}. "
        "If names look wrong, save it as UTF-8.",
    )


def _guess_code_page(sample: bytes) -> str:
    # Scattered accents are too little for statistics, and nearly always Western European.
    high = [byte >= 0x80 for byte in sample]
    runs = sum(all(high[at : at + 3]) for at in range(len(high) - 2))
    if runs * 5 < sum(high):
        return "cp1252"
    import charset_normalizer

    guess = charset_normalizer.from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return guess.encoding if guess else "cp1252"


def _text_rows(path: Path, encoding: str, delimiter: str) -> Rows:
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_CELL))
    # cp1252 is the last resort, so its five undefined bytes must not stop the reading.
    errors = "backslashreplace" if encoding == "cp1252" else "strict"
    with path.open(encoding=encoding, errors=errors, newline="") as file:
        lines = (line.replace("\0", "").replace("\x1a", "") for line in file)
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        number = 1
        try:
            for cells in reader:
                if reader.line_num > number and cells and cells[-1].endswith(("\n", "\r")):
                    if next(reader, None) is None:
                        raise csv.Error("a quotation mark is never closed")
                    raise csv.Error("a quoted cell ends in a line break")
                yield number, cells
                number = reader.line_num + 1
        except (csv.Error, UnicodeError) as error:
            raise InputError(f"{path.name}, row {number}: {error}. Save the file again.") from error


def _open_workbook(path: Path, file: Any) -> Any:
    import openpyxl

    with zipfile.ZipFile(file) as archive:
        check_unpacked_size(path.name, sum(member.file_size for member in archive.infolist()))
    return openpyxl.load_workbook(file, read_only=True, data_only=True)


def _sheet_names(path: Path) -> list[str]:
    try:
        with path.open("rb") as file:
            return [sheet.title for sheet in _open_workbook(path, file).worksheets]
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise _bad_workbook(path) from error


def _sheet_rows(path: Path, name: str) -> Rows:
    try:
        with path.open("rb") as file:
            sheet = _open_workbook(path, file)[name]
            sheet.reset_dimensions()  # some programs write them wrong
            for number, cells in enumerate(sheet.iter_rows(), 1):
                yield number, [_cell_text(cell) for cell in cells]
    except Exception as error:
        raise _bad_workbook(path) from error


def _bad_workbook(path: Path) -> InputError:
    return InputError(f"{path.name} is not a readable .xlsx workbook. Save it again, or as CSV.")


def _cell_text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, timedelta):
        value = (datetime.min + value).time()
    if isinstance(value, datetime) and value.year <= 1900:  # a time of day, to a spreadsheet
        value = value.time()
    if isinstance(value, time):
        return value.isoformat("seconds")
    if isinstance(value, int | float) and not isinstance(value, bool):
        if value == int(value):  # a format such as 000 is how a sheet shows leading zeros
            pattern = cell.number_format or ""
            return str(int(value)).zfill(len(pattern) if set(pattern) == {"0"} else 0)
        return f"{value!r}e0" if "e" not in repr(value) else repr(value)  # never a thousands mark
    return str(value)
