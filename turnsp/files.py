"""Where turnsp keeps things on disk, and how it reads and writes files safely."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

import platformdirs

from turnsp.errors import InputError
from turnsp.limits import MAX_UNPACKED_MB

PathLike: TypeAlias = str | os.PathLike[str]


def bundled(name: str) -> Path:
    """A top-level file or folder of the project: inside the wheel, or beside a checkout."""
    package = Path(__file__).parent
    return package / "bundled" / name if (package / "bundled").is_dir() else package.parent / name


def cache_folder(kind: str) -> Path:
    """A folder of disposable files. It may not exist yet."""
    root = os.environ.get("TURNSP_CACHE_DIR") or platformdirs.user_cache_dir("turnsp")
    return Path(root) / kind


def prune(folder: Path, max_bytes: int) -> None:
    """Delete the oldest files in a cache folder until it fits. The newest always stays."""
    try:
        found = [(path.stat(), path) for path in folder.iterdir() if path.is_file()]
        found.sort(key=lambda item: item[0].st_mtime, reverse=True)
        total = 0
        for rank, (status, path) in enumerate(found):
            total += status.st_size
            if rank and total > max_bytes:
                path.unlink()
    except OSError:
        return  # another process is tidying too


def read_head(path: Path, size: int = 4096) -> bytes:
    """The first bytes of a user's file, which must exist and hold something."""
    try:
        with path.open("rb") as file:
            head = file.read(size)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {path}: {reason}. Check the path.") from error
    if not head:
        raise InputError(f"{path.name} is empty. Export or download it again.")
    return head


def check_unpacked_size(name: str, size: int) -> None:
    if size > MAX_UNPACKED_MB * 1_000_000:
        raise InputError(
            f"{name} unpacks to more than the limit of {MAX_UNPACKED_MB} MB. Use a smaller area."
        )


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """Yield a scratch path that replaces `target` only if the block finishes."""
    try:
        if target.is_dir():
            raise InputError(f"Cannot write {target}: it is a folder. Give a file name.")
        real = target.resolve()  # write through a symbolic link, not over it
        is_stream = target.exists() and not target.is_file()  # such as /dev/stdout
        folder = None if is_stream else real.parent
        with tempfile.TemporaryDirectory(dir=folder, prefix=".turnsp-") as scratch:
            draft = Path(scratch) / target.name
            yield draft
            if is_stream:
                target.write_bytes(draft.read_bytes())
            else:
                draft.replace(real)
    except OSError as error:
        raise InputError(f"Cannot write {target}: {error.strerror or error}.") from error
