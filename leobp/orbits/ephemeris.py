"""An orbit given as states at instants, and flown by interpolation."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from leobp.common.arrays import Bools, Floats, Ints

_NODES = 4  # with their velocities, these make a polynomial of degree 7
_JULIAN_1970 = 2_440_587.5
_SLACK_S = 1e-4


def instant(time_us: float) -> datetime:
    return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(microseconds=int(time_us))


@dataclass(frozen=True, eq=False)
class Segment:
    """States in the frame TEME, as SGP4 gives them. A manoeuvre may lie between two segments, but not in one."""

    times_us: Ints  # since 1970 in UTC, ascending
    states: Floats  # (times, 6), in km and km/s
    first_us: int  # the part that may be used
    last_us: int

    def positions(self, since_first_s: Floats) -> Floats:
        """Hermite's polynomial through the nearest states, by divided differences."""
        nodes_s, count = (self.times_us - self.first_us) / 1e6, min(_NODES, len(self.times_us))
        low = np.clip(np.searchsorted(nodes_s, since_first_s) - count // 2, 0, len(nodes_s) - count)
        nearest = np.repeat(low + np.arange(count)[:, None], 2, axis=0)
        offset_s, terms = (nodes_s[nearest] - since_first_s)[..., None], self.states[nearest, :3]
        terms[2::2] = (terms[2::2] - terms[1:-1:2]) / (offset_s[2::2] - offset_s[1:-1:2])
        terms[1::2] = self.states[nearest[1::2], 3:]
        for order in range(2, 2 * count):
            terms[order:] = (terms[order:] - terms[order - 1 : -1]) / (offset_s[order:] - offset_s[:-order])
        result: Floats = terms[-1]
        for order in range(2 * count - 2, -1, -1):
            result = terms[order] - result * offset_s[order]
        return result


@dataclass(frozen=True, eq=False)
class Ephemeris:
    """It stands wherever `Elements` do."""

    id: str
    name: str
    segments: tuple[Segment, ...]  # in the order of their beginnings

    @property
    def epoch(self) -> datetime:
        """The first whole second that it covers."""
        return instant(math.ceil(self.segments[0].first_us / 1e6) * 10**6)

    @property
    def apogee_km(self) -> float:
        return 1.05 * max(float(np.linalg.norm(part.states[:, :3], axis=1).max()) for part in self.segments)

    @property
    def top_speed_km_s(self) -> float:
        fastest = max(float(np.linalg.norm(part.states[:, 3:], axis=1).max()) for part in self.segments)
        return 1.1 * fastest + 7.3e-5 * self.apogee_km

    def covered_s(self, start: datetime) -> float:
        """For how long it goes on from `start` without a gap; negative if it does not cover `start`."""
        end: datetime | None = None
        for part in self.segments:
            if instant(part.first_us) <= (end or start) <= instant(part.last_us):
                end = instant(part.last_us)
        return (end - start).total_seconds() if end else -1.0

    def spans(self) -> list[tuple[datetime, datetime]]:
        return [(instant(part.first_us), instant(part.last_us)) for part in self.segments]

    def model(self) -> "Ephemeris":
        return self

    def sgp4_array(self, day: Floats, fraction: Floats) -> tuple[Bools, Floats, None]:
        """Answers as a `Satrec` does: where it fails, and positions in TEME at the Julian dates."""
        teme = np.full((len(day), 3), np.nan)
        for part in self.segments:
            since_s = ((day - _JULIAN_1970) * 86_400 - part.first_us / 1e6) + fraction * 86_400
            inside = (since_s >= -_SLACK_S) & (since_s <= (part.last_us - part.first_us) / 1e6 + _SLACK_S)
            teme[inside] = part.positions(since_s[inside])
        return np.isnan(teme[:, 0]), teme, None
