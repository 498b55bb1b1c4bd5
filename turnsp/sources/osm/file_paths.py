"""Paths that libosmium can open. On Windows it garbles any that is not plain ASCII."""

import os
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

_SHARED_FOLDER_VARIABLES = ("PUBLIC", "PROGRAMDATA")  # Windows' own, with no user's name in them


def scratch_folder() -> "tempfile.TemporaryDirectory[str]":
    """A temporary folder with an ASCII path, which one under a user's own folder may not have."""
    for parent in (tempfile.gettempdir(), *map(os.environ.get, _SHARED_FOLDER_VARIABLES)):
        if parent and parent.isascii():
            with suppress(OSError):
                return tempfile.TemporaryDirectory(prefix="turnsp-", dir=parent)
    return tempfile.TemporaryDirectory(prefix="turnsp-")


def readable(path: Path, scratch: Path) -> Path:
    """The file itself, or the same bytes under an ASCII name in `scratch`."""
    path = path.absolute()  # libosmium takes "-" for standard input and "http:…" for a URL
    if str(path).isascii():
        return path
    alias = scratch / "alias"
    alias.unlink(missing_ok=True)
    try:
        alias.symlink_to(path)
    except OSError:  # on Windows that takes a privilege
        shutil.copyfile(path, alias)
    return alias
