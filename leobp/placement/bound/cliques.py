"""All maximal cliques of a graph, by Bron-Kerbosch with pivots, within a budget of work."""

from typing import NamedTuple

import numpy as np

from leobp.common.arrays import Ints
from leobp.common.compiled import inner, kernel
from leobp.common.sets import Sets
from leobp.placement.core.bits import count_ones, empty_set, lowest_one
from leobp.placement.core.graph import Graph, clear_row, spread_row


class _Stack(NamedTuple):
    """The search around one vertex, over the words of that vertex's row alone."""

    rows: Ints  # (local vertices, words)
    candidates: Ints  # (depth, words)
    excluded: Ints
    branches: Ints
    clique: Ints  # local vertices
    length: Ints  # of the clique at each depth
    work: Ints  # one entry: what is left of the budget


@inner
def _choose_branches(stack: _Stack, depth: int, words: int) -> bool:
    """Pick the pivot, and take in the candidates that fit all others. True at a maximal clique."""
    candidates, excluded = stack.candidates[depth], stack.excluded[depth]
    total = 0
    for word in range(words):
        total += count_ones(candidates[word])
        stack.branches[depth, word] = 0
    pivot, most, before = -1, -1, stack.length[depth]
    for word in range(words):
        bits = candidates[word] | excluded[word]
        while bits:
            lane = lowest_one(bits)
            bits &= bits - 1
            vertex, shared = (word << 6) + lane, 0
            for other in range(words):
                shared += count_ones(stack.rows[vertex, other] & candidates[other])
            stack.work[0] -= words + 2
            if shared == total:
                if (excluded[word] >> lane) & 1:
                    return False
                stack.clique[stack.length[depth]] = vertex
                stack.length[depth] += 1
            elif shared > most:
                pivot, most = vertex, shared
    if stack.length[depth] - before == total:
        return True
    for index in range(before, stack.length[depth]):
        vertex = stack.clique[index]
        candidates[vertex >> 6] &= ~(1 << (vertex & 63))
        for word in range(words):
            excluded[word] &= stack.rows[vertex, word]
    if not ((candidates[pivot >> 6] | excluded[pivot >> 6]) >> (pivot & 63)) & 1:
        return _choose_again(stack, depth, words)
    for word in range(words):
        stack.branches[depth, word] = candidates[word] & ~stack.rows[pivot, word]
    stack.branches[depth, pivot >> 6] |= candidates[pivot >> 6] & (1 << (pivot & 63))
    return False


@inner
def _choose_again(stack: _Stack, depth: int, words: int) -> bool:
    """Branch around the first candidate, the best pivot having dropped out."""
    candidates = stack.candidates[depth]
    word = 0
    while candidates[word] == 0:
        word += 1
    pivot = (word << 6) + lowest_one(candidates[word])
    for other in range(words):
        stack.branches[depth, other] = candidates[other] & ~stack.rows[pivot, other]
    stack.branches[depth, word] |= 1 << (pivot & 63)
    return False


@inner
def _descend(stack: _Stack, depth: int, words: int) -> bool:
    """Set up the next depth from the next branch, if there is one."""
    for word in range(words):
        bits = stack.branches[depth, word]
        if bits:
            bit = bits & -bits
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
                    return -1
                for index in range(stack.length[depth]):
                    local = stack.clique[index]
                    vertex = (graph.word[first + (local >> 6)] << 6) + (local & 63)
                    members[start[count] + index] = vertex
                count += 1
                start[count] = end
            if stack.work[0] < 0:
                return -1
            while depth >= 0 and not _descend(stack, depth, words):
                depth -= 1
            if depth >= 0:
                depth += 1
    return count


def maximal_cliques(graph: Graph, most_members: int) -> Sets | None:
    """Every maximal clique, or None if they hold more than `most_members` together."""
    work = 150 * most_members
    lengths = np.diff(graph.start)
    if 3 * int(lengths @ graph.degree) > work:
        return None
    words, depth = int(lengths.max()), int(graph.degree.max()) + 3
    candidates, excluded, branches = np.empty((3, depth, words), np.int64)
    clique, length = np.empty((2, depth), np.int64)
    rows = np.empty((words * 64, words), np.int64)
    stack = _Stack(rows, candidates, excluded, branches, clique, length, np.array([work]))
    start, members = np.empty(most_members + 1, np.int64), np.empty(most_members, np.int64)
    start[0] = 0
    count = _enumerate(graph, stack, start, members)
    return None if count < 0 else Sets(start[: count + 1].copy(), members[: start[count]].copy())
