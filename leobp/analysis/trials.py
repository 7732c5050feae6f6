"""Which change of the radio would help? Each is tried: a few recorded slots are scheduled again with it."""

from collections.abc import Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from leobp.common.arrays import Floats, Ints
from leobp.common.machine import keep_to_one_core, usable_cores
from leobp.common.seeds import satellite_seeds
from leobp.judging.beams import Assignments
from leobp.judging.reception import UNMET
from leobp.judging.scene import scene_of
from leobp.judging.verdict import check_plans
from leobp.radio.evaluator import evaluate
from leobp.radio.problem import Scene
from leobp.radio.schedulers.interface import schedule_satellite, transmitted
from leobp.radio.settings import Radio, colours_of
from leobp.results.folder import Folder, RecordedPlan

_LEAST_SLOTS = 3
_MOST_SLOTS = 12
# Of a large constellation, only a neighbourhood of about this size is tried in each slot.
_MOST_USERS = 3_000
_MOST_SATELLITES = 12
_WORTHWHILE = 0.01  # a gain of this share of the traffic
_WORTHWHILE_OF_UNMET = 0.25  # or of this share of what is missing

Change = dict[str, float]  # new values, by their keys under `radio`


class Trial(NamedTuple):
    change: Change
    gain: float  # as a share of the traffic without the change; infinite if there was none
    gain_mbps: float


class _Sample(NamedTuple):
    """A recorded slot, or a part of it."""

    scene: Scene
    seeds: list[int]  # those with which the run scheduled its satellites


def _single_changes(radio: Radio, causes: Collection[str]) -> Iterator[Change]:
    """A step that a designer would try, for each key that bears on these causes."""
    if radio.terminal.max_mbps and "terminal" in causes:
        yield {"terminal.max_mbps": 2 * radio.terminal.max_mbps}
    if set(causes) <= {"terminal"}:
        return

    if radio.power_w and radio.is_short_of_power:
        yield {"power_w": 2 * radio.power_w}
    yield {"carriers": 2 * radio.carriers}
    yield {"channels": 2 * radio.channels}
    yield {"eirp_density_dbw_mhz": radio.eirp_density_dbw_mhz + 3}
    if "carriers" in causes or radio.hops < 8:
        yield {"hops": 4 * radio.hops}
    if not colours_of(radio.scheduler):
        if "spectrum" in causes and radio.reuse_deg:
            yield {"reuse_deg": round(radio.reuse_deg / 2, 2)}
        if "interference" in causes:
            yield {"reuse_deg": round(1.5 * max(radio.reuse_deg or 0, radio.width_deg), 2)}


def _larger_changes(radio: Radio) -> Iterator[Change]:
    """For limits that give way only together, or only to a long step."""
    yield {"carriers": 2 * radio.carriers, "channels": 2 * radio.channels}
    yield {"eirp_density_dbw_mhz": radio.eirp_density_dbw_mhz + 10}
    if radio.power_w:
        yield {"power_w": 10 * radio.power_w}


def _changed(scene: Scene, change: Change) -> Scene | None:
    """None if the change takes a key out of its range."""
    keys = scene.radio.model_dump()
    for key, value in change.items():
        block, _, name = key.rpartition(".")
        (keys[block] if block else keys)[name] = value
    try:
        return replace(scene, radio=Radio.model_validate(keys))
    except ValueError:
        return None


def _traffic_mbps(scene: Scene, seeds: list[int]) -> float:
    results = [schedule_satellite(problem, seed) for problem, seed in zip(scene.problems(), seeds, strict=True)]
    return float(evaluate(*transmitted(scene, results)).delivered_mbps.sum())


def _even_quantiles(count: int) -> Floats:
    return (np.arange(count) + 0.5) / count


def _in_proportion(weights: Floats, quantiles: Floats) -> Ints:
    """The places at these quantiles of the total weight."""
    places: Ints = np.searchsorted(np.cumsum(weights), quantiles * weights.sum())
    return places


def _neighbourhood(folder: Folder, plan: RecordedPlan, quantile: float) -> Assignments:
    """The rows of a satellite that leaves demand unmet, and of its nearest neighbours, which interfere with it."""
    satellites, host, users = np.unique(plan.rows.satellite, return_inverse=True, return_counts=True)
    if len(satellites) == 1:
        return plan.rows

    recorded = folder.slots[(folder.slots["slot"] == plan.slot) & (folder.slots["solver"] == plan.solver)]
    unmet_mbps = (recorded["demand_mbps"] - recorded["delivered_mbps"]).clip(lower=0).to_numpy()
    centre = _in_proportion(unmet_mbps, np.array([quantile]))[0]

    start_s = folder.world.start_s(plan.slot)
    positions_km = folder.world.fleet.positions(satellites, np.array([start_s]))[:, 0]
    nearest = np.argsort(np.linalg.norm(positions_km - positions_km[centre], axis=1))[:_MOST_SATELLITES]
    users_before = np.cumsum(users[nearest]) - users[nearest]
    kept = np.isin(host, nearest[users_before < _MOST_USERS])
    return plan.rows.take(kept)


def _slots_to_try(folder: Folder, solver: str) -> Ints:
    """All of a small run; or else some that are spread evenly over the unmet demand."""
    totals = folder.totals[(folder.totals["solver"] == solver) & (folder.totals["users"] > 0)]
    slots: Ints = totals["slot"].to_numpy()
    count = int(np.clip(_MOST_USERS // totals["users"].max(), _LEAST_SLOTS, _MOST_SLOTS))
    if len(slots) <= count:
        return slots
    by_the_radio_mbps = totals[UNMET].drop(columns="unmet_by_backhaul_mbps").sum(axis=1).to_numpy()
    return slots[_in_proportion(by_the_radio_mbps, _even_quantiles(count))]


def _samples(folder: Folder, solver: str) -> list[_Sample]:
    slots = _slots_to_try(folder, solver)
    plans = {plan.slot: plan for plan in folder.plans(slots.tolist()) if plan.solver == solver}

    physics = folder.physics()
    scheduler = folder.settings(solver).get("scheduler")
    run_seed = folder.scenario["seed"]
    samples = {}  # a short run can give the same one twice
    for slot, quantile in zip(slots.tolist(), _even_quantiles(len(slots)), strict=True):
        rows = _neighbourhood(folder, plans[slot], quantile)
        verdict = check_plans(folder.world, rows, *folder.world.window_s(slot))
        scene = scene_of(folder.world, physics, verdict, scheduler)
        quick_radio = scene.radio.model_copy(update={"effort": min(scene.radio.effort, 1), "save_power": False})

        ids = verdict.beams.satellite_ids
        seeds = satellite_seeds(run_seed, slot, ids)
        samples[slot, *ids] = _Sample(replace(scene, radio=quick_radio), seeds)
    return list(samples.values())


def _traffic_with(samples: list[_Sample], change: Change) -> float:
    return sum(_traffic_mbps(changed, seeds) for scene, seeds in samples if (changed := _changed(scene, change)))


def helpful_changes(folder: Folder, solver: str, causes: Collection[str]) -> list[Trial]:
    """Those that raised the traffic, the best first. Some demand of users with a beam must be unmet."""
    samples = _samples(folder, solver)
    radio = samples[0].scene.radio
    demand_mbps = sum(sample.scene.demand_mbps.sum() for sample in samples)

    with ThreadPoolExecutor(usable_cores(), initializer=keep_to_one_core) as pool:
        baseline = pool.submit(_traffic_with, samples, {})
        for changes in (list(_single_changes(radio, causes)), list(_larger_changes(radio))):
            after_mbps = pool.map(lambda change: _traffic_with(samples, change), changes)
            before_mbps = baseline.result()
            least_mbps = min(_WORTHWHILE * before_mbps, _WORTHWHILE_OF_UNMET * (demand_mbps - before_mbps))

            gains_mbps = [traffic_mbps - before_mbps for traffic_mbps in after_mbps]
            trials = [
                Trial(change, gain_mbps / before_mbps if before_mbps else np.inf, gain_mbps)
                for change, gain_mbps in zip(changes, gains_mbps, strict=True)
                if gain_mbps > max(least_mbps, 1e-6)
            ]
            if trials:
                # Among changes that gain the same, those that need no hardware come first.
                return sorted(trials, key=lambda trial: (-round(trial.gain_mbps, 3), not _is_free(trial.change)))
    return []


def _is_free(change: Change) -> bool:
    return set(change) <= {"reuse_deg", "hops"}
