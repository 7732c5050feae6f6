"""From an association to a decision: a job for each satellite, and then numbers for the beams."""

import numpy as np

from leobp.association.policies import Associator
from leobp.placement.planning.decision import Decision, Request
from leobp.placement.planning.numbering import with_carried_numbers
from leobp.runtime.arrays import Ints
from leobp.simulation.planning.dispatch import Dispatcher
from leobp.simulation.planning.draft import Draft
from leobp.simulation.planning.lookahead import Lookahead
from leobp.world.visibility import Visibility, VisibilityCache

# With max_beams, a satellite may yet be given more users, so only so many are solved ahead for each worker.
_AHEAD_WITH_A_CAP = 24


class Placer:
    """The placer solves each satellite's problem with one solver, and merges the results into one decision."""

    def __init__(self, visibility_cache: VisibilityCache, associator: Associator, dispatcher: Dispatcher) -> None:
        self._dispatcher = dispatcher
        self._lookahead = Lookahead(visibility_cache, associator, dispatcher)

    def _jobs_at_once(self, draft: Draft) -> int:
        workers = self._dispatcher.workers
        if draft.visibility.world.beams.max_beams is None:
            return len(draft.waiting)
        return _AHEAD_WITH_A_CAP * workers.count if workers.parallel else 1

    def place(self, request: Request, visibility: Visibility, association: Ints, last: Decision) -> Decision | None:
        """Return the decision for the requested slots, or None if the last one stands."""
        draft = self._lookahead.draft(request, visibility, association, last)
        while draft.waiting:
            (satellite,) = draft.busiest(1)
            if satellite not in draft.tasks:
                self._dispatcher.begin(draft, self._jobs_at_once(draft), last)
            draft.finish(satellite, last)

        decision = draft.decision
        # An old decision knows nothing of users who are left out on purpose, and would count them as waiting.
        leaves_users_out = np.any(visibility.in_view & (decision.satellite < 0))
        if decision.plans.keys() == last.plans.keys() and not decision.fresh_plans and not leaves_users_out:
            return None

        decision = with_carried_numbers(decision, last)
        self._lookahead.go_on(request, decision)
        return decision
