"""From the `satellites` block to the fleet that can be trusted over a window."""

import math
import statistics
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from leobp.runtime import limits
from leobp.runtime.errors import SettingError
from leobp.runtime.model import listing, paths
from leobp.runtime.progress import working_on
from leobp.runtime.sharing import shared, versions
from leobp.runtime.times import iso
from leobp.scenario.schema import Scenario
from leobp.world.orbits import walker
from leobp.world.orbits.catalogue import Catalogue, read_catalogue, select
from leobp.world.orbits.ephemeris import Ephemeris
from leobp.world.orbits.fleet import FixedSatellite, Fleet
from leobp.world.orbits.identity import Orbit, histories
from leobp.world.orbits.screening import STALE, UNCOVERED, WARN_AGE_DAYS, Screened, screen

# The start of a scenario that has neither a time nor elements with an epoch.
TIMELESS_START = datetime(2025, 1, 1, tzinfo=UTC)
_DAMAGED = "damaged elements"
_NAMES_SHOWN = 5


@dataclass(frozen=True)
class Trusted:
    fleet: Fleet
    left_out: dict[str, list[str]]  # names by reason
    warnings: list[str]


def _catalogue(scenario: Scenario) -> Catalogue:
    satellites = scenario.satellites
    if satellites.fixed:
        return Catalogue([])
    with scenario.blaming("satellites.file"), working_on("Reading the orbits"):
        shells = satellites.shells
        if shells:
            elements = walker.walker_elements(shells, scenario.time.start or TIMELESS_START)
            catalogue = Catalogue(list(elements), warnings=walker.hints(shells))
        else:
            files = paths(satellites.file)
            catalogue = shared("catalogue", versions(files), lambda: read_catalogue(files))
        if satellites.select:
            return select(catalogue, satellites.select, listing(satellites.file) or "The Walker shell")
        return catalogue


class Constellation:
    """The orbits that a scenario names, and the start that follows from them. A fixed satellite has none."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._catalogue = _catalogue(scenario)
        self.sets: list[list[Orbit]] = histories(self._catalogue.orbits)
        if len(self.sets) > limits.SATELLITES:
            raise SettingError(
                "satellites", f"{len(self.sets):,} satellites are over the limit of {limits.SATELLITES:,}; use select."
            )

        epochs = [history[-1].epoch for history in self.sets] or [TIMELESS_START]
        self.start = scenario.time.start or statistics.median_high(epochs).replace(microsecond=0)

    def within_ephemerides_s(self, duration_s: float) -> float:
        """Shorten a duration that nobody asked for, so that it ends where the last ephemeris does."""
        firsts = [history[0] for history in self.sets]
        ends_s = [orbit.covered_s(self.start) if isinstance(orbit, Ephemeris) else math.inf for orbit in firsts]
        last_end_s = max(ends_s, default=0)
        return min(duration_s, last_end_s) if last_end_s > 0 else duration_s

    def _refusal(self, screened: Screened, duration_s: float) -> SettingError:
        """Return the error that says why no satellite is left, with the first as its example."""
        first = self.sets[0][-1]
        source = listing(self._scenario.satellites.file)
        key = "time.start" if self._scenario.time.start else "time.duration_s"

        if UNCOVERED in screened.left_out and isinstance(first, Ephemeris):
            spans = " and ".join(f"{iso(begin)} to {iso(end)}" for begin, end in first.spans()[:3])
            return SettingError(
                "time.duration_s" if first.covered_s(self.start) > 0 else key,
                f"The ephemeris of {first.name} in {source} covers {spans}, but the run lasts from {iso(self.start)} "
                f"to {iso(self.start + timedelta(seconds=duration_s))}. Change the time, or export a longer ephemeris.",
            )
        if STALE in screened.left_out:
            return SettingError(
                key,
                f"The elements in {source} (epoch {iso(first.epoch, 'seconds')}) are up to "
                f"{screened.freshest_days:,.0f} days from the simulated time, so positions would be far off. "
                "Fetch elements for that time, change time.start, or raise satellites.max_age_days.",
            )
        return SettingError(
            "satellites",
            f"{first.name} has decayed by {iso(self.start)}, or its elements give no credible position. "
            "Choose another satellite, or a time nearer to its epoch.",
        )

    def _warning(self, reason: str, names: list[str]) -> str:
        shown = ", ".join(names[:_NAMES_SHOWN])
        if len(names) > _NAMES_SHOWN:
            shown += ", and more in run.json"
        cause = f" The first is in {self._catalogue.damaged[0].message}" if reason == _DAMAGED else ""
        return f"Satellites left out ({reason}): {len(names):,}. They are {shown}.{cause}"

    def trusted(self, duration_s: float) -> Trusted:
        satellites = self._scenario.satellites
        if satellites.fixed:
            return Trusted(FixedSatellite(**satellites.fixed.model_dump()), left_out={}, warnings=[])

        max_age_days = math.inf if satellites.walker else satellites.max_age_days
        key = (satellites, versions(paths(satellites.file)), self.start, duration_s)
        with working_on("Checking the orbits"):
            screened = shared("fleet", key, lambda: screen(self.sets, self.start, duration_s, max_age_days))
        if not screened.orbits.ids:
            raise self._refusal(screened, duration_s)

        left_out = dict(screened.left_out)
        if self._catalogue.damaged:
            left_out[_DAMAGED] = [each.label for each in self._catalogue.damaged]

        warnings = [*self._catalogue.warnings, *(self._warning(reason, names) for reason, names in left_out.items())]
        if screened.aged and not satellites.walker:
            warnings.append(
                f"Satellites with elements more than {WARN_AGE_DAYS:g} days from the simulated time: "
                f"{screened.aged:,}, the oldest {screened.oldest_days:.0f} days. "
                "Their positions may be off by tens of kilometres or more."
            )
        return Trusted(screened.orbits, left_out, warnings)
