"""Widgets whose value lives in the Visit, where it outlasts the page that shows them."""

import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import streamlit as st

from turnsp.errors import TurnspError
from turnsp.ui.state.visit import Visit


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
    state, slot = st.session_state, f"bound {label}"
    entries = tuple(map(options.get("format_func", str), options.get("options", ())))
    key, shown_entries = state.get(slot, ("", None))
    was_edited = state.pop(f"{slot} edited", False)
    # A browser that lags sends back what it still shows. So that this does not pass for a choice,
    # a widget that changes from elsewhere is replaced, and the old one is no longer heard.
    if entries != shown_entries or (state.get(key, value) != value and not was_edited):
        key = f"{slot} {uuid.uuid4().hex}"
        state[slot] = key, entries
    if key not in state or state[key] != value:
        state[key] = value

    def changed() -> None:
        if state[slot][0] == key:
            state[f"{slot} edited"] = True
            with reporting(visit):
                on_change(state[key])

    widget(label, key=key, on_change=changed, **options)


def new_uploads(label: str, **options: Any) -> dict[str, bytes]:
    """The files just chosen, once. Rerun after using them: that empties the uploader."""
    turn = st.session_state.setdefault(f"uploads {label}", 0)
    chosen = st.file_uploader(label, key=f"upload {label} {turn}", **options)
    files = chosen if isinstance(chosen, list) else [chosen] * (chosen is not None)
    if files:
        st.session_state[f"uploads {label}"] += 1
    return {file.name: file.getvalue() for file in files}
