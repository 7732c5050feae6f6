"""The cover of a component: sets of users such that every possible beam lies within one of them."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from leobp.placement.bound.cliques import maximal_cliques
from leobp.placement.bound.discs import are_few, maximal_cones
from leobp.placement.bound.groups import Groups, cell_keys, merge, totals, twin_keys
from leobp.placement.core.loads import ROOM
from leobp.placement.problem import Problem
from leobp.runtime.arrays import Bools, Floats, Ints
from leobp.runtime.sets import Sets, by_row

_LOAD_SHIFT = 24  # a beam holds 65,536 units of load here

# The kinds of a group, and of a capacity.
SEATS = 0
_LOAD = 1

Indices = NDArray[np.uint32]  # indices without a sign, which spare the innermost loops a test for negative ones


class Cover(NamedTuple):
    """A cover has groups of users, and sets of groups such that every possible beam lies within one.

    Where demand matters, a group comes a second time, for its load. A beam then takes users and
    load as if they were independent, which only adds possible beams.
    """

    capacity: Ints  # of a beam: its seats, and perhaps its load
    kind: Ints  # of each group: the capacity that it uses
    size: Ints  # how much of that it needs
    cliques: Sets
    containing: Sets  # the cliques of each group, as `Indices`


def _load_matters(cliques: Sets, load: Ints) -> Bools:
    """Return whether each group is in a clique that one beam cannot carry. Only then does its load matter."""
    is_overloaded = np.add.reduceat(load[cliques.members], cliques.start[:-1]) > ROOM
    in_such_a_clique = np.bincount(cliques.members, is_overloaded[cliques.owner], len(load)) > 0
    matters: Bools = in_such_a_clique & (load >> _LOAD_SHIFT > 0)
    return matters


def group_weights(cover: Cover, weight: Floats, cliques: Sets, load: Ints | None) -> Floats:
    """Return the weight of each whole group, with its load. `cliques` and `load` are those of `cover_of`."""
    totals: Floats = weight * cover.size
    of_groups: Floats = totals[cover.kind == SEATS]
    if load is not None:
        of_groups[_load_matters(cliques, load)] += totals[cover.kind == _LOAD]
    return of_groups


def _containing(member: Ints, owner: Ints, groups: int) -> Sets:
    cliques = by_row(member, owner, groups)
    unsigned: list[Any] = [part.astype(np.uint32) for part in cliques]
    return Sets(*unsigned)


def cover_of(size: Ints, cliques: Sets, seats: int, load: Ints | None = None) -> Cover:
    """Build the cover of groups with these sizes. `load` is the total load of each group."""
    groups = len(size)
    member = cliques.members
    owner = cliques.owner
    if load is None:
        return Cover(np.array([seats]), np.full(groups, SEATS), size, cliques, _containing(member, owner, groups))

    units = load >> _LOAD_SHIFT
    matters = _load_matters(cliques, load)

    second_group = groups - 1 + np.cumsum(matters)
    comes_again = matters[member]
    owner = np.append(owner, owner[comes_again])
    member = np.append(member, second_group[member[comes_again]])
    size = np.append(size, units[matters])
    return Cover(
        capacity=np.array([seats, (ROOM >> _LOAD_SHIFT) + 1]),
        kind=np.repeat([SEATS, _LOAD], [groups, matters.sum()]),
        size=size,
        cliques=by_row(owner, member, len(cliques.sizes)),
        containing=_containing(member, owner, len(size)),
    )


class _Grouping(NamedTuple):
    """A rule for merging crowded users. A crowd is bound by the capacity, so its exact shape matters little."""

    above_degree: float  # such users are merged by cells
    side: float  # of a cell, as a share of the angle limit
    most_edge_ends: float  # of a component on which it is tried


# Ever coarser, and tried until the cliques fit the budget.
_GROUPINGS = (
    _Grouping(above_degree=math.inf, side=1.0, most_edge_ends=120_000),
    _Grouping(above_degree=200, side=0.12, most_edge_ends=2_000_000),
    _Grouping(above_degree=100, side=0.06, most_edge_ends=300_000),
    _Grouping(above_degree=100, side=0.12, most_edge_ends=math.inf),
    _Grouping(above_degree=64, side=0.2, most_edge_ends=math.inf),
    _Grouping(above_degree=32, side=0.35, most_edge_ends=math.inf),
    _Grouping(above_degree=0, side=0.6, most_edge_ends=math.inf),
)
_LEAST_EFFORT = 0.1  # below it, the budget shrinks no further


class Covering(NamedTuple):
    cover: Cover
    group_of: Ints  # for each vertex of the component
    is_exact: bool  # the cover holds only beams that are possible


def exact_cliques(problem: Problem, vertices: Ints, left: Ints, most_members: int) -> tuple[Groups, Sets] | None:
    """Merge users of equal neighbourhoods, and list the maximal cliques. Return None if they are too many."""
    groups = merge(problem.graph, vertices, left, twin_keys(problem.graph, vertices, left))
    cliques = maximal_cliques(groups.graph, most_members)
    return None if cliques is None else (groups, cliques)


def _component_cover(problem: Problem, vertices: Ints, group_of: Ints, cliques: Sets) -> Cover:
    load = None if problem.loads is None else totals(group_of, problem.vertex_loads[vertices])
    return cover_of(np.bincount(group_of), cliques, problem.seats, load)


def _budget(vertices: int, effort: float) -> int:
    """Return how many members all cliques may have together. The few rounds of a low effort need a coarse cover."""
    times = math.sqrt(effort) if effort >= 1 else max(effort, _LEAST_EFFORT) ** 0.8
    return int((70_000 + 25 * vertices) * times)


def _of_a_graph(problem: Problem, vertices: Ints, left: Ints, most_members: int) -> Covering | None:
    found = exact_cliques(problem, vertices, left, most_members)
    if found is None:
        return None
    groups, cliques = found
    return Covering(_component_cover(problem, vertices, groups.of, cliques), groups.of, is_exact=True)


def finest_covering(problem: Problem, vertices: Ints, left: Ints, effort: float) -> Covering | None:
    """Return the component's finest cover that fits the budget, or None if none does."""
    most_members = _budget(len(vertices), effort)
    if problem.directions is None:
        return _of_a_graph(problem, vertices, left, 5 * most_members)

    graph = problem.graph
    degree = graph.degree[vertices]
    points = problem.directions[0, graph.user[vertices]]
    if problem.rule == "cone" and are_few(degree, most_members):
        cones = maximal_cones(points, problem.half_angle_deg, most_members)
        if cones is not None:
            each_alone = np.arange(len(vertices))
            return Covering(_component_cover(problem, vertices, each_alone, cones), each_alone, is_exact=True)

    twins = twin_keys(graph, vertices, left)
    edge_ends = degree.sum()
    for grouping in _GROUPINGS:
        if edge_ends > grouping.most_edge_ends * effort:
            continue
        is_crowded = degree > grouping.above_degree
        keys = np.where(is_crowded, cell_keys(points, grouping.side, problem.pair_limit_deg), twins)
        groups = merge(graph, vertices, left, keys)
        cliques = maximal_cliques(groups.graph, most_members)
        if cliques is None:
            continue

        return Covering(
            cover=_component_cover(problem, vertices, groups.of, cliques),
            group_of=groups.of,
            is_exact=problem.rule == "pairwise" and not is_crowded.any(),
        )
    return None
