"""What every page has: navigation, style, the visit, its URL and its notices."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import streamlit as st

from turnsp.errors import InputError
from turnsp.files import bundled
from turnsp.ui.state import url
from turnsp.ui.state.store import startup_key
from turnsp.ui.state.visit import Visit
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
    st.html(_STATIC / "page.css")
    # Before the page's own imports, which crawl while the compiler runs.
    with st.container(), st.spinner(_STARTING, show_time=True):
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
    # These two always exist, because a map that moved in the layout would be built anew.
    waiting, notices = st.container(), st.container(key="notices")
    with waiting, st.spinner("Preparing the network…"):
        visit = _current_visit()
    yield visit
    if (query := url.to_query(visit)) != st.query_params.to_dict():
        st.query_params.from_dict(query)
    for notice in dict.fromkeys(visit.notices):
        notices.warning(plain(notice))
    visit.notices.clear()


def _current_visit() -> Visit:
    if "visit" not in st.session_state:
        st.session_state["visit"] = url.from_query(st.query_params)
    visit: Visit = st.session_state["visit"]
    try:
        visit.network  # noqa: B018 (builds it, under the spinner)
    except InputError as error:  # its files made way for newer ones
        visit.notices.append(str(error))
        if visit.recipe.profile is None:
            visit.use(startup_key())
        visit.profile = None
        st.rerun()
    return visit
