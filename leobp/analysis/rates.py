"""Each user's rate over all the time in which it is present. Without a link, its rate is 0."""

import math

import numpy as np
import pandas as pd

from leobp.analysis.moments import LIMITS, NO_SATELLITE, Moment
from leobp.common.arrays import NONE, Floats
from leobp.world.world import World

_WORST_SHARE = 0.05
_NO_TIME_S = 1e-7


def per(amount: Floats, time_s: Floats) -> Floats:
    """NaN where there is no such time."""
    return amount / np.where(time_s > 0, time_s, np.nan)


class _Lowest:
    """So many of the lowest values of each user. The others are forgotten, so that a long run fits into memory."""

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
        """Of shape (count, users)."""
        self._values.sort(axis=0)
        self._values[self._count :] = np.inf
        return self._values[: self._count]


class Rates:
    """One solver's."""

    def __init__(self, world: World, slots: int) -> None:
        users = len(world.users.ids)
        self._world = world
        self._megabits = np.zeros(users)
        self._linked_s = np.zeros(users)  # with a rate above 0
        self._limited_s = np.zeros((len(LIMITS), users))
        self._met_s = np.zeros(users)
        self._has_a_demand = np.isfinite(world.asked_mbps(0.0))

        # The rates above 0. The last slot is kept apart, since it may be short.
        self._lowest = _Lowest(math.ceil(_WORST_SHARE * slots) + 2, users)
        self._last_mbps = np.full(users, np.inf)
        self._last_s = 0.0

    def add(self, moment: Moment) -> None:
        assert moment.mbps is not None
        start_s, end_s = self._world.span_s(moment.plan.slot)
        length_s = end_s - start_s
        self._megabits += length_s * moment.mbps
        self._linked_s += length_s * (moment.mbps > 0)
        self._met_s += length_s * (moment.limit == NONE)
        self._has_a_demand |= np.isfinite(self._world.asked_mbps(start_s))

        limited = np.flatnonzero((moment.limit != NONE) & (moment.limit != NO_SATELLITE))
        self._limited_s[moment.limit[limited], limited] += length_s

        above_zero = np.where(moment.mbps > 0, moment.mbps, np.inf)
        if moment.plan.slot == self._world.slots - 1:
            self._last_mbps = above_zero
            self._last_s = length_s
        else:
            self._lowest.add(above_zero)

    def _reached_but_for(self, spare_s: Floats, lowest: Floats) -> Floats:
        """The highest rate that each user falls short of for no more than so long. Its time at 0 is taken off."""

        def of_whole_slots(time_s: Floats) -> Floats:
            passed_over = np.floor((time_s + _NO_TIME_S) / self._world.slot_s).astype(np.int64)
            mbps: Floats = lowest[passed_over.clip(0, len(lowest) - 1), np.arange(len(time_s))]
            return np.where(passed_over < 0, 0.0, mbps)

        # Either the last slot is not among those that fall short, or it uses up some of the time.
        up_to_the_last = np.minimum(of_whole_slots(spare_s), self._last_mbps)
        percentile: Floats = np.maximum(up_to_the_last, of_whole_slots(spare_s - self._last_s))
        return percentile

    def frame(self, present_s: Floats) -> pd.DataFrame:
        at_zero_s = present_s - self._linked_s
        lowest = self._lowest.ascending()
        is_present = present_s > 0

        limited_s = self._limited_s.copy()
        limited_s[NO_SATELLITE] = present_s - self._met_s - limited_s.sum(axis=0)
        main_limit = np.where(limited_s.max(axis=0) > 1e-5, limited_s.argmax(axis=0), NONE)

        fifth_mbps = self._reached_but_for(_WORST_SHARE * present_s - at_zero_s, lowest)
        least_mbps = np.where(at_zero_s > 1e-5, 0.0, np.minimum(lowest[0], self._last_mbps))
        columns = {
            "mean_mbps": per(self._megabits, present_s),
            "p5_mbps": np.where(is_present, fifth_mbps, np.nan),
            "min_mbps": np.where(is_present, least_mbps, np.nan),
            "demand_met_share": np.where(self._has_a_demand, per(self._met_s, present_s), np.nan),
            "limited_by": pd.array(np.array([*LIMITS, None], object)[main_limit], "str"),
        }
        return pd.DataFrame(columns)
