"""The clique model: a count of beams for each maximal clique, and a flow of users into the cliques."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_flow

from leobp.placement.bound.groups import Groups
from leobp.placement.core.highs import Constraints
from leobp.placement.problem import renumbered
from leobp.runtime.arrays import Floats, Ints, rank_in_run
from leobp.runtime.sets import Sets, starts_of


@dataclass(frozen=True)
class CliqueModel:
    """An integer program whose columns are the cliques' counts, and then a flow for each member of each clique."""

    groups: Groups
    cliques: Sets
    capacity: int

    @property
    def count(self) -> int:
        return len(self.cliques.start) - 1

    @cached_property
    def owner(self) -> Ints:
        """The clique of each flow."""
        return self.cliques.owner

    def rows(self) -> Constraints:
        size = self.groups.size
        member = self.cliques.members
        cliques = np.arange(self.count)
        flows = np.arange(len(member))
        flow_column = self.count + flows
        rows = Constraints()

        # Each group is served. These rows come first, since their duals are the groups' weights.
        rows.add(len(size), size, size, (member, flow_column, 1))
        # A clique takes no more users than its beams have seats,
        rows.add(self.count, -np.inf, 0, (self.owner, flow_column, 1), (cliques, cliques, -self.capacity))
        # and no more of one group than its beams could hold, which tightens the relaxation.
        per_beam = np.minimum(size[member], self.capacity)
        rows.add(len(member), -np.inf, 0, (flows, flow_column, 1), (flows, self.owner, -per_beam))
        return rows

    def encode(self, beam_of_user: Ints) -> Floats:
        member = self.cliques.members
        values = np.zeros(self.count + len(member))
        for beam in np.unique(beam_of_user):
            taken = np.bincount(self.groups.of[beam_of_user == beam], minlength=len(self.groups.size))
            clique = int(np.argmax(np.bincount(self.owner, taken[member])))  # the first that holds the whole beam
            flows = np.arange(self.cliques.start[clique], self.cliques.start[clique + 1])
            values[clique] += 1
            values[self.count + flows] += taken[member[flows]]
        return values

    def _route(self, beams: Ints, member: Ints, owner: Ints) -> Ints | None:
        """Return a maximum flow of users from these members to their cliques, or None if some find no seat."""
        size = self.groups.size
        group_nodes = np.arange(len(size))
        clique_nodes = len(size) + np.arange(self.count)
        sink = len(size) + self.count
        source = sink + 1

        tails = np.concatenate([np.full(len(size), source), member, clique_nodes]).astype(np.int32)
        heads = np.concatenate([group_nodes, clique_nodes[owner], np.full(self.count, sink)]).astype(np.int32)
        room = np.concatenate([size, size[member], beams * self.capacity]).astype(np.int32)
        result = maximum_flow(sparse.csr_array((room, (tails, heads)), shape=(source + 1, source + 1)), source, sink)
        if result.flow_value < size.sum():
            return None
        return np.asarray(result.flow[member, clique_nodes[owner]]).ravel()

    def decode(self, beams: Ints) -> Ints | None:
        """Route whole users into the cliques that have beams, and cut each into its beams."""
        has_beams = beams[self.owner] > 0
        member = self.cliques.members[has_beams]
        owner = self.owner[has_beams]
        flow = self._route(beams, member, owner)
        if flow is None:
            return None

        # One entry for each seat that is taken.
        clique = np.repeat(owner, flow)
        group = np.repeat(member, flow)
        beam = starts_of(beams)[clique] + rank_in_run(clique) // self.capacity

        assignment = np.empty(len(clique), np.int64)
        assignment[np.argsort(self.groups.of, kind="stable")] = beam[np.argsort(group, kind="stable")]
        return renumbered(assignment)
