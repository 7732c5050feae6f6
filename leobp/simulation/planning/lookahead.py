"""Keeping the workers busy: the next slots are begun early, where their plans need not wait for the last one."""

from collections import deque
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain, islice

from leobp.association.policies import Associator
from leobp.placement.planning.decision import Decision, Request
from leobp.runtime.arrays import Ints
from leobp.simulation.planning.dispatch import Dispatcher
from leobp.simulation.planning.draft import Draft
from leobp.world.visibility import Visibility, VisibilityCache


def _following(request: Request) -> Iterator[range]:
    """Yield the slots of the requests that will come after this one."""
    rest = range(request.slots.stop, request.stretch.stop)
    length = len(request.slots)
    return (rest[first : first + length] for first in range(0, len(rest), length))


class Lookahead:
    """The lookahead begins drafts on the guess that every user will get a beam, and drops them if it was wrong."""

    def __init__(self, visibility_cache: VisibilityCache, associator: Associator, dispatcher: Dispatcher) -> None:
        self._visibility_cache = visibility_cache
        self._associator = associator
        self._dispatcher = dispatcher
        self._begun: deque[Draft] = deque()
        self._enough = 2 * dispatcher.workers.count  # jobs, and drafts

        planning = dispatcher.scenario.planning
        may_skip_slots = planning.latency_s > 0 and not planning.hold
        can_run_beside = dispatcher.workers.parallel and dispatcher.solver.portable
        self._pays = can_run_beside and not dispatcher.needs_last_plan and not may_skip_slots

    @property
    def _is_on(self) -> bool:
        return self._pays and self._associator.can_look_ahead

    def _begin(self, draft: Draft, last: Decision) -> None:
        self._begun.append(draft)
        if draft.waiting:
            self._dispatcher.begin(draft, len(draft.waiting), last, alone=False)

    def _top_up(self, coming: Iterable[range], last: Decision, before: Ints, least: int) -> None:
        """Begin the coming drafts: so many at least, and more while the workers have few jobs."""
        begun = self._begun
        for slots in islice(coming, len(begun), 1 + self._enough):
            if len(begun) >= least and sum(len(draft.tasks) for draft in begun) > self._enough:
                return
            visibility = self._visibility_cache.of_slots(slots)
            association = self._associator.associate(
                visibility, slots.start, before=begun[-1].association if begun else before
            )
            self._begin(self._dispatcher.draft(slots, visibility, association), last)

    def _was_guessed_right(self, request: Request, association: Ints) -> bool:
        first = self._begun[0]
        return first.slots == request.slots and first.association is association

    def draft(self, request: Request, visibility: Visibility, association: Ints, last: Decision) -> Draft:
        """Return the draft for this request. Where that pays, submit its jobs and those of the next requests."""
        self._dispatcher.workers.meanwhile.pop(self, None)
        if self._begun and not self._was_guessed_right(request, association):
            self._begun.clear()

        if not self._begun or not self._is_on:
            draft = self._dispatcher.draft(request.slots, visibility, association)
            if not self._is_on or request.slots.stop == request.stretch.stop:
                return draft
            self._begin(draft, last)

        self._top_up(chain([request.slots], _following(request)), last, association, least=2)
        return self._begun.popleft()

    def go_on(self, request: Request, last: Decision) -> None:
        """Begin the drafts after a decided request, so that the workers have jobs while its slot is evaluated."""
        if not self._is_on:
            return
        self._top_up(_following(request), last, last.server, least=1)

        # One more draft goes behind the jobs for this slot's radio, and so fills the time in which that is evaluated.
        if request.slots.stop < request.stretch.stop:
            one_more = partial(self._top_up, _following(request), last, last.server, least=2)
            self._dispatcher.workers.meanwhile[self] = one_more
