"""The clique model: a count of beams for each maximal clique, and a flow of users into the cliques."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_flow

from leobp.common.arrays import Floats, Ints
from leobp.common.sets import Sets
from leobp.placement.bound.groups import Groups
from leobp.placement.core.highs import Rows
from leobp.placement.problem import renumbered


@dataclass(frozen=True)
class CliqueModel:
    """Its columns are the counts, and then a flow for each member of each clique."""

    groups: Groups
    cliques: Sets
    capacity: int

    @property
    def count(self) -> int:
        return len(self.cliques.start) - 1

    @cached_property
    def owner(self) -> Ints:
        """The clique of each flow."""
        return np.repeat(np.arange(self.count), np.diff(self.cliques.start))

    def rows(self) -> Rows:
        """The first say that each group is served."""
        size, member, owner, count = self.groups.size, self.cliques.members, self.owner, self.count
        rows, flows, every = Rows(), np.arange(len(member)), np.arange(count)
        rows.add(len(size), size, size, (member, count + flows, 1))
        rows.add(count, -np.inf, 0, (owner, count + flows, 1), (every, every, -self.capacity))
        each = np.minimum(size[member], self.capacity)
        rows.add(len(member), -np.inf, 0, (flows, count + flows, 1), (flows, owner, -each))
        return rows

    def encode(self, beam_of_user: Ints) -> Floats:
        member, owner, count = self.cliques.members, self.owner, len(self.cliques.start) - 1
        values = np.zeros(count + len(member))
        for beam in np.unique(beam_of_user):
            taken = np.bincount(self.groups.of[beam_of_user == beam], minlength=len(self.groups.size))
            clique = int(np.argmax(np.bincount(owner, taken[member])))
            inside = np.arange(self.cliques.start[clique], self.cliques.start[clique + 1])
            values[clique] += 1
            values[count + inside] += taken[member[inside]]
        return values

    def decode(self, beams: Ints) -> Ints | None:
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
