"""When a timed ban is in force.

A condition is text in OpenStreetMap's opening-hours syntax. After `EXCEPT` it is the time
during which the ban is lifted.
"""

import re
from datetime import date, datetime, time, timedelta

import numpy as np
from opening_hours import OpeningHours, State

from turnsp.arrays import Bools

EXCEPT = "except "
HORIZON_MINUTES = 3 * 24 * 60  # from the midnight before departure

_LONGEST_CONDITION = 255  # OpenStreetMap's own limit on a tag
_NEEDS_PLACE = re.compile(r"PH|SH|sunrise|sunset|dawn|dusk")
_SUBTRACTS = re.compile(r"\b(off|closed)\b")


def is_readable(condition: str) -> bool:
    # A comment makes the state "unknown", and two sunsets cannot be told from an empty range.
    if len(condition) > _LONGEST_CONDITION or '"' in condition:
        return False
    return minutes_in_force(condition, date(2000, 1, 1), None) is not None


def minutes_in_force(condition: str, day: date, place: tuple[float, float] | None) -> Bools | None:
    """For each minute of the horizon, whether the ban holds; None if the text cannot be read.

    `place` is (latitude, longitude), for public holidays and the sun.
    """
    hours = condition.removeprefix(EXCEPT)
    # By the specification "Mo 07:00-09:00; Mo 16:00-18:00" keeps only its second half.
    # Mappers mean both, and banning both can never make a route illegal.
    parts = [hours] if _SUBTRACTS.search(hours) else [p for p in hours.split(";") if p.strip()]
    start = datetime.combine(day, time())
    matches = np.zeros(HORIZON_MINUTES, np.bool_)
    try:
        for part in parts:
            parsed = OpeningHours(part.strip(), coords=place if _NEEDS_PLACE.search(part) else None)
            for opens, closes, state, _ in parsed.intervals(
                start, start + timedelta(minutes=HORIZON_MINUTES)
            ):
                if state != State.CLOSED:
                    matches[_minute(opens, start) : _minute(closes, start)] = True
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # a panic in the library's Rust core is not an Exception
        return None
    if not parts:
        return None
    return ~matches if condition.startswith(EXCEPT) else matches


def _minute(moment: datetime | None, start: datetime) -> int:
    if moment is None:
        return HORIZON_MINUTES
    return max(0, (moment.replace(tzinfo=None) - start) // timedelta(minutes=1))
