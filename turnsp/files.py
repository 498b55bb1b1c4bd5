"""Where turnsp keeps things on disk, and how it reads and writes files safely."""

import hashlib
import io
import os
import secrets
import shutil
import signal
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, TypeAlias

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


def cache_entry(kind: str, key: object, suffix: str) -> Path:
    """Where to cache the one thing that `repr(key)` describes."""
    return cache_folder(kind) / f"{hashlib.sha256(repr(key).encode()).hexdigest()[:32]}{suffix}"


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


class _Terminated(BaseException):
    """Unwinds the stack after a signal."""


@contextmanager
def tidy_on_termination() -> Iterator[None]:
    """Let SIGTERM and SIGHUP unwind the block, as Ctrl-C does, before they end the process.

    A signal that the program handles itself is left alone.
    """
    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    is_main = threading.current_thread() is threading.main_thread()
    ours = [number for number in numbers if is_main and signal.getsignal(number) == signal.SIG_DFL]
    received = []

    def unwind(number: int, _: object) -> None:
        received.append(number)
        if len(received) == 1:  # a second must not interrupt the tidying
            raise _Terminated

    for number in ours:
        signal.signal(number, unwind)
    try:
        yield
    finally:
        for number in ours:
            signal.signal(number, signal.SIG_DFL)
        if received:
            signal.raise_signal(received[0])
            sys.exit(128 + received[0])  # a container's first process outlives its own signal


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """Yield a scratch path that replaces `target` only if the block finishes."""
    try:
        if target.is_dir():
            raise InputError(f"Cannot write {target}: it is a folder. Give a file name.")
        real = target.resolve()  # write through a symbolic link, not over it
        is_stream = target.exists() and not target.is_file()  # such as /dev/stdout
        parent = Path(tempfile.gettempdir()) if is_stream else real.parent
        with tidy_on_termination(), _hidden_folder(parent) as folder:
            draft = folder / target.name
            yield draft
            if is_stream:
                with draft.open("rb") as source, target.open("wb") as stream:
                    shutil.copyfileobj(source, stream)
                return
            with suppress(OSError):  # there may be no earlier file, or no modes on this disk
                shutil.copymode(real, draft)
            draft.replace(real)
    except OSError as error:
        raise InputError(f"Cannot write {target}: {error.strerror or error}.") from error


@contextmanager
def _hidden_folder(parent: Path) -> Iterator[Path]:
    folder = parent / f".turnsp-{secrets.token_hex(6)}"
    try:
        # On Windows a private folder passes its access list on to the files made in it.
        folder.mkdir(0o777 if os.name == "nt" else 0o700)
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def keep_in_cache(entry: Path, content: bytes | IO[bytes], max_folder_bytes: int) -> None:
    """Store bytes, or a copy of a file. Everything works without a cache, so this never fails."""
    with suppress(InputError, OSError):
        entry.parent.mkdir(parents=True, exist_ok=True)
        with replacing(entry) as draft, draft.open("wb") as file:
            shutil.copyfileobj(io.BytesIO(content) if isinstance(content, bytes) else content, file)
        prune(entry.parent, max_folder_bytes)
