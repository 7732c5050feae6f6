"""The parties choose in turn. Each takes the satellite on which it gains most, at the prices that the others set."""

import math
from typing import NamedTuple

import numpy as np

from leobp.association.traffic.parties import Parties
from leobp.association.traffic.prices import Supply, Wish, best_amount, cost_of, price_of, worth_of
from leobp.radio.patterns import Pattern, gain_at
from leobp.runtime.arrays import NONE, Floats, Ints
from leobp.runtime.compiled import inner, kernel, shared
from leobp.world.geometry.sight import UNSEEN, LinesOfSight, candidates, lowest_sine, sine_of
from leobp.world.geometry.vectors import Vector, between, dot, row_of

LOWEST_DB = -45.0  # of the table of rates
ENTRIES_PER_DB = 10

_ROUNDING_UP = 0.7  # what a beam wastes of its last carrier, since that is lit for whole hops
_PRICE_OF_A_BEAM = 0.01  # as a share of its worth: where nothing is short, neighbours still share beams
_PARTIES_IN_A_REGION = 8_000
_FAINT_HOPE = 0.02  # the share of its wish by which a party chooses, if it expects to get nothing


class Terms(NamedTuple):
    """What all parties have in common."""

    # A satellite's supplies.
    carriers: Floats  # of each row: as many as its backhaul can fill
    channels: float
    hops: float
    beams: float
    seats: float  # of a beam

    # The links.
    snr_at_one_km: float
    rate_mbps: Floats  # of a carrier, by the SNR in dB
    is_an_array: bool
    terminal: Pattern
    sharing_rad: float  # beams within this angle share the spectrum
    joining_rad: float  # users within this angle may share a beam

    # The prices.
    carrier_price: float  # when its supply is full: what a usual carrier delivers
    beam_price: float
    fair_weight: float  # of one user, under `goal: fair`; else 0
    handover_share: float  # of its traffic, that a party must gain by a handover
    handover_crowding: float  # a new satellite's footprint counts as so many times larger


class Outlook(NamedTuple):
    ahead_km: Floats  # (rows, instants, 3): the satellites soon, and then later and later
    zenith_db: Floats  # of each party: the weather straight up
    slant_db: Floats  # and what each further thickness of air adds


class Market(NamedTuple):
    # Of each party.
    row: Ints
    way_km: Floats  # up to its satellite
    carriers: Floats
    beams: Floats

    # Of each row, the sums of these.
    carriers_of_row: Floats
    beams_of_row: Floats


class _Surroundings(NamedTuple):
    """What the neighbours of the choosing party do, for each row."""

    carriers: Floats  # that are lit over the party's place
    company: Floats  # the users with whom it could share a beam
    footprint: Floats
    rows: Ints  # those with any such carriers, at the front


class _Offer(NamedTuple):
    gain: float
    carriers: float
    beams: float


@inner
def _way_up(sight: LinesOfSight, row: int, user: int) -> Vector:
    return between(sight.users.xyz_km[0, user], sight.satellites_km[row, 0])


@inner
def _footprint(sight: LinesOfSight, outlook: Outlook, row: int, user: int) -> float:
    """In proportion to the ground that a beam covers, now and soon: it grows with the range and the slant."""
    up = sight.users.up[0, user]
    now = _way_up(sight, row, user)
    soon = between(sight.users.xyz_km[0, user], outlook.ahead_km[row, 0])

    area_now = dot(now, now) * math.sqrt(dot(now, now)) / max(dot(now, up), 1.0)
    area_soon = dot(soon, soon) * math.sqrt(dot(soon, soon)) / max(dot(soon, up), 1.0)
    return area_now + area_soon if area_soon > 0 else 2 * area_now  # an ephemeris may have ended by then


@inner
def _look_around(
    sight: LinesOfSight,
    terms: Terms,
    outlook: Outlook,
    parties: Parties,
    market: Market,
    near: _Surroundings,
    party: int,
) -> int:
    """Fill in the surroundings, and return the number of their rows."""
    user = parties.leader[party]
    count = 0
    for other in parties.neighbours[party]:
        row = market.row[other]
        if row < 0:
            continue

        # The angle between the two, as the neighbour's satellite sees them.
        way = row_of(market.way_km, other)
        offset = between(sight.users.xyz_km[0, user], sight.users.xyz_km[0, parties.leader[other]])
        squared_angle = (dot(offset, offset) - dot(offset, way) ** 2 / dot(way, way)) / dot(way, way)
        overlap = 1 - squared_angle / terms.sharing_rad**2
        if overlap <= 0:
            continue

        if near.carriers[row] == 0:
            near.rows[count] = row
            near.footprint[row] = _footprint(sight, outlook, row, user)
            count += 1
        near.carriers[row] += overlap * market.carriers[other] + 1e-12  # never 0, or it would be listed again
        if squared_angle < terms.joining_rad**2:
            near.company[row] += parties.size[other]
    return count


@inner
def _carrier_mbps(sight: LinesOfSight, terms: Terms, outlook: Outlook, row: int, party: int, user: int) -> float:
    way = _way_up(sight, row, user)
    range_km = math.sqrt(dot(way, way))
    snr = terms.snr_at_one_km / range_km**2
    if terms.is_an_array:  # it loses the cosine of the angle from the nadir
        above = sight.satellites_km[row, 0]
        snr *= max(dot(way, above) / range_km / math.sqrt(dot(above, above)), 1e-6)

    thicknesses = range_km / max(dot(way, sight.users.up[0, user]), 0.05 * range_km)
    snr_db = 10 * math.log10(snr) - outlook.zenith_db[party] - outlook.slant_db[party] * (thicknesses - 1)
    entry = int(min(max((snr_db - LOWEST_DB) * ENTRIES_PER_DB, 0), len(terms.rate_mbps) - 1))
    return terms.rate_mbps[entry]  # type: ignore[no-any-return]


@inner
def _handovers(sight: LinesOfSight, outlook: Outlook, parties: Parties, row: int, party: int) -> float:
    """One for a new satellite, and up to one more for a satellite that will soon set."""
    instants = outlook.ahead_km.shape[1]
    seen = 0
    while seen < instants and (
        sine_of(outlook.ahead_km, row, seen, sight.users, 0, parties.leader[party]) >= sight.least_sine
    ):
        seen += 1
    share_unseen: float = 1 - seen / instants
    return share_unseen if row == parties.last_row[party] else share_unseen + 1


@inner
def _spectrum(
    sight: LinesOfSight,
    terms: Terms,
    outlook: Outlook,
    near: _Surroundings,
    count: int,
    row: int,
    user: int,
    is_new: bool,
) -> Supply:
    """Another satellite's carriers use it up too, as far as the terminal cannot tell the two apart."""
    way = _way_up(sight, row, user)
    footprint = _footprint(sight, outlook, row, user)
    used = near.carriers[row] + 1e-12
    spoilt = used
    for other in near.rows[:count]:
        if other != row:
            other_way = _way_up(sight, other, user)
            cosine = dot(way, other_way) / math.sqrt(dot(way, way) * dot(other_way, other_way))
            over_noise = terms.snr_at_one_km / dot(other_way, other_way) * gain_at(terms.terminal, abs(2 - 2 * cosine))
            shared = near.carriers[other] * over_noise / (over_noise + 2)
            used += shared
            spoilt += shared * footprint / near.footprint[other]

    # A beam that covers more ground than those of its neighbours takes more from them than they take from it.
    harm = spoilt / used * (terms.handover_crowding if is_new else 1.0)
    return Supply(terms.channels, used, terms.carrier_price * harm)


@shared
def _offer(terms: Terms, market: Market, row: int, wish: Wish, beams: float, spectrum: Supply) -> _Offer:
    wasted = _ROUNDING_UP * beams / terms.hops
    carriers = Supply(terms.carriers[row], market.carriers_of_row[row], terms.carrier_price)
    amount = best_amount(
        wish,
        Supply(carriers.size, carriers.used + wasted, carriers.full_price),
        Supply(spectrum.size, spectrum.used + wasted, spectrum.full_price),
    )

    cost = cost_of(carriers, amount + wasted) + cost_of(spectrum, amount + wasted)
    cost += cost_of(Supply(terms.beams, market.beams_of_row[row], terms.beam_price), beams)
    gain = worth_of(wish, amount) - cost
    gain -= _PRICE_OF_A_BEAM * beams * min(terms.beam_price, wish.carrier_mbps * amount)
    if wish.weight:
        return _Offer(gain, amount + wasted, beams)

    # Under overload a party may get nothing. It should still be where a scheduler would most likely serve it.
    hope = _FAINT_HOPE * wish.carriers * (wish.carrier_mbps - price_of(carriers, 0.0) - price_of(spectrum, 0.0))
    if gain <= 0:
        return _Offer(hope, 0.0, 0.0)
    return _Offer(gain + hope, amount + wasted, beams)


@inner
def _most_gain(terms: Terms, parties: Parties, party: int, kept_share: float) -> float:
    """No offer is above the worth of the whole demand at no cost."""
    whole_demand = Wish(parties.demand_mbps[party] * kept_share, 1.0, terms.fair_weight * parties.size[party])
    worth = worth_of(whole_demand, 1.0)
    return worth if whole_demand.weight else worth * (1 + _FAINT_HOPE)


@inner
def _wish(
    sight: LinesOfSight, terms: Terms, outlook: Outlook, parties: Parties, row: int, party: int, kept_share: float
) -> Wish:
    """The price of handovers is taken off the rate."""
    carrier_mbps = _carrier_mbps(sight, terms, outlook, row, party, parties.leader[party])
    carriers = min(parties.demand_mbps[party] / carrier_mbps, terms.channels)
    return Wish(carrier_mbps * kept_share, carriers, terms.fair_weight * parties.size[party])


@inner
def _book(market: Market, party: int, sign: float) -> None:
    row = market.row[party]
    if row >= 0:
        market.carriers_of_row[row] += sign * market.carriers[party]
        market.beams_of_row[row] += sign * market.beams[party]


@inner
def _choose(
    sight: LinesOfSight,
    terms: Terms,
    outlook: Outlook,
    parties: Parties,
    market: Market,
    near: _Surroundings,
    party: int,
    only_row: int,
) -> None:
    """Among all rows in view, if `only_row` is NONE."""
    present_row = market.row[party]
    _book(market, party, -1.0)
    market.row[party] = NONE
    count = _look_around(sight, terms, outlook, parties, market, near, party)
    user = parties.leader[party]
    size = parties.size[party]

    # Its present row comes first. That is often so good that the others need no close look.
    rows = candidates(sight, user)
    most_after_a_handover = _most_gain(terms, parties, party, 1 - terms.handover_share)
    best_row = NONE
    best = _Offer(-math.inf, 0.0, 0.0)
    for index in range(-1, len(rows) if only_row == NONE else 0):
        row = rows[index] if index >= 0 else max(present_row, only_row)
        if row == NONE or (index >= 0 and row == present_row):
            continue
        is_new = row != parties.last_row[party]
        if (is_new and most_after_a_handover <= best.gain) or lowest_sine(sight, row, user) == UNSEEN:
            continue

        kept_share = 1 - terms.handover_share * _handovers(sight, outlook, parties, row, party)
        if _most_gain(terms, parties, party, kept_share) <= best.gain:
            continue
        wish = _wish(sight, terms, outlook, parties, row, party, kept_share)
        beams = size / min(size + near.company[row], terms.seats)

        # Other satellites can only lower the offer, so the long look at them is spared where it cannot matter.
        alone = Supply(terms.channels, near.carriers[row], 0.0)
        if _offer(terms, market, row, wish, beams, alone).gain <= best.gain:
            continue
        offer = _offer(
            terms, market, row, wish, beams, _spectrum(sight, terms, outlook, near, count, row, user, is_new)
        )
        if offer.gain > best.gain:
            best_row = row
            best = offer

    for row in near.rows[:count]:
        near.carriers[row] = 0.0
        near.company[row] = 0.0

    if best_row >= 0:
        market.row[party] = best_row
        market.carriers[party] = best.carriers
        market.beams[party] = best.beams
        way = _way_up(sight, best_row, user)
        for axis in range(3):
            market.way_km[party, axis] = way[axis]
        _book(market, party, 1.0)


@kernel
def _round(
    sight: LinesOfSight,
    terms: Terms,
    outlook: Outlook,
    parties: Parties,
    market: Market,
    near: _Surroundings,
    order: Ints,
    only_row: Ints,
) -> None:
    for party in order:
        _choose(sight, terms, outlook, parties, market, near, party, only_row[party])


def _turns(parties: int) -> Ints:
    """A random order, but on a planet one region after another, whose neighbours then stay in the processor's cache."""
    shuffled = np.random.default_rng(0).permutation(parties)
    return shuffled[np.argsort(shuffled // _PARTIES_IN_A_REGION, kind="stable")]


def settled(sight: LinesOfSight, terms: Terms, outlook: Outlook, parties: Parties, rounds: int) -> Market:
    """After each party has chosen so many times."""
    count = len(parties.leader)
    rows = len(sight.satellites_km)
    market = Market(
        row=np.full(count, NONE),
        way_km=np.zeros((count, 3)),
        carriers=np.zeros(count),
        beams=np.zeros(count),
        carriers_of_row=np.zeros(rows),
        beams_of_row=np.zeros(rows),
    )
    near = _Surroundings(np.zeros(rows), np.zeros(rows), np.zeros(rows), np.zeros(rows, np.int64))

    # First all take up their last satellites, so that the first to choose already meet the right prices.
    order = _turns(count)
    _round(sight, terms, outlook, parties, market, near, order[parties.last_row[order] >= 0], parties.last_row)
    for _ in range(rounds):
        _round(sight, terms, outlook, parties, market, near, order, np.full(count, NONE))
    return market
