"""`association: balanced`: spread the demand over the satellites in view, by what it costs each of them."""

import math
from typing import NamedTuple

import numpy as np

from leobp.common.arrays import NONE, Floats, Ints
from leobp.common.compiled import inner, kernel
from leobp.geometry.sight import UNSEEN, Sight, candidates, lowest_sine
from leobp.radio.patterns import Pattern, gain_at, terminal_pattern
from leobp.radio.propagation import axis_snr_db
from leobp.radio.settings import Radio
from leobp.world.visibility import Sky

_STAYING = 0.7  # a user's last satellite seems this much cheaper, which saves handovers
_CONFUSION = 10.0  # the price of a neighbour's satellite that arrives as strongly as the noise, over the whole band


class _Payload(NamedTuple):
    seats: int
    carriers: float
    channels: float
    symbols_mbaud: float
    snr_at_one_km: float
    terminal: Pattern


class _Loads(NamedTuple):
    """In carriers, for each row."""

    total: Floats
    local: Floats  # within the present cell
    used: Ints  # the rows with a local load


@inner
def _way(sight: Sight, row: int, user: int) -> tuple[float, float, float, float]:
    there, here = sight.satellites_km[row, 0], sight.users.xyz_km[0, user]
    x, y, z = there[0] - here[0], there[1] - here[1], there[2] - here[2]
    return x, y, z, x * x + y * y + z * z


@inner
def _carriers_per_mbps(payload: _Payload, range2: float) -> float:
    """Real modes give about four fifths of Shannon's rate."""
    return 1 / (0.8 * payload.symbols_mbaud * min(math.log2(1 + payload.snr_at_one_km / range2), 7.0))


@inner
def _price(sight: Sight, payload: _Payload, loads: _Loads, used: int, row: int, user: int, demand: float) -> float:
    x, y, z, range2 = _way(sight, row, user)
    each, confusion = _carriers_per_mbps(payload, range2), 0.0
    for other in loads.used[:used]:
        if other != row:
            u, v, w, other2 = _way(sight, other, user)
            apart2 = max(2 - 2 * (x * u + y * v + z * w) / math.sqrt(range2 * other2), 0.0)
            arriving = payload.snr_at_one_km / other2 * gain_at(payload.terminal, apart2)
            confusion += min(arriving, 3.0) * min(loads.local[other] / payload.channels + 0.1, 1.0)
    full = (loads.total[row] + each * demand) / payload.carriers, (loads.local[row] + each * demand) / payload.channels
    return each * (1 + 4 * full[0] ** 3 + 4 * full[1] ** 3 + _CONFUSION * confusion)  # type: ignore[no-any-return]


@kernel
def _balance(
    sight: Sight, payload: _Payload, loads: _Loads, users: Ints, cell: Ints, demand: Floats, before: Ints, chosen: Ints
) -> None:
    """A beam's worth of neighbours follows each choice, so that they can share a beam."""
    used, row, seated, last = 0, -1, 0, -1
    for user in users:
        if last < 0 or cell[user] != cell[last]:
            for other in loads.used[:used]:
                loads.local[other] = 0.0
            used, row = 0, -1
        if row < 0 or seated == payload.seats or lowest_sine(sight, row, user) == UNSEEN:
            row, seated, least = -1, 0, math.inf
            for other in sight.rows[candidates(sight, user)]:
                if lowest_sine(sight, other, user) > UNSEEN:
                    price = _price(sight, payload, loads, used, other, user, demand[user])
                    price *= _STAYING if other == before[user] else 1.0
                    if price < least:
                        row, least = other, price
        if row >= 0:
            if loads.local[row] == 0:
                loads.used[used], used = row, used + 1
            need = demand[user] * _carriers_per_mbps(payload, _way(sight, row, user)[3]) + 1e-12
            loads.total[row] += need
            loads.local[row] += need
        chosen[user], seated, last = row, seated + 1, user


def balanced(sky: Sky, before: Ints, cell: Ints) -> Ints:
    """`cell` groups the users who share spectrum on any satellite. Without a radio, the default one is assumed."""
    radio, size, rows = sky.world.radio or Radio(), len(before), len(sky.satellites)
    # A user without a demand counts for its share of a beam on every channel.
    greedy_mbps = 2 * radio.symbols_mbaud * radio.channels / min(sky.world.beams.capacity, 20)
    demand = sky.world.users.demand_mbps(sky.start_s)
    demand = np.full(size, greedy_mbps) if demand is None else np.nan_to_num(demand, nan=greedy_mbps)
    snr = float(10 ** ((axis_snr_db(radio, 1.0) - radio.margin_db) / 10))
    limits = (float(radio.carriers), float(radio.channels), radio.symbols_mbaud, snr)
    payload = _Payload(min(sky.world.beams.capacity, 20), *limits, terminal_pattern(radio.dish_wavelengths))
    cell, before, chosen = np.unique(cell, return_inverse=True)[1], sky.rows(before), np.full(size, NONE)
    users = np.lexsort((sky.sight.layout.leaf, before, cell, -np.bincount(cell, demand)[cell]))
    loads = _Loads(np.zeros(rows), np.zeros(rows), np.empty(rows, np.int64))
    _balance(sky.sight, payload, loads, users, cell, demand, before, chosen)
    return sky.named(chosen)
