"""Widgets whose value lives in the Visit, where it outlasts the page that shows them."""

import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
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


@dataclass
class _Shown:
    """What the browser shows of one widget."""

    key: str
    value: Any
    entries: tuple[str, ...]


def bound(
    visit: Visit,
    widget: Callable[..., Any],
    label: str,
    value: Any,
    on_change: Callable[[Any], object],
    **options: Any,
) -> None:
    """Show `value`, and call `on_change` with what the visitor makes of it.

    The value goes as the widget's default, because that is all that a browser knows of a widget
    that it builds anew, as on another page.
    """
    widgets: dict[str, _Shown] = st.session_state.setdefault("widgets", {})
    choices = list(options.get("options", ()))
    entries = tuple(map(options.get("format_func", str), choices))
    shown = widgets.get(label)
    # A browser that lags sends back what it still shows. So that this does not pass for a choice,
    # a widget that changes from elsewhere is replaced, and the old one is no longer heard.
    if shown is None or (shown.value, shown.entries) != (value, entries):
        shown = widgets[label] = _Shown(uuid.uuid4().hex, value, entries)

    def changed() -> None:
        if widgets.get(label) is shown:
            shown.value = st.session_state[shown.key]
            with reporting(visit):
                on_change(shown.value)

    if widget in (st.selectbox, st.radio):
        options["index"] = None if value is None else choices.index(value)
    else:
        options["default" if choices else "value"] = value
    widget(label, key=shown.key, on_change=changed, **options)


def forget_widgets() -> None:
    st.session_state.get("widgets", {}).clear()


def new_uploads(label: str, **options: Any) -> dict[str, bytes]:
    """The files just chosen, once. Rerun after using them: that empties the uploader."""
    turn = st.session_state.setdefault(f"uploads {label}", 0)
    chosen = st.file_uploader(label, key=f"upload {label} {turn}", **options)
    files = chosen if isinstance(chosen, list) else [chosen] * (chosen is not None)
    if files:
        st.session_state[f"uploads {label}"] += 1
    return {file.name: file.getvalue() for file in files}
