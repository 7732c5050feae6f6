"""How each user fares in each recorded slot: its rate, and what holds it back."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from leobp.common.arrays import NONE, Bools, Floats, Ints
from leobp.common.errors import InputError
from leobp.judging.user_states import UserStates
from leobp.radio.causes import BACKHAUL, CAUSES
from leobp.results.folder import Folder, RecordedPlan
from leobp.results.replay import user_states

# The radio's causes, and then the reasons for having no link at all.
LIMITS = (*CAUSES, "no beam", "dropped", "no satellite")
NO_BEAM, DROPPED, NO_SATELLITE = range(len(CAUSES), len(LIMITS))


class Moment(NamedTuple):
    """Of one solver and slot. Each array has an entry for every user."""

    plan: RecordedPlan
    users: UserStates
    limit: Ints  # a place in LIMITS, or NONE for a user who gets all that it asks for
    is_out: Bools  # it has no beam or, with a radio, asks for traffic and gets none
    mbps: Floats | None  # None without a radio


class _InStep:
    """A Parquet table that is read along with the plans."""

    def __init__(self, folder: Folder, table: str) -> None:
        self._parts = folder.slot_by_slot(table)
        self._part = next(self._parts, None)

    def rows_of(self, plan: RecordedPlan, *columns: str) -> pa.Table | None:
        while self._part is not None and self._part["slot"][0].as_py() < plan.slot:
            self._part = next(self._parts, None)
        if self._part is None or self._part["slot"][0].as_py() > plan.slot:
            return None
        return self._part.select(columns).filter(pc.equal(self._part["solver"], plan.solver))


def _without_a_link(users: UserStates) -> Ints:
    return np.select([users.served, users.dropped, users.in_view], [NONE, DROPPED, NO_BEAM], NO_SATELLITE)


def _with_links(folder: Folder, plan: RecordedPlan, users: UserStates, links: _InStep) -> Moment:
    # The links are listed in the order of the assignments that are served.
    linked = plan.rows.user[plan.served]
    rows = links.rows_of(plan, "delivered_mbps", "limited_by")
    if len(linked) != (0 if rows is None else len(rows)):
        raise InputError(f"links.parquet in {folder.path} does not fit slot {plan.slot}; copy the run folder again.")

    limit = _without_a_link(users)
    mbps = np.zeros(len(limit))
    if rows is not None:
        mbps[linked] = rows["delivered_mbps"].to_numpy()
        limit[linked] = pc.fill_null(pc.index_in(rows["limited_by"], pa.array(CAUSES)), NONE).to_numpy()
    return Moment(plan, users, limit, is_out=(mbps == 0) & (limit != NONE), mbps=mbps)


def _with_beams(folder: Folder, plan: RecordedPlan, users: UserStates, backhaul: _InStep | None) -> Moment:
    limit = _without_a_link(users)
    if backhaul is not None:
        rows = backhaul.rows_of(plan, "target")
        connected = folder.world.satellites_named([] if rows is None else rows["target"].to_pylist())
        limit[(users.beam >= 0) & ~np.isin(users.satellite, connected)] = BACKHAUL
    return Moment(plan, users, limit, is_out=~users.served, mbps=None)


def moments(folder: Folder) -> Iterator[Moment]:
    """In the order of the slots. In a slot that is left out, nobody sees a satellite."""
    links = _InStep(folder, "links") if folder.has_radio else None
    backhaul = _InStep(folder, "backhaul") if folder.has_gateways and not links else None
    for plan, users in user_states(folder):
        yield _with_links(folder, plan, users, links) if links else _with_beams(folder, plan, users, backhaul)
