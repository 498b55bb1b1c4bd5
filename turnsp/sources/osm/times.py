"""Which bans a restriction relation's tags put on a car, and when."""

import re
from typing import NamedTuple

from turnsp.roads.conditions import EXCEPT, is_readable
from turnsp.sources.osm.tags import CAR_MODES, Tags

_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_CLOCK = re.compile(r"(\d{1,2})(?:[:.]?(\d\d))?(?::\d\d)?\s*([ap]m)?", re.ASCII)
_CONDITIONAL = re.compile(r"\s*([a-z_]+)\s*@\s*(.*?)\s*(?:;(?=\s*[a-z_]+\s*@)|;?\s*$)", re.DOTALL)
_OLD_TIME_KEYS = ("day_on", "day_off", "hour_on", "hour_off", "time")


class Sign(NamedTuple):
    value: str  # such as no_left_turn
    when: str = ""
    unreadable: str = ""  # a condition that could not be read, so the ban always holds


def read_signs(tags: Tags) -> list[Sign] | None:
    """The signs that bind a car. None if the relation is not about cars at all."""
    excepted = {word.strip() for word in re.split("[;,]", tags.get("except", "").lower())}
    mode = tags.get("type", "").strip().removeprefix("restriction").removeprefix(":")
    if excepted & {*CAR_MODES} or (mode and mode not in CAR_MODES):
        return None
    keys = [*(f"restriction:{mode}" for mode in CAR_MODES), "restriction"]
    plain = next((tags[key] for key in keys if key in tags), "").strip().lower()
    timed = next((tags[f"{k}:conditional"] for k in keys if f"{k}:conditional" in tags), "")
    if not (plain or timed):
        return None if any(key.startswith("restriction:") for key in tags) else []

    conditionals = [(match[1], _unbracket(match[2])) for match in _CONDITIONAL.finditer(timed)]
    if timed and not conditionals:  # no "@": take the ban, and report the rest
        conditionals = [(timed.split()[0] if timed.split() else "", f'"{timed}"')]
    signs = [_sign(value, hours) for value, hours in conditionals if value != "none"]
    lifted = "; ".join(hours for value, hours in conditionals if value == "none")
    for value in filter(None, map(str.strip, plain.split(";"))):
        if any(key in tags for key in _OLD_TIME_KEYS):
            signs.append(_sign(value, _old_style_hours(tags)))
        else:
            signs.append(_sign(value, f"{EXCEPT} {lifted}") if lifted else Sign(value))
    binding = [
        sign for sign in signs if sign.value != "none" and not sign.value.endswith("_on_red")
    ]
    return binding or None


def _sign(value: str, hours: str) -> Sign:
    return Sign(value, hours) if is_readable(hours) else Sign(value, "", hours.strip('"') or "?")


def _unbracket(text: str) -> str:
    return text[1:-1].strip() if text.startswith("(") and text.endswith(")") else text


def _old_style_hours(tags: Tags) -> str:
    """`day_on`, `hour_on` and their kin in opening-hours syntax; quoted if they make no sense."""
    day_on, day_off, hour_on, hour_off, time = (tags.get(k, "").strip() for k in _OLD_TIME_KEYS)
    try:
        days = "-".join(dict.fromkeys(_day(day) for day in (day_on, day_off) if day))
        if hour_on or hour_off:
            pairs = zip(re.split("[;,]", hour_on), re.split("[;,]", hour_off), strict=True)
            time = ",".join(f"{_clock(start)}-{_clock(stop)}" for start, stop in pairs)
        elif time and not re.search("[A-Z]", time):
            spans = (span.split("-") for span in re.split("[;,]", time))
            time = ",".join(f"{_clock(start)}-{_clock(stop)}" for start, stop in spans)
    except ValueError:
        return '"' + " ".join(f"{key}={tags[key]}" for key in _OLD_TIME_KEYS if key in tags) + '"'
    return f"{days} {time}".strip()


def _day(text: str) -> str:
    (day,) = (day for day in _DAYS if day.startswith(text.lower()))  # "T" and "S" are ambiguous
    return day[:2].title()


def _clock(text: str) -> str:
    match = _CLOCK.fullmatch(text.strip().lower())
    if match is None:
        raise ValueError(text)
    hour = int(match[1]) % 12 + 12 * (match[3] == "pm") if match[3] else int(match[1])
    return f"{hour:02}:{match[2] or '00'}"
