"""The columns and figures of the schedules and the links."""

from typing import Any

import numpy as np

from leobp.engine.causes import SIGNAL, WEATHER
from leobp.engine.columns import Column, Columns, Figure
from leobp.engine.slot import Slot
from leobp.engine.sums import Sums
from leobp.placement.slot_beams import CheckedPlans
from leobp.radio.causes import CAUSES
from leobp.radio.settings import Radio
from leobp.radio.slot_links import Lighting, LitCarriers, Reception
from leobp.runtime.arrays import Bools, Floats, Ints

OF_SCHEDULES = Columns()
OF_LINKS = Columns()
column = OF_LINKS.column
figure = OF_LINKS.figure

OF_SCHEDULES.table("schedule", "With a radio, a row for each lit carrier.")
OF_LINKS.table("links", "With a radio, a row for each user with a valid beam.")

_DECIBELS = 5e-3  # the tolerance of a level


# schedule.parquet


@OF_SCHEDULES.column("schedule", "satellite")
def satellite(slot: Slot) -> Ints:
    """The satellite that lights the carrier."""
    return slot[LitCarriers].satellite


@OF_SCHEDULES.column("schedule", "int64")
def beam(slot: Slot) -> Ints:
    """The number of the beam on that satellite."""
    return slot[LitCarriers].beam


@OF_SCHEDULES.column("schedule", "int64")
def hop(slot: Slot) -> Ints:
    """The hop of the frame, from 0."""
    return slot[LitCarriers].hop


@OF_SCHEDULES.column("schedule", "int64")
def channel(slot: Slot) -> Ints:
    """The channel, from 0."""
    return slot[LitCarriers].channel


@OF_SCHEDULES.column("schedule", "float64")
def power_w(slot: Slot) -> Floats:
    """The carrier's RF power."""
    lighting = slot[Lighting]
    return lighting.state.power_w[lighting.schedule.beam]


@OF_SCHEDULES.column("schedule", "float64")
def power_db(slot: Slot) -> Floats:
    """That power relative to the full one, which `radio.eirp_density_dbw_mhz` gives."""
    lighting = slot[Lighting]
    return lighting.state.power_db[lighting.schedule.beam]


# links.parquet


def _listed(slot: Slot, of_links: Any) -> Any:
    return of_links[slot[Reception].in_table_order]


@column("links", "user")
def user(slot: Slot) -> Any:
    """The user's id."""
    return _listed(slot, slot[Reception].user)


@column("links", "satellite", name="satellite")
def satellite_of_link(slot: Slot) -> Any:
    """The user's satellite."""
    return slot.coverage.satellite[user(slot)]


@column("links", "float64", tolerance=_DECIBELS)
def snr_db(slot: Slot) -> Any:
    """The C/N of one carrier, where the user stands in its beam."""
    return _listed(slot, slot[Reception].state.snr_db)


@column("links", "float64", tolerance=_DECIBELS)
def sinr_db(slot: Slot) -> Any:
    """The lowest C/(N+I) among the carriers of its beam, or null if the beam is never lit."""
    return _listed(slot, slot[Reception].downlink.links.sinr_db)


@column("links", "float64")
def peak_mbps(slot: Slot) -> Any:
    """What the user would get with its beam's carriers to itself."""
    return _listed(slot, slot[Reception].downlink.links.peak_mbps)


@column("links", "float64")
def airtime(slot: Slot) -> Any:
    """The share of its beam's carriers that the user takes."""
    reception = slot[Reception]
    links = reception.downlink.links
    mbps = slot.delivery.mbps[reception.user]
    is_held_back = mbps < links.delivered_mbps
    return _listed(slot, np.divide(mbps, links.peak_mbps, out=links.airtime.copy(), where=is_held_back))


@column("links", "float64")
def demand_mbps(slot: Slot) -> Any:
    """The user's demand, or null for one that takes all that it can get."""
    asked_mbps = slot[Reception].state.demand_mbps
    return _listed(slot, np.where(np.isinf(asked_mbps), np.nan, asked_mbps))


@column("links", "float64", name="delivered_mbps")
def delivered_to_user(slot: Slot) -> Any:
    """What the user gets, after the backhaul."""
    return slot.delivery.mbps[user(slot)]


@column("links", "cause")
def limited_by(slot: Slot) -> Any:
    """Why the user gets less than it asks for, or null. A fade counts as `signal` here."""
    cause = slot.delivery.cause[user(slot)]
    return np.where(cause == WEATHER, SIGNAL, cause)


# slots.csv and totals.csv


def _asks(slot: Slot) -> Bools:
    """Return whether each user of the run wants any traffic."""
    return slot.world.asked_mbps(slot.start_s) > 0


@column("slots", "float64", total="sum", decimals=6, drift=1e-3, over_time="mean")
def delivered_mbps(slot: Slot) -> Floats:
    """The traffic that users get."""
    reception = slot[Reception]
    satellites = len(reception.state.satellites_km)
    return np.bincount(reception.host, slot.delivery.mbps[reception.user], satellites).astype(float)


@column("slots", "float64", total="sum", decimals=3, drift=1e-3, over_time="mean")
def delivered_bound_mbps(slot: Slot) -> Floats:
    """No schedule of these beams that keeps to `radio.reuse_deg` delivers more."""
    return slot[Lighting].bound_mbps


@column("slots", "float64", total="sum", decimals=3, drift=1e-3)
def capacity_bound_mbps(slot: Slot) -> Floats:
    """No beams and no schedule deliver more to these users from their satellites."""
    return slot[Reception].capacity_bound_mbps


@column("slots", "Int64", total="sum")
def linked_users(slot: Slot) -> Ints:
    """The users who get any traffic."""
    reception = slot[Reception]
    has_traffic = slot.delivery.mbps[reception.user] > 0
    return np.bincount(reception.host[has_traffic], minlength=len(reception.state.satellites_km))


@column("slots", "Int64", drift=0)
def starved_users(slot: Slot) -> Ints:
    """The users who want traffic and get none."""
    beams = slot[CheckedPlans].beams
    return beams.rows_per_satellite(_asks(slot)[beams.rows.user] & beams.rows.is_first) - linked_users(slot)


@column("totals", "Int64", name="starved_users")
def all_starved_users(slot: Slot) -> int:
    """The sum over the satellites, and the dropped users who want traffic."""
    return int(starved_users(slot).sum() + np.sum(_asks(slot) & slot.coverage.dropped))


@column("slots", "float64", total="max", decimals=3, tolerance=_DECIBELS)
def pfd_dbw_m2_mhz(slot: Slot) -> Floats:
    """The highest power flux density on the ground, in 1 MHz."""
    return slot[Reception].downlink.flux.highest_db


@column("slots", "float64", total="min", decimals=3, tolerance=_DECIBELS)
def pfd_margin_db(slot: Slot) -> Floats:
    """The least margin to the limit of Article 21 on the ground. It is negative for a breach."""
    return slot[Reception].downlink.flux.margin_db


@column("slots", "float64", decimals=6)
def rf_power_w(slot: Slot) -> Floats:
    """The satellite's RF power in its busiest hop."""
    return slot[Reception].downlink.rf_power_w


@column("totals", "float64", name="rf_power_w")
def most_rf_power_w(slot: Slot) -> float:
    """The most of any satellite."""
    return float(rf_power_w(slot).round(6).max(initial=0))


def _declare_unmet(cause: str) -> None:
    """Declare the column and the figure of the demand that one cause leaves unmet."""
    name = f"unmet_by_{cause}"

    def in_a_slot(slot: Slot) -> float | None:
        radio = slot.world[Radio]
        key_of_cause = {"terminal": radio.terminal.max_mbps, "power": radio.power_w}
        can_apply = key_of_cause.get(cause, True) is not None
        return float(slot[Reception].unmet_mbps[CAUSES.index(cause)]) if can_apply else None

    def in_the_run(sums: Sums) -> Any:
        return sums.share_of_demand_in_view(sums.integral(f"{name}_mbps")) if sums.has("delivered_mbps") else None

    meaning = f"The demand of users with a beam that the cause `{cause}` leaves unmet"
    OF_LINKS.add(Column("totals", f"{name}_mbps", "float64", f"{meaning}.", in_a_slot))
    OF_LINKS.figures.append(Figure(name, f"{meaning}, of the demand in view.", in_the_run, form=".1%", is_cost=True))


for _cause in CAUSES:
    if _cause != "backhaul":  # which has a stage of its own
        _declare_unmet(_cause)


# The summary


@figure(form=".1%")
def delivered_share(sums: Sums) -> Any:
    """The share that is delivered, of the demand of the users who see a satellite."""
    if not sums.has("delivered_mbps"):
        return None
    met = sums.integral("delivered_mbps")
    if "served_mbps" in sums.rows:  # what users without a demand take must not hide the shortfall of those with one
        unmet = sum(sums.integral(f"unmet_by_{cause}_mbps").fillna(0) for cause in CAUSES)
        met = sums.integral("served_mbps") - unmet
    return sums.share_of_demand_in_view(met).clip(0, 1)


@figure(form=".1%", is_cost=True)
def starved_share(sums: Sums) -> Any:
    """The share in which users want traffic and get none, of the user-seconds with a satellite in view."""
    return sums.integral("starved_users") / sums.in_view_user_s if sums.has("delivered_mbps") else None


@figure(name="pfd_margin_db", label="margin to Article 21 (dB)", form=".1f", rank=8)
def least_margin_db(sums: Sums) -> Any:
    """The least margin to the limit of Article 21, in any slot."""
    return sums.of_slots("pfd_margin_db", "min") if sums.has("delivered_mbps") else None


@figure(name="rf_power_w", label="RF power (W)", form=",.1f", rank=10, is_cost=True)
def peak_rf_power_w(sums: Sums) -> Any:
    """The most RF power of any satellite in any hop."""
    return sums.of_slots("rf_power_w", "max") if sums.has("delivered_mbps") else None


@figure(name="pfd_dbw_m2_mhz", is_cost=True)
def highest_flux_db(sums: Sums) -> Any:
    """The highest power flux density on the ground, in any slot."""
    return sums.of_slots("pfd_dbw_m2_mhz", "max") if sums.has("delivered_mbps") else None


@figure(name="capacity_bound_mbps")
def mean_capacity_bound_mbps(sums: Sums) -> Any:
    """The bound for any beams and schedule, as a mean over the time in which some user sees a satellite."""
    return sums.mean("capacity_bound_mbps") if sums.has("delivered_mbps") else None
