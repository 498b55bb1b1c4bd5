"""A file is written whole or not at all, and nothing else is left behind."""

import os
import signal
import stat
import subprocess
import sys

import pytest

from turnsp.files import replacing

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX modes and signals")
WRITER = """
import sys, time
from pathlib import Path
from turnsp.files import replacing

with replacing(Path("out.csv")) as first, replacing(Path("flows.csv")) as second:
    first.write_text("half")
    second.write_text("half")
    print("writing", flush=True)
    time.sleep(60)
"""


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


def test_a_failed_write_keeps_the_earlier_file(write, tmp_path):
    target = write("out.csv", "earlier")

    def fail():
        with replacing(target) as draft:
            draft.write_text("half")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fail()
    assert ([*tmp_path.iterdir()], target.read_text()) == ([target], "earlier")


@posix_only
def test_a_new_file_has_ordinary_permissions_and_a_replaced_one_keeps_its_own(write, tmp_path):
    ordinary, private = write("ordinary", "x"), write("private", "x")
    private.chmod(0o600)
    for target in (tmp_path / "new", private):
        with replacing(target) as draft:
            draft.write_text("y")
    assert (mode(tmp_path / "new"), mode(private)) == (mode(ordinary), 0o600)


@posix_only
@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP", "SIGINT"])
def test_a_terminated_writer_leaves_nothing_behind(write, tmp_path, name):
    target, number = write("out.csv", "earlier"), getattr(signal, name)
    # A test run in the background inherits signals that are ignored.
    usual = "default_int_handler" if name == "SIGINT" else "SIG_DFL"
    script = f"import signal; signal.signal(signal.{name}, signal.{usual})\n{WRITER}"
    with subprocess.Popen(
        [sys.executable, "-c", script], cwd=tmp_path, stdout=subprocess.PIPE
    ) as writer:
        assert writer.stdout.readline() == b"writing\n"
        writer.send_signal(number)
    assert writer.returncode == -number
    assert ([*tmp_path.iterdir()], target.read_text()) == ([target], "earlier")


def test_a_programs_own_signal_handler_stays(tmp_path):
    def own(*_):
        raise AssertionError

    before = signal.signal(signal.SIGTERM, own)
    try:
        with replacing(tmp_path / "a") as draft:
            draft.write_text("x")
            assert signal.getsignal(signal.SIGTERM) is own
    finally:
        signal.signal(signal.SIGTERM, before)
