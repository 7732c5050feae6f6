"""All maximal cliques of a graph, by Bron-Kerbosch with pivots, within a budget of work."""

from typing import NamedTuple

import numpy as np

from leobp.placement.core.bits import add, count_ones, discard, empty_set, has, lowest_one
from leobp.placement.core.graph import Graph, clear_row, spread_row
from leobp.runtime.arrays import NONE, Ints
from leobp.runtime.compiled import inner, kernel
from leobp.runtime.sets import Sets

_WORK_PER_MEMBER = 150
_GAVE_UP = -1


class _Stack(NamedTuple):
    """The state of the search around one vertex, over the words of that vertex's row alone."""

    rows: Ints  # (local vertices, words)
    # Sets of local vertices, each of shape (depth, words).
    candidates: Ints  # those that could extend the clique
    excluded: Ints  # those that could too, but whose cliques have all been listed
    branches: Ints  # the candidates that are still to be tried
    clique: Ints  # local vertices
    length: Ints  # of the clique at each depth
    work: Ints  # one entry: what is left of the budget


@inner
def _choose_branches(stack: _Stack, depth: int, words: int) -> bool:
    """Pick the pivot, and take in the candidates that fit all others. Return True at a maximal clique."""
    candidates = stack.candidates[depth]
    excluded = stack.excluded[depth]
    branches = stack.branches[depth]
    total = 0
    for word in range(words):
        total += count_ones(candidates[word])
        branches[word] = 0

    # The pivot is the vertex that fits most candidates, short of all.
    pivot = NONE
    most = -1
    length_before = stack.length[depth]
    for word in range(words):
        bits = candidates[word] | excluded[word]
        while bits:
            vertex = (word << 6) + lowest_one(bits)
            bits &= bits - 1

            fitting = 0
            for other in range(words):
                fitting += count_ones(stack.rows[vertex, other] & candidates[other])
            stack.work[0] -= words + 2

            if fitting == total:
                if has(excluded, vertex):  # every clique from here on was listed with it
                    return False
                stack.clique[stack.length[depth]] = vertex
                stack.length[depth] += 1
            elif fitting > most:
                pivot = vertex
                most = fitting
    if stack.length[depth] - length_before == total:
        return True

    for index in range(length_before, stack.length[depth]):
        vertex = stack.clique[index]
        discard(candidates, vertex)
        for word in range(words):
            excluded[word] &= stack.rows[vertex, word]

    if not has(candidates, pivot) and not has(excluded, pivot):  # it has just dropped out: take the first candidate
        word = 0
        while candidates[word] == 0:
            word += 1
        pivot = (word << 6) + lowest_one(candidates[word])

    # A maximal clique holds the pivot, or a vertex that does not fit it.
    for word in range(words):
        branches[word] = candidates[word] & ~stack.rows[pivot, word]
    if has(candidates, pivot):
        add(branches, pivot)
    return False


@inner
def _descend(stack: _Stack, depth: int, words: int) -> bool:
    """Set up the next depth from the next branch, if there is one."""
    for word in range(words):
        bits = stack.branches[depth, word]
        if bits:
            bit = bits & -bits  # the lowest
            vertex = (word << 6) + lowest_one(bits)
            stack.branches[depth, word] ^= bit
            stack.candidates[depth, word] ^= bit

            for other in range(words):
                row = stack.rows[vertex, other]
                stack.candidates[depth + 1, other] = stack.candidates[depth, other] & row
                stack.excluded[depth + 1, other] = stack.excluded[depth, other] & row

            stack.excluded[depth, word] |= bit
            stack.clique[stack.length[depth]] = vertex
            stack.length[depth + 1] = stack.length[depth] + 1
            return True
    return False


@inner
def _begin(graph: Graph, stack: _Stack, root: int, spread: Ints) -> None:
    """Load the neighbours of `root`. Those of lower degree have had their turn."""
    first = graph.start[root]
    words = graph.start[root + 1] - first
    for word in range(words):
        stack.candidates[0, word] = stack.excluded[0, word] = 0
        bits = graph.bits[first + word]
        while bits:
            lane = lowest_one(bits)
            bits &= bits - 1
            vertex = (graph.word[first + word] << 6) + lane
            if (graph.degree[vertex], vertex) >= (graph.degree[root], root):
                stack.candidates[0, word] |= 1 << lane
            else:
                stack.excluded[0, word] |= 1 << lane

            spread_row(graph, vertex, spread)
            for other in range(words):
                stack.rows[(word << 6) + lane, other] = spread[graph.word[first + other]]
            clear_row(graph, vertex, spread)

    stack.work[0] -= 3 * words * graph.degree[root]
    stack.length[0] = 0


@kernel
def _enumerate(graph: Graph, stack: _Stack, start: Ints, members: Ints) -> int:
    spread = empty_set(len(graph.degree))
    count = 0
    for root in range(len(graph.degree)):
        first = graph.start[root]
        words = graph.start[root + 1] - first
        _begin(graph, stack, root, spread)

        depth = 0
        while depth >= 0:
            if _choose_branches(stack, depth, words):
                end = start[count] + stack.length[depth]
                if end > len(members):
                    return _GAVE_UP
                for index in range(stack.length[depth]):
                    local = stack.clique[index]
                    vertex = (graph.word[first + (local >> 6)] << 6) + (local & 63)
                    members[start[count] + index] = vertex
                count += 1
                start[count] = end
            if stack.work[0] < 0:
                return _GAVE_UP

            while depth >= 0 and not _descend(stack, depth, words):
                depth -= 1
            if depth >= 0:
                depth += 1
    return count


def maximal_cliques(graph: Graph, most_members: int) -> Sets | None:
    """List every maximal clique, or return None if they hold more than `most_members` together."""
    work = _WORK_PER_MEMBER * most_members
    row_lengths = np.diff(graph.start)
    if 3 * int(row_lengths @ graph.degree) > work:  # loading the neighbours alone would use it up
        return None

    words = int(row_lengths.max())
    depth = int(graph.degree.max()) + 3
    stack = _Stack(
        rows=np.empty((words * 64, words), np.int64),
        candidates=np.empty((depth, words), np.int64),
        excluded=np.empty((depth, words), np.int64),
        branches=np.empty((depth, words), np.int64),
        clique=np.empty(depth, np.int64),
        length=np.empty(depth, np.int64),
        work=np.array([work]),
    )
    start = np.empty(most_members + 1, np.int64)
    start[0] = 0
    members = np.empty(most_members, np.int64)

    count = _enumerate(graph, stack, start, members)
    if count == _GAVE_UP:
        return None
    return Sets(start[: count + 1].copy(), members[: start[count]].copy())
