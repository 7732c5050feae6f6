from functools import cache

import pandas as pd
import pytest

import leobp
from tests.helpers import DATA, ROOT, gulf, over

WINDOW = {"time.duration_s": 480, "time.slot_s": 30}


@cache
def oneweb(association, max_beams=None):
    changes = {"satellites.select": None, "planning.association": association, "beams.max_beams": max_beams}
    return leobp.simulate(gulf(WINDOW | changes))


@pytest.mark.parametrize("association", ["highest", "sticky", "fewest-beams"])
def test_every_user_has_one_satellite_in_every_slot(association):
    run = oneweb(association)
    assert run.assignments.groupby("slot")["user"].agg(["size", "nunique"]).eq(290).all(axis=None)
    assert run.totals["feasible"].all()
    assert run.verify() == []


def test_each_policy_is_best_at_its_own_aim():
    highest, sticky, fewest = (oneweb(name).summary().iloc[0] for name in ("highest", "sticky", "fewest-beams"))
    assert 0 < sticky["handovers"] < highest["handovers"] / 2
    assert fewest["beams_mean"] < min(highest["beams_mean"], sticky["beams_mean"])


def test_sticky_hands_over_only_when_the_satellite_sets():
    run = oneweb("sticky")
    world = run._folder.world
    index = {name: number for number, name in enumerate(world.fleet.ids)}
    table = run.assignments.pivot(index="slot", columns="user", values="satellite")[world.users.ids]
    changed = (table != table.shift()).to_numpy()[1:]
    assert changed.sum() == run.totals["handovers"].sum() == run.user_service()["handovers"].sum()
    for slot, user in zip(*changed.nonzero(), strict=True):
        assert world.track(index[table.iloc[slot, user]], user[None], 30.0 * (slot[None] + 1)).elevation_deg < 25


def test_a_full_satellite_passes_users_on_until_all_are_full():
    enough, short = oneweb("highest", 12), oneweb("highest", 1)
    assert oneweb("highest").slots["beams"].max() > 12 == enough.slots["beams"].max()
    assert enough.totals["feasible"].all()
    assert not short.totals["feasible"].any()
    assert "outage" in set(short.events["event"])
    assert enough.verify() == short.verify() == []


def test_a_walker_shell_counts_the_user_that_it_cannot_see():
    shell = {"satellites": 400, "planes": 20, "phasing": 7, "inclination_deg": 53, "alt_km": 1100}
    users = pd.DataFrame({"id": ["paris", "pole"], "lat": [49, 89], "lon": [2, 0]})
    run = leobp.simulate(over(users, WINDOW | {"satellites": {"walker": shell}}))
    assert run.totals[["served_users", "unseen_users"]].eq(1).all(axis=None)
    assert run.events.query("event == 'outage'")["detail"].tolist() == [
        "users without a satellite: 1, without a beam: 0; among them pole"
    ]


def test_a_stale_satellite_is_named(tmp_path):
    (tmp_path / "mixed.tle").write_text(
        (DATA / "celestrak_mario.tle").read_text() + "\n" + (ROOT / "tle" / "oneweb.tle").read_text()
    )
    run = leobp.simulate(gulf({"satellites": {"file": tmp_path / "mixed.tle"}, "time.duration_s": 10}))
    assert run.info["inputs"]["satellites_left_out"] == {"stale elements": ["MARIO (55123)"]}
    assert "MARIO" in run.info["warnings"][0]
