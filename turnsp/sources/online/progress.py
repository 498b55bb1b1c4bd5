"""How a download reports.

A message is a stage, then perhaps a detail in brackets that changes every second. The listener
is called at least that often while a download waits, and cancels it by raising.
"""

import logging
from collections.abc import Callable
from typing import TypeAlias

Progress: TypeAlias = Callable[[str], object]


def once_a_stage(listener: Progress) -> Progress:
    """For a listener that cannot redraw a line."""
    latest = ""

    def report(message: str) -> None:
        nonlocal latest
        if (stage := message.partition(" (")[0]) != latest:
            latest = stage
            listener(message)

    return report


def log_news(message: str) -> None:
    """With nobody listening, what was matched and why nothing happens are still worth a line."""
    is_news = message.startswith(("Found ", "Waiting "))
    logging.getLogger("turnsp").log(logging.WARNING if is_news else logging.INFO, message)
