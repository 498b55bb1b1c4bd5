"""Lists and counts, as they stand in a sentence."""

from collections.abc import Iterable
from typing import SupportsInt

_MOST_NAMED = 40


def listed(names: Iterable[str], most: int = _MOST_NAMED) -> str:
    names = [name[:60] for name in names]
    return ", ".join(names[:most]) + f" and {len(names) - most:,} more" * (len(names) > most)


def counted(number: SupportsInt, noun: str, plural: str = "") -> str:
    """A verb may come along: `counted(n, "row is", "rows are")`."""
    return f"1 {noun}" if number == 1 else f"{int(number):,} {plural or f'{noun}s'}"
