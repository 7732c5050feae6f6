"""Each user's rate over all the time in which it is present. Without a link, its rate is 0."""

import math

import numpy as np
import pandas as pd

from leobp.account.service import Service
from leobp.engine.causes import CAUSES
from leobp.radio.settings import Radio
from leobp.runtime.arrays import NONE, Floats
from leobp.world.world import World

_WORST_SHARE = 0.05
_NO_TIME_S = 1e-7


def per(amount: Floats, time_s: Floats) -> Floats:
    """Divide each amount by its time, with NaN where that time is 0."""
    return amount / np.where(time_s > 0, time_s, np.nan)


class _Lowest:
    """This keeps each user's `count` lowest values, and forgets the others so that a long run fits into memory."""

    def __init__(self, count: int, users: int) -> None:
        self._count = count
        self._values = np.full((2 * count, users), np.inf)
        self._used = 0

    def add(self, values: Floats) -> None:
        if self._used == len(self._values):
            self._values.partition(self._count, axis=0)
            self._used = self._count
        self._values[self._used] = values
        self._used += 1

    def ascending(self) -> Floats:
        """Return the lowest values in ascending order, of shape (count, users)."""
        self._values.sort(axis=0)
        self._values[self._count :] = np.inf
        return self._values[: self._count]


class Rates:
    """This sums one solver's service into each user's rates and main limit."""

    def __init__(self, world: World, slots: int) -> None:
        users = len(world.users.ids)
        self._world = world
        self._megabits = np.zeros(users)
        self._at_zero_s = np.zeros(users)
        self._limited_s = np.zeros((len(CAUSES), users))
        self._met_s = np.zeros(users)
        self._has_demand = np.zeros(users, bool)

        # The rates above 0. The last slot is kept apart, since it may be short.
        self._lowest = _Lowest(math.ceil(_WORST_SHARE * slots) + 2, users)
        self._last_mbps = np.full(users, np.inf)
        self._last_s = 0.0

    def add(self, service: Service) -> None:
        present = service.coverage.present
        self._megabits += service.seconds * service.delivery.mbps
        self._at_zero_s += service.seconds * (present & (service.delivery.mbps == 0))
        self._met_s += service.seconds * (present & (service.delivery.cause == NONE))
        self._has_demand |= service.has_demand

        limited = np.flatnonzero(service.delivery.cause != NONE)
        self._limited_s[service.delivery.cause[limited], limited] += service.seconds

        above_zero = np.where(service.delivery.mbps > 0, service.delivery.mbps, np.inf)
        if service.slots.start == self._world.slots - 1:
            self._last_mbps = above_zero
            self._last_s = service.seconds
        else:
            self._lowest.add(above_zero)

    def _reached_but_for(self, spare_s: Floats, lowest: Floats) -> Floats:
        """Return the highest rate that each user falls short of for no more than so long.

        Its time at 0 is taken off.
        """

        def of_whole_slots(time_s: Floats) -> Floats:
            passed_over = np.floor((time_s + _NO_TIME_S) / self._world.slot_s).astype(np.int64)
            mbps: Floats = lowest[passed_over.clip(0, len(lowest) - 1), np.arange(len(time_s))]
            return np.where(passed_over < 0, 0.0, mbps)

        # Either the last slot is not among those that fall short, or it uses up some of the time.
        up_to_the_last = np.minimum(of_whole_slots(spare_s), self._last_mbps)
        percentile: Floats = np.maximum(up_to_the_last, of_whole_slots(spare_s - self._last_s))
        return percentile

    def frame(self, present_s: Floats) -> pd.DataFrame:
        lowest = self._lowest.ascending()
        fifth_mbps = self._reached_but_for(_WORST_SHARE * present_s - self._at_zero_s, lowest)
        least_mbps = np.where(self._at_zero_s > 0, 0.0, np.minimum(lowest[0], self._last_mbps))
        main_limit = np.where(self._limited_s.any(axis=0), self._limited_s.argmax(axis=0), NONE)

        # Without a radio, nothing says what a user without a demand gets.
        is_known = (present_s > 0) & (self._has_demand | (self._world.get(Radio) is not None))
        columns = {
            "mean_mbps": np.where(is_known, per(self._megabits, present_s), np.nan),
            "p5_mbps": np.where(is_known, fifth_mbps, np.nan),
            "min_mbps": np.where(is_known, least_mbps, np.nan),
            "demand_met_share": np.where(self._has_demand, per(self._met_s, present_s), np.nan),
            "limited_by": pd.array(np.array([*CAUSES, None], object)[main_limit], "str"),
        }
        return pd.DataFrame(columns)
