"""A cover: all that the bound knows of which beams are possible."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from leobp.placement.core.loads import ROOM
from leobp.runtime.arrays import Bools, Floats, Ints
from leobp.runtime.sets import Sets, by_row

_LOAD_SHIFT = 24  # a beam holds 65,536 units of load here

# The kinds of a group, and of a capacity.
SEATS = 0
_LOAD = 1

Places = NDArray[np.uint32]  # indices without a sign, which spare the innermost loops a test for negative ones


class Cover(NamedTuple):
    """Groups of users, and sets of groups such that every possible beam lies within one.

    Where demand matters, a group comes a second time, for its load. A beam then takes users and
    load as if they were independent, which only adds possible beams.
    """

    capacity: Ints  # of a beam: its seats, and perhaps its load
    kind: Ints  # of each group: the capacity that it uses
    size: Ints  # how much of that it needs
    cliques: Sets
    containing: Sets  # the cliques of each group, as `Places`


def _load_matters(cliques: Sets, load: Ints) -> Bools:
    """A group's load matters only in a clique that one beam cannot carry."""
    is_overloaded = np.add.reduceat(load[cliques.members], cliques.start[:-1]) > ROOM
    in_such_a_clique = np.bincount(cliques.members, is_overloaded[cliques.owner], len(load)) > 0
    matters: Bools = in_such_a_clique & (load >> _LOAD_SHIFT > 0)
    return matters


def group_weights(cover: Cover, weight: Floats, cliques: Sets, load: Ints | None) -> Floats:
    """Of each whole group, with its load. `cliques` and `load` are those that the cover was made of."""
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
    """`load` is the total of each group."""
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
