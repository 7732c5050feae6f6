"""Best-response dynamics: each cluster of users in turn takes the satellite on which it gains most.

A cluster's gain is the utility of its traffic, less the cost of the carriers, spectrum and beams that it uses, at the
prices that the others' use sets. Amounts are in carriers that are lit all the time, and gains in Mbit/s.
"""

import math
from typing import NamedTuple

import numpy as np

from leobp.association.traffic.clusters import Clusters
from leobp.radio.patterns import Pattern, gain_at
from leobp.runtime.arrays import NONE, Floats, Ints
from leobp.runtime.compiled import inner, kernel, shared
from leobp.world.geometry.sight import UNSEEN, LinesOfSight, candidates, lowest_sine, sine_of
from leobp.world.geometry.vectors import Vector, between, dot, row_of

_HALVINGS = 10
_LEAST_SHARE = 2.0**-_HALVINGS


class Supply(NamedTuple):
    """A congestible resource, with the price full_price * (use / size)⁶: nearly free when half used, dear when full."""

    size: float
    used: float  # by all other clusters
    full_price: float


class Utility(NamedTuple):
    """A cluster's utility of n carriers: carrier_mbps * n or, under `goal: fair`, weight * log(carrier_mbps * n)."""

    carrier_mbps: float
    carriers: float  # that would meet its demand
    weight: float  # under `goal: fair`, of the logarithm of its rate; else 0


@inner
def price_of(supply: Supply, amount: float) -> float:
    """Return the marginal price when the cluster has this amount: full_price * ((used + amount) / size)⁶."""
    return supply.full_price * ((supply.used + amount) / supply.size) ** 6


@inner
def cost_of(supply: Supply, amount: float) -> float:
    """Return the cost of the whole amount, which is the integral of the price from 0 to `amount`."""
    before = supply.used / supply.size
    after = (supply.used + amount) / supply.size
    return supply.full_price * supply.size * (after**7 - before**7) / 7


@inner
def utility_of(utility: Utility, carriers: float) -> float:
    """Return the utility of so many carriers."""
    if utility.weight:
        return utility.weight * math.log(utility.carrier_mbps * carriers)
    return utility.carrier_mbps * carriers


@inner
def _pays(utility: Utility, carriers: Supply, spectrum: Supply, amount: float) -> bool:
    """Return whether the marginal utility at this amount is at least the sum of the marginal prices."""
    worth = utility.weight / amount if utility.weight else utility.carrier_mbps
    return worth >= price_of(carriers, amount) + price_of(spectrum, amount)


@inner
def best_amount(utility: Utility, carriers: Supply, spectrum: Supply) -> float:
    """Find by bisection the amount at which marginal utility meets price. It is above 0, and at most the demand."""
    if _pays(utility, carriers, spectrum, utility.carriers):
        return utility.carriers

    enough = _LEAST_SHARE * utility.carriers
    too_much = utility.carriers
    if not _pays(utility, carriers, spectrum, enough):
        return enough
    for _ in range(_HALVINGS):
        middle = math.sqrt(enough * too_much)
        if _pays(utility, carriers, spectrum, middle):
            enough = middle
        else:
            too_much = middle
    return enough


LOWEST_DB = -45.0  # of the table of rates
ENTRIES_PER_DB = 10

_ROUNDING_UP = 0.7  # what a beam wastes of its last carrier, since that is lit for whole hops
_PRICE_OF_A_BEAM = 0.01  # as a share of its worth: where nothing is short, neighbours still share beams
_CLUSTERS_IN_A_REGION = 8_000
_FAINT_HOPE = 0.02  # the share of its demand by which a cluster chooses, if it expects to get nothing


class Terms(NamedTuple):
    """The supplies, link parameters and prices that all clusters have in common."""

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
    handover_share: float  # of its traffic, that a cluster must gain by a handover
    handover_crowding: float  # a new satellite's footprint counts as so many times larger


class Outlook(NamedTuple):
    """The satellites' coming positions, and the weather over each cluster."""

    ahead_km: Floats  # (rows, instants, 3): the satellites soon, and then later and later
    zenith_db: Floats  # of each cluster: the weather straight up
    slant_db: Floats  # and what each further thickness of air adds


class Choices(NamedTuple):
    """Each cluster's present choice, and the load that results on each satellite row."""

    # Of each cluster.
    row: Ints
    path_km: Floats  # up to its satellite
    carriers: Floats
    beams: Floats

    # Of each row, the sums of these.
    carriers_of_row: Floats
    beams_of_row: Floats


class _Surroundings(NamedTuple):
    """The use that the neighbours of the choosing cluster make of each satellite row."""

    carriers: Floats  # that are lit over the cluster's position
    company: Floats  # the users with whom it could share a beam
    footprint: Floats
    rows: Ints  # those with any such carriers, at the front


class _Response(NamedTuple):
    """A cluster's best response on one satellite: its gain, and the carriers and beams that it would use."""

    gain: float
    carriers: float
    beams: float


@inner
def _line_of_sight(sight: LinesOfSight, row: int, user: int) -> Vector:
    """Return the line of sight from a user up to a satellite, in km."""
    return between(sight.users.xyz_km[0, user], sight.satellites_km[row, 0])


@inner
def _footprint(sight: LinesOfSight, outlook: Outlook, row: int, user: int) -> float:
    """Return a measure of the ground that a beam covers: range² / sin(elevation), summed over now and soon."""
    up = sight.users.up[0, user]
    now = _line_of_sight(sight, row, user)
    soon = between(sight.users.xyz_km[0, user], outlook.ahead_km[row, 0])

    area_now = dot(now, now) * math.sqrt(dot(now, now)) / max(dot(now, up), 1.0)
    area_soon = dot(soon, soon) * math.sqrt(dot(soon, soon)) / max(dot(soon, up), 1.0)
    return area_now + area_soon if area_soon > 0 else 2 * area_now  # an ephemeris may have ended by then


@inner
def _look_around(
    sight: LinesOfSight,
    terms: Terms,
    outlook: Outlook,
    clusters: Clusters,
    choices: Choices,
    near: _Surroundings,
    cluster: int,
) -> int:
    """Fill in the surroundings, and return the number of their rows."""
    user = clusters.leader[cluster]
    count = 0
    for other in clusters.neighbours[cluster]:
        row = choices.row[other]
        if row < 0:
            continue

        # The angle between the two, as the neighbour's satellite sees them.
        path = row_of(choices.path_km, other)
        offset = between(sight.users.xyz_km[0, user], sight.users.xyz_km[0, clusters.leader[other]])
        squared_angle = (dot(offset, offset) - dot(offset, path) ** 2 / dot(path, path)) / dot(path, path)
        overlap = 1 - squared_angle / terms.sharing_rad**2
        if overlap <= 0:
            continue

        if near.carriers[row] == 0:
            near.rows[count] = row
            near.footprint[row] = _footprint(sight, outlook, row, user)
            count += 1
        near.carriers[row] += overlap * choices.carriers[other] + 1e-12  # never 0, or it would be listed again
        if squared_angle < terms.joining_rad**2:
            near.company[row] += clusters.size[other]
    return count


@inner
def _carrier_mbps(sight: LinesOfSight, terms: Terms, outlook: Outlook, row: int, cluster: int, user: int) -> float:
    path = _line_of_sight(sight, row, user)
    range_km = math.sqrt(dot(path, path))
    snr = terms.snr_at_one_km / range_km**2
    if terms.is_an_array:  # it loses the cosine of the angle from the nadir
        above = sight.satellites_km[row, 0]
        snr *= max(dot(path, above) / range_km / math.sqrt(dot(above, above)), 1e-6)

    thicknesses = range_km / max(dot(path, sight.users.up[0, user]), 0.05 * range_km)
    snr_db = 10 * math.log10(snr) - outlook.zenith_db[cluster] - outlook.slant_db[cluster] * (thicknesses - 1)
    entry = int(min(max((snr_db - LOWEST_DB) * ENTRIES_PER_DB, 0), len(terms.rate_mbps) - 1))
    return terms.rate_mbps[entry]  # type: ignore[no-any-return]


@inner
def _handovers(sight: LinesOfSight, outlook: Outlook, clusters: Clusters, row: int, cluster: int) -> float:
    """Return the expected handovers: one for a new satellite, and up to one more for one that will soon set."""
    instants = outlook.ahead_km.shape[1]
    seen = 0
    while seen < instants and (
        sine_of(outlook.ahead_km, row, seen, sight.users, 0, clusters.leader[cluster]) >= sight.least_sine
    ):
        seen += 1
    share_unseen: float = 1 - seen / instants
    return share_unseen if row == clusters.last_row[cluster] else share_unseen + 1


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
    """Return the local spectrum as a supply.

    Another satellite's carriers use it up too, with the weight INR / (INR + 2), where INR is that satellite's
    interference over the noise, through the terminal's pattern.
    """
    path = _line_of_sight(sight, row, user)
    footprint = _footprint(sight, outlook, row, user)
    used = near.carriers[row] + 1e-12
    spoilt = used
    for other in near.rows[:count]:
        if other != row:
            other_path = _line_of_sight(sight, other, user)
            cosine = dot(path, other_path) / math.sqrt(dot(path, path) * dot(other_path, other_path))
            over_noise = (
                terms.snr_at_one_km / dot(other_path, other_path) * gain_at(terms.terminal, abs(2 - 2 * cosine))
            )
            shared = near.carriers[other] * over_noise / (over_noise + 2)
            used += shared
            spoilt += shared * footprint / near.footprint[other]

    # A beam that covers more ground than those of its neighbours takes more from them than they take from it.
    harm = spoilt / used * (terms.handover_crowding if is_new else 1.0)
    return Supply(terms.channels, used, terms.carrier_price * harm)


@shared
def _respond(terms: Terms, choices: Choices, row: int, utility: Utility, beams: float, spectrum: Supply) -> _Response:
    """Return the cluster's best response on one satellite, at the present prices."""
    wasted = _ROUNDING_UP * beams / terms.hops
    carriers = Supply(terms.carriers[row], choices.carriers_of_row[row], terms.carrier_price)
    amount = best_amount(
        utility,
        Supply(carriers.size, carriers.used + wasted, carriers.full_price),
        Supply(spectrum.size, spectrum.used + wasted, spectrum.full_price),
    )

    cost = cost_of(carriers, amount + wasted) + cost_of(spectrum, amount + wasted)
    cost += cost_of(Supply(terms.beams, choices.beams_of_row[row], terms.beam_price), beams)
    gain = utility_of(utility, amount) - cost
    gain -= _PRICE_OF_A_BEAM * beams * min(terms.beam_price, utility.carrier_mbps * amount)
    if utility.weight:
        return _Response(gain, amount + wasted, beams)

    # Under overload a cluster may get nothing. It should still be where a scheduler would most likely serve it.
    hope = _FAINT_HOPE * utility.carriers * (utility.carrier_mbps - price_of(carriers, 0.0) - price_of(spectrum, 0.0))
    if gain <= 0:
        return _Response(hope, 0.0, 0.0)
    return _Response(gain + hope, amount + wasted, beams)


@inner
def _most_gain(terms: Terms, clusters: Clusters, cluster: int, kept_share: float) -> float:
    """Return an upper bound on the gain of any response: the utility of the whole demand at no cost."""
    whole_demand = Utility(clusters.demand_mbps[cluster] * kept_share, 1.0, terms.fair_weight * clusters.size[cluster])
    worth = utility_of(whole_demand, 1.0)
    return worth if whole_demand.weight else worth * (1 + _FAINT_HOPE)


@inner
def _utility(
    sight: LinesOfSight, terms: Terms, outlook: Outlook, clusters: Clusters, row: int, cluster: int, kept_share: float
) -> Utility:
    """Return the cluster's utility on one satellite. The price of handovers is taken off the rate."""
    carrier_mbps = _carrier_mbps(sight, terms, outlook, row, cluster, clusters.leader[cluster])
    carriers = min(clusters.demand_mbps[cluster] / carrier_mbps, terms.channels)
    return Utility(carrier_mbps * kept_share, carriers, terms.fair_weight * clusters.size[cluster])


@inner
def _book(choices: Choices, cluster: int, sign: float) -> None:
    """Add a cluster's use to its satellite's totals or, with the sign -1, take it away."""
    row = choices.row[cluster]
    if row >= 0:
        choices.carriers_of_row[row] += sign * choices.carriers[cluster]
        choices.beams_of_row[row] += sign * choices.beams[cluster]


@inner
def _choose(
    sight: LinesOfSight,
    terms: Terms,
    outlook: Outlook,
    clusters: Clusters,
    choices: Choices,
    near: _Surroundings,
    cluster: int,
    only_row: int,
) -> None:
    """Move a cluster to its best response: on `only_row` or, if that is NONE, among all rows in view."""
    present_row = choices.row[cluster]
    _book(choices, cluster, -1.0)
    choices.row[cluster] = NONE
    count = _look_around(sight, terms, outlook, clusters, choices, near, cluster)
    user = clusters.leader[cluster]
    size = clusters.size[cluster]

    # Its present row comes first. That is often so good that the others need no close look.
    rows = candidates(sight, user)
    most_after_a_handover = _most_gain(terms, clusters, cluster, 1 - terms.handover_share)
    best_row = NONE
    best = _Response(-math.inf, 0.0, 0.0)
    for index in range(-1, len(rows) if only_row == NONE else 0):
        row = rows[index] if index >= 0 else max(present_row, only_row)
        if row == NONE or (index >= 0 and row == present_row):
            continue
        is_new = row != clusters.last_row[cluster]
        if (is_new and most_after_a_handover <= best.gain) or lowest_sine(sight, row, user) == UNSEEN:
            continue

        kept_share = 1 - terms.handover_share * _handovers(sight, outlook, clusters, row, cluster)
        if _most_gain(terms, clusters, cluster, kept_share) <= best.gain:
            continue
        utility = _utility(sight, terms, outlook, clusters, row, cluster, kept_share)
        beams = size / min(size + near.company[row], terms.seats)

        # Other satellites can only lower the gain, so the long look at them is spared where it cannot matter.
        alone = Supply(terms.channels, near.carriers[row], 0.0)
        if _respond(terms, choices, row, utility, beams, alone).gain <= best.gain:
            continue
        response = _respond(
            terms, choices, row, utility, beams, _spectrum(sight, terms, outlook, near, count, row, user, is_new)
        )
        if response.gain > best.gain:
            best_row = row
            best = response

    for row in near.rows[:count]:
        near.carriers[row] = 0.0
        near.company[row] = 0.0

    if best_row >= 0:
        choices.row[cluster] = best_row
        choices.carriers[cluster] = best.carriers
        choices.beams[cluster] = best.beams
        path = _line_of_sight(sight, best_row, user)
        for axis in range(3):
            choices.path_km[cluster, axis] = path[axis]
        _book(choices, cluster, 1.0)


@kernel
def _round(
    sight: LinesOfSight,
    terms: Terms,
    outlook: Outlook,
    clusters: Clusters,
    choices: Choices,
    near: _Surroundings,
    order: Ints,
    only_row: Ints,
) -> None:
    for cluster in order:
        _choose(sight, terms, outlook, clusters, choices, near, cluster, only_row[cluster])


def _turns(clusters: int) -> Ints:
    """Return a random order of the clusters.

    On a planet it takes one region after another, whose neighbours then stay in the processor's cache.
    """
    shuffled = np.random.default_rng(0).permutation(clusters)
    return shuffled[np.argsort(shuffled // _CLUSTERS_IN_A_REGION, kind="stable")]


def iterate_best_responses(
    sight: LinesOfSight, terms: Terms, outlook: Outlook, clusters: Clusters, rounds: int
) -> Choices:
    """Return the choices after each cluster has responded `rounds` times."""
    count = len(clusters.leader)
    rows = len(sight.satellites_km)
    choices = Choices(
        row=np.full(count, NONE),
        path_km=np.zeros((count, 3)),
        carriers=np.zeros(count),
        beams=np.zeros(count),
        carriers_of_row=np.zeros(rows),
        beams_of_row=np.zeros(rows),
    )
    near = _Surroundings(np.zeros(rows), np.zeros(rows), np.zeros(rows), np.zeros(rows, np.int64))

    # First all take up their last satellites, so that the first to choose already meet the right prices.
    order = _turns(count)
    _round(sight, terms, outlook, clusters, choices, near, order[clusters.last_row[order] >= 0], clusters.last_row)
    for _ in range(rounds):
        _round(sight, terms, outlook, clusters, choices, near, order, np.full(count, NONE))
    return choices
