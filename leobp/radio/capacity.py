"""A rate that no beams, axes or schedule could deliver from a satellite to its users. docs/radio.md gives the argument.

No user does better than with the antenna's best gain and no interference. At those rates, the best use of the
satellite's carriers is to give them to the users in the order of their rates, each up to its demand.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from leobp.radio.antennas import pattern_db
from leobp.radio.propagation import carrier_mbps
from leobp.radio.settings import Radio
from leobp.runtime.arrays import Floats, Ints, rank_in_run

_ROUNDING_DB = 1e-9
_SIDE_LOBES_DB = -17.0  # those of a flat array all lie below this
_SCAN_STEPS = 2_000
_TILT_STEPS = 400

_SNR_STEPS_DB = np.linspace(-40, 80, 1_201)
_EXCHANGE_RATES = np.geomspace(1 / 64, 64, 25)  # of power for carriers, as multiples of the satellite's own ratio


class Reach(NamedTuple):
    """The best link that each user's satellite could give it. Each array has the shape (users,)."""

    host: Ints
    axis_snr_db: Floats  # on the axis of a beam that has its full gain
    nadir_cosine: Floats  # of the user's angle from the nadir
    usable_mbps: Floats  # infinite for a user that takes all it can get


@lru_cache(maxsize=8)
def _array_gains_db(beamwidth_deg: float) -> Floats:
    """Tabulate a flat array's best gain over the sine of a user's angle from the nadir. Each step is rounded up.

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
    """Return the most gain that any axis gives each user, relative to the antenna's full gain."""
    if radio.antenna != "phased-array":
        return np.zeros(len(nadir_cosine))
    sine = np.sqrt(np.clip(1 - nadir_cosine**2, 0, 1))
    return _array_gains_db(radio.width_deg)[(sine * _SCAN_STEPS).astype(np.int64)]


def _best_first(host: Ints, yield_mbps: Floats, most_mbps: Floats, supply: float, satellites: int) -> Floats:
    """Return the traffic of each satellite, if it gives its supply to the users who make most of a unit of it."""
    order = np.lexsort((-yield_mbps, host))
    order = order[yield_mbps[order] > 0]
    host = host[order]
    wanted = most_mbps[order] / yield_mbps[order]

    wanted_before = np.cumsum(wanted) - wanted
    first_of_host = np.arange(len(host)) - rank_in_run(host)
    left = supply - (wanted_before - wanted_before[first_of_host])
    return np.bincount(host, np.clip(left, 0, wanted) * yield_mbps[order], satellites).astype(float)


@lru_cache(maxsize=2 * len(_EXCHANGE_RATES))
def _best_yields_mbps(radio: Radio, power_price: float) -> Floats:
    """Tabulate the most rate for its cost, at any power, over the SNR at full power. Each step is rounded up.

    A carrier costs 1, plus the price times its share of the full power.
    """
    # A link whose SNR lies between two steps has at most the rate of the upper, for at least the power of the lower.
    rate_mbps = carrier_mbps(radio, _SNR_STEPS_DB + _ROUNDING_DB)
    least_snr = np.append(0, 10 ** (_SNR_STEPS_DB[:-1] / 10))
    power_share = least_snr / 10 ** (_SNR_STEPS_DB[:, None] / 10)

    yields_mbps = np.tril(rate_mbps / (1 + power_price * power_share)).max(axis=1)
    return np.append(yields_mbps, np.inf)  # nothing is known beyond the last step


def capacity_bounds_mbps(radio: Radio, reach: Reach, satellites: int) -> Floats:
    """Return the bound on each satellite's traffic, of shape (satellites,)."""
    snr_db = reach.axis_snr_db + best_gain_db(radio, reach.nadir_cosine) + _ROUNDING_DB
    rate_mbps = carrier_mbps(radio, snr_db)
    most_mbps = np.minimum(reach.usable_mbps, radio.channels * rate_mbps)  # a beam has one carrier on each channel
    bounds_mbps = _best_first(reach.host, rate_mbps, most_mbps, radio.carriers, satellites)
    if radio.power_w is None or not radio.is_short_of_power:
        return bounds_mbps

    # Carriers and power, added up at any price, are one supply. So each price gives a bound.
    full_powers = radio.power_w / radio.carrier_power_w
    step = np.searchsorted(_SNR_STEPS_DB, snr_db)
    for power_price in (_EXCHANGE_RATES * radio.carriers / full_powers).tolist():
        yield_mbps = np.minimum(_best_yields_mbps(radio, power_price)[step], rate_mbps)
        supply = radio.carriers + power_price * full_powers
        bounds_mbps = np.minimum(bounds_mbps, _best_first(reach.host, yield_mbps, most_mbps, supply, satellites))
    return bounds_mbps
