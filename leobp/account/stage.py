"""The last stage: it draws up the account of service, from which every figure of service is a sum."""

from typing import Any

import numpy as np

from leobp.account.service import Service
from leobp.engine.columns import Columns
from leobp.engine.slot import Slot
from leobp.engine.stage import Recorded, Stage
from leobp.engine.sums import Sums
from leobp.runtime.arrays import Floats, Ints

COLUMNS = Columns()
COLUMNS.table("account", "A row for each solver, time and cause. The rows cover the whole window and all users.")
column = COLUMNS.column
figure = COLUMNS.figure

_DECIMALS = 9


class Account(Stage[None]):
    columns = COLUMNS

    def evaluate(self, slot: Slot, decision: None) -> None:
        slot.add(Service(self.world, range(slot.slot, slot.slot + 1), slot.coverage, slot.delivery))

    def restore(self, slot: Slot, recorded: Recorded) -> None:
        self.evaluate(slot, None)


STAGES = [Account]


@column("account", "float64")
def seconds(slot: Slot) -> float:
    """The length of the time. Between passes, one row stands for many slots."""
    return slot[Service].seconds


@column("account", "cause")
def cause(slot: Slot) -> Ints:
    """Why these users get less than they ask for. It is empty for those who lack nothing."""
    return slot[Service].causes


@column("account", "int64")
def users(slot: Slot) -> Ints:
    """The present users with this cause."""
    return slot[Service].by_cause(slot.coverage.present).astype(np.int64)


@column("account", "int64")
def out_users(slot: Slot) -> Ints:
    """Those of them who have no service."""
    return slot[Service].by_cause(slot.delivery.is_out).astype(np.int64)


@column("account", "float64", decimals=_DECIMALS)
def held_users(slot: Slot) -> Floats:
    """Those with service, each counted by the share of the slot for which its satellite stays in view."""
    return slot[Service].by_cause(slot[Service].held_share)


@column("account", "float64", decimals=_DECIMALS)
def demand_mbps(slot: Slot) -> Floats | None:
    """What they ask for."""
    return slot[Service].by_cause(slot[Service].demand_mbps) if slot.world.has_demands else None


@column("account", "float64", decimals=_DECIMALS)
def unmet_mbps(slot: Slot) -> Floats | None:
    """The part of it that they do not get."""
    return slot[Service].by_cause(slot[Service].unmet_mbps) if slot.world.has_demands else None


@column("account", "float64", decimals=_DECIMALS)
def delivered_mbps(slot: Slot) -> Floats | None:
    """What they get."""
    return slot[Service].by_cause(slot.delivery.mbps) if slot.has_rates else None


@column("account", "float64", decimals=_DECIMALS)
def held_mbps(slot: Slot) -> Floats | None:
    """What they get, weighted as `held_users` is."""
    service = slot[Service]
    return service.by_cause(slot.delivery.mbps * service.held_share) if slot.has_rates else None


# The summary


def _mean_mbps(sums: Sums, name: str) -> Any:
    """Return an amount of the account as a mean over the whole window, or None in a run without rates."""
    if sums.account is None or sums.account["delivered_mbps"].isna().all():
        return None
    return sums.account[name] / sums.window.done_s


@figure(label="delivered (Mbit/s)", form=",.1f", rank=1)
def throughput_mbps(sums: Sums) -> Any:
    """The traffic that users get, as a mean over the whole window."""
    return _mean_mbps(sums, "delivered_mbps")


@figure()
def held_throughput_mbps(sums: Sums) -> Any:
    """The same if each plan had to last its slot."""
    return _mean_mbps(sums, "held_mbps")


@figure(label="demand (Mbit/s)", form=",.1f", rank=2)
def asked_mbps(sums: Sums) -> Any:
    """The demand of all present users, in view or not, as a mean over the whole window."""
    return _mean_mbps(sums, "demand_mbps")


@figure(label="demand met", form=".1%", rank=2)
def demand_met(sums: Sums) -> Any:
    """The share of that demand which is delivered."""
    if sums.account is None or asked_mbps(sums) is None:
        return None
    demand = sums.account["demand_mbps"]
    return 1 - sums.account["unmet_mbps"] / demand.where(demand > 0)


@figure(label="time with a link", form=".1%", rank=3)
def link_availability(sums: Sums) -> Any:
    """With a radio, the share of all user-seconds with traffic. A user who asks for none needs only a beam."""
    if not sums.has_links:
        return None
    if sums.account is None:
        return sums.integral("linked_users").fillna(0) / sums.window.present_user_s
    return 1 - sums.account["out_users"] / sums.account["users"]


@figure(label="if handovers wait for slots", form=".1%", rank=5)
def held_availability(sums: Sums) -> Any:
    """The share of all user-seconds with service if each plan had to last its slot."""
    return None if sums.account is None else sums.account["held_users"] / sums.account["users"]
