import shutil

import pandas as pd
import pytest

import leobp
from tests.recorded.record import CASES, FOLDER, TRACK, fly


@pytest.mark.parametrize("name", CASES)
def test_the_run_is_as_recorded(name):
    (run, series), recorded = fly(name), pd.read_csv(FOLDER / f"{name}.csv", dtype={"satellite": "str"})
    pd.testing.assert_frame_equal(series[TRACK], recorded[TRACK], rtol=0, atol=2e-3)
    pd.testing.assert_frame_equal(series.drop(columns=TRACK), recorded.drop(columns=TRACK))
    assert run.verify() == []
    assert name != "oneweb_grazing" or run.slots["max_elevation_deg"].max() < 28


@pytest.mark.filterwarnings("ignore:.*incomplete")
@pytest.mark.parametrize("name", ["complete", "incomplete"])
def test_a_folder_of_format_1_still_opens_whole(name, tmp_path):
    """These folders are never recorded anew: they stand for the ones that users have."""
    run = leobp.open_run(shutil.copytree(FOLDER / "format_1" / name, tmp_path / "run"))
    assert len(run.slots) == {"complete": 8, "incomplete": 4}[name]
    assert len(run.assignments) == 12 * len(run.slots)
    assert run.verify() == []
    assert leobp.write_report(run).exists()
