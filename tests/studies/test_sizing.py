import json

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import leobp
from leobp.scenario import setup
from leobp.studies.sizing.goals import goals_of
from leobp.studies.sizing.search import Measurement, Sizer
from tests.helpers import SCENARIOS, spread_users, under_one_satellite, vessels

SNAPSHOT = SCENARIOS / "paper_snapshot.yaml"
ANNEAL = {"solvers": ["anneal"]}


@pytest.mark.slow
def test_the_least_cap_that_serves_everyone_is_the_optimum_and_the_one_below_is_proven_too_small(cli, tmp_path):
    best = leobp.simulate(leobp.load_scenario(SNAPSHOT, ANNEAL)).summary().iloc[0]["beams_max"]
    words = [
        "size",
        SNAPSHOT,
        "--key",
        "beams.max_beams",
        "--between",
        1,
        100,
        "--out",
        tmp_path,
        "--set",
        "solvers=[anneal]",
    ]
    assert cli(*words, "--reach", "served_share=100%").status == 0
    answer = json.loads((tmp_path / "size.json").read_text())
    assert answer["value"] == best
    assert answer["below"] == best - 1
    assert answer["proven_too_small"][-1] == best - 1
    written = {path: path.stat().st_mtime_ns for path in tmp_path.glob("*/slots.csv")}
    assert len(written) == len(answer["runs"])
    assert answer["monotonic"]
    assert (tmp_path / "size.png").exists()
    assert cli(*words, "--reach", "served_share=1").status == 0
    assert written == {path: path.stat().st_mtime_ns for path in tmp_path.glob("*/slots.csv")}
    changed = cli(*words, "--reach", "served_share=1", "--set", "seed=3")
    assert changed.status == 2
    assert "seed was 0" in changed.err


def test_a_goal_out_of_reach_says_so(cli, tmp_path):
    load = ["--set", "solvers=[greedy]", "--set", "users.demand_mbps=1000", "--set", "radio.hops=4"]
    result = cli(
        "size",
        SNAPSHOT,
        "--key",
        "radio.carriers",
        "--between",
        1,
        3,
        "--reach",
        "delivered_share=0.99",
        "--out",
        tmp_path,
        *load,
    )
    assert result.status == 1
    assert "out of reach" in result.err
    assert "for any beams and schedule: 1, 2, 3" in result.out
    assert json.loads((tmp_path / "size.json").read_text())["value"] is None


def test_results_that_are_not_monotonic_are_named():
    found = leobp.size(SNAPSHOT, "beams.capacity", (1, 9), "beams_max>=1000", overrides=ANNEAL)
    assert found.value is None
    assert not found.monotonic
    assert "not monotonic" in found.notes[-1]


def test_a_link_that_does_not_close_is_a_result():
    changes = {"solvers": ["greedy"], "users.demand_mbps": 1, "radio.hops": 4}
    found = leobp.size(SNAPSHOT, "radio.eirp_density_dbw_mhz", (-30, 10), {"delivered_share": 0.9}, overrides=changes)
    assert found.value - found.below == 1
    assert "No mode closes" in found.table["error"].iloc[0]


def test_satellites_come_in_whole_planes():
    shell = {"satellites": 6, "planes": 6, "inclination_deg": 40, "alt_km": 1_500}
    scenario = {
        "satellites": {"walker": shell},
        "users": vessels().head(5),
        "time": {"duration_s": 1_200, "slot_s": 200},
    }
    found = leobp.size(scenario, "satellites.walker.satellites", (6, 120), {"availability": 0.9}, day=False)
    assert found.value % 6 == 0
    assert found.value - found.below == 6
    assert found.below in found.proven_too_small


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"key": "beams.max_beam"}, "--key beams.max_beam: unknown key"),
        ({"between": (9, 1)}, "lower end first"),
        ({"reach": "served_share=99"}, "write 0.99 or 99%"),
        ({"reach": "served"}, "COLUMN=VALUE"),
        ({"reach": "served_shar=1"}, "Did you mean 'served_share'"),
        ({"reach": "delivered_share=1"}, "needs demands and a radio"),
    ],
)
def test_wrong_arguments_name_the_fix(changes, message):
    with pytest.raises(leobp.InputError, match=message):
        leobp.size(
            SNAPSHOT,
            **{"key": "beams.max_beams", "between": (1, 9), "reach": "served_share=1"} | changes,
            overrides=ANNEAL,
        )


def searched(figure, last, more_is_better=False, goal=0.9):
    goals = goals_of({"availability": goal})
    search = Sizer(lambda place, _: Measurement({"availability": figure(place)}, figure(place) >= goal), last, goals)
    search.run(more_is_better)
    return search


@given(st.lists(st.floats(0, 1), min_size=2, max_size=40))
def test_in_a_short_range_the_least_value_is_found_however_the_results_vary(figures):
    search = searched(figures.__getitem__, len(figures) - 1)
    assert search.answer == next((at for at, each in enumerate(figures) if each >= 0.9), None)
    assert search.not_run == 0


@given(st.integers(1, 9_000), st.booleans())
def test_a_narrow_peak_between_the_runs_of_a_long_range_is_found(peak, more_is_better):
    search = searched(lambda place: 0.9 - abs(place - peak) / 20_000, 20_000, more_is_better)
    assert search.answer == peak
    assert peak - 1 in search.outcomes


def test_a_key_of_which_more_is_better_is_bisected():
    search = searched(lambda place: place / 1_000, 1_000, more_is_better=True)
    assert search.answer == 900
    assert len(search.outcomes) < 15


def test_a_smaller_walker_shell_than_one_that_falls_short_is_found():
    shell = {"satellites": 60, "planes": 6, "phasing": 1, "inclination_deg": 53, "alt_km": 1_200}
    users = pd.DataFrame({"lat": [30], "lon": [-90]})
    scenario = {"satellites": {"walker": shell}, "users": users, "time": {"duration_s": 1_800, "slot_s": 60}}
    found = leobp.size(scenario, "satellites.walker.satellites", (42, 186), {"availability": 0.9}, day=False)
    assert found.value == 48
    assert found.proven_too_small == [42]
    assert not found.monotonic
    assert found.not_run == 0


def test_a_search_that_finds_nothing_says_so_and_prints_each_warning_once(cli, tmp_path):
    changes = ["solvers=[greedy]", "users.demand_mbps=1000", "users.sample=20", "radio.preset=3gpp-set1-leo1200-ka"]
    words = ["--key", "radio.carriers", "--between", 1, 9, "--reach", "delivered_share=0.99", "--out", tmp_path]
    said = cli("size", SNAPSHOT, *words, *(word for change in changes for word in ("--set", change)))
    assert "No value that reaches" in said.err
    assert "out of reach" not in said.err
    assert "Values that were not run: 4" in said.out
    assert said.err.count("The beamwidth is 1.7647°") == 1


def test_the_runs_of_a_sizing_read_their_files_once(monkeypatch):
    reads = []
    load_users = setup.load_users
    monkeypatch.setattr(setup, "load_users", lambda *given: reads.append(None) or load_users(*given))

    scenario = leobp.load_scenario(SCENARIOS / "paper_snapshot.yaml", {"solvers": ["greedy"]})
    assert len(leobp.size(scenario, "beams.max_beams", (1, 60), {"served_share": 0.9}).table) > 4
    assert len(reads) == 1


@given(st.integers(0, 10**9))
def test_the_runs_of_a_wide_range_grow_with_the_digits_of_the_answer(answer):
    search = searched(lambda place: float(place >= answer), 10**9, more_is_better=True)
    assert search.answer == answer
    assert len(search.outcomes) <= 4 + 2 * answer.bit_length()  # strides of four, and then halves


def test_the_greatest_demand_that_a_payload_meets_is_found():
    scenario = under_one_satellite(spread_users(1, 100), radio={"terminal": {"max_mbps": 640}})
    found = leobp.size(scenario, "users.demand_scale", (1, 10), "demand_met=1", greatest=True)
    assert found.value == 6.4
    assert found.above == 6.5
    assert found.below is None
    assert found.monotonic


@given(st.lists(st.floats(0, 1), min_size=2, max_size=40))
def test_in_a_short_range_the_greatest_value_is_found_however_the_results_vary(figures):
    outcomes = [Measurement({"availability": figure}, figure >= 0.9) for figure in figures]
    search = Sizer(lambda place, _: outcomes[place], len(figures) - 1, goals_of("availability=0.9"), downwards=True)
    search.run(is_monotonic=False)
    assert search.answer == next((place for place, each in enumerate(outcomes) if each.reached), None)


@pytest.mark.parametrize("goal", ["availability=0.99", "user_availability=0.99", "longest_gap_s=5"])
def test_with_a_radio_a_beam_without_traffic_meets_no_goal(goal):
    gateways = {"sites": [{"name": "far", "lat": -50, "lon": 120}]}
    scenario = under_one_satellite(spread_users(2, 10), radio={}, gateways=gateways)
    assert leobp.size(scenario, "gateways.antennas", (1, 2), goal).value is None


def test_values_are_written_in_full():
    gateways = {"sites": [{"name": "g", "lat": 0, "lon": 1}], "feeders": 1}
    scenario = under_one_satellite(spread_users(1, 2_000_005), gateways=gateways)
    found = leobp.size(scenario, "gateways.feeder_mbps", (2_000_004, 2_000_006), "demand_met=1", step=1)
    assert found.notes[0].startswith("gateways.feeder_mbps = 2000005 reaches demand_met >= 1 with 1, and 2000004 falls")


THIN_SHELL = {
    "satellites": {"walker": {"satellites": 12, "planes": 3, "inclination_deg": 50, "alt_km": 1_500}},
    "users": pd.DataFrame({"lat": [0], "lon": [-100], "demand_mbps": 10}),
    "time": {"duration_s": 120, "slot_s": 60},
}


def test_an_answer_about_coverage_is_flown_for_a_day():
    found = leobp.size(THIN_SHELL, "satellites.walker.satellites", (12, 15), "availability=0.9")
    day = leobp.simulate(leobp.load_scenario(THIN_SHELL, {"time": {"duration_s": 86_400, "slot_s": 120}}))
    assert found.value == 12
    assert found.holds_for_a_day is False
    assert "a window of 120 s" in found.notes[0]
    assert f"FALLS SHORT with {day.summary()['availability'].iloc[0]:.6g}" in found.notes[0]


def test_a_shell_that_meets_a_goal_only_while_in_view_says_so():
    scenario = THIN_SHELL | {"time": {"duration_s": 3_000, "slot_s": 300}}
    found = leobp.size(scenario, "satellites.walker", (12, 13), "served_share=1")
    assert "served_share leaves out the rest" in found.notes[0]


def test_a_range_beyond_the_limit_is_refused_before_any_run(tmp_path):
    with pytest.raises(leobp.InputError, match="--between: the upper end, 5000000,"):
        leobp.size(THIN_SHELL, "satellites.walker", (1, 5e6), "availability=1", tmp_path)
    assert not list(tmp_path.glob("*/run.json"))


def test_the_greatest_value_is_sought_up_to_the_end_of_the_range():
    scenario = under_one_satellite(spread_users(3), solvers=["greedy"])
    found = leobp.size(scenario, "beams.cone_angle_deg", (1, 61), "beams_mean>=3", greatest=True, step=1)
    assert found.above == found.value + 1
    assert 61 in found.table["beams.cone_angle_deg"].tolist()


def test_a_count_over_the_window_is_not_held_against_a_day():
    scenario = {
        "satellites": {"walker": {"satellites": 60, "planes": 6, "phasing": 1, "inclination_deg": 55, "alt_km": 3_000}},
        "users": spread_users(1),
        "time": {"duration_s": 1_800, "slot_s": 900},
        "solvers": ["greedy"],
    }
    found = leobp.size(scenario, "beams.max_beams", (1, 2), ["availability=0.3", "handovers<=10"])
    assert found.holds_for_a_day
