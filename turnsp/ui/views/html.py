"""Small pieces of HTML, which draw at once and follow the theme. `static/*.css` styles them."""

import json
from collections.abc import Iterable, Sequence
from html import escape

import streamlit as st

from turnsp.routes.exports import colour


class Markup(str):
    """HTML that we wrote. Everything else is escaped."""


def joined(*parts: object) -> Markup:
    return Markup("".join(p if isinstance(p, Markup) else escape(str(p)) for p in parts))


def tag(selector: str, *content: object, **attributes: object) -> Markup:
    """`tag("div.card.chosen", "text", data_route=2)`. Attributes that are None are left out."""
    name, *classes = selector.split(".")
    named = {"class": " ".join(classes) or None} | attributes
    listed = "".join(
        f' {key.replace("_", "-")}="{escape(str(value))}"'
        for key, value in named.items()
        if value is not None
    )
    return Markup(f"<{name}{listed}>{joined(*content)}</{name}>")


def event(kind: str, **details: object) -> str:
    """For `data_do`: a click then sends this to `actions.py`, unless bridge.js does it itself."""
    return json.dumps({"kind": kind, **details})


def show(*parts: object) -> None:
    """Always one element, so that what follows keeps its place in the layout."""
    st.html(tag("div", *parts))


def badge(rank: int) -> Markup:
    return tag("span.badge", rank, style=f"background:{colour(rank)}")


def show_table(style: str, rows: Iterable[Sequence[object]], head: Sequence[object] = ()) -> None:
    lines = [tag("tr", *(tag("th", cell) for cell in head))] if head else []
    lines += [tag("tr", *(tag("td", cell) for cell in row)) for row in rows]
    st.html(tag("div.scrolls", tag(".".join(["table", *style.split()]), *lines)))


def heat_map(matrix: Sequence[Sequence[float]], form: str = ".0%") -> None:
    def cell(share: float, *, own: bool) -> Markup:
        return tag(f"div.share{'.own' * own}", f"{share:{form}}", style=f"--share:{share:.3f}")

    rows = [
        [badge(rank), *(cell(share, own=rank == other) for other, share in enumerate(row, 1))]
        for rank, row in enumerate(matrix, 1)
    ]
    show_table("heat", rows, ["", *(row[0] for row in rows)])
