"""A point written in one piece of text: two numbers, two angles, or WKT."""

import re
from typing import TypeAlias

from turnsp.tables.numbers import degrees

Pair: TypeAlias = tuple[float, float]

_NUMBER = r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|[-+]?nan|[-+]?inf)°?"
_PAIR = re.compile(rf"[(\[]?\s*{_NUMBER}\s*[,;\s]\s*{_NUMBER}\s*[)\]]?", re.I)
_DECIMAL_COMMAS = re.compile(r"(-?\d+),(\d+)\s*[;\s,]\s*(-?\d+),(\d+)")
_WKT_POINT = re.compile(
    rf"(?:SRID=\d+;\s*)?POINT\s*Z?M?\s*\(\s*{_NUMBER}\s+{_NUMBER}(?:\s+[-+.\de]+){{0,2}}\s*\)", re.I
)
_BETWEEN_ANGLES = re.compile(r"\s*[,;/]\s*|\s+|(?<=[NSEW])|(?=[NSEW])")
_MARK_OF_ANGLE = re.compile("[°º:NSEW]")
_LONGEST = 100


def parse_point(text: str) -> Pair | None:
    """(lat, lon) from `60.16, 24.94`, `60°09'36"N 24°56'24"E` or `POINT (24.94 60.16)`."""
    text = text.strip().replace("−", "-")
    if len(text) > _LONGEST:
        return None
    if xy := wkt_point(text):
        return xy[1], xy[0]
    if match := _DECIMAL_COMMAS.fullmatch(text):
        text = "{}.{},{}.{}".format(*match.groups())
    if match := _PAIR.fullmatch(text):
        return float(match[1]), float(match[2])
    return _two_angles(text.strip("()[] ").upper())


def wkt_point(text: str) -> Pair | None:
    """(x, y)."""
    match = _WKT_POINT.fullmatch(text)
    return (float(match[1]), float(match[2])) if match else None


def _two_angles(text: str) -> Pair | None:
    """Try every cut, since spaces and commas also occur within an angle."""
    found: dict[int, set[Pair]] = {}
    for cut in _BETWEEN_ANGLES.finditer(text):
        halves = [text[: cut.start()], text[cut.end() :]]
        if re.search("[EW]", halves[0]) or re.search("[NS]", halves[1]):
            halves.reverse()
        if re.search("[EW]", halves[0]) or re.search("[NS]", halves[1]):
            continue
        lat, lon = map(degrees, halves)
        marked = sum(bool(_MARK_OF_ANGLE.search(half)) for half in halves)
        if lat is not None and lon is not None and marked:
            found.setdefault(marked, set()).add((lat, lon))
    likeliest = found[max(found)] if found else set()
    return likeliest.pop() if len(likeliest) == 1 else None
