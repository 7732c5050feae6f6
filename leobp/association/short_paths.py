"""Giving users the satellite with the shortest path from a gateway, where there is capacity to spare."""

import numpy as np

from leobp.association.loads import Forecast, Loads, carriers_and_power, cells_of, forecast, network_at
from leobp.backhaul.paths import distances_km
from leobp.radio.propagation import carrier_mbps
from leobp.radio.settings import Radio
from leobp.runtime.arrays import Bools, Floats, Ints, run_starts

# The loads are only estimates. So a move must leave the link this margin, and use at most this share of any supply.
_MARGIN_DB = 3.0
_SPARE_SHARE = 0.4


def _has_spectrum_to_spare(loads: Loads) -> Bools:
    """Tell for each option whether its link has a margin, and its neighbourhood would fit into few of the channels."""
    radio = loads.visibility.world.get(Radio)
    options = loads.options
    if radio is None:
        return np.ones(len(options.row), bool)

    # Every cluster around is counted on its worst satellite, and with a hop that it leaves partly unused.
    carriers = options.load[:, 1] * carriers_and_power(radio)[0] + 1 / radio.hops
    most_carriers = np.maximum.reduceat(carriers, run_starts(options.cluster)[:-1])
    _, cell = np.unique(cells_of(loads.visibility)[loads.leader], return_inverse=True)
    is_quiet = np.bincount(cell, most_carriers)[cell] <= _SPARE_SHARE * radio.channels
    has_spectrum: Bools = is_quiet[options.cluster] & (carrier_mbps(radio, options.snr_db - _MARGIN_DB) > 0)
    return has_spectrum


def _shortest_choice(loads: Loads, saving_km: Floats) -> Ints:
    """Take the options with a saving, the greatest first, while their satellites have carriers and beams to spare."""
    options = loads.options
    radio = loads.visibility.world.get(Radio)
    needs = options.load[:, 1:] + [1 / (radio.hops * carriers_and_power(radio)[0]) if radio else 0.0, 0.0]
    used = np.zeros((len(loads.visibility.satellites), 2))
    np.add.at(used, options.row[loads.present], needs[loads.present])

    choice = loads.present.copy()
    savers = np.flatnonzero(saving_km > 0)
    for option in savers[np.argsort(-saving_km[savers], kind="stable")].tolist():
        cluster = options.cluster[option]
        row = options.row[option]
        present = loads.present[cluster]
        if choice[cluster] == present and max(used[row] + needs[option]) <= _SPARE_SHARE:
            used[row] += needs[option]
            used[options.row[present]] -= needs[present]
            choice[cluster] = option
    return choice


def shorten_paths(loads: Loads, now: Forecast, may_move: Bools, least_saving_km: float) -> Ints:
    """Return an association with shorter paths that carries as much as the present one. `may_move` is of each user."""
    options = loads.options
    path_km = distances_km(network_at(loads.visibility))[loads.visibility.satellites[options.row]] + options.range_km
    path_km = np.nan_to_num(path_km, posinf=0.0)  # only a cluster's present satellite can be without a path
    saving_km = path_km[loads.present][options.cluster] - path_km

    stays = np.isin(np.arange(len(loads.leader)), loads.cluster[~may_move])
    is_worth_it = (saving_km > least_saving_km) & ~stays[options.cluster] & _has_spectrum_to_spare(loads)
    choice = _shortest_choice(loads, saving_km * is_worth_it)
    if np.array_equal(choice, loads.present):
        return now.association

    then = forecast(loads, choice)
    costs_nothing = then.carried_mbps >= now.carried_mbps * (1 - 1e-4) and then.connected_users >= now.connected_users
    return then.association if costs_nothing else now.association
