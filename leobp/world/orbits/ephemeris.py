"""An orbit given as states at instants, and flown by interpolation."""

import math
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta

import numpy as np

from leobp.runtime.arrays import Bools, Floats, Ints
from leobp.world.geometry.earth import ROTATION_RAD_S_ROUNDED_UP

_NODES = 4  # with their velocities, these make a polynomial of degree 7
_JULIAN_1970 = 2_440_587.5
_SLACK_S = 1e-4
_YEAR_1970 = datetime(1970, 1, 1, tzinfo=UTC)


def instant(time_us: float) -> datetime:
    return _YEAR_1970 + timedelta(microseconds=int(time_us))


def microseconds_since_1970(moment: datetime) -> int:
    return (moment - _YEAR_1970) // timedelta(microseconds=1)


@dataclass(frozen=True, eq=False)
class Segment:
    """A segment holds states in the frame TEME, as SGP4 gives them.

    A manoeuvre may lie between two segments, but not in one.
    """

    times_us: Ints  # since 1970 in UTC, ascending
    states: Floats  # (times, 6), in km and km/s
    first_us: int  # the part that may be used
    last_us: int

    @property
    def longest_step_us(self) -> int:
        return int(np.diff(self.times_us).max())

    def positions(self, since_first_s: Floats) -> Floats:
        """Interpolate positions (times, 3) by Hermite's polynomial through the nearest states, in Newton's form."""
        nodes_s = (self.times_us - self.first_us) / 1e6
        count = min(_NODES, len(nodes_s))
        first_node = np.clip(np.searchsorted(nodes_s, since_first_s) - count // 2, 0, len(nodes_s) - count)
        # Each node stands twice, for its position and its velocity. The axes are: node, time, coordinate.
        node = np.repeat(first_node + np.arange(count)[:, None], 2, axis=0)
        offset_s = (nodes_s[node] - since_first_s)[..., None]

        # The first divided differences: between two nodes a slope, and between a node and its twin the velocity.
        terms = self.states[node, :3]
        terms[2::2] = (terms[2::2] - terms[1:-1:2]) / (offset_s[2::2] - offset_s[1:-1:2])
        terms[1::2] = self.states[node[1::2], 3:]
        for order in range(2, 2 * count):
            terms[order:] = (terms[order:] - terms[order - 1 : -1]) / (offset_s[order:] - offset_s[:-order])

        # Horner's scheme.
        position_km: Floats = terms[-1]
        for order in reversed(range(2 * count - 1)):
            position_km = terms[order] - position_km * offset_s[order]
        return position_km

    def position_at(self, time_us: int) -> Floats:
        if time_us == self.times_us[0]:
            return self.states[0, :3]
        position_km: Floats = self.positions(np.array([(time_us - self.first_us) / 1e6]))[0]
        return position_km


@dataclass(frozen=True, eq=False)
class Ephemeris:
    """An ephemeris is an orbit given by tabulated states. It can be used wherever `Elements` can."""

    id: str
    name: str
    segments: tuple[Segment, ...]  # in the order of their beginnings

    @property
    def epoch(self) -> datetime:
        """Return the first whole second that it covers."""
        return instant(math.ceil(self.segments[0].first_us / 1e6) * 10**6)

    def _greatest(self, coordinates: slice) -> float:
        return max(float(np.linalg.norm(part.states[:, coordinates], axis=1).max()) for part in self.segments)

    @property
    def apogee_km(self) -> float:
        """Return an upper bound on the distance from the Earth's centre, with room for what lies between the states."""
        return 1.05 * self._greatest(slice(0, 3))

    @property
    def top_speed_km_s(self) -> float:
        """Return an upper bound on the speed against the ground."""
        return 1.1 * self._greatest(slice(3, 6)) + ROTATION_RAD_S_ROUNDED_UP * self.apogee_km

    def spans(self) -> list[tuple[datetime, datetime]]:
        """Return the times that it covers without a gap."""
        spans: list[tuple[datetime, datetime]] = []
        for part in self.segments:
            begin, end = instant(part.first_us), instant(part.last_us)
            if spans and begin <= spans[-1][1]:
                spans[-1] = (spans[-1][0], max(spans[-1][1], end))
            else:
                spans.append((begin, end))
        return spans

    def without_overlaps(self) -> "Ephemeris":
        """Return the same flight in segments that follow each other. Where two overlap, the later one is flown."""
        shown: list[Segment] = []
        for later in self.segments:
            after_us = later.last_us + round(2e6 * _SLACK_S)  # the later one keeps its own last instant
            heads = [part for part in shown if part.first_us < later.first_us]
            if heads:
                heads[-1] = replace(heads[-1], last_us=min(heads[-1].last_us, later.first_us))
            tails = [replace(part, first_us=max(part.first_us, after_us)) for part in shown if part.last_us > after_us]
            shown = [*heads, later, *tails]
        return replace(self, segments=tuple(shown))

    def covered_s(self, start: datetime) -> float:
        """Return how long the ephemeris goes on from `start` without a gap; negative if it does not cover `start`."""
        return next(((end - start).total_seconds() for begin, end in self.spans() if begin <= start <= end), -1.0)

    def model(self) -> "Ephemeris":
        return self

    def sgp4_array(self, day: Floats, fraction: Floats) -> tuple[Bools, Floats, None]:
        """Return failures (times,) and TEME positions (times, 3) at the Julian dates, as a `Satrec` does."""
        teme_km = np.full((len(day), 3), np.nan)
        for part in self.segments:
            since_s = ((day - _JULIAN_1970) * 86_400 - part.first_us / 1e6) + fraction * 86_400
            inside = (since_s >= -_SLACK_S) & (since_s <= (part.last_us - part.first_us) / 1e6 + _SLACK_S)
            if inside.any():
                teme_km[inside] = part.positions(since_s[inside])
        return np.isnan(teme_km[:, 0]), teme_km, None
