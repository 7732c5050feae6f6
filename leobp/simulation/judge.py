"""The step "judge": when a slot ends, what was in force meets the geometry as it really was."""

from dataclasses import dataclass, fields

import numpy as np

from leobp.common.arrays import NONE
from leobp.placement.problem import Statistics
from leobp.placement.solvers.interface import Solver
from leobp.results.accounting import Account, Columns, Event, Service, breach_events
from leobp.results.judgement import judge
from leobp.results.reception import Reception
from leobp.simulation.decision import ERROR, Decision, Spell
from leobp.simulation.jobs import BoundJob, Measured
from leobp.simulation.workers import Workers
from leobp.world.visibility import Skies, Sky


@dataclass(frozen=True)
class Judged:
    """One solver's slot."""

    solver: str
    account: Account
    plans: Columns  # the columns of slots.csv that do not follow from the geometry
    events: list[Event]
    reception: Reception | None = None


def _actual(sky: Sky, slot: int, decision: Decision) -> Decision:
    """A decision, for the users that are in view now."""
    if decision.slot == slot and not sky.world.hold:
        return decision
    kept = sky.still_seen(decision.satellite)
    # Without hold, whoever is in view needs service, whether or not a late plan knows of them.
    satellite = kept if sky.world.hold else np.where(kept >= 0, kept, sky.highest())
    return Decision(slot, satellite, np.where(kept >= 0, decision.beam, NONE), decision.plans)


def _with_other_users(first: Decision, second: Decision) -> set[int]:
    moved = first.satellite != second.satellite
    return set(np.union1d(first.satellite[moved], second.satellite[moved]).tolist())


class Judge:
    def __init__(self, skies: Skies, solvers: list[Solver], workers: Workers) -> None:
        self._skies, self._world, self._solvers, self._workers = skies, skies.world, solvers, workers
        self._before = [(Service.nobody(len(self._world.users.ids)), Decision.empty(0))] * len(solvers)

    def _measures(self, sky: Sky, actual: list[Decision]) -> list[dict[int, Measured]]:
        """Each satellite's edges, and the best bound that any solver proved for its users; failing that, a new one."""
        found: list[dict[int, Measured]] = []
        for own in actual:
            others, measures, lacking = [_with_other_users(own, other) for other in actual], {}, {}
            for satellite in own.users:
                alike = [index for index, changed in enumerate(others) if satellite not in changed]
                if alike[0] < len(found):
                    measures[satellite] = found[alike[0]][satellite]
                    continue
                edges, bound, strong = None, 0, False
                for index in () if self._world.hold else alike:
                    plan = actual[index].plans.get(satellite)
                    if plan and plan.slot == own.slot and plan.lower_bound is not None:
                        edges, bound = plan.edges, max(bound, plan.lower_bound)
                        strong |= self._solvers[index].proves_strongly and plan.statistics.solved_by != ERROR
                measures[satellite] = Measured(edges or 0, bound)
                if edges is None or not strong:
                    lacking[satellite] = not strong
            users = dict(sorted(((s, own.users[s]) for s in lacking), key=lambda entry: -len(entry[1])))
            problems = self._world.problems(users, sky.start_s, sky.end_s, margin=False)
            jobs = [BoundJob(problem, lacking[satellite]) for satellite, problem in zip(users, problems, strict=True)]
            for satellite, task in zip(users, self._workers.submit(jobs), strict=True):
                edges, bound = task()
                measures[satellite] = Measured(edges, max(bound, measures[satellite].lower_bound))
            found.append(measures)
        return found

    def _later_breaches(self, spells: list[Spell]) -> list[Event]:
        """A plan that arrives within the slot is in no row yet, but its breaches are events."""
        events: list[Event] = []
        for since_us, until_us, decision in spells[1:]:
            server = self._skies.between(since_us / 1e6, since_us / 1e6).still_seen(decision.server)
            rows = Decision(decision.slot, server, decision.beam, {}).assignments()
            events += breach_events(judge(self._world, rows, since_us / 1e6, until_us / 1e6))
        return events

    def _plan_columns(self, actual: Decision, last: Decision, measures: dict[int, Measured]) -> Columns:
        names = ["satellite", "edges", "lower_bound", "solve_s", "plan_slot", *(f.name for f in fields(Statistics))]
        rows, shown = [], last.plans if last.slot == actual.slot - 1 else {}
        for satellite, measured in measures.items():
            plan, statistics, solve_s = actual.plans.get(satellite), Statistics("waiting"), 0.0
            if plan and satellite in shown and shown[satellite].slot == plan.slot:
                statistics = Statistics("kept", plan.statistics.variant, plan.statistics.sampler)
            elif plan:
                statistics, solve_s = plan.statistics, round(plan.solve_s, 6)
            name, plan_slot = self._world.fleet.ids[satellite], plan.slot if plan else None
            rows.append((name, *measured, solve_s, plan_slot, *vars(statistics).values()))
        return {name: [row[at] for row in rows] for at, name in enumerate(names)}

    def slot(self, slot: int, in_force: list[list[Spell]]) -> list[Judged]:
        """`in_force` has, for each solver, the decisions that were in force during the slot."""
        world, judged = self._world, []
        start_s, end_s = world.window_s(slot)
        sky, in_view = self._skies.between(start_s, end_s), self._skies.between(start_s, start_s).in_view
        actual = [_actual(sky, slot, spells[0].decision) for spells in in_force]
        for index, measures in enumerate(self._measures(sky, actual)):
            rows, (before, last), spells = (
                actual[index].assignments(self._solvers[index].on_grid),
                self._before[index],
                in_force[index],
            )
            judgement = judge(world, rows, start_s, spells[0].until_us / 1e6)
            account = Account(world, judgement, Service.of(world, slot, rows, judgement.served, in_view), before)
            self._before[index] = (account.service, actual[index])
            plans = self._plan_columns(actual[index], last, measures)
            plans["checked_s"] = (spells[0].until_us - spells[0].since_us) / 1e6
            events = account.events(len(world.fleet.ids) > 1) + self._later_breaches(spells)
            judged.append(Judged(self._solvers[index].title, account, plans, events))
        return judged
