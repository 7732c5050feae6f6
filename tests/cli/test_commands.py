import io
import os
import subprocess
import sys
import zipfile

import pandas as pd
import pytest
from hatchling.builders.wheel import WheelBuilder

import leobp
from leobp.cli import extras
from tests.helpers import ROOT, SCENARIOS
from tests.world.orbits.test_positions import oneweb_0013

GULF = SCENARIOS / "gulf_pass.yaml"


def test_help_loads_no_heavy_library():
    code = "import sys, leobp.cli.main; print(*{'numpy', 'pandas', 'numba', 'pydantic'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "\n"


def test_init_then_run(cli, tmp_path):
    assert cli("init", tmp_path).status == 0
    result = cli("run", tmp_path / "scenarios" / "paper_snapshot.yaml", "--out", tmp_path / "run")
    assert result.status == 0
    assert all(word in result.out for word in ("feasible", "gap", "best-fit", str(tmp_path / "run")))
    assert {"slots.csv", "events.csv", "assignments.parquet", "beams.parquet", "run.json", "report.html"} <= set(
        os.listdir(tmp_path / "run")
    )
    assert set(leobp.open_run(tmp_path / "run").slots["satellite"]) == {"fixed"}
    (tmp_path / "scenarios" / "gulf_pass.yaml").write_text("mine")
    assert cli("init", tmp_path).status == 2
    assert (tmp_path / "scenarios" / "gulf_pass.yaml").read_text() == "mine"


def test_the_wheel_carries_the_examples_and_the_pages(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    zipfile.ZipFile(wheel).extractall(tmp_path / "site")
    subprocess.run(
        [sys.executable, "-m", "leobp", "init", tmp_path / "new"],
        cwd=tmp_path / "site",
        check=True,
        capture_output=True,
    )
    assert (tmp_path / "new" / "tle" / "starlink.tle").exists()
    others = [path for path in (ROOT / "leobp").rglob("*") if path.suffix in (".js", ".css", ".html", ".json")]
    assert all(
        (tmp_path / "site" / path.relative_to(ROOT)).exists()
        for path in [*others, ROOT / "leobp" / "bundled" / "scenarios"]
    )


def test_passes_are_listed_best_first(cli):
    table = pd.read_csv(io.StringIO(cli("passes", GULF, "--csv").out))
    assert table["rise"][0].startswith("2025-12-11T06:36:44")
    assert table["user_minutes"].is_monotonic_decreasing
    assert f"2 of {len(table)}" in cli("passes", GULF, "--top", 2).out


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("beams.capacty=3", "Did you mean 'capacity'?"),
        ("users.file=data/gulf_track.csv.gz", "Did you mean 'gulf_tracks_2020-06-30.csv.gz'?"),
        ("satellites.select=ONEWEB-013", "'ONEWEB-0013'"),
        ("users.region={south: 0, north: 1}", "No users are left"),
        ("time.duration_s=60", "The next one begins at 2025-12-11T06:36:44Z"),
        ("satellites.select=ONEWEB-*", "needs time.duration_s"),
        ("satellites={fixed: {lat_deg: -85, lon_deg: 27, alt_km: 1110}}", "look swapped"),
        ("users.replay_from=2021-01-01", "Its reports run from 2020-06-30"),
        ("seed", "write KEY=VALUE"),
    ],
)
def test_bad_input_exits_2_with_one_message_and_no_folder(cli, tmp_path, change, message):
    result = cli("run", GULF, "--out", tmp_path / "run", "--set", change)
    assert result.status == 2
    assert result.err.count("\n") == 1
    assert message in result.err
    assert not (tmp_path / "run").exists()


def test_too_many_users_for_paper_are_refused_before_the_run(cli, tmp_path):
    pd.DataFrame({"lat": 27 + pd.RangeIndex(2000) / 1e3, "lon": -89}).to_csv(tmp_path / "many.csv", index=False)
    result = cli("run", GULF, "--out", tmp_path / "run", "--set", f"users.file={tmp_path / 'many.csv'}")
    assert result.status == 2
    assert "Use solver 'anneal'" in result.err
    assert not (tmp_path / "run").exists()


def test_names_stay_text_in_the_terminal_and_in_csv(cli, tmp_path):
    name = "=1+[bold]1\x1b[2J"
    (tmp_path / "sets.tle").write_text("\n".join([name, *oneweb_0013()]))
    options = [f"--set=satellites={{file: {tmp_path / 'sets.tle'}}}", "--set=time.slot_s=300", "--set=solvers=[greedy]"]
    assert "=1+[bold]1\\x1b[2J" in cli("passes", GULF, *options).out
    assert ",'=1+" in cli("passes", GULF, *options, "--csv").out
    cli("run", GULF, *options, "--out", tmp_path, "--no-report")
    assert pd.read_csv(tmp_path / "events.csv")["detail"][0] == f"'{name}"
    assert leobp.open_run(tmp_path).events["detail"].iloc[0] == name


@pytest.mark.parametrize(
    ("words", "extra"), [(["serve"], "service"), (["sweep", GULF, "--vary", "seed=1", "--out", "x"], "sweep")]
)
def test_a_missing_extra_names_the_line_that_installs_it(cli, monkeypatch, words, extra):
    monkeypatch.setattr(extras, "find_spec", lambda _: None)
    result = cli(*words)
    assert result.status == 2
    assert "pip install" in result.err
    assert f"[{extra}]" in result.err
