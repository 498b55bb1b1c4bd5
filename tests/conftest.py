import os
from pathlib import Path

import pytest

import turnsp
from tests.scenario import Scenario

ROOT = Path(__file__).parents[1]
NOBODY_HOME = "http://127.0.0.1:9"


@pytest.fixture(scope="session", autouse=True)
def isolated(tmp_path_factory):
    """Keep tests, and the programs they start, out of the user's cache and off the internet."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TURNSP_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("TURNSP_OVERPASS_URL", NOBODY_HOME)
        patch.setenv("TURNSP_NOMINATIM_URL", NOBODY_HOME)
        patch.setenv("TURNSP_TILE_URL", "")
        patch.setenv("NO_PROXY", "127.0.0.1,localhost")
        yield


@pytest.fixture(scope="session")
def helsinki(isolated):
    return turnsp.load("helsinki")


@pytest.fixture(scope="session")
def sioux_falls():
    return turnsp.load("sioux-falls")


@pytest.fixture
def scenario(tmp_path):
    return lambda *args, **options: Scenario(tmp_path, *args, **options)


@pytest.fixture
def write(tmp_path):
    def write_file(name, content, encoding="utf-8"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write_file


@pytest.fixture(scope="session")
def real_data():
    """Large real networks, which the repository does not hold."""
    folder = Path(os.environ.get("TURNSP_TEST_DATA", ROOT.parent / "shared" / "data"))

    def find(name):
        if not (folder / name).exists():
            pytest.skip(f"{name} is not in the folder that TURNSP_TEST_DATA names")
        return folder / name

    return find
