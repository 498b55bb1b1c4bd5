"""Results to standard output or a file, and everything else to standard error."""

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from turnsp.files import replacing


def aligned(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
    return "".join(f"{_printable(line)}\n" for line in lines)


def _printable(text: str) -> str:
    """A street name must not be able to send escape codes to the terminal."""
    return "".join(character if character.isprintable() else " " for character in text)


def emit(text: str, output: Path | None, *, is_data: bool = False) -> None:
    """Files and data are UTF-8. What a person reads is in the console's own encoding."""
    content = text.encode(errors="replace")
    if output is None and not is_data:
        print(text, end="", flush=True)
    elif output is None:
        sys.stdout.buffer.write(content)
        sys.stdout.flush()
    else:
        with replacing(output) as draft:
            draft.write_bytes(content)


def say(message: str) -> None:
    print(_printable(message), file=sys.stderr)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        say(f"Warning: {warning}")
