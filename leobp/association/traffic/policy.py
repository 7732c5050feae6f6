"""Set up the best-response dynamics from the visibility and the radio, and give each user its cluster's choice."""

import math

import numpy as np

from leobp.association.joint import joint
from leobp.association.loads import USUAL_LOSS_DB, carriers_and_power, cells_of
from leobp.association.traffic.best_response import (
    ENTRIES_PER_DB,
    LOWEST_DB,
    Choices,
    Outlook,
    Terms,
    iterate_best_responses,
)
from leobp.association.traffic.clusters import Clusters, clusters_of
from leobp.backhaul.topology import Backhaul
from leobp.radio.patterns import terminal_pattern
from leobp.radio.physics import Physics
from leobp.radio.propagation import axis_snr_db
from leobp.radio.settings import Radio
from leobp.runtime.arrays import NONE, Floats, Ints
from leobp.world.visibility import Visibility

_HIGHEST_DB = 60.0
_NO_LINK_MBPS = 1e-9

_AHEAD_S = np.array([20.0, 50.0, 100.0, 180.0])
_HANDOVER_SHARE = 0.05
# A terminal without a dish does best on whichever satellite is nearest, which changes every few seconds.
_HANDOVER_CROWDING = 1.4
_CELL_IN_BEAMS = 0.5
_NEARLY_FULL = 0.7
_HALF_FULL = 0.5

# A small run gets the most rounds, and a planet the fewest.
_CHOICES = 100_000
_LEAST_ROUNDS = 2
_MOST_ROUNDS = 12


def _rates_mbps(radio: Radio) -> Floats:
    """Tabulate a carrier's rate over the SNR. Between two modes it rises evenly, as the mean over a cluster does."""
    snr_db = np.arange(LOWEST_DB, _HIGHEST_DB, 1 / ENTRIES_PER_DB) - radio.margin_db - USUAL_LOSS_DB
    table = radio.modcod_table
    bits = np.interp(snr_db, table.least_db, table.bits, left=0) if table.names else table.bits_at(snr_db)
    # Where no mode closes, a stronger signal is still the better choice.
    rates_mbps: Floats = radio.symbols_mbaud * bits + _NO_LINK_MBPS * np.arange(1, len(bits) + 1)
    return rates_mbps


def _outlook(visibility: Visibility, physics: Physics | None, leaders: Ints) -> Outlook:
    ahead_km = np.ascontiguousarray(
        visibility.world.fleet.positions(visibility.satellites, visibility.end_s + _AHEAD_S)
    )
    if physics is None:
        return Outlook(ahead_km, np.zeros(len(leaders)), np.zeros(len(leaders)))

    # At 30° of elevation, the path crosses two thicknesses of air.
    places = visibility.world.users.at(visibility.start_s).take(leaders)
    zenith_db = physics.weather_db(leaders, places, np.ones(len(leaders)))
    slanted_db = physics.weather_db(leaders, places, np.full(len(leaders), 0.5))
    return Outlook(ahead_km, zenith_db, slanted_db - zenith_db)


def _usual_carrier_mbps(visibility: Visibility, radio: Radio, users: Ints, weather_db: float = 0.0) -> float:
    """Return a carrier's rate at the median range to the users' highest satellites."""
    above_km = visibility.sight.satellites_km[visibility.rows_of(visibility.highest()[users]), 0]
    range_km = np.median(np.linalg.norm(above_km - visibility.sight.users.xyz_km[0, users], axis=1))
    _, power_share = carriers_and_power(radio)
    snr_db = axis_snr_db(radio, range_km, weather_db) + 10 * math.log10(power_share)

    rates_mbps = _rates_mbps(radio)
    usual_mbps = np.interp((snr_db - LOWEST_DB) * ENTRIES_PER_DB, np.arange(len(rates_mbps)), rates_mbps)
    return max(float(usual_mbps), 0.1 * radio.symbols_mbaud)


def _carriers_of_rows(visibility: Visibility, carriers: float, carrier_mbps: float) -> Floats:
    """Return each row's usable carriers, of shape (rows,): no more than its backhaul can fill."""
    backhaul = visibility.world.get(Backhaul)
    if backhaul is None:
        return np.full(len(visibility.satellites), carriers)
    expected_mbps = backhaul.network(visibility.start_s).expected_mbps(busy=visibility.satellites[visibility.seen])
    return np.clip(expected_mbps[visibility.satellites] / carrier_mbps, 1e-6, carriers)


def _terms(visibility: Visibility, radio: Radio, clusters: Clusters, carrier_mbps: float) -> Terms:
    beams = visibility.world.beams
    carriers, power_share = carriers_and_power(radio)
    carriers_per_user = carriers * visibility.seen.sum() / clusters.size.sum()
    return Terms(
        carriers=_carriers_of_rows(visibility, carriers, carrier_mbps),
        channels=float(radio.channels),
        hops=float(radio.hops),
        beams=float(beams.max_beams or 1e12),
        seats=float(beams.capacity),
        snr_at_one_km=power_share * float(10 ** (axis_snr_db(radio, 1.0) / 10)),
        rate_mbps=_rates_mbps(radio),
        is_an_array=radio.antenna == "phased-array",
        terminal=terminal_pattern(radio.dish_wavelengths),
        sharing_rad=math.radians(max(radio.reuse_deg or 0, radio.width_deg)),
        joining_rad=math.radians(beams.cone_angle_deg / 2),
        carrier_price=carrier_mbps,
        beam_price=float(np.minimum(clusters.demand_mbps, carrier_mbps * radio.channels).mean()),
        fair_weight=carrier_mbps * float(min(carriers_per_user, radio.channels)) if radio.goal == "fair" else 0.0,
        handover_share=_HANDOVER_SHARE,
        handover_crowding=1.0 if radio.terminal.dish_m else _HANDOVER_CROWDING,
    )


def _demand_mbps(visibility: Visibility, radio: Radio, full_beam_mbps: float) -> Floats:
    """Return each user's demand, clipped to what it could take and to just above 0."""
    most_mbps = min(2 * full_beam_mbps, radio.terminal.max_mbps or math.inf)
    return np.clip(visibility.world.asked_mbps(visibility.start_s), 1e-9 * most_mbps, most_mbps)


def _only_beams_are_short(terms: Terms, clusters: Clusters, choices: Choices) -> bool:
    """Return whether most users are on satellites that lack beams and have carriers to spare."""
    lacks_beams = choices.beams_of_row > _NEARLY_FULL * terms.beams
    has_carriers = choices.carriers_of_row < _HALF_FULL * terms.carriers
    return bool(np.average((lacks_beams & has_carriers)[choices.row], weights=clusters.size) > 0.5)


def for_traffic(visibility: Visibility, physics: Physics | None, before: Ints, handovers_per_beam: float) -> Ints:
    """Return each user's satellite, chosen for the most traffic. Without a radio, the default one is assumed."""
    radio = visibility.world.get(Radio) or Radio().for_beams(visibility.world.beams.cone_angle_deg)
    users = np.flatnonzero(visibility.in_view)
    last = visibility.still_seen(before)

    full_beam_mbps = _usual_carrier_mbps(visibility, radio, users) * radio.channels
    clusters, cluster_of_user = clusters_of(
        visibility,
        users,
        cells_of(visibility, _CELL_IN_BEAMS)[users],
        visibility.rows_of(last[users]),
        _demand_mbps(visibility, radio, full_beam_mbps)[users],
        full_beam_mbps,
    )

    outlook = _outlook(visibility, physics, clusters.leader)
    carrier_mbps = _usual_carrier_mbps(visibility, radio, users, float(np.median(outlook.zenith_db)))
    rounds = int(np.clip(_CHOICES // len(clusters.leader), _LEAST_ROUNDS, _MOST_ROUNDS))
    terms = _terms(visibility, radio, clusters, carrier_mbps)
    choices = iterate_best_responses(visibility.sight, terms, outlook, clusters, rounds)

    chosen = np.full(len(before), NONE)
    chosen[users] = visibility.satellites_in(choices.row[cluster_of_user])

    # At the edge of a satellite's view, a user may not see what its leader chose.
    chosen = visibility.still_seen(chosen)
    otherwise = np.where(last >= 0, last, visibility.highest())
    chosen = np.where(chosen >= 0, chosen, otherwise)

    # Then the traffic depends on how well the beams are filled, which the prices only estimate.
    if _only_beams_are_short(terms, clusters, choices):
        return joint(visibility, before, chosen, handovers_per_beam)
    return chosen
