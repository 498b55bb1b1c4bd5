"""Widgets whose value lives in the Visit, where it outlasts the page that shows them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import streamlit as st

from turnsp.errors import TurnspError
from turnsp.ui.visit import Visit


@contextmanager
def reporting(visit: Visit) -> Iterator[None]:
    """Turn a user's mistake into a notice."""
    try:
        yield
    except TurnspError as error:
        visit.notices.append(str(error))


def bound(
    visit: Visit,
    widget: Callable[..., Any],
    label: str,
    value: Any,
    on_change: Callable[[Any], object],
    **options: Any,
) -> None:
    """Show `value`, and call `on_change` with what the visitor makes of it."""
    # A list whose entries change is a new widget, or it would report a stale entry as a choice.
    entries = tuple(map(options.get("format_func", str), options.get("options", ())))
    key = f"bound {label} {hash(entries)}"
    if key not in st.session_state or st.session_state[key] != value:
        st.session_state[key] = value

    def changed() -> None:
        with reporting(visit):
            on_change(st.session_state[key])

    widget(label, key=key, on_change=changed, **options)


def new_uploads(label: str, **options: Any) -> dict[str, bytes]:
    """The files just chosen, once. Rerun after using them: that empties the uploader."""
    turn = st.session_state.setdefault(f"uploads {label}", 0)
    chosen = st.file_uploader(label, key=f"upload {label} {turn}", **options)
    files = chosen if isinstance(chosen, list) else [chosen] * (chosen is not None)
    if files:
        st.session_state[f"uploads {label}"] += 1
    return {file.name: file.getvalue() for file in files}
