"""What a closure does to a batch, against the same trips with every road open."""

import numpy as np
import streamlit as st

from turnsp import wording
from turnsp.arrays import Floats
from turnsp.batch.demand.trips import amount
from turnsp.batch.job import Best
from turnsp.roads.roads import Roads
from turnsp.ui.text import cost_text, counted, link_name
from turnsp.ui.views.html import show_table

_MOST_ROADS_NAMED = 6


def closure_cost(roads: Roads, before: list[Best | None], after: list[Best | None]) -> str:
    pairs = [(old, new) for old, new in zip(before, after, strict=True) if old]
    lost = [old.travellers for old, new in pairs if new is None]
    worse = [(old, new) for old, new in pairs if new and new.cost > old.cost * (1 + 1e-9)]
    sentences = []
    if travellers := sum(old.travellers for old, _ in worse):
        is_timed = worse[0][0].duration_s is not None
        extra = sum(old.travellers * (_size(new) - _size(old)) for old, new in worse)
        each, whole = (
            wording.duration(abs(size))
            if is_timed
            else cost_text(roads, size).removeprefix("cost ")
            for size in (extra / travellers, extra)
        )
        how = "cost {} more" if not is_timed else "take {} longer" if extra >= 0 else "take {} less"
        sentences.append(
            f"The closure changes the best route of {counted(len(worse), 'trip')}, with a demand "
            f"of {amount(travellers)}. On average they {how.format(each)}: {whole} in all."
        )
    if lost:
        sentences.append(
            f"It leaves no route for {counted(len(lost), 'trip')}, with a demand of "
            f"{amount(sum(lost))}."
        )
    return " ".join(sentences) or "The closure makes no trip’s best route worse."


def _size(best: Best) -> float:
    return best.cost if best.duration_s is None else best.duration_s


def changes_table(roads: Roads, change: Floats) -> None:
    """`change` is by road, with both directions added."""
    for sign, title, column in zip(
        (1, -1), ("Where the flow goes instead", "Where it falls"), st.columns(2), strict=True
    ):
        peaks: dict[str, float] = {}
        for link in np.argsort(-sign * change)[: int((sign * change > 0).sum())].tolist():
            name = link_name(roads, link).replace("→", "↔" if roads.twin[link] >= 0 else "→")
            peaks.setdefault(name, abs(float(change[link])))
            if len(peaks) == _MOST_ROADS_NAMED:
                break
        if peaks:
            with column:
                st.subheader(
                    title, anchor=False, help="At each road’s most changed link, both ways."
                )
                mark, digits = "+" if sign > 0 else "−", 2 * (min(peaks.values()) < 10)
                rows = [(name, f"{mark}{peak:,.{digits}f}") for name, peak in peaks.items()]
                show_table("pairs", rows)
