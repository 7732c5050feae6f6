"""Which beams disturb which users, across all satellites. Powers are in units of the user's noise."""

from typing import Any, NamedTuple

import numpy as np

from leobp.radio.interference import Terminals, list_satellites_in_view, squared_reach, terminals_of
from leobp.radio.patterns import gain_at
from leobp.radio.problem import DownlinkState, ScheduleProblem
from leobp.radio.schedulers.model import LinkModel, represented_of, uncoupled_model
from leobp.radio.transmissions import Transmissions, as_the_antenna_sees, axis_of, gain_towards
from leobp.runtime.arrays import Floats, Ints
from leobp.runtime.compiled import inner, kernel
from leobp.runtime.machine import on_all_cores
from leobp.runtime.sets import Sets, by_row, starts_of
from leobp.world.geometry.earth import chord_of
from leobp.world.geometry.vectors import between, dot, normalised, squared_distance

_FAINTEST = 0.002  # a beam that arrives more weakly is left out
_DROWNING = 0.2  # of the user's own signal
_MOST_LEAKS = 20_000_000
_LEAKS_OF_A_USER = (16, 32)  # the least and the most
_MOST_USERS_OF_A_BEAM = 32
_MOST_NOISES = 50_000_000  # the search keeps one for each user and cell
_BEAMS_AT_ONCE = 200


class Leaks(NamedTuple):
    """Sparse lists of interfering powers. List `i` is from `start[i]` to `start[i + 1]`."""

    start: Ints
    other: Any  # 32-bit indices: of the users that a beam reaches, or of the beams that reach a user
    power: Any


class Network(NamedTuple):
    """The interference graph of all satellites. Its beams and users are those of its model."""

    model: LinkModel
    beam_of_user: Any
    host: Ints  # of each beam
    first_beam: Ints  # of each satellite
    too_near: Sets  # for each beam, the others that it may not share a cell with
    into: Leaks  # for each user, its strongest interferers
    out_of: Leaks  # the same, for each beam
    background: Floats  # of each user: the noise, and the mean of all fainter beams
    drowning: Floats  # of each user: a beam that arrives more strongly should not share a cell with the user's own


class _Sources(NamedTuple):
    model_index: Ints  # of each beam of the state in the model, or -1
    duty: Floats  # the share of the cells in which each is expected to be lit


class _Strongest(NamedTuple):
    beam: Any  # (users, some)
    power: Any
    background: Floats


@inner
def _keep_if_strong(strongest: _Strongest, sources: _Sources, user: int, beam: int, power: float) -> None:
    """Push an interferer on the user's heap, whose weakest entry is first. What does not fit joins the background."""
    beams = strongest.beam[user]
    powers = strongest.power[user]
    if power > powers[0]:
        ousted = beams[0]
        ousted_power = powers[0]

        index = 0
        while 2 * index + 1 < len(powers):
            child = 2 * index + 1
            if child + 1 < len(powers) and powers[child + 1] < powers[child]:
                child += 1
            if powers[child] >= power:
                break
            beams[index] = beams[child]
            powers[index] = powers[child]
            index = child
        beams[index] = beam
        powers[index] = power

        beam = ousted
        power = ousted_power
    strongest.background[user] += power * sources.duty[beam]


@kernel
def _listen(
    lit: Transmissions, users: Terminals, model: LinkModel, sources: _Sources, beams: Ints, chosen: Ints, to: _Strongest
) -> None:
    """Find the strongest interferers of these beams' users. `chosen` maps the model's users to the state's."""
    satellites = np.empty(len(lit.satellites_km) + 1, np.int64)
    is_lit = np.empty(len(lit.satellites_km), np.bool_)
    for satellite in range(len(is_lit)):
        is_lit[satellite] = lit.most_in_a_cell[satellite] > 0

    for beam in beams:
        own = lit.host[beam]
        count = list_satellites_in_view(lit, users, beam, is_lit, satellites)
        satellites[count] = own

        index = sources.model_index[beam]
        for user in range(model.start[index], model.start[index + 1]):
            here_km = users.xyz_km[chosen[user]]
            from_own = normalised(between(lit.satellites_km[own], here_km))
            for satellite in satellites[: count + 1]:
                path = between(lit.satellites_km[satellite], here_km)
                direction = normalised(path)
                through_the_terminal = gain_at(lit.terminal_pattern, squared_distance(direction, from_own))
                on_the_axis = users.power_at_one_km[chosen[user]] / dot(path, path) * through_the_terminal
                if on_the_axis < _FAINTEST or dot(path, users.up[chosen[user]]) >= 0:
                    continue

                point = as_the_antenna_sees(lit, satellite, direction)
                faint_band = 2 - squared_reach(lit.beam_pattern, _FAINTEST / 8 / on_the_axis)
                for other in range(lit.first_beam[satellite], lit.first_beam[satellite + 1]):
                    is_faint = abs(squared_distance(axis_of(lit, other), point) - 2) < faint_band
                    if not is_faint and other != beam and sources.model_index[other] >= 0:
                        _keep_if_strong(to, sources, user, other, on_the_axis * gain_towards(lit, other, point))


@kernel
def _turn_round(into: Leaks, out_of: Leaks, next_free: Ints) -> None:
    for user in range(len(into.start) - 1):
        for entry in range(into.start[user], into.start[user + 1]):
            index = next_free[into.other[entry]]
            out_of.other[index] = user
            out_of.power[index] = into.power[entry]
            next_free[into.other[entry]] += 1


def _by_beam(into: Leaks, beams: int) -> Leaks:
    start = starts_of(np.bincount(into.other, minlength=beams))
    out_of = Leaks(start, np.empty_like(into.other), np.empty_like(into.power))
    _turn_round(into, out_of, start.copy())
    return out_of


def _too_near(state: DownlinkState, beams: Ints) -> Sets:
    from scipy.spatial import KDTree  # slow to import

    # A fourth coordinate keeps the beams of different satellites apart.
    points = np.column_stack([state.axes[beams], 10.0 * state.host[beams]])
    pairs = KDTree(points).query_pairs(chord_of(state.radio.reuse_deg or 0), output_type="ndarray")
    if not state.radio.reuse_deg:
        pairs = pairs[:0]
    one, other = pairs.astype(np.int64).T
    return by_row(np.append(one, other), np.append(other, one), len(beams))


def _as_one_problem(state: DownlinkState) -> ScheduleProblem:
    """Pose all beams as one problem, only to sample their users. Its directions are seen from many satellites."""
    return ScheduleProblem(
        radio=state.radio,
        nadir=np.full(3, np.nan),
        axes=state.axes,
        colour=state.colour,
        start=state.first_user,
        directions=state.directions,
        axis_snr_db=state.axis_snr_db,
        snr_db=state.snr_db,
        demand_mbps=state.usable_mbps,
    )


def _most_users(state: DownlinkState, beams: int) -> int:
    cells = state.radio.hops * state.radio.channels
    users = min(_MOST_NOISES // cells, _MOST_LEAKS // _LEAKS_OF_A_USER[0])
    return int(np.clip(users // beams, 1, _MOST_USERS_OF_A_BEAM))


def network_of(state: DownlinkState, lit: Transmissions, duty: Floats) -> tuple[Network, Ints]:
    """Return the interference graph, and the state's beam for each of its beams.

    `duty`, of shape (beams,), is the share of the cells that each beam will use.
    """
    problem = _as_one_problem(state)
    represented = represented_of(problem, len(state.host), lambda beams: _most_users(state, beams))
    beams = represented.beams
    users = len(represented.users)
    model = uncoupled_model(problem, represented)

    index = np.full(len(state.host), -1)
    index[beams] = np.arange(len(beams))
    shape = (users, int(np.clip(_MOST_LEAKS // max(users, 1), *_LEAKS_OF_A_USER)))
    strongest = _Strongest(np.zeros(shape, np.int32), np.zeros(shape, np.float32), np.ones(users))

    terminals = terminals_of(state)
    sources = _Sources(index, duty)
    parts = np.array_split(beams, 1 + len(beams) // _BEAMS_AT_ONCE)
    on_all_cores(lambda part: _listen(lit, terminals, model, sources, part, represented.users, strongest), parts)

    is_kept = strongest.power >= _FAINTEST
    background = strongest.background + np.sum(np.where(is_kept, 0, strongest.power * duty[strongest.beam]), axis=1)
    into = Leaks(
        starts_of(is_kept.sum(axis=1)), index[strongest.beam[is_kept]].astype(np.int32), strongest.power[is_kept]
    )
    network = Network(
        model=model,
        beam_of_user=np.repeat(np.arange(len(beams), dtype=np.int32), np.diff(model.start)),
        host=state.host[beams],
        first_beam=np.searchsorted(beams, state.first_beam),
        too_near=_too_near(state, beams),
        into=into,
        out_of=_by_beam(into, len(beams)),
        background=background,
        drowning=_DROWNING * 10 ** (state.snr_db[represented.users] / 10),
    )
    return network, beams
