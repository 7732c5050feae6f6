"""The stage "route": the traffic finds its path from the gateways, and each user gets at most what arrives."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from leobp.backhaul.antennas import Link
from leobp.backhaul.checker import traffic_faults
from leobp.backhaul.routing import Bottleneck, route
from leobp.backhaul.topology import Backhaul, to_be_connected
from leobp.backhaul.traffic import LIGHT_KM_PER_MS, Traffic
from leobp.engine.causes import BACKHAUL
from leobp.engine.columns import Columns
from leobp.engine.slot import Delivery, Slot
from leobp.engine.stage import Event, InvalidDecisionError, Recorded, Stage
from leobp.engine.sums import Sums
from leobp.placement.slot_beams import CheckedPlans
from leobp.radio.evaluator import equal_shares
from leobp.radio.slot_links import rounded_up
from leobp.runtime.arrays import NONE, Floats
from leobp.world.world import World

COLUMNS = Columns()
COLUMNS.table("backhaul", "With gateways, a row for each feeder link and crosslink that is in use.")
column = COLUMNS.column

_NEARLY = 1 - 1e-7  # the last digits of the routing must not make a shortage
_TOKEN_MBPS = 1e-3  # what a user without a demand asks of the backhaul, if there is no radio: only a path


class Feeders(NamedTuple):
    """The feeder links in use, which the next slot keeps if it can."""

    links: list[Link]


class Capped(NamedTuple):
    """What the users get from the backhaul, before any later stage."""

    delivery: Delivery


@dataclass(frozen=True)
class Allocation:
    """The backhaul's decision. Its arrays have an entry for each satellite of the fleet."""

    before: Delivery  # what the users would get from an unlimited backhaul
    asked_mbps: Floats
    traffic: Traffic
    bound_mbps: float  # for any choice of feeder links
    bottleneck: Bottleneck | None = None

    @cached_property
    def arriving_mbps(self) -> Floats:
        kept_mbps = self.traffic.kept_mbps(len(self.asked_mbps)).clip(0)
        return np.where(kept_mbps >= _NEARLY * self.asked_mbps, self.asked_mbps, kept_mbps)

    @cached_property
    def delays_ms(self) -> Floats:
        return self.traffic.delays_ms(len(self.asked_mbps))


def recorded_traffic(world: World, rows: Mapping[str, Any]) -> Traffic:
    """Return the traffic of some rows of backhaul.parquet. A name that the run does not have is NONE."""
    gateway_named = {name: gateway for gateway, name in enumerate(world[Backhaul].gateways.names)}
    names = list(rows["source"])
    is_feeder = np.asarray(rows["kind"], object) == "feeder"

    as_gateway = np.array([gateway_named.get(name, NONE) for name in names], np.int64)
    source = np.where(is_feeder, as_gateway, world.satellites_named(names))
    amounts = (np.asarray(rows[name], float) for name in ("range_km", "capacity_mbps", "mbps"))
    return Traffic(is_feeder, source, world.satellites_named(list(rows["target"])), *amounts)


def _asked_mbps(slot: Slot) -> Floats:
    """Return what each satellite of the fleet would deliver if the backhaul were unlimited."""
    delivery = slot.delivery
    mbps = delivery.mbps[delivery.order]
    if not delivery.by_link:
        mbps = np.where(mbps > 0, mbps, _TOKEN_MBPS)
    return np.bincount(slot.coverage.satellite[delivery.order], mbps, len(slot.world.fleet.ids)).astype(float)


def _capped_links(slot: Slot, allocation: Allocation) -> Delivery:
    """Share what reaches a satellite equally among its links, as users share a beam."""
    before = allocation.before
    satellite = slot.coverage.satellite[before.order]
    link_mbps = before.mbps[before.order]
    shared_mbps = equal_shares(satellite, link_mbps, allocation.arriving_mbps)
    is_cut = (allocation.arriving_mbps < allocation.asked_mbps)[satellite] & (shared_mbps < link_mbps)

    mbps = before.mbps.copy()
    cause = before.cause.copy()
    mbps[before.order[is_cut]] = shared_mbps[is_cut]
    cause[before.order[is_cut]] = BACKHAUL
    return replace(before, mbps=mbps, cause=cause)


def _capped_beams(slot: Slot, traffic: Traffic) -> Delivery:
    """Without a radio, a satellite with no path serves nobody, and the users of any other share what reaches it."""
    before = slot.delivery
    satellite = slot.coverage.satellite
    satellites = len(slot.world.fleet.ids)
    is_cut_off = (before.beam >= 0) & ~traffic.reaches(satellites)[satellite]
    mbps = np.where(is_cut_off, 0.0, before.mbps)
    cause = np.where(is_cut_off, BACKHAUL, before.cause)

    asking = np.flatnonzero(mbps > 0)
    shared_mbps = equal_shares(satellite[asking], mbps[asking], traffic.kept_mbps(satellites).clip(0))
    is_short = shared_mbps < _NEARLY * mbps[asking]
    mbps[asking[is_short]] = shared_mbps[is_short]
    cause[asking[is_short]] = BACKHAUL
    return replace(before, served=before.served & ~is_cut_off, mbps=mbps, cause=cause)


def _last_feeders(slot: Slot) -> Feeders | None:
    return slot.follows.get(Feeders) if slot.follows else None


class Route(Stage[Allocation]):
    """It routes the traffic, and caps each user's rate at what reaches its satellite."""

    columns = COLUMNS
    search_event_kinds = ("bottleneck",)

    @classmethod
    def is_on(cls, world: World) -> bool:
        return world.get(Backhaul) is not None

    def decide(self, slot: Slot) -> Allocation:
        network = self.world[Backhaul].network(slot.start_s)
        asked_mbps = _asked_mbps(slot)
        last = _last_feeders(slot)
        must_connect = to_be_connected(self.world, slot.coverage.satellite, slot.start_s)
        return Allocation(
            slot.delivery, asked_mbps, *route(network, asked_mbps, last.links if last else [], must_connect)
        )

    def load(self, slot: Slot, recorded: Recorded) -> Allocation:
        rows = recorded["backhaul"]
        traffic = recorded_traffic(self.world, rows)
        if np.any((traffic.source < 0) | (traffic.target < 0)) or not set(rows["kind"]) <= {"feeder", "crosslink"}:
            raise InvalidDecisionError(["backhaul.parquet has a kind, gateway or satellite that the run does not have"])

        # A slot in which nobody sees a satellite has no totals, and carries nothing.
        bound_mbps = float(np.sum(recorded["totals"]["backhaul_bound_mbps"]))
        return Allocation(slot.delivery, _asked_mbps(slot), traffic, bound_mbps)

    def check(self, slot: Slot, decision: Allocation) -> Iterator[str]:
        backhaul = self.world[Backhaul]
        at_km = backhaul.satellites_km(slot.start_s)
        known_mbps = decision.asked_mbps if slot.has_rates else None
        faults = traffic_faults(
            decision.traffic, backhaul.gateways, at_km, backhaul.settings, backhaul.crosslinks, known_mbps
        )
        yield from (f"the backhaul has {fault}" for fault in faults)

        if slot.has_rates and not decision.bound_mbps >= decision.arriving_mbps.sum() * (1 - 1e-6) - 1e-5:
            yield "backhaul_bound_mbps is below what the backhaul carries"

    def evaluate(self, slot: Slot, decision: Allocation) -> None:
        slot.add(decision)
        slot.add(Feeders(decision.traffic.feeder_links), carried=True)
        slot.deliver(_capped_links(slot, decision) if slot.delivery.by_link else _capped_beams(slot, decision.traffic))
        slot.add(Capped(slot.delivery))

    def restore(self, slot: Slot, recorded: Recorded) -> None:
        if not slot.delivery.by_link:  # the recorded rates of links are capped already
            slot.deliver(_capped_beams(slot, recorded_traffic(self.world, recorded["backhaul"])))

    def events(self, slot: Slot) -> Iterator[Event]:
        if bottleneck := slot[Allocation].bottleneck:
            detail = bottleneck.text(self.world[Backhaul].gateways.names, self.world.fleet.ids)
            yield Event(self.world.slot_us(slot.slot), "bottleneck", None, detail)


STAGES = [Route]


# backhaul.parquet


@column("backhaul", "str")
def kind(slot: Slot) -> Any:
    """`feeder` or `crosslink`."""
    return np.where(slot[Allocation].traffic.is_feeder, "feeder", "crosslink").tolist()


@column("backhaul", "str")
def source(slot: Slot) -> list[str]:
    """The gateway of a feeder link, or the satellite that sends on a crosslink."""
    traffic = slot[Allocation].traffic
    gateways = slot.world[Backhaul].gateways.names
    sources = zip(traffic.is_feeder.tolist(), traffic.source.tolist(), strict=True)
    return [gateways[index] if is_feeder else slot.world.fleet.ids[index] for is_feeder, index in sources]


@column("backhaul", "str")
def target(slot: Slot) -> list[str]:
    """The satellite that receives."""
    return [slot.world.fleet.ids[index] for index in slot[Allocation].traffic.target.tolist()]


@column("backhaul", "float64")
def range_km(slot: Slot) -> Floats:
    """The link's length."""
    return slot[Allocation].traffic.range_km


@column("backhaul", "float64")
def capacity_mbps(slot: Slot) -> Floats:
    """What the link can carry."""
    return slot[Allocation].traffic.capacity_mbps


@column("backhaul", "float64", name="mbps")
def carried_mbps(slot: Slot) -> Floats | None:
    """What it carries. It is null without a radio and without demands."""
    return slot[Allocation].traffic.mbps if slot.has_rates else None


# The other tables


def _delays_ms(slot: Slot, users: Any) -> Floats:
    """Return the one-way delay from the gateways to these users, who must have a satellite."""
    beams = slot[CheckedPlans].beams
    satellite = slot.coverage.satellite[users]
    satellite_km = beams.satellite_km[np.searchsorted(beams.satellites, satellite)]
    range_km = np.linalg.norm(satellite_km - slot.world.users.at(slot.start_s).xyz_km[users], axis=1)
    delays_ms: Floats = slot[Allocation].delays_ms[satellite] + range_km / LIGHT_KM_PER_MS
    return delays_ms


@column("links", "float64", name="delay_ms")
def delay_of_link(slot: Slot) -> Floats:
    """With gateways, the one-way delay from them at the speed of light, as a mean over the satellite's paths."""
    checked = slot[CheckedPlans]
    return _delays_ms(slot, checked.beams.rows.user[checked.served])


@column("totals", "float64", decimals=6)
def delay_ms(slot: Slot) -> float | None:
    """With a radio, the mean of that delay over the users who get traffic."""
    delivery = slot.delivery
    linked = delivery.order[delivery.mbps[delivery.order] > 0]
    return float(_delays_ms(slot, linked).mean()) if delivery.by_link and len(linked) else None


@column("slots", "float64", decimals=6)
def backhaul_asked_mbps(slot: Slot) -> Floats | None:
    """What the satellite would deliver if the backhaul were unlimited."""
    return slot[Allocation].asked_mbps[slot[CheckedPlans].beams.satellites] if slot.has_rates else None


@column("totals", "float64")
def backhaul_bound_mbps(slot: Slot) -> float | None:
    """No choice of feeder links carries more of what the satellites ask for."""
    return float(rounded_up(np.array(slot[Allocation].bound_mbps))) if slot.has_rates else None


@column("totals", "Int64", name="feeder_changes")
def new_feeders(slot: Slot) -> int:
    """The feeder links that the slot before did not have."""
    now = slot[Feeders]
    return (Counter(now.links) - Counter((_last_feeders(slot) or now).links)).total()


@column("totals", "float64")
def unmet_by_backhaul_mbps(slot: Slot) -> float | None:
    """The demand that the satellites would deliver, and that does not reach them."""
    allocation = slot[Allocation]
    if not slot.delivery.by_link:
        return round(float(np.sum(allocation.asked_mbps - allocation.arriving_mbps)), 6) if slot.has_rates else None

    users = allocation.before.order
    lost_mbps = allocation.before.mbps[users] - slot[Capped].delivery.mbps[users]
    return float(lost_mbps[np.isfinite(slot.world.asked_mbps(slot.start_s)[users])].sum().round(6))


# The summary


@COLUMNS.figure(form=".1%", is_cost=True)
def unmet_by_backhaul(sums: Sums) -> Any:
    """The demand that the backhaul leaves unmet, of the demand of the users who see a satellite."""
    applies = sums.has("feeder_changes") or sums.has("delivered_mbps")
    return sums.share_of_demand_in_view(sums.integral("unmet_by_backhaul_mbps")) if applies else None


@COLUMNS.figure(name="backhaul_bound_mbps")
def mean_bound_mbps(sums: Sums) -> Any:
    """The backhaul's bound, as a mean over the time in which some user sees a satellite."""
    return sums.mean("backhaul_bound_mbps") if sums.has("feeder_changes") else None


@COLUMNS.figure(is_cost=True)
def feeder_changes(sums: Sums) -> Any:
    """How often an antenna turns to another satellite."""
    return sums.of_slots("feeder_changes", "sum").astype("Int64") if sums.has("feeder_changes") else None


@COLUMNS.figure(name="delay_ms", label="delay (ms)", form=".1f", rank=9, is_cost=True)
def mean_delay_ms(sums: Sums) -> Any:
    """The one-way delay from the gateways, as a mean over the user-seconds with traffic."""
    if not sums.has("feeder_changes"):
        return None
    return sums.integral(sums["delay_ms"] * sums["linked_users"]) / sums.integral("linked_users")
