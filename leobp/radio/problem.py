"""What goes into a scheduler and the evaluator, and what a schedule is."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from leobp.radio.antennas import beam_gain_db
from leobp.radio.propagation import axis_snr_db, carrier_mbps
from leobp.radio.settings import Radio
from leobp.runtime.arrays import Floats, Ints
from leobp.runtime.sets import by_row
from leobp.world.geometry.earth import Sites, chord_of, geodetic, lengths, sites


class Schedule(NamedTuple):
    """The lit carriers of a frame. Each array has an entry for each carrier."""

    beam: Ints
    hop: Ints
    channel: Ints

    @classmethod
    def dark(cls) -> "Schedule":
        return cls(*np.empty((3, 0), np.int64))


@dataclass(frozen=True, eq=False)
class ScheduleProblem:
    """One satellite's beams, to be lit over a frame of hops. A scheduler of your own gets one of these.

    It returns a row of (beam, hop, channel) for each lit carrier. No hop may have more than `carriers` rows, no row
    may stand twice, and the two beams of a row of `conflicts` may not share a channel in a hop.

    Attributes:
        axes: The unit axis of each beam, of shape (beams, 3), in Earth-fixed coordinates.
        start: The users of beam `i` are `start[i]:start[i + 1]`, in the two arrays below.
        snr_db: The C/N of each user on one carrier, without interference.
        demand_mbps: The demand of each user. It is infinite for one that takes all that it can get.
    """

    radio: Radio
    nadir: Floats
    axes: Floats
    colour: Ints  # of each beam under a fixed reuse pattern, and else 0
    start: Ints
    directions: Floats
    axis_snr_db: Floats  # what each user would have on the axis
    snr_db: Floats
    demand_mbps: Floats  # infinite for a user that takes all it can get

    @property
    def size(self) -> int:
        return len(self.directions)

    @property
    def beams(self) -> int:
        """Return the number of beams."""
        return len(self.axes)

    @property
    def hops(self) -> int:
        """Return the number of hops in a frame."""
        return self.radio.hops

    @property
    def channels(self) -> int:
        """Return the number of channels."""
        return self.radio.channels

    @property
    def carriers(self) -> int:
        """Return the most carriers that may be lit in one hop.

        It is below `radio.carriers` where the power is short.
        """
        return self.radio.carriers

    @cached_property
    def beam_demand_mbps(self) -> Floats:
        """Return the demand of each beam's users together."""
        return np.bincount(self.beam_of_user, self.demand_mbps, self.beams).astype(float)

    @cached_property
    def beam_rate_mbps(self) -> Floats:
        """Estimate what one carrier lit in every hop brings each beam: its users' mean, without interference."""
        total_mbps = np.bincount(self.beam_of_user, carrier_mbps(self.radio, self.snr_db), self.beams)
        return total_mbps / np.maximum(np.diff(self.start), 1)

    @cached_property
    def conflicts(self) -> Ints:
        """Return the pairs of beams within `radio.reuse_deg`, of shape (pairs, 2), the lower index first."""
        from scipy.spatial import KDTree  # slow to import

        if not self.radio.reuse_deg:
            return np.empty((0, 2), np.int64)
        pairs = KDTree(self.axes).query_pairs(chord_of(self.radio.reuse_deg), output_type="ndarray")
        return np.unique(pairs.reshape(-1, 2).astype(np.int64), axis=0)

    @cached_property
    def beam_of_user(self) -> Ints:
        return np.repeat(np.arange(len(self.axes)), np.diff(self.start))


@dataclass(frozen=True, eq=False)
class DownlinkState:
    """The beams of all satellites at one instant, in the order of the satellites, and their users by beam."""

    radio: Radio
    satellites_km: Floats
    host: Ints  # of each beam
    axes: Floats
    colour: Ints
    beam: Ints  # of each user
    users: Sites
    demand_mbps: Floats
    weather_db: Floats
    beam_power_w: Floats | None = None  # of one carrier of each beam; None for full power

    @cached_property
    def power_w(self) -> Floats:
        """Return the power of one carrier of each beam, of shape (beams,). A dark beam counts as at full power."""
        return np.full(len(self.host), self.radio.carrier_power_w) if self.beam_power_w is None else self.beam_power_w

    @cached_property
    def power_share(self) -> Floats:
        """Return each beam's power as a share of the full power."""
        return self.power_w / self.radio.carrier_power_w

    @cached_property
    def power_db(self) -> Floats:
        """Return each beam's power in decibels relative to the full power."""
        power_db: Floats = 10 * np.log10(self.power_share)
        return power_db

    def power_in_each_hop_w(self, schedule: Schedule) -> Floats:
        """Return the RF power under a schedule, of shape (satellites, hops)."""
        shape = (len(self.satellites_km), self.radio.hops)
        index = self.host[schedule.beam] * self.radio.hops + schedule.hop
        return np.bincount(index, self.power_w[schedule.beam], shape[0] * shape[1]).astype(float).reshape(shape)

    @cached_property
    def usable_mbps(self) -> Floats:
        """Return each user's demand, as far as its modem can take it."""
        return np.minimum(self.demand_mbps, self.radio.terminal.max_mbps or np.inf)

    @cached_property
    def nadirs(self) -> Floats:
        return -sites(*geodetic(self.satellites_km)[:2]).up

    @cached_property
    def first_beam(self) -> Ints:
        return np.searchsorted(self.host, np.arange(len(self.satellites_km) + 1))

    @cached_property
    def first_user(self) -> Ints:
        return np.searchsorted(self.beam, np.arange(len(self.host) + 1))

    @cached_property
    def _paths(self) -> tuple[Floats, Floats]:
        path_km = self.users.xyz_km - self.satellites_km.take(self.host[self.beam], axis=0)
        range_km = lengths(path_km)
        return path_km / range_km[:, None], range_km

    @property
    def directions(self) -> Floats:
        return self._paths[0]

    @property
    def range_km(self) -> Floats:
        return self._paths[1]

    @cached_property
    def axis_snr_db(self) -> Floats:
        return axis_snr_db(self.radio, self.range_km, self.weather_db)

    @cached_property
    def full_snr_db(self) -> Floats:
        """Return each user's C/N with its beam at full power."""
        nadirs = self.nadirs.take(self.host[self.beam], axis=0)
        axes = self.axes.take(self.beam, axis=0)
        return self.axis_snr_db + beam_gain_db(self.radio, self.directions, axes, nadirs)

    @cached_property
    def snr_db(self) -> Floats:
        if self.beam_power_w is None:
            return self.full_snr_db
        snr_db: Floats = self.full_snr_db + self.power_db[self.beam]
        return snr_db

    @cached_property
    def signal(self) -> Floats:
        """Return each user's signal in units of its noise."""
        return 10 ** (self.snr_db / 10)

    @cached_property
    def power_at_one_km(self) -> Floats:
        """Return the signal on a beam's axis, times the square of the range."""
        return 10 ** (self.axis_snr_db / 10) * self.range_km**2

    def problems(self) -> Iterator[ScheduleProblem]:
        """Return the scheduling problem of each satellite."""
        return map(self.problem, range(len(self.satellites_km)))

    def problem(self, host: int) -> ScheduleProblem:
        """Return one satellite's scheduling problem, at full power."""
        beams = slice(self.first_beam[host], self.first_beam[host + 1])
        start = self.first_user[beams.start : beams.stop + 1]
        users = slice(start[0], start[-1])
        return ScheduleProblem(
            radio=self.radio,
            nadir=self.nadirs[host],
            axes=self.axes[beams],
            colour=self.colour[beams],
            start=start - start[0],
            directions=self.directions[users],
            axis_snr_db=self.axis_snr_db[users],
            snr_db=self.full_snr_db[users],
            demand_mbps=self.usable_mbps[users],
        )


def joined_schedule(state: DownlinkState, of_each_satellite: Sequence[Schedule]) -> Schedule:
    """Join the schedules in which each satellite counts its own beams from 0 into one for the state."""
    firsts = state.first_beam[:-1]
    parts = [own._replace(beam=own.beam + first) for own, first in zip(of_each_satellite, firsts, strict=True)]
    return Schedule(*map(np.concatenate, zip(Schedule.dark(), *parts, strict=True)))


def split_schedule(state: DownlinkState, schedule: Schedule) -> list[Schedule]:
    """Split the state's schedule into one for each satellite. Carriers of a beam that is NONE are left out."""
    carriers = np.flatnonzero(schedule.beam >= 0)
    of_hosts = by_row(state.host[schedule.beam[carriers]], carriers, len(state.satellites_km))

    parts = []
    for first_beam, (begin, end) in zip(state.first_beam[:-1].tolist(), pairwise(of_hosts.start), strict=True):
        own = of_hosts.members[begin:end]
        parts.append(Schedule(schedule.beam[own] - first_beam, schedule.hop[own], schedule.channel[own]))
    return parts
