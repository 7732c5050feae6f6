"""What every user asks for and gets in a slot, and why the two differ."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from leobp.account.causes import BACKHAUL, DROPPED, GSO_ARC, NO_BEAM, NO_SATELLITE, SIGNAL, WEATHER
from leobp.account.holding import shares_in_view
from leobp.backhaul.traffic import Traffic
from leobp.judging.user_states import UserStates
from leobp.radio.causes import MET
from leobp.radio.evaluator import equal_shares
from leobp.radio.propagation import axis_snr_db, carrier_mbps
from leobp.runtime.arrays import NONE, Bools, Floats, Ints
from leobp.world.visibility import see
from leobp.world.world import World, microseconds

_NEARLY = 1 - 1e-7  # the last digits of the routing must not make a shortage


@dataclass(frozen=True)
class Service:
    """One solver's account of a slot, or of several in a row in which nothing changes.

    A slot counts as it is at its first instant. Each array has an entry for every user of the run.
    """

    world: World
    slots: range
    users: UserStates
    delivered_mbps: Floats
    cause: Ints  # an index into CAUSES; NONE for a user who lacks nothing, or is absent

    @property
    def start_s(self) -> float:
        return self.world.start_s(self.slots.start)

    @property
    def end_s(self) -> float:
        return self.world.start_s(self.slots.stop)

    @property
    def seconds(self) -> float:
        return (self.world.slot_us(self.slots.stop) - self.world.slot_us(self.slots.start)) / 1e6

    @cached_property
    def has_demand(self) -> Bools:
        """Whether each user is present and states a demand. With a radio, the others take all that they can get."""
        return self.users.present & np.isfinite(self.world.asked_mbps(self.start_s))

    @cached_property
    def demand_mbps(self) -> Floats:
        """Each user's demand, and 0 where it has none."""
        return np.where(self.has_demand, self.world.asked_mbps(self.start_s), 0.0)

    @property
    def unmet_mbps(self) -> Floats:
        """The part of each user's demand that it does not get."""
        return np.where(self.cause == NONE, 0.0, np.maximum(self.demand_mbps - self.delivered_mbps, 0))

    @cached_property
    def is_out(self) -> Bools:
        """Whether each user is present and has no service.

        Service means a valid beam. With a radio it also means traffic, unless the user asks for none.
        """
        if self.world.radio is None:
            return self.users.present & ~self.users.served
        is_out: Bools = (self.cause != NONE) & (self.delivered_mbps == 0)
        return is_out

    @cached_property
    def held_share(self) -> Floats:
        """The share of the slot for which each user's service lasts, if it stays on its satellite throughout."""
        served = np.flatnonzero(self.users.present & ~self.is_out)
        share = np.zeros(len(self.cause))
        share[served] = shares_in_view(self.world, served, self.users.satellite[served], self.start_s, self.end_s)
        return share


class Deliveries(NamedTuple):
    """What the radio gives the users who have a valid beam."""

    user: Ints
    mbps: Floats
    cause: Ints  # an index into the radio's CAUSES, or MET


def _hidden_by_the_arc(world: World, users: UserStates) -> Bools:
    """Return whether each user sees no satellite only because of `beams.gso_avoidance_deg`."""
    is_unseen = users.present & ~users.in_view
    if not world.beams.gso_avoidance_deg or not is_unseen.any():
        return np.zeros(len(is_unseen), bool)

    without_avoidance = replace(world, beams=world.beams.model_copy(update={"gso_avoidance_deg": 0}))
    time_s = world.start_s(users.slot)
    return is_unseen & see(without_avoidance, np.arange(len(world.fleet.ids)), time_s, time_s).in_view


def _causes_before_the_link(world: World, users: UserStates) -> Ints:
    """Return why each user has no valid beam, or NONE. The first rule that holds decides."""
    rules = {
        NONE: users.served | ~users.present,
        DROPPED: users.dropped,
        NO_BEAM: users.in_view,
        GSO_ARC: _hidden_by_the_arc(world, users),
    }
    return np.select(list(rules.values()), list(rules), NO_SATELLITE)


def _faded(world: World, users: UserStates, weak: Ints, delivered_mbps: Floats) -> Ints:
    """Return those of the users with a weak signal whose link would not be weak under a clear sky."""
    radio = world.radio
    assert radio is not None
    time_s = world.start_s(users.slot)
    satellites_km = world.fleet.positions_each(users.satellite[weak], np.full(len(weak), time_s))
    range_km = np.linalg.norm(satellites_km - world.users.at(time_s).xyz_km[weak], axis=1)
    clear_bits = carrier_mbps(radio, axis_snr_db(radio, range_km)) / radio.symbols_mbaud

    # The radio calls a link weak if it does not close, or carries under one bit per symbol.
    would_close = (delivered_mbps[weak] == 0) & (clear_bits > 0)
    faded: Ints = weak[would_close | (clear_bits >= 1)]
    return faded


def service_by_link(world: World, users: UserStates, deliveries: Deliveries) -> Service:
    """Draw up the account of a slot of a run with a radio."""
    delivered_mbps = np.zeros(len(users.present))
    delivered_mbps[deliveries.user] = deliveries.mbps

    cause = _causes_before_the_link(world, users)
    cause[deliveries.user] = np.where(deliveries.cause == MET, NONE, deliveries.cause)
    weak = np.flatnonzero(cause == SIGNAL)
    if world.radio and world.radio.availability and len(weak):
        cause[_faded(world, users, weak, delivered_mbps)] = WEATHER
    return Service(world, range(users.slot, users.slot + 1), users, delivered_mbps, cause)


def service_by_beam(world: World, users: UserStates, backhaul: Traffic | None) -> Service:
    """Draw up the account of a slot of a run without a radio, in which a beam delivers all that reaches it."""
    asked_mbps = world.asked_mbps(world.start_s(users.slot))
    delivered_mbps = np.where(users.served & np.isfinite(asked_mbps), asked_mbps, 0.0)
    cause = _causes_before_the_link(world, users)

    if backhaul is not None:
        satellites = len(world.fleet.ids)
        is_cut_off = (users.beam >= 0) & ~backhaul.reaches(satellites)[users.satellite]
        cause[is_cut_off] = BACKHAUL

        # The users of a satellite share what reaches it equally, as they do with a radio.
        asking = np.flatnonzero(delivered_mbps > 0)
        arriving_mbps = backhaul.kept_mbps(satellites).clip(0)
        shared_mbps = equal_shares(users.satellite[asking], delivered_mbps[asking], arriving_mbps)
        is_short = shared_mbps < _NEARLY * delivered_mbps[asking]
        delivered_mbps[asking[is_short]] = shared_mbps[is_short]
        cause[asking[is_short]] = BACKHAUL
    return Service(world, range(users.slot, users.slot + 1), users, delivered_mbps, cause)


def _steady_periods(world: World, slots: range) -> list[range]:
    """Cut a range of slots wherever a user may come, go or change its demand."""
    changes_s = world.users.changes_s(world.start_s(slots.start), world.start_s(slots.stop))
    slot_before = np.floor(changes_s * 1e6 / microseconds(world.slot_s)).astype(np.int64)

    # A change that falls on a slot's first instant may show in that slot or in the next.
    cuts = np.concatenate([[slots.start, slots.stop], slot_before, slot_before + 1])
    cuts = np.unique(cuts.clip(slots.start, slots.stop))
    return [range(first, end) for first, end in pairwise(cuts.tolist())]


def service_between_passes(world: World, slots: range) -> Iterator[Service]:
    """Draw up the account of slots in which no satellite is up."""
    if not slots:
        return
    count = len(world.users.ids)
    for period in _steady_periods(world, slots):
        present = world.present(period.start)
        users = replace(UserStates.before_the_run(count), slot=period.start, present=present)
        yield Service(world, period, users, np.zeros(count), np.where(present, NO_SATELLITE, NONE))
