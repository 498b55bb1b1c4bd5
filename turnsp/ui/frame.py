"""What every page has: navigation, style, the visit, its address and its notices."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import streamlit as st

from turnsp.files import bundled
from turnsp.ui import actions
from turnsp.ui.browser import bridge
from turnsp.ui.state.session import current_visit
from turnsp.ui.state.visit import Visit
from turnsp.ui.state.widgets import forget_widgets, reporting
from turnsp.ui.text import plain
from turnsp.ui.warm_up import warm_up

_STATIC = Path(__file__).parent / "static"
_PAGES = ("routes", "compare", "turns", "batch", "paper")
_STARTING = "Starting. The very first time, compiling the search takes up to a minute."
_run = threading.local()


def navigate() -> None:
    st.set_page_config(
        page_icon=str(_STATIC / "icon.svg"), layout="wide", initial_sidebar_state="auto"
    )
    pages = [
        st.Page(bundled("pages") / f"{name}.py", title=name.title(), default=name == _PAGES[0])
        for name in _PAGES
    ]
    chosen = st.navigation(pages, position="top")
    st.logo(str(_STATIC / "logo.svg"), size="large")
    for sheet in sorted(_STATIC.glob("*.css")):
        st.html(sheet)
    # Before the page's own imports, which crawl while the compiler runs.
    with st.container(key="starting"), st.spinner(_STARTING, show_time=True):
        warm_up()
    _run.navigated = True
    chosen.run()


@contextmanager
def page(title: str) -> Iterator[Visit]:
    # On a fresh server, Streamlit runs a deep link's page without running app.py.
    if not getattr(_run, "navigated", False):
        navigate()
        st.stop()
    st.set_page_config(page_title=f"{title} · turnsp")
    if st.session_state.get("page") != title:
        st.session_state["page"] = title
        forget_widgets()
    # These always exist, because a map that moved in the layout would be built anew.
    waiting, notices, unseen = (st.container(key=key) for key in ("waiting", "notices", "unseen"))
    with waiting, st.spinner("Preparing the network…"):
        visit = current_visit()
        for event in bridge.new_events():
            with reporting(visit):
                actions.act(visit, **event)
    yield visit
    with unseen:
        bridge.show_bridge(visit)
    for notice in dict.fromkeys(visit.notices):
        notices.warning(plain(notice))
    visit.notices.clear()
