"""Mount one of the scripts in `static/`."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from streamlit.components.v2 import component


@cache
def script(*names: str) -> Callable[..., Any]:
    """A component made of these files, one after another. The last has the default export."""
    folder = Path(__file__).parent / "static"
    code = "\n".join((folder / f"{name}.js").read_text(encoding="utf-8") for name in names)
    return component(f"turnsp_{names[-1]}", js=code, isolate_styles=False)
