"""The step "judge": when a slot ends, the plans that were in force meet the geometry as it really was."""

from dataclasses import dataclass
from functools import cached_property

from leobp.judging.beams import Assignments, SlotBeams
from leobp.judging.user_states import Moves, UserStates
from leobp.judging.verdict import Verdict, check_plans
from leobp.runtime.arrays import Bools
from leobp.world.world import World


@dataclass(frozen=True)
class JudgedSlot:
    """Of one solver."""

    world: World
    verdict: Verdict
    users: UserStates
    before: UserStates  # in its last slot with users in view, whenever that was

    @property
    def slot(self) -> int:
        return self.users.slot

    @property
    def beams(self) -> SlotBeams:
        return self.verdict.beams

    @cached_property
    def moves(self) -> Moves:
        return self.users.moves_since(self.before)


def judge(world: World, slot: int, rows: Assignments, until_s: float, in_view: Bools, before: UserStates) -> JudgedSlot:
    """`until_s` is the slot's end, or the time at which the next plan took over."""
    verdict = check_plans(world, rows, world.start_s(slot), until_s)
    users = UserStates.of(world, slot, rows, verdict.served, in_view)
    return JudgedSlot(world, verdict, users, before)
