"""Keeping the workers busy: where a plan owes nothing to the last one's beams, the next slots are begun early."""

from collections import deque
from collections.abc import Iterator
from itertools import islice

from leobp.association.policies import Associator
from leobp.common.arrays import Ints
from leobp.steps.decision import Decision, Request
from leobp.steps.placing.dispatch import Dispatcher
from leobp.steps.placing.draft import Draft
from leobp.world.visibility import Skies, Sky


def _following(request: Request) -> Iterator[range]:
    """The slots of the requests that will come after this one."""
    rest = range(request.slots.stop, request.stretch.stop)
    length = len(request.slots)
    return (rest[first : first + length] for first in range(0, len(rest), length))


class Lookahead:
    """It guesses that every user will get a beam. A draft that was begun on a wrong guess is thrown away."""

    def __init__(self, skies: Skies, associator: Associator, dispatcher: Dispatcher) -> None:
        self._skies = skies
        self._associator = associator
        self._dispatcher = dispatcher
        self._begun: deque[Draft] = deque()
        self._enough = 2 * dispatcher.workers.count  # jobs, and drafts

        scenario = dispatcher.scenario
        planning = scenario.planning
        needs_last_plan = dispatcher.is_stable or scenario.beams.max_beams is not None or planning.replan == "on-change"
        may_skip_slots = planning.latency_s > 0 and not planning.hold
        self._is_on = (
            dispatcher.workers.parallel and dispatcher.solver.portable and not needs_last_plan and not may_skip_slots
        )

    def _begin(self, draft: Draft, last: Decision) -> None:
        self._begun.append(draft)
        if draft.waiting:
            self._dispatcher.begin(draft, len(draft.waiting), last, alone=False)

    def draft(self, request: Request, sky: Sky, association: Ints, last: Decision) -> Draft:
        """The draft for this request. Where that pays, its jobs and those of the next requests are under way."""
        begun = self._begun
        if begun and (begun[0].slots != request.slots or begun[0].association is not association):
            begun.clear()

        following = list(islice(_following(request), self._enough)) if self._is_on else []
        if not begun:
            draft = Draft(request.slots, sky, association)
            if not following:
                return draft
            self._begin(draft, last)

        for slots in following[len(begun) - 1 :]:
            if len(begun) > 1 and sum(len(draft.tasks) for draft in begun) > self._enough:
                break
            later_sky = self._skies.of_slots(slots)
            later_association = self._associator.associate(later_sky, before=begun[-1].association)
            self._begin(Draft(slots, later_sky, later_association), last)
        return begun.popleft()
