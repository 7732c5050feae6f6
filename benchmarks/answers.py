"""How far a run's answer can be trusted: what the advice costs and promises, and how far a seed moves the figures."""

import json
import re
import time
from itertools import combinations

import pandas as pd
from common import ROOT, header, row

import leobp
from leobp.analysis.advice.keeping import advice_for
from leobp.analysis.designs import designs_of
from leobp.analysis.verdict import verdict

SCENARIOS = ROOT / "scenarios"
AZORES = {"sites": [{"name": "Azores", "lat": 37.7, "lon": -25.7}], "feeder_mbps": 1_000}
HOUR = {"time.duration_s": 3_600, "time.slot_s": 20}
LONG_RUNS = {
    "Ships, one carrier": ("ships", HOUR | {"radio.carriers": 1}),
    "Ships, little power": ("ships", HOUR | {"radio.power_w": 1, "users.demand_mbps": 400}),
    "Ships, three beams": ("ships", HOUR | {"beams.max_beams": 3}),
    "Ships, one gateway": ("ships", HOUR | {"gateways": AZORES, "crosslinks": {}}),
    "3,000 handhelds": ("handhelds", {"users.sample": 3_000, "time.duration_s": 150, "time.slot_s": 15}),
}
SHORT_RUNS = {
    "290 vessels, one slot": ("paper_snapshot", {"radio": {"carriers": 8}, "users.demand_mbps": 300}),
    "20 vessels, one slot": ("paper_snapshot", {"radio": {"power_w": 1}, "users.demand_mbps": 500, "users.sample": 20}),
    "Ships, ten slots": ("ships", {"radio.carriers": 1, "users.demand_mbps": 300, "time.duration_s": 1_200}),
    "Handhelds, one slot": ("handhelds", {"users.demand_mbps": 30, "time.duration_s": 1}),
}
SEEDS = 6


def scenario_of(example: str, changes: dict[str, object]) -> leobp.Scenario:
    return leobp.load_scenario(SCENARIOS / f"{example}.yaml", {"solvers": ["anneal"]} | changes)


def advice_on_long_runs() -> None:
    header("The advice", "Run", "Its share of the run's time", "Remedy", "Demand met", "Promised", "When followed")
    for name, (example, changes) in LONG_RUNS.items():
        short = leobp.simulate(scenario_of(example, changes | {"time.duration_s": 1}))
        advice_for(short._folder, "anneal")  # which compiles the kernels

        began = time.perf_counter()
        run = leobp.simulate(scenario_of(example, changes))
        flown = time.perf_counter()
        remedy = advice_for(run._folder, "anneal").remedies[0]
        share = (time.perf_counter() - flown) / (flown - began)

        keys = {key: json.loads(value) for key, value in re.findall(r"set ([\w.]+) to (-?[\d.]+)", remedy.text)}
        met = run.summary()["demand_met"].iloc[0]
        followed = leobp.simulate(scenario_of(example, changes | keys)).summary()["demand_met"].iloc[0]
        row(name, f"{share:.0%}", remedy.text, f"{met:.1%}", f"{met + (remedy.gain or 0):.1%}", f"{followed:.1%}")


def spread_over_seeds() -> None:
    """Each run's cone is wider by a hair, so that the verdict cannot tell from the keys that all are one design."""
    header("The range over seeds", "Run", "Traffic", "Time with a link", "Beams", "Pairs with a winner")
    for name, (example, changes) in SHORT_RUNS.items():
        scenario = scenario_of(example, changes)
        first = leobp.simulate(scenario)
        users = pd.read_parquet(first.folder / "inputs" / "users.parquet")  # a seed would draw others

        runs = []
        for seed in range(SEEDS):
            own = {"seed": seed, "beams.cone_angle_deg": scenario.beams.cone_angle_deg + 1e-9 * seed}
            runs.append(leobp.simulate(leobp.load_scenario(scenario, own | {"users": {"frame": users}})))

        figures = pd.concat(run.summary() for run in runs)[["throughput_mbps", "link_availability", "beams_mean"]]
        ranges = (figures.max() - figures.min()) / figures.mean()
        verdicts = [verdict(designs_of([a._folder, b._folder], ["a", "b"])) for a, b in combinations(runs, 2)]
        winners = sum(not text.startswith("No run wins") for text in verdicts)
        row(name, *(f"{each:.1%}" for each in ranges), f"{winners} of {len(verdicts)}")


if __name__ == "__main__":
    advice_on_long_runs()
    spread_over_seeds()
