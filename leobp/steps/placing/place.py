"""From an association to a decision: a job for each satellite, and then numbers for the beams."""

from leobp.association.policies import Associator
from leobp.common.arrays import Ints
from leobp.steps.decision import Decision, History, Request
from leobp.steps.placing.dispatch import Dispatcher
from leobp.steps.placing.draft import Draft
from leobp.steps.placing.lookahead import Lookahead
from leobp.steps.placing.numbering import with_carried_numbers
from leobp.world.visibility import Skies, Sky

# With max_beams, a satellite may yet be given more users, so only so many are solved ahead for each worker.
_AHEAD_WITH_A_CAP = 24


class Placer:
    """For one solver."""

    def __init__(self, skies: Skies, associator: Associator, dispatcher: Dispatcher) -> None:
        self._dispatcher = dispatcher
        self._lookahead = Lookahead(skies, associator, dispatcher)

    def _jobs_at_once(self, draft: Draft) -> int:
        workers = self._dispatcher.workers
        if draft.sky.world.beams.max_beams is None:
            return len(draft.waiting)
        return _AHEAD_WITH_A_CAP * workers.count if workers.parallel else 1

    def place(self, request: Request, sky: Sky, association: Ints, history: History) -> Decision | None:
        """The plans for the requested slots, or None if the last ones stand."""
        last = history.last
        draft = self._lookahead.draft(request, sky, association, history)
        while draft.waiting:
            (satellite,) = draft.busiest(1)
            if satellite not in draft.tasks:
                self._dispatcher.begin(draft, self._jobs_at_once(draft), last)
            draft.finish(satellite, last)

        decision = draft.decision
        if decision.plans.keys() == last.plans.keys() and not decision.fresh_plans:
            return None

        decision = with_carried_numbers(decision, last)
        self._lookahead.go_on(request, history.followed_by(decision))
        return decision
