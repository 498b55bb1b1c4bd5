"""Other ways of writing a rule, put into the one form that the rules are read in."""

import re
from functools import lru_cache

from turnsp.roads.vehicle_kinds import MODES
from turnsp.sources.osm.conditional import Tags

_MODE = "|".join((*MODES, "goods"))
_KEY_RESPELLINGS = (
    (r":conditional(:.+)", r"\1:conditional"),
    (rf"^access:(?=({_MODE})\b)", ""),
    (rf"^({_MODE}):(oneway|max[a-z]+)", r"\2:\1"),
    (r"^(max[a-z]+):legal", r"\1"),
)
_TEMPORARY, _TIMED = "temporary:", ":conditional"
_DATE_KEYS = ("temporary:date_on", "temporary:date_off")
_EARLIEST, _LATEST = "2000-01-01", "2999-12-31"


def respelled(tags: Tags) -> Tags:
    """A tag in the usual form wins over one that is not, and a temporary one over both."""
    usual = {_usual_key(key): text for key, text in tags.items()} | {**tags}
    for key, text in tags.items():
        if key.startswith(_TEMPORARY) and key not in _DATE_KEYS:
            rule = text if "@" in text else f"{text} @ ({_dates(tags)})"
            timed = _usual_key(key.removeprefix(_TEMPORARY)).removesuffix(_TIMED) + _TIMED
            usual[timed] = f"{usual[timed]}; {rule}" if timed in usual else rule
    return usual


@lru_cache(maxsize=4096)
def _usual_key(key: str) -> str:
    for pattern, respelling in _KEY_RESPELLINGS:
        key = re.sub(pattern, respelling, key)
    return key


def _dates(tags: Tags) -> str:
    start, end = (tags.get(key, "").strip() for key in _DATE_KEYS)
    return f"{start or _EARLIEST} - {end or _LATEST}" if start or end else '"for a while"'
