"""A rate that no beams, axes or schedule could deliver from a satellite to its users. docs/radio.md gives the argument.

No user does better than with the antenna's best gain and no interference. At those rates, the best use of the
satellite's carriers is to give them to the users in the order of their rates, each up to its demand.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from leobp.common.arrays import Floats, Ints, rank_in_run
from leobp.radio.antennas import pattern_db
from leobp.radio.propagation import carrier_mbps
from leobp.radio.settings import Radio

_ROUNDING_DB = 1e-9
_SIDE_LOBES_DB = -17.0  # those of a flat array all lie below this
_SCAN_STEPS = 2_000
_TILT_STEPS = 400


class Reach(NamedTuple):
    """How well each user's satellite could reach it."""

    host: Ints
    axis_snr_db: Floats  # on the axis of a beam that has its full gain
    nadir_cosine: Floats  # of the user's angle from the nadir
    usable_mbps: Floats  # infinite for a user that takes all it can get


@lru_cache(maxsize=8)
def _array_gains_db(beamwidth_deg: float) -> Floats:
    """A flat array's best gain towards a user, over the sine of its angle from the nadir. Each step is rounded up.

    An axis nearer to the nadir than the user has less scan loss, so the best one does not point at the user.
    """
    # The tilt is in direction cosines. Each step has the pattern of its near end and the scan loss of its far end.
    tilt = np.append(0, np.geomspace(1e-5, 1, _TILT_STEPS))
    on_pattern_db = np.maximum(pattern_db("phased-array", beamwidth_deg, tilt[:-1]), _SIDE_LOBES_DB)

    user_sine = np.linspace(0, 1, _SCAN_STEPS + 1)[:, None]
    axis_sine = np.maximum(user_sine - tilt[1:], 0)
    scan_db = 5 * np.log10(1 - axis_sine**2)
    gains_db: Floats = np.max(on_pattern_db + scan_db, axis=1)
    return gains_db


def best_gain_db(radio: Radio, nadir_cosine: Floats) -> Floats:
    """No axis gives more, against the antenna's full gain."""
    if radio.antenna != "phased-array":
        return np.zeros(len(nadir_cosine))
    sine = np.sqrt(np.clip(1 - nadir_cosine**2, 0, 1))
    return _array_gains_db(radio.width_deg)[(sine * _SCAN_STEPS).astype(np.int64)]


def capacity_bounds_mbps(radio: Radio, reach: Reach, satellites: int) -> Floats:
    """One for each satellite."""
    rate_mbps = carrier_mbps(radio, reach.axis_snr_db + best_gain_db(radio, reach.nadir_cosine) + _ROUNDING_DB)
    best_first = np.lexsort((-rate_mbps, reach.host))
    best_first = best_first[rate_mbps[best_first] > 0]
    host = reach.host[best_first]
    rate_mbps = rate_mbps[best_first]

    # In carriers that are lit all the time. A user's beam has at most one on each channel.
    wanted = np.minimum(reach.usable_mbps[best_first] / rate_mbps, radio.channels)
    wanted_before = np.cumsum(wanted) - wanted
    first_of_host = np.arange(len(host)) - rank_in_run(host)
    left = radio.carriers - (wanted_before - wanted_before[first_of_host])

    given = np.clip(left, 0, wanted)
    return np.bincount(host, given * rate_mbps, satellites).astype(float)
