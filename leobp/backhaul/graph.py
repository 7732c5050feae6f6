"""The graph of crosslinks while it is built, under a limit of terminals on each satellite."""

from collections import deque
from itertools import product

import numpy as np

from leobp.runtime.arrays import Bools, Ints

Pair = tuple[int, int]

# A rotation takes time in proportion to the fleet, so a small fleet gets the most.
_MOST_ROTATIONS = 400
_SATELLITES_IN_ALL_ROTATIONS = 200_000


def components(nodes: int, one: Ints, other: Ints) -> Ints:
    """Return the connected component of each node, under links between `one[i]` and `other[i]`."""
    from scipy import sparse  # slow to import
    from scipy.sparse.csgraph import connected_components

    links = sparse.csr_array((np.ones(len(one), bool), (one, other)), shape=(nodes, nodes))
    component: Ints = connected_components(links, directed=False)[1].astype(np.int64)
    return component


class Graph:
    """The links chosen so far, and the islands that they form. No method raises the number of islands."""

    def __init__(self, satellites: int, pairs: Ints, terminals: int) -> None:
        self.terminals = terminals
        self._linked: list[list[int]] = [[] for _ in range(satellites)]
        for one, other in pairs.tolist():
            self._link(one, other)
        self._count_islands()

    def pairs(self) -> Ints:
        """Return each link once, in an array of shape (links, 2)."""
        pairs = [(one, other) for one, others in enumerate(self._linked) for other in others if one < other]
        return np.array(pairs, np.int64).reshape(-1, 2)

    def has_a_free_terminal(self) -> Bools:
        """Tell for each satellite whether it could take another link."""
        return np.array([len(others) < self.terminals for others in self._linked])

    def _count_islands(self) -> None:
        one, other = self.pairs().T
        self.island = components(len(self._linked), one, other)
        # An island can spare as many links as it has beyond those of a tree.
        sizes = np.bincount(self.island)
        self._spare_links = np.bincount(self.island[one], minlength=len(sizes)) - sizes + 1

    def _link(self, one: int, other: int) -> None:
        self._linked[one].append(other)
        self._linked[other].append(one)

    def _unlink(self, one: int, other: int) -> None:
        self._linked[one].remove(other)
        self._linked[other].remove(one)

    def _is_free(self, satellite: int) -> bool:
        return len(self._linked[satellite]) < self.terminals

    def _has_a_detour(self, one: int, other: int) -> bool:
        """Tell whether two linked satellites would stay connected without their link."""
        queue = deque(each for each in self._linked[one] if each != other)
        reached = {one, *queue}
        while queue and other not in reached:
            new = [each for each in self._linked[queue.popleft()] if each not in reached]
            reached.update(new)
            queue += new
        return other in reached

    def _can_spare(self, one: int, other: int) -> bool:
        if not self._spare_links[self.island[one]]:
            return False
        return self.terminals == 2 or self._has_a_detour(one, other)  # with two terminals, the island is one ring

    def fill(self, pairs: Ints) -> None:
        """Link each of the pairs in turn, if both ends have a free terminal."""
        for one, other in pairs.tolist():
            if self._is_free(one) and self._is_free(other) and other not in self._linked[one]:
                self._link(one, other)
        self._count_islands()

    def _loose_ends(self, satellite: int) -> list[int]:
        """Return who could be left with a free terminal when this satellite takes a new link."""
        return [satellite] if self._is_free(satellite) else self._linked[satellite][::-1]

    def _exchange(self, one: int, other: int, usable: set[Pair]) -> bool:
        """Join two islands by two links, each full satellite giving up one. This is the 2-opt move of tours."""
        for one_end, other_end in product(self._loose_ends(one), self._loose_ends(other)):
            given_up = [(own, end) for own, end in ((one, one_end), (other, other_end)) if own != end]
            if not given_up or (min(one_end, other_end), max(one_end, other_end)) not in usable:
                continue
            if len(given_up) == 2 and not any(self._can_spare(*link) for link in given_up):
                continue
            if len(given_up) == 1 and len(self._linked[one if one == one_end else other]) + 2 > self.terminals:
                continue
            self._merge(one, other, given_up, [(one, other), (one_end, other_end)])
            return True
        return False

    def _bridge(self, one: int, other: int) -> bool:
        """Join two islands by one link. A full satellite gives up a link that its island can spare."""
        given_up = []
        for own in (one, other):
            if not self._is_free(own):
                end = next((end for end in self._loose_ends(own) if self._can_spare(own, end)), None)
                if end is None:
                    return False
                given_up.append((own, end))
        self._merge(one, other, given_up, [(one, other)])
        return True

    def _merge(self, one: int, other: int, given_up: list[Pair], added: list[Pair]) -> None:
        for link in given_up:
            self._unlink(*link)
        for link in added:
            self._link(*link)

        kept, gone = self.island[[one, other]]
        self._spare_links[kept] += self._spare_links[gone] + len(added) - len(given_up) - 1
        self.island[self.island == gone] = kept

    def _between_islands(self, pairs: Ints) -> list[list[int]]:
        between: list[list[int]] = pairs[self.island[pairs[:, 0]] != self.island[pairs[:, 1]]].tolist()
        return between

    def join(self, pairs: Ints) -> None:
        """Join islands over these pairs, the first ones first, as in Kruskal's method. Each pair must ascend."""
        usable = {(one, other) for one, other in pairs.tolist()}
        # An exchange leaves rings closed, so that they can still be opened anywhere. It is tried everywhere first.
        for may_bridge in (False, True):
            for one, other in self._between_islands(pairs):
                if self.island[one] != self.island[other] and not self._exchange(one, other, usable) and may_bridge:
                    self._bridge(one, other)

    def rotate(self, pairs: Ints) -> None:
        """Move the free ends of chains about until they meet, by Pósa's rotations. Only these pairs are used."""
        if not self._between_islands(pairs):
            return

        random = np.random.default_rng(0)
        directed = np.concatenate([pairs, pairs[:, ::-1]])
        for _ in range(min(_MOST_ROTATIONS, _SATELLITES_IN_ALL_ROTATIONS // len(self._linked))):
            is_between = self.island[directed[:, 0]] != self.island[directed[:, 1]]
            has_company = np.isin(self.island, self.island[directed[is_between, 0]])
            moves = directed[(self.has_a_free_terminal() & has_company)[directed[:, 0]]]
            if not len(moves):
                return

            for one, other in self._between_islands(moves):
                if self.island[one] != self.island[other]:
                    self._bridge(one, other)
            self._move_an_end(*random.choice(moves).tolist())

    def _move_an_end(self, end: int, other: int) -> None:
        """Link a free end to a full satellite, which gives up another link. That link's far side is the new end."""
        if not self._is_free(end) or self._is_free(other) or other in self._linked[end]:
            return
        choices = list(self._linked[other])
        self._link(end, other)
        self._unlink(other, next((each for each in choices if self._has_a_detour(other, each)), choices[0]))
        self._count_islands()
