"""Numbers as people type them: decimal commas, thousands marks, degrees, and times."""

import re
import unicodedata

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_SPACED = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{group}\d{{3}})+(\{mark}\d*)?", re.ASCII)
    for mark, group in (".,", ",.")
}
_PART = r"\d{1,3}(?:\.\d+)?"
_ANGLE = re.compile(
    rf"(?P<before>[-+NSEW])?\s*(?P<whole>{_PART})"
    rf"(?:[°ºD:\s]\s*(?:(?P<minutes>{_PART})"
    rf"(?:['\u2032’:\s]\s*(?:(?P<seconds>{_PART})(?:[\"″”]|''|\u2032\u2032|’’)?)?)?)?)?"
    r"\s*(?P<after>[NSEW])?"
)
_DURATION = re.compile(r"(?:(\d{1,5}) days?,? )?(\d{1,5}):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")
_CLOCK = re.compile(
    r"(\d{1,2}?)(?:[:h]?(\d\d)(?::(\d\d)(?:\.\d+)?)?)?\s*(?:([ap])\.?m\.?)?", re.IGNORECASE
)
_DAY_S = 86_400


def readings(text: str) -> dict[str, float]:
    """The value of `text` under each decimal mark that makes sense of it."""
    text = _SPACED.sub("", unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-"))
    values = {}
    for mark, group in (".,", ",."):
        digits = text.replace(group, "") if _GROUPED[mark].fullmatch(text) else text
        if group not in digits and _PLAIN.fullmatch(digits.replace(mark, ".")):
            values[mark] = float(digits.replace(mark, "."))
    return values


def degrees(text: str) -> float | None:
    """An angle written with minutes or a compass letter, such as 60°09'36"N or W 71.25."""
    match = _ANGLE.fullmatch(text.strip().upper().replace("−", "-").replace(",", "."))
    if not match or (match["before"] and match["after"]):
        return None
    side = match["before"] or match["after"] or ""
    whole, minutes, seconds = (float(match[part] or 0) for part in ("whole", "minutes", "seconds"))
    if minutes >= 60 or seconds > 60 or (match["minutes"] and not whole.is_integer()):
        return None
    return (whole + minutes / 60 + seconds / 3600) * (-1 if side in ("-", "S", "W") else 1)


def duration_s(text: str) -> float | None:
    """Hours, minutes and seconds, as a spreadsheet or pandas writes a duration."""
    if not (match := _DURATION.fullmatch(text)):
        return None
    days, hours, minutes, seconds = (float(part.replace(",", ".")) for part in match.groups("0"))
    return ((days * 24 + hours) * 60 + minutes) * 60 + seconds


def time_of_day(text: str) -> int | None:
    """Seconds since midnight, from 07:30, 0730, 7h30 or 7:30 AM. 24:00 is 0."""
    if not (match := _CLOCK.fullmatch(text)):
        return None
    hour, minute, second = (int(part or 0) for part in match.groups()[:3])
    if match[4] and 1 <= hour <= 12:
        hour = hour % 12 + 12 * (match[4].lower() == "p")
    seconds = hour * 3600 + minute * 60 + second
    return seconds % _DAY_S if minute < 60 and second < 60 and seconds <= _DAY_S else None
