import pytest

import turnsp


@pytest.mark.parametrize("url", ["http://127.0.0.1/own/{z}/{x}/{y}.png", ""])
def test_a_notebooks_map_takes_its_tiles_from_the_setting(helsinki, monkeypatch, url):
    monkeypatch.setenv("TURNSP_TILE_URL", url)
    page = turnsp.alternatives(helsinki, (60.16539, 24.94007), (60.17318, 24.95052))._repr_html_()
    assert "tile.openstreetmap.org" not in page
    assert ("127.0.0.1/own" in page, "tileLayer" in page) == (bool(url), bool(url))
