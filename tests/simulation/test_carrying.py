"""A run gives the same plans on any number of workers and across an interruption."""

import pytest

import leobp
from leobp.placement import slot_beams
from leobp.placement.planning.job import PlaceJob
from tests.helpers import SCENARIOS, assert_same_tables, gulf

A_MINUTE = {"time": {"start": "2025-12-11T06:41:00Z", "duration_s": 60, "slot_s": 10}}


def europe():
    """Return a scenario with so low an effort that its plans depend much on their seeds."""
    users = {
        "file": "data/geonames_cities500.csv.gz",
        "region": {"south": 44, "north": 55, "west": 0, "east": 16},
        "sample": 4_000,
    }
    changes = {"users": users, "satellites.file": "../tle/oneweb.tle", "time.duration_s": 10, "time.slot_s": 2}
    return leobp.load_scenario(SCENARIOS / "world.yaml", {**changes, "solvers": [{"name": "anneal", "effort": 0.05}]})


@pytest.fixture(scope="module")
def unbroken():
    return leobp.simulate(europe(), workers=1)


@pytest.mark.parametrize("slots_done", [1, 2, 3])
def test_a_run_that_resumes_on_other_workers_has_the_same_tables(unbroken, slots_done, tmp_path):
    def stop(done, _):
        if done == slots_done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        leobp.simulate(europe(), tmp_path, progress=stop, workers=3)
    assert_same_tables(unbroken, leobp.simulate(europe(), tmp_path, resume=True, workers=2))


def test_every_slot_is_solved_once(monkeypatch):
    solved = []
    run = PlaceJob.run

    def noting(job):
        solved.append(job.slot)
        return run(job)

    monkeypatch.setattr(PlaceJob, "run", noting)
    leobp.simulate(gulf(A_MINUTE), workers=2)
    assert sorted(solved) == list(range(6))


def test_beams_that_are_checked_in_parts_break_at_the_same_times(monkeypatch):
    at_once = leobp.simulate(gulf(A_MINUTE))
    monkeypatch.setattr(slot_beams, "_ROWS_AT_ONCE", 7)
    assert_same_tables(at_once, leobp.simulate(gulf(A_MINUTE)))
    assert at_once.slots["broken_beams"].sum() > 0
