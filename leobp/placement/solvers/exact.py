"""The clique model on HiGHS: a count of beams per maximal clique, and a flow of users into them."""

import math
import time
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_flow

from leobp.common.arrays import Floats, Ints
from leobp.placement.anneal.schedule import Annealed, anneal_afresh
from leobp.placement.bound.cliques import Sets
from leobp.placement.bound.groups import Groups
from leobp.placement.bound.proof import exact_cliques
from leobp.placement.problem import Plan, Problem, Statistics, renumbered
from leobp.placement.solvers.highs import Rows, run

# Flow variables of one model. Past the first figure the root node alone can take many minutes,
# which no node limit stops, so such a component is tried only under a time limit.
_MOST_FLOWS_UNTIMED, _MOST_FLOWS = 20_000, 2_000_000
# Far above HiGHS's own tolerances, so that its rounding cannot lift a bound by a beam.
_BOUND_SLACK = 1e-4


@dataclass(frozen=True)
class CliqueModel:
    groups: Groups
    cliques: Sets
    capacity: int

    @property
    def owner(self) -> Ints:
        """The clique of each flow variable."""
        return np.repeat(np.arange(len(self.cliques.start) - 1), np.diff(self.cliques.start))

    def solve(
        self, start: Ints | None, bound: int, max_nodes: int | None, time_limit_s: float | None
    ) -> tuple[Ints | None, int]:
        """The best beam for each user that was found, and a bound."""
        size, member, owner = self.groups.size, self.cliques.members, self.owner
        count, flows = len(self.cliques.start) - 1, np.arange(len(member))
        rows = Rows()
        rows.add(len(size), size, size, (member, count + flows, 1))
        every = np.arange(count)
        rows.add(count, -np.inf, 0, (owner, count + flows, 1), (every, every, -self.capacity))
        each = np.minimum(size[member], self.capacity)
        rows.add(len(member), -np.inf, 0, (flows, count + flows, 1), (flows, owner, -each))
        whole = np.arange(count + len(member)) < count
        most = np.ceil(np.bincount(owner, size[member]) / self.capacity)
        upper = np.concatenate([most, size[member]])
        highs = rows.minimise(whole.astype(float), np.zeros(len(whole)), upper, whole)
        highs.setOptionValue("mip_rel_gap", 0.0)
        highs.setOptionValue("mip_abs_gap", 1 - 10 * _BOUND_SLACK)
        highs.setOptionValue("objective_target", bound + 0.5)
        if max_nodes is not None:
            highs.setOptionValue("mip_max_nodes", max_nodes)
        if time_limit_s is not None:
            highs.setOptionValue("time_limit", max(time_limit_s, 1e-3))
        if start is not None:
            highs.setSolution(len(whole), np.arange(len(whole), dtype=np.int32), self._encode(start))
        run(highs)
        proved = highs.getInfo().mip_dual_bound
        if math.isfinite(proved):
            bound = max(bound, math.ceil(proved - _BOUND_SLACK))
        solution = highs.getSolution()
        if not solution.value_valid:
            return None, bound
        return self._decode(np.rint(solution.col_value[:count]).astype(np.int64)), bound

    def _encode(self, beam_of_user: Ints) -> Floats:
        member, owner, count = self.cliques.members, self.owner, len(self.cliques.start) - 1
        values = np.zeros(count + len(member))
        for beam in np.unique(beam_of_user):
            taken = np.bincount(self.groups.of[beam_of_user == beam], minlength=len(self.groups.size))
            clique = int(np.argmax(np.bincount(owner, taken[member])))
            inside = np.arange(self.cliques.start[clique], self.cliques.start[clique + 1])
            values[clique] += 1
            values[count + inside] += taken[member[inside]]
        return values

    def _decode(self, beams: Ints) -> Ints | None:
        """Route whole users into the cliques that have beams, and cut each into its beams."""
        size, used = self.groups.size, beams[self.owner] > 0
        member, owner = self.cliques.members[used], self.owner[used]
        groups, sink = len(size), len(size) + len(beams)
        tails = np.concatenate([np.full(groups, sink + 1), member, groups + np.arange(len(beams))])
        heads = np.concatenate([np.arange(groups), groups + owner, np.full(len(beams), sink)])
        room = np.concatenate([size, size[member], beams * self.capacity]).astype(np.int32)
        network = sparse.csr_array((room, (tails.astype(np.int32), heads.astype(np.int32))), shape=(sink + 2, sink + 2))
        result = maximum_flow(network, sink + 1, sink)
        if result.flow_value < size.sum():
            return None
        flow = np.asarray(result.flow[member, groups + owner]).ravel()
        clique = np.repeat(owner, flow)  # one entry per user, ascending
        seat = np.arange(len(clique)) - np.searchsorted(clique, clique)
        beam = (np.cumsum(beams) - beams)[clique] + seat // self.capacity
        assignment = np.empty(len(clique), np.int64)
        by_group = np.argsort(np.repeat(member, flow), kind="stable")
        assignment[np.argsort(self.groups.of, kind="stable")] = beam[by_group]
        return renumbered(assignment)


def solve_exactly(problem: Problem, seed: int, max_nodes: int | None, time_limit_s: float | None) -> Plan:
    began = time.monotonic()
    start = anneal_afresh(problem, seed, effort=1.0)
    presolved, beam_of, bounds = start.presolved, start.beam_of_vertex.copy(), start.bounds.copy()
    parts = [np.flatnonzero(presolved.component == part) for part in range(len(bounds))]
    pending = [p for p, inside in enumerate(parts) if len(set(beam_of[inside])) > bounds[p]]
    pending.sort(key=lambda part: len(parts[part]))
    notes = []
    for done, part in enumerate(pending):
        vertices, time_s = parts[part], None
        if time_limit_s is not None:
            time_s = (time_limit_s - (time.monotonic() - began)) / (len(pending) - done)
            if time_s <= 0:
                notes.append("stopped at time_limit_s")
                break
        most = _MOST_FLOWS_UNTIMED if time_s is None else _MOST_FLOWS
        found = exact_cliques(problem, vertices, presolved.left, most)
        if found is None:
            hint = "; set time_limit_s to try it" if time_s is None else ""
            notes.append(f"a component of {len(vertices)} users has too many cliques{hint}")
            continue
        model = CliqueModel(*found, min(problem.capacity, problem.size))
        better, bounds[part] = model.solve(beam_of[vertices], int(bounds[part]), max_nodes, time_s)
        if better is not None and better.max() + 1 < len(set(beam_of[vertices])):
            beam_of[vertices] = beam_of.max() + 1 + better
        if len(set(beam_of[vertices])) > bounds[part]:
            notes.append("stopped at its node or time limit")
    result = Annealed(presolved, beam_of, bounds, start.searched)
    solved_by = "highs" if pending else "annealing" if start.searched else "presolve"
    statistics = Statistics(solved_by, note="; ".join(dict.fromkeys(notes)) or None)
    return Plan(result.assignment(problem), result.lower_bound, statistics)
