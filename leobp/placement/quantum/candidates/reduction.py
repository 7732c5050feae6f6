"""The choice among candidates as a set multicover problem, and its reduction before it is sampled."""

from typing import Any, NamedTuple

import numpy as np

from leobp.runtime.arrays import Bools, Floats, Ints, ceil_div

_MOST_PAIRS = 300


class Choice(NamedTuple):
    """A set multicover problem. A row stands for a user or a crowd, and needs so many of the candidates in it."""

    counts_in: Bools  # (candidates, rows)
    need: Ints  # of each row
    cost: Floats  # of each candidate
    candidates: Ints  # their indices among those that were listed
    forced: Ints  # the indices of those that are taken in any case

    @property
    def qubits(self) -> int:
        return len(self.candidates)

    def of_candidates(self, kept: Bools | Ints) -> "Choice":
        return self._replace(counts_in=self.counts_in[kept], cost=self.cost[kept], candidates=self.candidates[kept])

    def of_rows(self, is_kept: Bools) -> "Choice":
        return self._replace(counts_in=self.counts_in[:, is_kept], need=self.need[is_kept])


def common(first: Bools, second: Bools) -> Floats:
    """Count the columns that each row of `first` shares with each row of `second`."""
    counts: Any = first.astype(np.float32) @ second.astype(np.float32).T
    return counts  # type: ignore[no-any-return]


def _is_within(first: Bools, second: Bools) -> Bools:
    """Return whether each row of `first` is a subset of each row of `second`."""
    is_within: Bools = common(first, second) == first.sum(axis=1)[:, None]
    return is_within


def _beams_needed(of_users: Bools, sets: Bools, seats: int) -> Ints:
    """Count, for each set of candidates, the beams needed by the users who have no other candidate."""
    beams: Ints = ceil_div(_is_within(of_users, sets).sum(axis=0), seats)
    return beams


def _without_dominated_rows(choice: Choice) -> Choice:
    """Drop each row that another implies, by needing as many beams from a subset of its candidates."""
    implies = _is_within(choice.counts_in.T, choice.counts_in.T) & (choice.need[:, None] >= choice.need)
    # Of equal rows, the first stays.
    is_later = np.tri(len(implies), k=-1, dtype=bool)
    implies &= ~(implies.T & ~is_later.T)
    return choice.of_rows(implies.sum(axis=0) == 0)


def _with_pairs_of_crowds(choice: Choice, of_users: Bools, seats: int) -> Choice:
    """Add a row for each two crowds that share candidates and need more beams together than either."""
    rows = choice.counts_in.T
    is_crowd = choice.need > 1
    one, other = np.nonzero(np.triu(common(rows, rows) > 0, 1) & (is_crowd[:, None] | is_crowd))
    most_first = np.argsort(-choice.need[one] - choice.need[other], kind="stable")[:_MOST_PAIRS]
    one = one[most_first]
    other = other[most_first]

    both = rows[one] | rows[other]
    need = _beams_needed(of_users, both, seats)
    is_new = need > np.maximum(choice.need[one], choice.need[other])
    counts_in = np.hstack([choice.counts_in, both[is_new].T])
    return choice._replace(counts_in=counts_in, need=np.append(choice.need, need[is_new]))


def choice_among(holds: Bools, candidates: Ints, cost: Floats, seats: int) -> Choice:
    """Pose the choice among `candidates`, with a row for each user. `holds` and `cost` cover all listed ones."""
    of_users = holds[candidates].T
    choice = Choice(of_users.T, _beams_needed(of_users, of_users, seats), cost[candidates], candidates, candidates[:0])
    choice = _without_dominated_rows(choice)
    return _with_pairs_of_crowds(choice, of_users, seats) if holds.sum(axis=1).max() > seats else choice


def _without_forced(choice: Choice) -> Choice:
    """Take all candidates of each row that has no more than it needs."""
    is_tight = choice.counts_in.sum(axis=0) <= choice.need
    is_forced = choice.counts_in[:, is_tight].sum(axis=1) > 0
    need = choice.need - choice.counts_in[is_forced].sum(axis=0)
    choice = choice._replace(need=need, forced=np.append(choice.forced, choice.candidates[is_forced]))
    choice = choice.of_candidates(~is_forced)
    return choice.of_rows((need > 0) & choice.counts_in.any(axis=0))


def _without_dominated_candidates(choice: Choice) -> Choice:
    """Drop each candidate for which enough others count in all its rows, and cost no more."""
    is_beaten_by = _is_within(choice.counts_in, choice.counts_in) & (choice.cost[:, None] >= choice.cost)
    # Of equal candidates, the earlier ones are better.
    is_earlier = np.tri(choice.qubits, k=-1, dtype=bool)
    is_beaten_by &= ~is_beaten_by.T | is_earlier

    most_needed = (choice.counts_in * choice.need).max(axis=1, initial=0)
    return choice.of_candidates(is_beaten_by.sum(axis=1) < most_needed)


def reduce_choice(choice: Choice) -> Choice:
    """Apply the three reduction rules until none changes anything. Each keeps a cheapest solution."""
    while True:
        shape = choice.counts_in.shape
        choice = _without_dominated_rows(_without_dominated_candidates(_without_forced(choice)))
        if choice.counts_in.shape == shape:
            return choice


def best_few(counts_in: Bools, need: Ints | int, most: int) -> Ints:
    """Return the indices of `most` candidates, or of more if the rows need more. The best must come first.

    The rows take turns, each keeping its best candidate that is left.
    """
    turn = np.where(counts_in, np.cumsum(counts_in, axis=0, dtype=np.int32) - need, len(counts_in))
    first_turn = turn.min(axis=1, initial=len(counts_in))
    return np.sort(np.argsort(first_turn, kind="stable")[: max(most, int(np.sum(first_turn <= 0)))])
