"""When a row's trip departs. What one cell leaves open is settled by its whole column."""

import re
from datetime import date, datetime, time, timedelta
from itertools import islice

from turnsp.errors import InputError
from turnsp.tables import Row, Table, numbers, units

_ROWS_SURVEYED = 20_000
_DAY_S = 86_400
_ANY_MONDAY = date(2026, 3, 2)
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_SPREADSHEET_DAYS = range(36_526, 73_051)  # the years 2000 to 2099
_NUMBER = re.compile(r"\d+(?:[.,]\d+)?(?:e-\d+)?", re.IGNORECASE)
_DATE = re.compile(r"(\d{1,4})([-/.]) ?(\d\d?)\2 ?(\d{1,4})\.?(?:$|[T, ]+(.*))")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH, _DAY = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]*\.?", r"(?P<day>\d\d?)"
_NAMED_DATES = [
    re.compile(rf"{first}[- ]{second}[-, ]+(?P<year>\d{{4}}|\d\d)", re.IGNORECASE)
    for first, second in ((_DAY, _MONTH), (_MONTH, _DAY))
]
_TIME_ZONE = re.compile(r"(?<=\d) ?(?:Z|UTC|[+-]\d\d(?::?\d\d)?)$")
_MISSING = frozenset({"", "na", "nan", "nat", "null", "none", "#n/a"})


class Departures:
    def __init__(self, table: Table, default: datetime | None) -> None:
        self._table, self._day = table, default and default.date()
        self._notes: dict[str, None] = {}
        rows = list(islice(table, _ROWS_SURVEYED))
        cells = {row.text("depart") for row in rows}
        self._unit_s, meaning = self._unit_of_numbers([*filter(_NUMBER.fullmatch, cells)])
        self._is_day_first = _is_day_first(cells | {row.text("date") for row in rows})
        table.explain("depart", f"departure time{meaning}")
        table.explain("date", "day of departure")

    def warnings(self) -> list[str]:
        """Call this once the rows have been read."""
        return [*self._notes]

    def read(self, row: Row) -> datetime | None:
        text = row.text("depart")
        if text.casefold() in _MISSING:
            return None
        day, clock = self._split(row, "depart")
        if self._unit_s and _NUMBER.fullmatch(text):
            seconds = min(float(text.replace(",", ".")) * self._unit_s, 1e10)
            if self._unit_s == _DAY_S and seconds // _DAY_S in _SPREADSHEET_DAYS:
                return _SPREADSHEET_EPOCH + timedelta(seconds=round(seconds))
        else:
            seconds = self._seconds(row, clock)
        if seconds > 7 * _DAY_S:
            raise row.error("depart", f"{text} is more than a week after midnight")
        midnight = datetime.combine(day or self._day_of(row), time())
        return midnight + timedelta(seconds=round(seconds))

    def _unit_of_numbers(self, cells: list[str]) -> tuple[float | None, str]:
        """The seconds in one of them, or None if they are clock times such as 0730."""
        table, values = self._table, [float(cell.replace(",", ".")) for cell in cells]
        if table.unit_name("depart") in units.TIME and values:
            size = table.unit("depart", units.TIME, 1.0)
            return size, f", in {units.spelling(units.TIME, size)} after midnight"
        if any(value % 1 for value in values):
            is_dated = int(min(values)) in _SPREADSHEET_DAYS and max(values) - min(values) < 400
            if max(values) < 1 or is_dated:
                return _DAY_S, ", in days as a spreadsheet counts them"
        odd = sorted(cell for cell in cells if numbers.time_of_day(cell) is None)
        if len(odd) > len(cells) / 10:
            header = table.header("depart")
            raise InputError(
                f"{table.name}, column {header!r}: {odd[0]} is not a time of day. Write times as "
                f"07:30, or name their unit in the header, as in '{header} (s)', (min) or (h)."
            )
        return None, ", with numbers as hours and minutes" * bool(cells)

    def _seconds(self, row: Row, clock: str) -> float:
        if ":" in clock and _TIME_ZONE.search(clock):
            clock = _TIME_ZONE.sub("", clock)
            self._note("time zones are not converted; each time is taken as the local time")
        for seconds in (
            numbers.duration_s(clock),  # 25:10:00 is early on the next day
            numbers.duration_s(f"{clock}:00"),
            numbers.time_of_day(clock),
        ):
            if seconds is not None:
                return seconds
        raise row.error(
            "depart", f"{row.text('depart')!r} is not a time; write it as 07:30 or 2026-03-02T07:30"
        )

    def _day_of(self, row: Row) -> date:
        if text := row.text("date"):
            if day := self._split(row, "date")[0]:
                return day
            if text.isascii() and text.isdigit() and int(text) in _SPREADSHEET_DAYS:
                return _SPREADSHEET_EPOCH + timedelta(int(text))
            try:
                return date.fromisoformat(text)
            except ValueError:
                raise row.error("date", f"{text!r} is not a date; write it as 2026-03-02") from None
        if self._day is None:
            self._note(
                f"times without a date are taken on a Monday, {_ANY_MONDAY}. Give a departure "
                "time to choose the day"
            )
        return self._day or _ANY_MONDAY

    def _split(self, row: Row, column: str) -> tuple[date | None, str]:
        """The date that a cell starts with, if any, and the rest."""
        text = row.text(column)
        if not (match := _DATE.fullmatch(_without_month_name(text))):
            return None, text
        year, month, day = int(match[1]), int(match[3]), int(match[4])
        if len(match[1]) < 4:
            year, day = day + 2000 * (day < 100), year
            if match[2] != "." and day != month and self._is_day_first is None:
                raise row.error(column, f"{text!r} could be either of two days; put the year first")
            if match[2] != "." and not self._is_day_first:
                day, month = month, day
        try:
            return date(year, month, day), match[5] or ""
        except ValueError:
            raise row.error(column, f"{text!r} is not a date") from None

    def _note(self, remark: str) -> None:
        self._notes[f"{self._table.name}: {remark}."] = None


def _without_month_name(text: str) -> str:
    for pattern in _NAMED_DATES:
        if match := pattern.match(text):
            year, month = int(match["year"]), _MONTHS.index(match["month"].lower()) + 1
            return f"{year + 2000 * (year < 100)}-{month}-{match['day']}{text[match.end() :]}"
    return text


def _is_day_first(cells: set[str]) -> bool | None:
    """Whether 02/03/2026 is in March, if other dates show it."""
    dates = [match for match in map(_DATE.fullmatch, cells) if match and len(match[1]) < 4]
    first, second = (any(int(match[part]) > 12 for match in dates) for part in (1, 3))
    return None if first == second else first
