"""Machines unlike ours: no home folder, CRLF checkouts, files held open, power cuts and impatient users."""

import os
import shutil
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest

import leobp
from leobp.common import durable
from leobp.common.compiled import kernel_digest
from leobp.common.interrupts import interruptibly, work_left_running
from leobp.common.machine import PACKAGE, code_digest
from tests.helpers import gulf, wait_for

PROBE = """
import tempfile, sys
tempfile.tempdir = sys.argv[1]
from leobp.common.compiled import compiling_notice
from leobp.placement.core.bits import empty_set
print(compiling_notice(), len(empty_set(65)))
"""


@pytest.mark.parametrize("has_temporary", [True, False])
def test_without_a_writable_home_the_cache_falls_back(tmp_path, has_temporary):
    (tmp_path / "file").touch()
    nowhere = str(tmp_path / "file" / "home")
    env = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    command = [sys.executable, "-c", PROBE, tmp_path if has_temporary else nowhere]
    said = subprocess.check_output(command, env=env | {"HOME": nowhere, "XDG_CACHE_HOME": nowhere}, text=True)
    assert ("NUMBA_CACHE_DIR" in said, said.split()[-1]) == (True, "2")
    assert any(tmp_path.rglob("*.nbi")) == has_temporary == ("is not kept" not in said)


def test_digests_see_a_changed_kernel_but_not_the_line_ends(tmp_path):
    copy = shutil.copytree(PACKAGE, tmp_path / "leobp", ignore=shutil.ignore_patterns("__pycache__"))
    for path in copy.rglob("*.py"):
        path.write_bytes(path.read_bytes().replace(b"\r\n", b"\n").replace(b"\n", b"\r\n"))
    assert (kernel_digest(copy), code_digest(copy)) == (kernel_digest(), code_digest())
    with (copy / "geometry" / "cones.py").open("a") as source:
        source.write("# changed")
    assert kernel_digest(copy) != kernel_digest()


def test_replacing_waits_for_a_reader_as_windows_requires(tmp_path, monkeypatch):
    in_use, replace = PermissionError(), Path.replace
    in_use.winerror, refusals = 32, [in_use] * 3

    def refuse(path, target):
        if refusals:
            raise refusals.pop()
        replace(path, target)

    monkeypatch.setattr(Path, "replace", refuse)
    durable.replace_text(tmp_path / "file", "new\n")
    assert (tmp_path / "file").read_bytes() == b"new\n"


def test_inputs_and_the_last_commit_are_synced_while_a_slow_slot_runs(tmp_path, monkeypatch):
    synced, fsync = set(), os.fsync

    def state(status):
        return status.st_ino, status.st_size

    def progress(done, total):
        if done == 2:
            files = ["journal.bin", "run.json", "inputs/users.parquet", "inputs/elements.json", "inputs"]
            wait_for(lambda: {state((tmp_path / name).stat()) for name in files} <= synced, 30)
            raise KeyboardInterrupt

    monkeypatch.setattr(os, "fsync", lambda handle: (synced.add(state(os.fstat(handle))), fsync(handle)))
    with pytest.raises(KeyboardInterrupt):
        leobp.simulate(gulf({"time.slot_s": 60}), tmp_path, progress=progress)


def test_ctrl_c_does_not_wait_for_a_call_that_is_deaf_to_it():
    release, cancelled = threading.Event(), []

    def deaf():
        os.kill(os.getpid(), signal.SIGINT)
        release.wait()

    with pytest.raises(KeyboardInterrupt):
        interruptibly(deaf, lambda: cancelled.append(True))
    assert (cancelled, work_left_running()) == ([True], True)
    release.set()
    wait_for(lambda: not work_left_running())
    assert interruptibly(lambda: 5) == 5
