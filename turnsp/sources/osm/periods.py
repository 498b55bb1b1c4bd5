"""Times as mappers write them, put into opening-hours syntax."""

import re
from collections.abc import Callable

from turnsp.roads.conditions import EXCEPT, is_readable

DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_MONTHS = (
    "january", "february", "march", "april", "may", "june", "july", "august", "september",
    "october", "november", "december",
)  # fmt: skip
_DAY_LIST = r"(?:\b(?:Mo|Tu|We|Th|Fr|Sa|Su|PH)\b\s*[-,]\s*)*\b(?:Mo|Tu|We|Th|Fr|Sa|Su|PH)\b"
_SPAN = r"\d\d?:\d\d\s*-\s*\d\d?:\d\d"
_SPANS = rf"{_SPAN}(?:\s*,\s*{_SPAN})*"
_ALWAYS = re.compile(r"24/7|(?:Mo-Su)?\s*(?:0?0:00-24:00)?")

# Hours that stand apart from their days belong to them, though the syntax would say every day.
_STRAY_HOURS = (
    (rf"(^|;)\s*({_DAY_LIST})\s*[,;:]\s*(?={_SPAN})", r"\1\2 "),
    (rf"(?<=:\d\d)\s*;\s*(?={_SPANS}\s*(?:;|$))", ","),
)


def _shortened(names: tuple[str, ...], size: int) -> Callable[[re.Match[str]], str]:
    def respell(match: re.Match[str]) -> str:
        word = match[0].lower()
        is_name = len(word) >= size and any(name.startswith(word) for name in names)
        return word[:size].title() if is_name else match[0]

    return respell


def _afternoon(match: re.Match[str]) -> str:
    return f"{int(match[1]) % 12 + 12 * (match[3].lower() == 'p')}:{match[2] or '00'}"


def _iso_date(match: re.Match[str]) -> str:
    return f"{match[1]} {_MONTHS[int(match[2]) - 1][:3].title()} {match[3]}"


_RESPELLINGS: tuple[tuple[str, str | Callable[[re.Match[str]], str]], ...] = (
    (r"\s*[\u2010-\u2014]\s*|\s+to\s+", "-"),
    (r"[a-z]+", _shortened(DAYS, 2)),
    (r"[a-z]+", _shortened(_MONTHS, 3)),
    (r"\b(\d{4})-(0[1-9]|1[0-2])-(\d\d)\b", _iso_date),
    (rf"(?<![\d:])(\d\d?)\.? ({'|'.join(month[:3] for month in _MONTHS)})\b", r"\2 \1"),
    (r"\b(\d\d?)(?:[:.](\d\d))? ?([ap])\.?m\b\.?", _afternoon),
    (r"\b24 ?h\b(?<!-24h)", "00:00-24:00"),
    (r"\b([01]\d|2[0-4])([0-5]\d)-([01]\d|2[0-4])([0-5]\d)\b", r"\1:\2-\3:\4"),
    (r"(?<![\d:.-])(\d\d?)h?-(\d\d?)h?(?![\d:.-])", r"\1:00-\2:00"),
    (r"\b(\d\d?)[.h](\d\d)\b", r"\1:\2"),
    (rf"(^|;)\s*({_SPANS}),?\s+({_DAY_LIST})\s*(?=;|$)", r"\1\3 \2"),
)


def readable_period(text: str) -> str | None:
    """With the usual slips put right. Empty if it holds at all times, and None if it is no time."""
    text = re.sub(rf"\s+{EXCEPT}\s+(.+)", r"; \1 off", text.strip())
    for pattern, respelling in _RESPELLINGS:
        if is_readable(text):
            break
        text = re.sub(pattern, respelling, text, flags=re.IGNORECASE)
    for pattern, joined in _STRAY_HOURS:
        text = re.sub(pattern, joined, text)
    if not is_readable(text):
        return None
    return "" if _ALWAYS.fullmatch(text) else text
