"""Machines unlike ours: no home folder, CRLF checkouts, files held open, power cuts and impatient users."""

import os
import shutil
import signal
import subprocess
import sys
import threading
import tomllib
from pathlib import Path

import loky
import pytest

import leobp
from leobp.runtime import durable
from leobp.runtime.compiled import NEWEST_TESTED_NUMBA
from leobp.runtime.interrupts import interruptibly, work_left_running
from leobp.runtime.kernel_cache import kernel_digest
from leobp.runtime.machine import PACKAGE, code_digest, cores
from tests.helpers import ROOT, gulf, wait_for

PROBE = """
import tempfile, sys
tempfile.tempdir = sys.argv[1]
from leobp.runtime.kernel_cache import compiling_notice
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
    assert "NUMBA_CACHE_DIR" in said
    assert said.split()[-1] == "2"
    assert any(tmp_path.rglob("*.nbi")) == has_temporary == ("is not kept" not in said)


def test_digests_see_a_changed_kernel_but_not_the_line_ends(tmp_path):
    copy = shutil.copytree(PACKAGE, tmp_path / "leobp", ignore=shutil.ignore_patterns("__pycache__"))
    for path in copy.rglob("*.py"):
        path.write_bytes(path.read_bytes().replace(b"\r\n", b"\n").replace(b"\n", b"\r\n"))
    assert kernel_digest(copy) == kernel_digest()
    assert code_digest(copy) == code_digest()
    with (copy / "world" / "geometry" / "cones.py").open("a") as source:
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
    assert cancelled == [True]
    assert work_left_running()
    release.set()
    wait_for(lambda: not work_left_running())
    assert interruptibly(lambda: 5) == 5


def test_the_digest_sees_a_constant_that_a_kernel_takes_from_a_plain_file(tmp_path):
    copy = shutil.copytree(PACKAGE, tmp_path / "leobp", ignore=shutil.ignore_patterns("__pycache__"))
    with (copy / "cli" / "main.py").open("a") as source:
        source.write("# changed")
    assert kernel_digest(copy) == kernel_digest()
    with (copy / "placement" / "core" / "loads.py").open("a") as source:
        source.write("ROOM += 1")
    assert kernel_digest(copy) != kernel_digest()


def run_a_kernel(cache, before="", **env):
    """What a new process prints that looks into the cache and then uses one small kernel."""
    code = f"""{before}
from leobp.runtime.kernel_cache import is_compiled
from leobp.runtime.sets import by_row
import numpy as np
print(is_compiled("sets"), by_row(np.array([1, 0]), np.array([7, 8]), 2).members)
"""
    env = os.environ | {"NUMBA_CACHE_DIR": str(cache)} | env
    return subprocess.check_output([sys.executable, "-c", code], env=env, text=True, stderr=subprocess.STDOUT)


@pytest.mark.slow
def test_a_damaged_cache_or_another_compiler_is_as_a_first_run(tmp_path):
    assert run_a_kernel(tmp_path) == "False [8 7]\n"
    for ending, kept_bytes in (("nbi", 0), ("nbc", 100)):
        os.truncate(next(tmp_path.rglob(f"*.{ending}")), kept_bytes)
        assert run_a_kernel(tmp_path).endswith("1. Their kernels are compiled again.\nFalse [8 7]\n")
    assert run_a_kernel(tmp_path) == "True [8 7]\n"
    assert run_a_kernel(tmp_path, NUMBA_CPU_NAME="generic") == "False [8 7]\n"


def test_an_untested_numba_runs_without_its_internals(tmp_path):
    newer = "import numba, sys; numba.__version__ = '9.0.0'; sys.modules['leobp.runtime.numba_shortcuts'] = object()"
    use_helpers = """
from leobp.world.geometry.cones import smallest_cones
import numpy as np
print(smallest_cones(np.eye(3)[:2], np.arange(2), np.array([0, 2]))[1].round())"""
    warning, *results = run_a_kernel(tmp_path, newer + use_helpers).splitlines()
    assert "Numba 9.0.0 is newer" in warning
    assert results == ["[45.]", "False [8 7]"]


def test_pip_installs_no_untested_numba():
    major, minor = NEWEST_TESTED_NUMBA
    dependencies = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    (requirement,) = [line for line in dependencies if line.startswith("numba")]
    assert requirement.endswith(f",<{major}.{minor + 1}")


def test_a_cpu_quota_counts(monkeypatch):
    monkeypatch.setattr(loky.backend.context, "_cpu_count_cgroup", lambda _: 1)
    assert cores.__wrapped__() == 1


def test_a_scenario_is_checked_without_the_numerical_libraries():
    program = (
        "import sys, leobp; leobp.load_scenario('scenarios/ocean.yaml', ['solvers=[anneal, qubo, paper]']); "
        "print({'numpy', 'numba', 'pandas', 'scipy', 'pyarrow'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], cwd=ROOT, text=True).strip() == "set()"
