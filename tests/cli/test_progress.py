"""Long work is seen to be going on, also where the output is piped."""

import gzip
import subprocess

import numpy as np
import pytest

from leobp.cli import progress
from leobp.cli.screen import showing_progress
from leobp.runtime.files import unpacked
from leobp.runtime.progress import current_activity, working_on
from tests.helpers import LEOBP, SCENARIOS, wait_for


def test_a_pipe_gets_a_line_for_the_innermost_activity(monkeypatch, capsys):
    monkeypatch.setattr(progress, "LINE_AFTER_S", 0.1)
    with showing_progress(), working_on("Working"), working_on("Sorting", as_share=True) as activity:
        activity.update(1, 4)
        wait_for(lambda: capsys.readouterr().err.startswith("Sorting 25% ("), 10)


def test_short_work_prints_nothing(capsys):
    with showing_progress(), working_on("Sorting"):
        pass
    assert capsys.readouterr().err == ""


def test_a_terminal_gets_a_bar(monkeypatch, capsys):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    with showing_progress(), working_on("Reading [red].csv") as activity:
        activity.update(1, 4)
        wait_for(lambda: "Reading [red].csv 1/4" in capsys.readouterr().err, 10)


def test_reading_counts_the_bytes_of_the_packed_file(tmp_path):
    path = tmp_path / "large.csv.gz"
    path.write_bytes(gzip.compress(np.random.default_rng(0).bytes(4 * 2**20), compresslevel=1))
    with unpacked(path, most_bytes=10**8) as stream:
        stream.read(2 * 2**20)
        activity = current_activity()
    assert activity.what == "Reading large.csv.gz"
    assert activity.done / activity.total == pytest.approx(0.5, abs=0.1)  # gzip reads a little ahead


@pytest.mark.outage
@pytest.mark.parametrize(
    "command",
    [
        ["run"],
        ["sweep", "--vary", "seed=0", "--workers", "1"],
        ["size", "--key", "radio.carriers", "--between", "1", "9", "--reach", "delivered_share=0.9"],
    ],
    ids=lambda command: command[0],
)
def test_a_long_search_for_passes_is_announced(tmp_path, command):
    a_year = ["--set", "time.duration_s=31000000", "--set", "time.slot_s=60"]
    shell = ["--set", "satellites.walker.satellites=1600"]
    words = [*LEOBP, *command, SCENARIOS / "ships.yaml", *a_year, *shell, "--out", tmp_path / "out"]
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert any("Searching for passes" in line for line in process.stderr)
        finally:
            process.terminate()
            process.communicate()
