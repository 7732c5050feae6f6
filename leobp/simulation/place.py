"""The step "place": one solver's beams for every satellite, with the users that do not fit passed on."""

import heapq
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from leobp.common.arrays import NONE, Ints, groups
from leobp.placement.solvers.interface import Solver, Start
from leobp.scenario.schema import Scenario
from leobp.simulation.association.policies import associate, second_choices
from leobp.simulation.decision import Decision, SatellitePlan
from leobp.simulation.jobs import Placed, PlaceJob, Standing
from leobp.simulation.numbering import with_carried_numbers
from leobp.simulation.workers import Workers
from leobp.world.visibility import Skies, Sky

# With max_beams, a satellite may yet be given more users, so only so many are solved ahead for each worker.
_AHEAD_WITH_A_CAP = 24


class _Draft:
    """A decision in the making."""

    def __init__(self, slots: range, sky: Sky, chosen: Ints) -> None:
        self.slots, self.sky = slots, sky
        self.decision = Decision(slots.start, chosen, np.full(len(chosen), NONE), {})
        self.waiting = groups(chosen)  # the users of each satellite that has no plan for them yet
        self.placed: dict[int, Ints] = {}  # and of each that has
        self.tasks: dict[int, Callable[[], Placed | None]] = {}
        self.full = np.zeros(len(sky.satellites), bool)
        self._queue = sorted((-len(users), satellite) for satellite, users in self.waiting.items())

    def _is_current(self, entry: tuple[int, int]) -> bool:
        return len(self.waiting.get(entry[1], ())) == -entry[0]

    def busiest(self, count: int) -> list[int]:
        """The waiting satellites that have the most users."""
        while not self._is_current(self._queue[0]):
            heapq.heappop(self._queue)
        entries = self._queue[:1] if count == 1 else heapq.nsmallest(count, filter(self._is_current, self._queue))
        return [satellite for _, satellite in entries]

    def pass_on(self, satellite: int, users: Ints) -> None:
        """Give the users that a full satellite left out to others with room."""
        decision, limit, beams = self.decision, self.sky.world.beams.max_beams, self.decision.beam[users]
        if limit is None or beams.min() >= 0 or len(np.unique(beams[beams >= 0])) < limit:
            return
        self.full[np.searchsorted(self.sky.satellites, satellite)], left = True, users[beams < 0]
        for other, own in groups(second_choices(self.sky, left, self.full)).items():
            decision.satellite[left[own]] = other
            before = self.waiting.get(other, self.placed.get(other, left[:0]))
            self.waiting[other] = np.union1d(before, left[own])
            self.tasks.pop(other, None)
            heapq.heappush(self._queue, (-len(self.waiting[other]), other))
            decision.plans[satellite] = replace(decision.plans[satellite], lower_bound=None, edges=None)


class Placer:
    def __init__(self, skies: Skies, solver: Solver, scenario: Scenario, workers: Workers) -> None:
        self.solver, planning = solver, scenario.planning
        self._skies, self._planning, self._seed, self._workers = skies, planning, scenario.seed, workers
        self._stable, self._capped = planning.stable and solver.takes_start, scenario.beams.max_beams is not None
        # Where a plan owes nothing to the last one's beams, the next slots are begun before this one is done.
        needs_last = self._stable or self._capped or planning.replan == "on-change"
        may_skip = planning.latency_s > 0 and not planning.hold
        self._works_ahead = workers.parallel and solver.portable and not needs_last and not may_skip
        self._ahead: deque[tuple[Ints, _Draft]] = deque()  # each with the servers that it takes users to have had

    def _draft(self, slots: range, before: Ints) -> _Draft:
        sky = self._skies.between(*self._skies.world.window_s(slots.start, len(slots)))
        return _Draft(slots, sky, associate(sky, self._planning, before))

    def _submit(self, draft: _Draft, satellites: list[int], last: Decision, alone: bool = True) -> None:
        sky, planning, jobs = draft.sky, self._planning, []
        users = {satellite: draft.waiting[satellite] for satellite in satellites if satellite not in draft.tasks}
        problems = sky.world.problems(users, sky.start_s, sky.end_s)
        if self.solver.on_grid and users:
            attitudes = sky.world.attitudes(np.array(list(users)), sky.start_s)
            problems = (replace(problem, attitude=own) for problem, own in zip(problems, attitudes, strict=True))
        for (satellite, own), problem in zip(users.items(), problems, strict=True):
            name, start, saving, standing = sky.world.fleet.ids[satellite], None, None, None
            if self._stable:
                start = Start(last.beams_on(satellite, own), planning.moves_per_beam)
            if planning.replan == "on-change":
                saving, plan = planning.min_saving, last.plans.get(satellite)
                if plan and not plan.extra and np.array_equal(own, last.users.get(satellite, ())):
                    standing = Standing(last.beam[own], plan.greedy_beams)
            seed = (self._seed, draft.slots.start, int(name) if name.isdigit() else 0)
            jobs.append(PlaceJob(problem, self.solver, seed, start, saving, standing, sky.world.radio is not None))
        draft.tasks |= zip(users, self._workers.submit(jobs, alone), strict=True)

    def _begun(self, slots: range, following: Sequence[range], last: Decision) -> _Draft:
        """This slot's draft, with its jobs and those of the next slots under way."""
        ahead = self._ahead
        if ahead and (ahead[0][1].slots != slots or not np.array_equal(ahead[0][0], last.server)):
            ahead.clear()
        for index, wanted in enumerate([slots, *following]):
            if index > 1 and sum(len(draft.tasks) for _, draft in ahead) > 2 * self._workers.count:
                break
            if index >= len(ahead):
                before = ahead[-1][1].decision.satellite if ahead else last.server
                ahead.append((before, draft := self._draft(wanted, before)))
                if draft.waiting:
                    self._submit(draft, draft.busiest(len(draft.waiting)), last, alone=False)
        return ahead.popleft()[1]

    def decide(self, slots: range, stretch: range, last: Decision) -> Decision | None:
        """The plans for these slots, or None if the last ones stand."""
        rest = range(slots.stop, stretch.stop)
        following = [rest[at : at + len(slots)] for at in range(0, len(rest), len(slots))[: 2 * self._workers.count]]
        begun = self._ahead or (self._works_ahead and following)
        draft = self._begun(slots, following, last) if begun else self._draft(slots, last.server)
        width = _AHEAD_WITH_A_CAP * self._workers.count if self._workers.parallel else 1
        while draft.waiting:
            if (satellite := draft.busiest(1)[0]) not in draft.tasks:
                self._submit(draft, draft.busiest(width if self._capped else len(draft.waiting)), last)
            users = draft.placed[satellite] = draft.waiting.pop(satellite)
            _enter(draft.decision, satellite, users, draft.tasks.pop(satellite)(), last)
            draft.pass_on(satellite, users)
        decision = draft.decision
        if decision.plans.keys() == last.plans.keys() and all(p.slot != decision.slot for p in decision.plans.values()):
            return None
        return with_carried_numbers(decision, last)


def _enter(decision: Decision, satellite: int, users: Ints, placed: Placed | None, last: Decision) -> None:
    if placed is None:
        decision.beam[users], decision.plans[satellite] = last.beam[users], last.plans[satellite]
        return
    plan, solve_s, statistics = placed.plan, placed.solve_s, placed.plan.statistics
    if earlier := decision.plans.get(satellite):  # solved before other satellites passed users on
        solve_s, statistics = solve_s + earlier.solve_s, statistics.after(earlier.statistics)
    extra = tuple((int(users[user]), beam) for user, beam in plan.extra)
    decision.beam[users] = plan.assignment
    decision.plans[satellite] = SatellitePlan(
        decision.slot, statistics, solve_s, plan.lower_bound, extra, placed.greedy_beams, placed.edges
    )
