"""Trying a change: a few recorded slots are planned, scheduled and routed again with it.

The users keep their satellites. Of a large slot, only a neighbourhood of satellites is planned and scheduled, and
the others are taken to recover the same share of their shortfall. The routing is always that of the whole network.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from leobp.analysis.advice.changes import NO_CHANGE, Change, changed_world
from leobp.backhaul.routing import route
from leobp.backhaul.topology import Backhaul
from leobp.engine.slot import Slot
from leobp.engine.stage import run_stages
from leobp.features import stages_of
from leobp.placement.planning.decision import Decision, InForce, Period
from leobp.placement.posing import problems_of
from leobp.placement.slot_beams import Assignments
from leobp.placement.solvers.interface import Solver, validate_solver
from leobp.radio.settings import Radio
from leobp.radio.slot_links import Reception
from leobp.results.folder import Folder
from leobp.runtime.arrays import NONE, Floats, Ints
from leobp.runtime.plugins import SCHEDULERS
from leobp.world.visibility import VisibilityCache
from leobp.world.world import World, microseconds

# Work is counted in users, so that the advice does not depend on the machine.
_WORK_OF_A_SATELLITE = 15
_SHARE_OF_THE_RUN = 1 / 250  # for each trial. A dozen of them, some with a larger payload, stay under a fifth.
_LEAST_WORK = 1_000  # for whole slots, which are the better sample
_LEAST_WORK_OF_A_NEIGHBOURHOOD = 250
_MOST_SLOTS = 6
_LEAST_NEIGHBOURS = 3  # for terminals without a dish, which hear other satellites too
_TOKEN_MBPS = 1e-3  # what a user asks of the backhaul where only its link counts
_QUICK_SOLVERS = ("anneal", "best-fit", "greedy", "grid")


class Trial(NamedTuple):
    recovered_share: float  # the share of the shortfall that the change makes good
    flux_rise_db: float  # by how much it lowers the margin to Article 21


class _Links(NamedTuple):
    """What the users of a neighbourhood get before the backhaul, in Mbit/s or in users with service."""

    useful: float
    flux_margin_db: float


@dataclass(frozen=True)
class _Sample:
    """A recorded slot. Its arrays have an entry for each satellite of the fleet."""

    slot: int
    weight: float
    neighbourhood: Assignments
    wanted: Floats  # the demand of each satellite's users, or their number
    useful: Floats  # how much of that its beams and schedule deliver, if the backhaul lets them


def _at_even_quantiles(weights: Floats, count: int) -> Ints:
    """Pick so many indices, each with a chance in proportion to its weight."""
    quantiles = (np.arange(count) + 0.5) / count
    picked: Ints = np.searchsorted(np.cumsum(weights), quantiles * weights.sum())
    return picked


def _users_with_a_beam(rows: pd.DataFrame) -> "pd.Series[float]":
    """Without a radio, the users of a satellite that is cut off count as unserved, though they have beams."""
    return rows["served_users"].mask(rows["feasible"], rows["users"])


def _quick_solver(folder: Folder, solver: str) -> Solver:
    """Return the run's own solver at no more than the usual effort, or else `greedy`."""
    settings = folder.settings(solver)
    is_own = f"solvers.{folder.solvers.index(solver)}.name" in folder.manifest.get("plugins", {})
    if is_own or settings["name"] not in _QUICK_SOLVERS:
        return validate_solver("greedy")
    effort = {"effort": min(settings["effort"], 1)} if "effort" in settings else {}
    return validate_solver({"name": settings["name"], **effort})


class Trials:
    """It tries changes on a sample of one solver's slots."""

    def __init__(self, folder: Folder, solver: str, shortfall: "pd.Series[float]", by_demand: bool) -> None:
        """Draw the sample.

        `shortfall` is that of the users with a satellite, by slot. It is unmet demand if `by_demand` is set, and
        else the users who are out.
        """
        self._folder = folder
        self._solver = solver
        self._by_demand = by_demand
        self._rows = folder.slots[folder.slots["solver"] == solver]
        self._links: dict[tuple[object, ...], _Links] = {}

        self._samples = self._drawn(shortfall[(shortfall > 0) & shortfall.index.isin(self._rows["slot"])])
        self._carried_before = [self._carried(folder.world, each, each.useful) for each in self._samples]

    def _drawn(self, shortfall: "pd.Series[float]") -> list[_Sample]:
        work = (self._rows["users"] + _WORK_OF_A_SATELLITE).groupby(self._rows["slot"]).sum()
        allowed = _SHARE_OF_THE_RUN * work.sum()
        count = int(np.clip(max(allowed, _LEAST_WORK) // work[shortfall.index].max(), 0, _MOST_SLOTS))
        most_work = math.inf if count else max(allowed, _LEAST_WORK_OF_A_NEIGHBOURHOOD)

        weights = shortfall
        if len(shortfall) > count:
            picked = _at_even_quantiles(np.asarray(shortfall, np.float64), max(count, 1))
            weights = pd.Series(shortfall.index[picked]).value_counts().astype(float)

        plans = [plan for plan in self._folder.plans(weights.index.tolist()) if plan.solver == self._solver]
        return [self._sample(plan.slot, weights[plan.slot] / weights.sum(), plan.rows, most_work) for plan in plans]

    def _sample(self, slot: int, weight: float, assignments: Assignments, most_work: float) -> _Sample:
        world = self._folder.world
        rows = self._rows[self._rows["slot"] == slot]
        satellites = world.satellites_named(rows["satellite"].tolist())

        wanted = rows["demand_mbps" if self._by_demand else "users"]
        useful = self._demand_before_the_backhaul(rows) if self._by_demand else self._users_before_the_backhaul(rows)
        lacking = np.maximum(wanted.to_numpy(float) - np.asarray(useful, float), 0)
        near = self._neighbours(slot, satellites, rows["users"].to_numpy(), lacking, most_work)
        fleet = len(world.fleet.ids)
        return _Sample(
            slot=slot,
            weight=weight,
            neighbourhood=assignments.take(np.isin(assignments.satellite, near)),
            wanted=np.bincount(satellites, wanted.to_numpy(float), fleet).astype(float),
            useful=np.bincount(satellites, np.asarray(useful, float), fleet).astype(float),
        )

    def _demand_before_the_backhaul(self, rows: pd.DataFrame) -> "pd.Series[float]":
        """Return how much of its demand each satellite would deliver if the backhaul were unlimited."""
        if not self._folder.has_radio:
            return rows["demand_mbps"] * _users_with_a_beam(rows) / rows["users"]
        mbps = rows["backhaul_asked_mbps" if self._folder.has_gateways else "delivered_mbps"]
        return mbps.fillna(0).clip(upper=rows["demand_mbps"])

    def _users_before_the_backhaul(self, rows: pd.DataFrame) -> "pd.Series[float]":
        """Return how many of its users each satellite would serve if the backhaul were unlimited."""
        if not self._folder.has_radio:
            return _users_with_a_beam(rows)
        is_cut_off = (rows["backhaul_asked_mbps"] > 0) & (rows["delivered_mbps"] == 0)
        return _users_with_a_beam(rows).where(is_cut_off, rows["users"] - rows["starved_users"])

    def _neighbours(self, slot: int, satellites: Ints, users: Ints, lacking: Floats, most_work: float) -> Ints:
        """Return a satellite that falls short, and as many of those nearest to it as the work allows."""
        world = self._folder.world
        by_shortfall = np.argsort(lacking, kind="stable")
        centre = by_shortfall[_at_even_quantiles(lacking[by_shortfall], 1)[0]]

        positions_km = world.fleet.positions(satellites, np.array([world.start_s(slot)]))[:, 0]
        nearest = np.argsort(np.linalg.norm(positions_km - positions_km[centre], axis=1))
        fitting = int(np.sum(np.cumsum(users[nearest] + _WORK_OF_A_SATELLITE) <= most_work))
        radio = world.get(Radio)
        least = _LEAST_NEIGHBOURS if radio and not radio.terminal.dish_m else 1
        return satellites[nearest[: max(fitting, least)]]

    def _replanned(self, world: World, sample: _Sample) -> Assignments:
        solver = _quick_solver(self._folder, self._solver)
        users_of = sample.neighbourhood.users_by_satellite()
        satellites = np.array(list(users_of))
        problems = problems_of(world, users_of, *world.window_s(sample.slot))
        attitudes = world.attitudes(satellites, world.start_s(sample.slot))

        beams = [
            solver.solve(replace(problem, attitude=attitude), self._folder.scenario["seed"]).assignment
            for problem, attitude in zip(problems, attitudes, strict=True)
        ]
        satellite = np.repeat(satellites, list(map(len, beams)))
        return Assignments(satellite, np.concatenate(list(users_of.values())), np.concatenate(beams), solver.on_grid)

    def _for_a_trial(self, world: World) -> World:
        """Return the world without its backhaul, and with a scheduler that is quick and at hand."""
        parts: dict[type, Any] = {Backhaul: None}
        traits = world.solvers[self._solver]
        if radio := world.get(Radio):
            scheduler = traits.scheduler or radio.scheduler
            is_built_in = isinstance(scheduler, str) and scheduler in SCHEDULERS
            quick = {"effort": min(radio.effort, 1), "save_power": False}
            parts[Radio] = radio.model_copy(update=quick | {"scheduler": scheduler if is_built_in else "anneal"})
        solvers = {self._solver: traits._replace(scheduler=None)}
        return replace(world, solvers=solvers, is_a_trial=True).with_parts(parts)

    def _flown(self, world: World, number: int, rows: Assignments) -> Slot:
        """Take these plans through the stages, as a run would."""
        satellite = np.full(len(world.users.ids), NONE)
        beam = np.full(len(world.users.ids), NONE)
        satellite[rows.user[rows.is_first]] = rows.satellite[rows.is_first]
        beam[rows.user[rows.is_first]] = rows.beam[rows.is_first]
        decision = Decision(number, satellite, beam, {})
        since_s, until_s = world.window_s(number)

        slot = Slot(world, number, self._solver)
        slot.add(InForce(decision, [Period(microseconds(since_s), microseconds(until_s), decision)]))
        run_stages(stages_of(VisibilityCache(world)), [slot])
        return slot

    def _links_of(self, world: World, sample: _Sample, change: Change) -> _Links:
        key = (sample.slot, world.get(Radio), world.beams, change.replans)
        if key not in self._links:
            rows = self._replanned(world, sample) if change.replans else sample.neighbourhood
            slot = self._flown(self._for_a_trial(world), sample.slot, rows)

            delivery = slot.delivery
            has_demand = np.isfinite(world.asked_mbps(slot.start_s))
            useful = delivery.mbps[has_demand].sum() if self._by_demand else np.sum(delivery.served & ~delivery.is_out)
            reception = slot.get(Reception)
            margin_db = np.fmin.reduce(reception.downlink.flux.margin_db, initial=np.inf) if reception else math.inf
            self._links[key] = _Links(float(useful), float(margin_db))
        return self._links[key]

    def _before_the_backhaul(self, world: World, sample: _Sample, change: Change) -> tuple[Floats, float]:
        """Return what each satellite would deliver with the change, and the rise of the power flux density."""
        if not change.touches_the_users_links:
            return sample.useful, 0.0
        before = self._links_of(self._folder.world, sample, NO_CHANGE)
        after = self._links_of(world, sample, change)

        lacking = sample.wanted[np.unique(sample.neighbourhood.satellite)].sum() - before.useful
        recovered_share = (after.useful - before.useful) / lacking if lacking > 1e-9 * before.useful else 0.0
        useful = np.clip(sample.useful + recovered_share * (sample.wanted - sample.useful), 0, sample.wanted)
        rise_db = before.flux_margin_db - after.flux_margin_db
        return useful, rise_db if math.isfinite(rise_db) else 0.0

    def _carried(self, world: World, sample: _Sample, useful: Floats) -> float:
        """Return how much of what the satellites would deliver gets through the backhaul."""
        if world.get(Backhaul) is None:
            return float(useful.sum())
        asked_mbps = useful if self._by_demand else _TOKEN_MBPS * useful
        network = world[Backhaul].network(world.start_s(sample.slot))
        traffic = route(network, asked_mbps, [], np.zeros(len(useful), bool)).traffic
        if self._by_demand:
            return float(traffic.mbps[traffic.is_feeder].sum())
        return float(useful[traffic.reaches(len(useful))].sum())

    def of(self, change: Change) -> Trial:
        """Try a change. One that takes a key out of its range recovers nothing."""
        try:
            world = changed_world(self._folder.world, change)
        except ValueError:
            return Trial(0.0, 0.0)

        recovered_share = 0.0
        flux_rise_db = 0.0
        for sample, before in zip(self._samples, self._carried_before, strict=True):
            useful, rise_db = self._before_the_backhaul(world, sample, change)
            flux_rise_db = max(flux_rise_db, rise_db)
            lacking = sample.wanted.sum() - before
            if lacking > 1e-9 * before:
                recovered_share += sample.weight * (self._carried(world, sample, useful) - before) / lacking
        return Trial(float(np.clip(recovered_share, 0, 1)), flux_rise_db)
