"""Small tables as HTML, which draw at once and follow the theme. `page.css` styles them."""

from collections.abc import Iterable, Sequence
from html import escape

import streamlit as st

from turnsp.routes.exports import colour


class Markup(str):
    """HTML that we wrote. Every other cell is escaped."""


def badge(rank: int) -> Markup:
    return Markup(f'<span class="badge" style="background:{colour(rank)}">{rank}</span>')


def show_table(style: str, rows: Iterable[Sequence[object]], head: Sequence[object] = ()) -> None:
    def line(tag: str, cells: Sequence[object]) -> str:
        texts = (cell if isinstance(cell, Markup) else escape(str(cell)) for cell in cells)
        return "<tr>" + "".join(f"<{tag}>{text}</{tag}>" for text in texts) + "</tr>"

    body = line("th", head) * bool(head) + "".join(line("td", row) for row in rows)
    st.html(f'<div class="scrolls"><table class="{style}">{body}</table></div>')


def heat_map(matrix: Sequence[Sequence[float]], form: str = ".0%") -> None:
    def cell(share: float, *, own: bool) -> Markup:
        kind = "share own" if own else "share"
        return Markup(f'<div class="{kind}" style="--share:{share:.3f}">{share:{form}}</div>')

    rows = [
        [badge(rank), *(cell(share, own=rank == other) for other, share in enumerate(row, 1))]
        for rank, row in enumerate(matrix, 1)
    ]
    show_table("heat", rows, ["", *(row[0] for row in rows)])
