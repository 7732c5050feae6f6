"""What an association chooses from, and the check of what it chose."""

from datetime import datetime
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from leobp.engine.slot import Slot
from leobp.runtime.arrays import NONE, Ints
from leobp.runtime.returned import one_for_each_user
from leobp.world.geometry.earth import geodetic
from leobp.world.geometry.sight import pairs_of
from leobp.world.visibility import Visibility


class View:
    """Which users see which satellites, when a slot's plan is asked for. Its frames are built when they are read.

    An association returns a row of `satellites` for each row of `users`, or -1 for none.

    Attributes:
        slot: The number of the slot.
        previous: The last `Slot` that has ended, or None.
    """

    def __init__(self, visibility: Visibility, slot: int, before: Ints, previous: Slot | None) -> None:
        """`before` is the satellite that served each user under the last plan."""
        self.slot = slot
        self.previous = previous
        self._visibility = visibility
        self._before = before

    def __repr__(self) -> str:
        return (
            f"<View of slot {self.slot}: {len(self._before):,} users, {len(self._visibility.satellites):,} satellites>"
        )

    def _of(self, visibility: Visibility) -> "View":
        """Return the same view with only some of its satellites."""
        return self if visibility is self._visibility else View(visibility, self.slot, self._before, self.previous)

    def _rows_of(self, satellites: Ints) -> Ints:
        return self._visibility.rows_of(satellites)

    @property
    def time(self) -> datetime:
        """The slot's first instant, in UTC."""
        world = self._visibility.world
        return world.instant(world.slot_us(self.slot))

    @cached_property
    def users(self) -> pd.DataFrame:
        """A row for every user of the run, in the same order in every slot.

        The columns are `id`, `demand_mbps` (NaN for none), `lat_deg` and `lon_deg` (NaN while a moving user is
        absent), and `satellite`: the row of the user's last satellite if that is still in its view, and else -1.
        """
        visibility = self._visibility
        users = visibility.world.users
        demand_mbps = users.demand_mbps(visibility.start_s)
        lat_deg, lon_deg, _ = geodetic(users.at(visibility.start_s).xyz_km)
        columns = {
            "id": users.ids,
            "demand_mbps": np.nan if demand_mbps is None else demand_mbps,
            "lat_deg": lat_deg,
            "lon_deg": lon_deg,
            "satellite": visibility.rows_of(visibility.still_seen(self._before)),
        }
        return pd.DataFrame(columns, copy=True)

    @cached_property
    def satellites(self) -> pd.DataFrame:
        """A row for each satellite that is up: `id`, `name`, `lat_deg`, `lon_deg` and `alt_km`."""
        fleet = self._visibility.world.fleet
        up = self._visibility.satellites.tolist()
        lat_deg, lon_deg, alt_km = geodetic(self._visibility.sight.satellites_km[:, 0])
        names = {"id": [fleet.ids[each] for each in up], "name": [fleet.names[each] for each in up]}
        return pd.DataFrame(names | {"lat_deg": lat_deg, "lon_deg": lon_deg, "alt_km": alt_km})

    @cached_property
    def visible(self) -> pd.DataFrame:
        """A row for each pair that may be chosen: `user` and `satellite` as row numbers, `elevation_deg`, `range_km`.

        Under `planning.hold`, a pair must stay in view through the slot, and its elevation is the lowest in that time.
        """
        lines = self._visibility.sight
        pairs = pairs_of(lines, np.arange(len(self._before)))
        user = pairs.user
        columns = {
            "user": user,
            "satellite": pairs.row,
            "elevation_deg": np.degrees(np.arcsin(np.minimum(pairs.sine, 1))),
            "range_km": np.linalg.norm(lines.satellites_km[pairs.row, 0] - lines.users.xyz_km[0, user], axis=1),
        }
        return pd.DataFrame(columns)


def chosen_satellites(view: View, chosen: Any) -> Ints:
    """Return each user's satellite, from the rows that an association chose.

    It raises `ValueError` for a choice that cannot be, with a text that goes on from "It".
    """
    visibility = view._visibility
    users = len(view._before)
    wanted = f"a row of view.satellites, or -1, for each of the {users:,} rows of view.users"
    rows = one_for_each_user(chosen, users, wanted, visibility.world.users.ids)

    is_unknown = (rows < NONE) | (rows >= len(visibility.satellites))
    if is_unknown.any():
        raise ValueError(f"gave the row {rows[is_unknown][0]}, but view.satellites has {len(visibility.satellites):,}")

    satellite = visibility.satellites_in(rows)
    unseen = np.flatnonzero(visibility.still_seen(satellite) != satellite)
    if len(unseen):
        world = visibility.world
        raise ValueError(
            f"gave user {world.users.ids[unseen[0]]} the satellite {world.fleet.ids[satellite[unseen[0]]]}, which is "
            "out of its view. Choose among the pairs of view.visible"
        )
    return satellite
