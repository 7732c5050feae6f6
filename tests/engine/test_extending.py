"""The steps in docs/development.md are followed, and must be all that it takes."""

import json
import re
import shutil
import subprocess
import sys

import pytest

from tests.helpers import ROOT

IMPORTS = """
from dataclasses import replace
from typing import NamedTuple
import numpy as np
from leobp.engine.causes import CAUSES
from leobp.engine.columns import Columns
from leobp.engine.slot import Slot
from leobp.engine.stage import Recorded, Stage
from leobp.runtime.arrays import Bools
from leobp.world.world import World
from throttling.settings import Throttling
"""
# The new column and the new line are added at run time, since a copy of the package would compile its kernels anew.
PROGRAM = """
import json, sys
import leobp, leobp.features, leobp.placement.columns
leobp.features.FEATURES.insert(-1, "throttling")
exec(open("column.py").read(), vars(leobp.placement.columns))

scenario = leobp.load_scenario(sys.argv[1], {"time.duration_s": 360, "throttling": {"mbps": 30}})
def stop(done, total):
    if done == 2:
        raise KeyboardInterrupt
try:
    leobp.simulate(scenario, "run", progress=stop)
except KeyboardInterrupt:
    run = leobp.simulate(scenario, "run", resume=True)
off = leobp.simulate(leobp.load_scenario(scenario, {"throttling": None}))
earlier = leobp.open_run(sys.argv[2])
print(json.dumps({
    "faults": run.verify() + off.verify() + earlier.verify(),
    "totals": run.totals.to_dict("list"),
    "summary": run.summary().iloc[0].to_dict(),
    "fastest": [run.links["delivered_mbps"].max(), run.user_service()["mean_mbps"].max()],
    "lone_beams": int((run.beams["users"] == 1).sum()),
    "empty": [bool(off.totals["throttled_users"].isna().all()), bool(earlier.slots["lone_users"].isna().all())],
}, default=float))
"""


@pytest.fixture(scope="module")
def extended(tmp_path_factory):
    folder = tmp_path_factory.mktemp("extended")
    blocks = re.findall(r"^```text\n(.*?)^```", (ROOT / "docs" / "development.md").read_text(), re.S | re.M)
    column, settings, stage = (next(text for text in blocks if word in text) for word in ("lone_", "BLOCKS", "STAGES"))

    (folder / "column.py").write_text(column)
    (folder / "throttling").mkdir()
    (folder / "throttling" / "settings.py").write_text(f"from leobp.runtime.model import Model, Positive\n{settings}")
    (folder / "throttling" / "stage.py").write_text(IMPORTS + stage)
    earlier = shutil.copytree(ROOT / "tests" / "recorded" / "format_3" / "rain_complete", folder / "earlier")

    command = [sys.executable, "-c", PROGRAM, ROOT / "scenarios" / "ships.yaml", earlier]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_a_run_with_a_new_stage_and_column_resumes_and_verifies(extended):
    assert extended["faults"] == []


def test_a_new_column_is_written_summed_and_averaged(extended):
    assert sum(extended["totals"]["lone_users"]) == extended["lone_beams"]
    assert extended["summary"]["lone_users"] == pytest.approx(extended["lone_beams"] / 3)


def test_a_new_stage_shows_in_the_links_the_account_and_each_users_service(extended):
    assert extended["fastest"] == pytest.approx([30, 30])
    assert extended["totals"]["throttled_users"] == extended["totals"]["linked_users"]
    assert extended["summary"]["demand_met"] == pytest.approx(0.3 * extended["summary"]["link_availability"])


def test_a_run_without_them_has_empty_cells(extended):
    assert extended["empty"] == [True, True]
