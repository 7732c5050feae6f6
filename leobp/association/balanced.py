"""`association: balanced`: spread the demand over the satellites in view, by what it costs each of them."""

import math
from typing import NamedTuple

import numpy as np

from leobp.radio.patterns import Pattern, gain_at, terminal_pattern
from leobp.radio.propagation import axis_snr_db
from leobp.radio.settings import Radio
from leobp.runtime.arrays import NONE, Floats, Ints
from leobp.runtime.compiled import inner, kernel
from leobp.world.geometry.sight import UNSEEN, LinesOfSight, candidates, lowest_sine
from leobp.world.geometry.vectors import Vector, between, dot
from leobp.world.visibility import Visibility

_STAYING = 0.7  # a user's last satellite seems this much cheaper, which saves handovers
_CONFUSION = 10.0  # the price of a neighbour's satellite that arrives as strongly as the noise, over the whole band
_MOST_SEATS = 20  # the neighbours that follow one choice
_OF_SHANNON = 0.8  # what real modes give of Shannon's rate
_MOST_BITS = 7.0  # in a symbol


class _Payload(NamedTuple):
    seats: int
    carriers: float
    channels: float
    symbols_mbaud: float
    snr_at_one_km: float
    terminal: Pattern


class _Loads(NamedTuple):
    """The load on each satellite row, in carriers."""

    total: Floats
    local: Floats  # within the present cell
    used: Ints  # the rows with a local load, at the front


@inner
def _line_of_sight(sight: LinesOfSight, row: int, user: int) -> Vector:
    """Return the line of sight from a user up to a satellite, in km."""
    return between(sight.users.xyz_km[0, user], sight.satellites_km[row, 0])


@inner
def _carriers_per_mbps(payload: _Payload, path: Vector) -> float:
    snr = payload.snr_at_one_km / dot(path, path)
    bits = min(math.log2(1 + snr), _MOST_BITS)
    return 1 / (_OF_SHANNON * payload.symbols_mbaud * bits)


@inner
def _confusion(sight: LinesOfSight, payload: _Payload, loads: _Loads, used: int, row: int, user: int) -> float:
    """Return how much the neighbours' satellites would disturb a terminal that points at this one."""
    path = _line_of_sight(sight, row, user)
    confusion = 0.0
    for other in loads.used[:used]:
        if other == row:
            continue
        other_path = _line_of_sight(sight, other, user)
        other_range2 = dot(other_path, other_path)
        cosine = dot(path, other_path) / math.sqrt(dot(path, path) * other_range2)
        squared_chord = max(2 - 2 * cosine, 0.0)

        over_noise = payload.snr_at_one_km / other_range2 * gain_at(payload.terminal, squared_chord)
        share_of_band = min(loads.local[other] / payload.channels + 0.1, 1.0)
        confusion += min(over_noise, 3.0) * share_of_band
    return confusion


@inner
def _price(
    sight: LinesOfSight, payload: _Payload, loads: _Loads, used: int, row: int, user: int, demand: float
) -> float:
    """Return the price of a Mbit/s on a satellite, in carriers.

    It is c (1 + 4 s³ + 4 f³ + _CONFUSION i). Here c is the carriers for a Mbit/s, s and f are the shares in use of the
    satellite's carriers and of the local spectrum, and i is the interference from the neighbours' satellites.
    """
    per_mbps = _carriers_per_mbps(payload, _line_of_sight(sight, row, user))
    satellite_fill = (loads.total[row] + per_mbps * demand) / payload.carriers
    spectrum_fill = (loads.local[row] + per_mbps * demand) / payload.channels
    confusion = _confusion(sight, payload, loads, used, row, user)
    return per_mbps * (1 + 4 * satellite_fill**3 + 4 * spectrum_fill**3 + _CONFUSION * confusion)  # type: ignore[no-any-return]


@inner
def _cheapest(
    sight: LinesOfSight, payload: _Payload, loads: _Loads, used: int, user: int, demand: float, last: int
) -> int:
    """Return the row of the cheapest satellite in view, or NONE."""
    best = NONE
    least = math.inf
    for row in candidates(sight, user):
        if lowest_sine(sight, row, user) == UNSEEN:
            continue
        price = _price(sight, payload, loads, used, row, user, demand)
        if row == last:
            price *= _STAYING
        if price < least:
            best = row
            least = price
    return best


@kernel
def _balance(
    sight: LinesOfSight,
    payload: _Payload,
    loads: _Loads,
    users: Ints,
    cell: Ints,
    demand: Floats,
    before: Ints,
    chosen: Ints,
) -> None:
    """Fill in `chosen`. A beam's worth of neighbours follows each choice, so that they can share a beam."""
    present_cell = NONE
    used = 0
    row = NONE
    seated = 0
    for user in users:
        if cell[user] != present_cell:
            for other in loads.used[:used]:
                loads.local[other] = 0.0
            present_cell = cell[user]
            used = 0
            row = NONE

        if row < 0 or seated == payload.seats or lowest_sine(sight, row, user) == UNSEEN:
            row = _cheapest(sight, payload, loads, used, user, demand[user], before[user])
            seated = 0
        chosen[user] = row
        seated += 1
        if row < 0:
            continue

        if loads.local[row] == 0:
            loads.used[used] = row
            used += 1
        # Never quite nothing, or the row would be listed as used a second time.
        need = demand[user] * _carriers_per_mbps(payload, _line_of_sight(sight, row, user)) + 1e-12
        loads.total[row] += need
        loads.local[row] += need


def _payload(radio: Radio, capacity: int) -> _Payload:
    return _Payload(
        seats=min(capacity, _MOST_SEATS),
        carriers=float(radio.carriers),
        channels=float(radio.channels),
        symbols_mbaud=radio.symbols_mbaud,
        snr_at_one_km=float(10 ** ((axis_snr_db(radio, 1.0) - radio.margin_db) / 10)),
        terminal=terminal_pattern(radio.dish_wavelengths),
    )


def _demand_mbps(visibility: Visibility, payload: _Payload) -> Floats:
    """Return each user's demand. A user without one counts for its share of a beam on every channel."""
    share_mbps = 2 * payload.symbols_mbaud * payload.channels / payload.seats
    demand = visibility.world.users.demand_mbps(visibility.start_s)
    if demand is None:
        return np.full(len(visibility.in_view), share_mbps)
    return np.nan_to_num(demand, nan=share_mbps)


def balanced(visibility: Visibility, before: Ints, cell: Ints) -> Ints:
    """Return each user's satellite, chosen greedily by price.

    `cell`, of shape (users,), groups the users who share spectrum on any satellite. Without a radio, the default one is
    assumed.
    """
    payload = _payload(visibility.world.get(Radio) or Radio(), visibility.world.beams.capacity)
    demand = _demand_mbps(visibility, payload)
    _, cell = np.unique(cell, return_inverse=True)
    last_row = visibility.rows_of(before)

    # The busiest cells choose first. Within a cell, users who shared a satellite and are near stay together.
    cell_demand = np.bincount(cell, demand)[cell]
    users = np.lexsort((visibility.sight.leaves.of_place, last_row, cell, -cell_demand))

    rows = len(visibility.satellites)
    loads = _Loads(total=np.zeros(rows), local=np.zeros(rows), used=np.empty(rows, np.int64))
    chosen = np.full(len(before), NONE)
    _balance(visibility.sight, payload, loads, users, cell, demand, last_row, chosen)
    return visibility.satellites_in(chosen)
