"""Speeds, sizes, weights and durations, in the spellings that mappers use."""

import re

_NUMBER = r"(\d{1,6}(?:\.\d{1,6})?)"
_SPEED = re.compile(r"(\d{1,3}(?:[.,]\d+)?)\s*(mph|knots|km/?h|kph)?", re.ASCII)
_ZONE = re.compile(r"zone:?(\d{1,3})", re.ASCII)
_KMH_PER = {"mph": 1.609344, "knots": 1.852}
_NAMED_LIMITS = {
    "none": 130, "walk": 7, "living_street": 10, "urban": 50, "rural": 80, "trunk": 100,
    "motorway": 120, "nsl_single": 96, "nsl_dual": 112, "bicycle_road": 30,
}  # fmt: skip

_MEASURE = re.compile(rf"{_NUMBER}\s*([a-z ]*?)s?\.?", re.ASCII)
_QUOTES = str.maketrans(dict.fromkeys("\u2032\u2019\u2018\u00b4`", "'") | dict.fromkeys("″”“", '"'))
_FEET_AND_INCHES = re.compile(
    rf"""(?:{_NUMBER}\s*(?:'(?!')|ft\.?|feet|foot)[\s-]*)?(?:{_NUMBER}\s*(?:"|''?|in\w*\.?)?)?""",
    re.ASCII,
)
_METRES_PER = {"": 1, "m": 1, "meter": 1, "metre": 1, "cm": 0.01, "mm": 0.001}
_SHORT_TON = 0.90718474
_TONNES_PER = {
    "": 1, "t": 1, "to": 1, "tonne": 1, "metric ton": 1, "kg": 0.001, "lb": _SHORT_TON / 2000,
    "st": _SHORT_TON, "ton": _SHORT_TON, "short ton": _SHORT_TON, "lt": 1.016, "long ton": 1.016,
}  # fmt: skip
_LARGEST_PLAIN = 150  # more than this, with no unit, is in centimetres or in kilograms

_CLOCK_TIME = re.compile(r"(\d{1,3}):(\d\d?)(?::(\d\d))?", re.ASCII)
_SPELLED_TIME = re.compile(
    rf"(?:pt)?(?:{_NUMBER}\s*h[a-z]*)?\s*(?:{_NUMBER}\s*(?:m[a-z]*\.?|$))?\s*(?:{_NUMBER}\s*s)?",
    re.ASCII,
)


def speed_limit(text: str) -> float | None:
    """In km/h. Of several, the lowest; None for nothing sensible."""
    limits = []
    for part in re.split(r"[;|]", text):
        word = part.strip()
        if match := _SPEED.fullmatch(word):
            limits.append(float(match[1].replace(",", ".")) * _KMH_PER.get(match[2], 1))
        elif match := _ZONE.search(word):
            limits.append(
                float(match[1]) * (_KMH_PER["mph"] if word.startswith(("gb", "uk")) else 1)
            )
        else:
            limits.append(_NAMED_LIMITS.get(word.rpartition(":")[2], 0))
    return min((limit for limit in limits if 3 <= limit <= 200), default=None)


def metres(text: str) -> float | None:
    text = _with_decimal_point(text).translate(_QUOTES)
    if (match := _MEASURE.fullmatch(text)) and match[2] in _METRES_PER:
        number = float(match[1])
        is_centimetres = not match[2] and number > _LARGEST_PLAIN
        return round(number * _METRES_PER["cm" if is_centimetres else match[2]], 6) or None
    if match := _FEET_AND_INCHES.fullmatch(text):
        feet, inches = (float(part or 0) for part in match.groups())
        return round((12 * feet + inches) * 0.0254, 6) or None
    return None


def tonnes(text: str) -> float | None:
    match = _MEASURE.fullmatch(_with_decimal_point(text))
    if match is None or match[2] not in _TONNES_PER:
        return None
    number = float(match[1])
    is_kilograms = not match[2] and number > _LARGEST_PLAIN
    return round(number * _TONNES_PER["kg" if is_kilograms else match[2]], 6) or None


def seconds(text: str) -> float | None:
    """A `duration` tag: minutes, hours:minutes, hours:minutes:seconds, "PT1H5M" or "1 h 5 min"."""
    text = re.split("[-;]", text.lower())[-1].strip()  # of "10-15", the longer
    match = _CLOCK_TIME.fullmatch(text) or _SPELLED_TIME.fullmatch(text)
    if match is None:
        return None
    hours, minutes, rest = (float(part or 0) for part in match.groups())
    return 3600 * hours + 60 * minutes + rest or None


def _with_decimal_point(text: str) -> str:
    """A comma groups thousands in "12,000 lbs", and marks decimals in "3,5"."""
    return re.sub(r"[, ](?=\d{3}\b)", "", text.strip().lower()).replace(",", ".")
