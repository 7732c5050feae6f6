"""One solver's decision for one slot: associate, solve each satellite, and pass on who does not fit."""

import time
from dataclasses import replace

import numpy as np

from leobp.common.arrays import Bools, Ints
from leobp.geometry.sight import UNSEEN
from leobp.placement.checker import keeps_margins
from leobp.placement.problem import Plan, Problem, Statistics
from leobp.placement.solvers.baselines import greedy_count, quick_bound
from leobp.placement.solvers.interface import Solver, Start
from leobp.results.judgement import NONE
from leobp.scenario.schema import Planning
from leobp.simulation.association import Sky, associate
from leobp.simulation.decision import ERROR, Decision, SatellitePlan
from leobp.simulation.numbering import carried_numbers
from leobp.simulation.outlook import Outlook


class Dispatcher:
    def __init__(self, outlook: Outlook, solver: Solver, planning: Planning, seed: int) -> None:
        self.solver = solver
        self._outlook, self._planning, self._seed = outlook, planning, seed

    def decide(self, slot: int, slots: int, last: Decision) -> Decision | None:
        """The plans for `slots` slots from `slot` on, or None if the last ones stand."""
        sky = self._outlook.sky(*self._outlook.world.window_s(slot, slots))
        chosen = associate(sky, self._planning.association, last.server)
        decision = Decision(slot, chosen, np.full(len(chosen), NONE), {})
        pending, full = set(chosen[chosen >= 0].tolist()), np.zeros(len(sky.satellites), bool)
        while pending:
            satellite = max(sorted(pending), key=np.bincount(chosen[chosen >= 0]).__getitem__)
            pending.remove(satellite)
            self._plan(sky, satellite, decision, last)
            pending |= self._pass_on(sky, satellite, decision, full)
        unchanged = decision.plans.keys() == last.plans.keys()
        return None if unchanged and all(plan.slot != slot for plan in decision.plans.values()) else decision

    def _pass_on(self, sky: Sky, satellite: int, decision: Decision, full: Bools) -> set[int]:
        """Give the users that a full satellite left out to others with room; return those."""
        own, limit = decision.satellite == satellite, sky.world.beams.max_beams
        left = np.flatnonzero(own & (decision.beam < 0))
        if limit is None or not len(left) or len(np.unique(decision.beam[own & (decision.beam >= 0)])) < limit:
            return set()
        full[np.searchsorted(sky.satellites, satellite)] = True
        # Users that go to the same satellite can still share beams, so the one that sees most is best.
        sines = sky.sines[:, left]
        reach = np.sum(sines > UNSEEN, axis=1, keepdims=True)
        other = sky.best(np.where(full[:, None], -np.inf, reach + sines / 2), left)
        if (other >= 0).any():
            decision.satellite[left[other >= 0]] = other[other >= 0]
            decision.plans[satellite] = replace(decision.plans[satellite], lower_bound=None)
        return set(other[other >= 0].tolist())

    def _stands(self, problem: Problem, beams: Ints, plan: SatellitePlan) -> bool:
        """Whether a plan for the same users is valid for this time too, and no new one would save enough."""
        if plan.extra or not keeps_margins(problem, beams):
            return False
        return plan.greedy_beams - greedy_count(problem) < self._planning.min_saving * plan.greedy_beams

    def _solve(self, problem: Problem, satellite: str, slot: int, before: Ints) -> Plan:
        entropy = [self._seed, slot, int(satellite) if satellite.isdigit() else 0]
        seed = int(np.random.SeedSequence(entropy).generate_state(1)[0])
        start = Start(before, self._planning.moves_per_beam) if self._planning.stable else None
        try:
            return self.solver.solve(problem, seed, start)
        except Exception as error:  # one slot's failure must not end the run
            statistics = Statistics(ERROR, note=f"{type(error).__name__}: {error}"[:500])
            return Plan(np.full(problem.size, NONE), quick_bound(problem), statistics)

    def _plan(self, sky: Sky, satellite: int, decision: Decision, last: Decision) -> None:
        users, on_change = np.flatnonzero(decision.satellite == satellite), self._planning.replan == "on-change"
        posed, before = self._outlook.posed(sky, satellite, users), last.beams_on(satellite, users)
        same_users = on_change and np.array_equal(users, np.flatnonzero(last.satellite == satellite))
        if same_users and self._stands(posed.problem, before, last.plans[satellite]):
            decision.beam[users], decision.plans[satellite] = before, last.plans[satellite]
            return
        began = time.perf_counter()
        plan = self._solve(posed.problem, sky.world.fleet.ids[satellite], decision.slot, before)
        solve_s, statistics = time.perf_counter() - began + posed.graph_s, plan.statistics
        if earlier := decision.plans.get(satellite):  # solved before other satellites passed users on
            solve_s += earlier.solve_s
            statistics = statistics.after(earlier.statistics)
        beams = max([int(plan.assignment.max()), *(beam for _, beam in plan.extra)]) + 1
        taken = np.unique(last.beam[last.server == satellite])
        numbers = np.append(carried_numbers(before, plan.assignment, beams, taken), NONE)
        decision.beam[users] = numbers[plan.assignment]
        decision.plans[satellite] = SatellitePlan(
            decision.slot,
            statistics,
            solve_s,
            plan.lower_bound,
            tuple((int(users[user]), int(numbers[beam])) for user, beam in plan.extra),
            greedy_count(posed.problem) if on_change else 0,
        )
