"""The Hamiltonian of a choice among candidates, and the plan that a sample stands for."""

import numpy as np

from leobp.placement.quantum.candidates.reduction import Choice, common
from leobp.placement.quantum.terms import Terms
from leobp.runtime.arrays import NONE, Bools, Ints

PENALTY = 1.2  # just above the cost of a beam, so that serving a user is cheaper than leaving it out


def add_choice(terms: Terms, choice: Choice, first_number: int = 0) -> Ints:
    """Add H = Σ cost · x + P Σ t (t − 1) / 2, where t is the number of a row's chosen candidates less its need.

    Return the variables. They are named after the candidates' indices, counted from `first_number`.
    """
    variables = terms.variables([("x", first_number + candidate) for candidate in choice.candidates.tolist()])
    penalty = PENALTY * choice.cost.max(initial=1)
    need = choice.need

    # With bits, t (t − 1) / 2 is a constant, less the need for each chosen candidate, plus 1 for each pair of them.
    terms.offset += penalty * float(np.sum(need * (need + 1) / 2))
    terms.linear(variables, choice.cost - penalty * (choice.counts_in @ need))
    shared_rows = np.triu(common(choice.counts_in, choice.counts_in), 1)
    one, other = np.nonzero(shared_rows)
    terms.quadratic(variables[one], variables[other], penalty * shared_rows[one, other])
    return variables


def _match_users(holds: Bools, seats: int) -> Ints:
    """Seat as many users as possible, by a maximum flow from a source, through users and candidates, to a sink."""
    from scipy import sparse  # slow to import
    from scipy.sparse.csgraph import maximum_flow

    candidates, users = holds.shape
    source = users + candidates
    sink = source + 1
    candidate, user = np.nonzero(holds)
    tails = np.concatenate([np.full(users, source), user, users + np.arange(candidates)])
    heads = np.concatenate([np.arange(users), users + candidate, np.full(candidates, sink)])
    room = np.where(heads == sink, seats, 1).astype(np.int32)
    network = sparse.csr_array((room, (tails.astype(np.int32), heads.astype(np.int32))), shape=(sink + 1, sink + 1))

    flow = maximum_flow(network, source, sink).flow.tocoo()
    is_a_seat = (flow.data > 0) & (flow.row < users)
    candidate_of = np.full(users, NONE)
    candidate_of[flow.row[is_a_seat]] = flow.col[is_a_seat] - users
    return candidate_of


def seat_users(holds: Bools, seats: int, wanted: Ints | None = None) -> Ints:
    """Return each user's candidate, or NONE. `holds` has the shape (chosen candidates, users).

    A user goes to the candidate that is `wanted` for it, if it can. Any other goes to its largest, so that
    the small ones are the easier to give up later.
    """
    if not len(holds):
        return np.full(holds.shape[1], NONE)

    liking = holds * holds.sum(axis=1)[:, None]
    if wanted is not None:
        liking[wanted, np.arange(len(wanted))] *= 1 + holds.shape[1]
    candidate_of = np.where(holds.any(axis=0), liking.argmax(axis=0), NONE)
    if np.bincount(candidate_of[candidate_of >= 0], minlength=1).max() <= seats:
        return candidate_of

    largest_first = np.argsort(-holds.sum(axis=1), kind="stable")
    return np.append(largest_first, NONE)[_match_users(holds[largest_first], seats)]
