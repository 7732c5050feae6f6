import json

import pandas as pd
import pytest

import leobp
from tests.helpers import gulf


def edit(path, change):
    if path.suffix == ".csv":
        change(pd.read_csv(path)).to_csv(path, index=False)
    else:
        change(pd.read_parquet(path)).to_parquet(path, index=False)


def at_slot_27(column, value):
    return lambda table: table.assign(**{column: table[column].mask(table["slot"] == 27, value)})


def test_a_sound_run_verifies(pass_run, cli):
    result = cli("verify", pass_run.folder)
    assert result.status == 0
    assert f"all {len(pass_run.slots)} plans" in result.out
    assert "Not recomputed: timings" in result.out


@pytest.mark.parametrize(
    ("name", "change", "fault"),
    [
        ("assignments.parquet", at_slot_27("beam", 0), "feasible is recorded as True"),
        ("assignments.parquet", at_slot_27("user", "nobody"), "does not have"),
        ("assignments.parquet", lambda table: table.drop(table.index[table["slot"] == 27][:3]), "3 users in view"),
        ("slots.csv", at_slot_27("beams", 1), "beams is recorded as 1"),
        ("slots.csv", at_slot_27("edges", 1), "edges is recorded as 1"),
        ("slots.csv", at_slot_27("lower_bound", 999), "lower_bound is 999"),
        ("slots.csv", at_slot_27("sat_lat_deg", 0), "sat_lat_deg"),
        ("slots.csv", at_slot_27("broken_beams", 0), "broken_beams"),
        ("slots.csv", at_slot_27("reassigned_users", 999), "reassigned_users"),
        ("slots.csv", at_slot_27("time", "2025-12-11T00:00:00Z"), "time is recorded"),
        ("beams.parquet", at_slot_27("radius_deg", 0.1), "radius_deg"),
        ("totals.csv", at_slot_27("beams", 1), "not the sum"),
        ("totals.csv", at_slot_27("unseen_users", 7), "unseen_users is recorded as 7"),
        ("totals.csv", at_slot_27("dropped_users", 7), "dropped_users is recorded as 7"),
        ("totals.csv", at_slot_27("satellites", 2), "satellites is recorded as 2"),
        ("totals.csv", at_slot_27("time", "2025-12-11T00:00:00Z"), "in totals.csv, time"),
        ("totals.csv", lambda table: pd.concat([table, table.tail(1)]), "has 2 rows"),
        ("slots.csv", at_slot_27("min_elevation_deg", 26), "min_elevation_deg"),
        ("slots.csv", at_slot_27("checked_s", 1), "checked_s"),
        ("slots.csv", at_slot_27("plan_slot", 1), "plan_slot"),
        ("slots.csv", lambda table: table.assign(failed_constraints="beams too wide: 1"), "failed_constraints"),
        ("assignments.parquet", at_slot_27("served", False), "served is recorded as"),
        ("events.csv", lambda table: table[table["event"] != "breach"], "lacks the breach"),
        (
            "events.csv",
            lambda table: table.replace({"detail": {r"\d+ beams,": "1 beams,"}}, regex=True),
            "lacks the plan",
        ),
        ("events.csv", lambda table: table[table["event"] != "set"], "does not set"),
        ("events.csv", lambda table: table[table["event"] != "request"], "has changed"),
        ("events.csv", lambda table: table.replace({"event": {"request": "handover"}}), "did not happen"),
    ],
)
def test_a_changed_record_is_caught(copied, cli, name, change, fault):
    edit(copied / name, change)
    result = cli("verify", copied)
    assert result.status == 1
    assert fault in result.out


@pytest.mark.parametrize("figure", ["beams_max", "gap", "availability"])
def test_a_changed_summary_is_caught(copied, figure):
    info = json.loads((copied / "run.json").read_text())
    info["summary"]["anneal"][figure] += 0.01
    (copied / "run.json").write_text(json.dumps(info))
    assert [f"{figure} of anneal" in fault for fault in leobp.open_run(copied).verify()] == [True]


@pytest.mark.parametrize(("name", "column"), [("slots.csv", "max_elevation_deg"), ("totals.csv", "dropped_users")])
def test_compare_sees_elevations_and_lost_users(pass_run, copied, name, column):
    edit(copied / name, at_slot_27(column, 5))
    assert pass_run.compare(leobp.open_run(copied))[["column", "beyond"]].to_numpy().tolist() == [[column, True]] * 2


def test_a_slot_that_is_gone_from_every_table_is_missed(copied):
    for name in ("slots.csv", "totals.csv", "assignments.parquet", "beams.parquet"):
        edit(copied / name, lambda table: table[table["slot"] != 27])
    assert "slot 27, anneal: 290 users in view are not in the record" in leobp.open_run(copied).verify()


def test_a_plan_that_claims_to_be_held_is_checked_within_its_slot(tmp_path):
    run = leobp.simulate(gulf({"time": {"start": "2025-12-11T06:41:00Z", "duration_s": 10}}), tmp_path)
    run.info["scenario"]["planning"]["hold"] = True
    (tmp_path / "run.json").write_text(json.dumps(run.info))
    assert any("feasible is recorded as True, but is False" in fault for fault in leobp.open_run(tmp_path).verify())


@pytest.mark.parametrize(
    ("tolerance", "status"),
    [("beams=0", 1), ("beams=1", 0), ("beams=1%", 1), ("beams=5%", 0), ("beams=any", 0), ("beems=1", 2), ("beams", 2)],
)
def test_compare_exits_1_beyond_the_tolerance(pass_run, copied, cli, tolerance, status):
    edit(copied / "slots.csv", lambda table: table.assign(beams=table["beams"] + (table["slot"] == 27), solve_s=9))
    result = cli("compare", pass_run.folder, copied, "--tolerance", tolerance)
    assert result.status == status
    assert status == 2 or "beams in 2 rows" in result.out


def test_compare_sees_a_missing_row(pass_run, copied, cli):
    assert cli("compare", pass_run.folder, copied).status == 0
    edit(copied / "slots.csv", lambda table: table.iloc[1:])
    assert pass_run.compare(leobp.open_run(copied))[["column", "b", "beyond"]].to_numpy().tolist() == [
        ["row", "missing", True]
    ]
