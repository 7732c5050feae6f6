"""Reading a scenario's files, settling its window and finding its passes."""

import hashlib
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from typing import Any

import pandas as pd

from leobp.backhaul.gateways import GatewayTable, load_gateways
from leobp.backhaul.topology import Backhaul
from leobp.features import optional_blocks
from leobp.radio.flux_limits import SystemSize, system_size
from leobp.radio.physics import Physics
from leobp.radio.settings import Radio
from leobp.runtime import limits
from leobp.runtime.errors import NoServiceSettingError, SettingError
from leobp.runtime.files import sha256
from leobp.runtime.model import paths
from leobp.runtime.progress import working_on
from leobp.runtime.sharing import shared, versions
from leobp.runtime.times import iso
from leobp.scenario.satellites import Constellation
from leobp.scenario.schema import Scenario
from leobp.scenario.sources import input_files, with_names
from leobp.world.geometry.earth import geodetic, sites
from leobp.world.geometry.index import clearances_km, index_of
from leobp.world.orbits.fleet import DAY_S, Orbits
from leobp.world.orbits.identity import Orbit
from leobp.world.orbits.settings import Walker
from leobp.world.passes import Passes, find_passes
from leobp.world.users.loading import load_users
from leobp.world.users.motion import Users, users_of
from leobp.world.users.tally import Tally
from leobp.world.world import SolverTraits, World

_LOOK_AHEAD_DAYS = (1, 7)
_SATELLITES_FOR_A_HINT = 200
# Is told the number of satellites and the duration before any long work, and may raise.
SizeCheck = Callable[[int, float], None]


@dataclass(frozen=True)
class Notes:
    """The notes say what became of the inputs. They go to the screen and into run.json."""

    hashes: dict[str, str]
    rows_read: int
    rows_superseded: int  # earlier reports of users who stand at their last
    rows_left_out: dict[str, int]
    users: int
    satellites: int
    satellites_left_out: dict[str, list[str]]
    columns: dict[str, list[str]]  # of the users' file, by the role that each was taken for
    modes: str | None  # what was taken from a table of modes
    most_satellites_in_view: int | None  # where the limit of power flux density depends on it
    gateways: dict[str, Any] | None = None  # their sites, antennas and columns
    crosslinks: dict[str, int] | None = None  # the islands, and the satellites without a link, at the start
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Setup:
    scenario: Scenario
    world: World
    passes: Passes
    user_table: pd.DataFrame
    notes: Notes

    def stretches(self) -> list[range]:
        """Return the runs of slots in which some satellite may be up."""
        return self.passes.stretches(self.world.slot_s, self.world.slots)

    def renamed(self, scenario: Scenario, names: dict[str, str]) -> "Setup":
        """Return the setup under the file names that its user knows, for files that were read from copies."""
        notes = replace(self.notes, warnings=[with_names(warning, names) for warning in self.notes.warnings])
        return replace(self, scenario=scenario, notes=notes)


def with_features(
    world: World,
    blocks: Mapping[str, Any],
    size: SystemSize,
    shells: Sequence[Walker],
    gateways: pd.DataFrame | None,
    physics_type: type[Physics] = Physics,
) -> World:
    """Return the world with the settings of each feature that is on, and with the models that two of them need."""
    parts = {type(block): block for block in blocks.values()}
    if "radio" in blocks:
        radio = blocks["radio"].for_beams(world.beams.cone_angle_deg)
        parts |= {Radio: radio, Physics: physics_type(radio, size, len(world.users.ids), world.users.moving)}
    if gateways is not None:
        parts[Backhaul] = Backhaul(world.fleet, shells, gateways, blocks["gateways"], blocks.get("crosslinks"))
    return world.with_parts(parts)


def _users(scenario: Scenario, duration_s: float) -> tuple[pd.DataFrame, Tally, Users]:
    settings = scenario.users

    def load() -> tuple[pd.DataFrame, Tally, Users]:
        with scenario.blaming("users.file"), working_on("Reading the users"):
            table, tally = load_users(settings, scenario.seed, duration_s)
        return table, tally, users_of(table, settings.replay_from, settings.max_gap_s)

    if settings.frame is not None:
        return load()
    return shared("users", (settings, versions(paths(settings.file)), scenario.seed, duration_s), load)


def _next_passes(scenario: Scenario, sets: list[list[Orbit]], start: datetime, users: Users, roughly: bool) -> Passes:
    orbits = Orbits(sets[:: 1 + len(sets) // _SATELLITES_FOR_A_HINT], start)
    for days in _LOOK_AHEAD_DAYS:
        passes = find_passes(orbits, users, scenario.beams.min_elevation_deg, days * DAY_S, roughly)
        if len(passes):
            break
    return passes


def _where(users: Users) -> str:
    lat, lon, _ = geodetic(users.envelope()[0].xyz_km)
    latitudes = f"latitudes {lat.min():.1f} to {lat.max():.1f}"
    return f"The users lie at {latitudes} and longitudes {lon.min():.1f} to {lon.max():.1f}"


def _unseen_fixed_satellite(scenario: Scenario, users: Users) -> SettingError:
    fixed = scenario.satellites.fixed
    assert fixed is not None
    mask_deg = scenario.beams.min_elevation_deg

    lat, lon, _ = geodetic(users.envelope()[0].xyz_km)
    satellite_km = sites([fixed.lat_deg], [fixed.lon_deg], fixed.alt_km).xyz_km
    fix = "Move it, or lower beams.min_elevation_deg."
    if clearances_km(satellite_km, index_of(sites(lon, lat)), mask_deg)[0] >= 0:
        fix = "Latitude and longitude look swapped."
    message = f"No user sees the fixed satellite above {mask_deg:g}°. {_where(users)}. {fix}"
    return NoServiceSettingError("satellites.fixed", message)


def _no_pass(
    scenario: Scenario, sets: list[list[Orbit]], start: datetime, duration_s: float, users: Users
) -> SettingError:
    if scenario.satellites.fixed:
        return _unseen_fixed_satellite(scenario, users)

    end = start + timedelta(seconds=duration_s)
    later = _next_passes(scenario, sets, end, users, roughly=True)
    fix = f"None follows within a week. {_where(users)}; check them, or lower beams.min_elevation_deg."
    if len(later):
        rise = iso(end + timedelta(seconds=later.rise_s[0]), "seconds")
        fix = f"The next one begins at {rise}; move time.start or lengthen time.duration_s."

    window = f"between {iso(start, 'seconds')} and {iso(end, 'seconds')}"
    message = f"There is no pass above {scenario.beams.min_elevation_deg:g}° over the users {window}. {fix}"
    return NoServiceSettingError("time.start", message)


def _through_first_pass(scenario: Scenario, sets: list[list[Orbit]], start: datetime, users: Users) -> float:
    passes = _next_passes(scenario, sets, start, users, roughly=False)
    if not len(passes):
        raise _no_pass(scenario, sets, start, _LOOK_AHEAD_DAYS[-1] * DAY_S, users)
    if passes.set_s[0] >= DAY_S:  # the search may have ended inside the pass
        passes = find_passes(Orbits(sets, start), users, scenario.beams.min_elevation_deg, passes.set_s[0] + DAY_S)
    if passes.set_s[0] - passes.rise_s[0] >= DAY_S:
        raise SettingError("time", "This satellite does not set within a day; give time.duration_s.")
    return math.ceil(float(passes.set_s[0]) + 0.1)


def _hashes(scenario: Scenario, table: pd.DataFrame) -> dict[str, str]:
    hashes = {block: sha256(path) for block, path in input_files(scenario).items()}
    if scenario.users.file is None:
        hashes["users"] = hashlib.sha256(table.to_csv().encode()).hexdigest()
    return hashes


def _stated_duration_s(scenario: Scenario, constellation: Constellation, open_window_s: float | None) -> float | None:
    """Return the run's duration, or None if it lasts through the first pass of its only satellite."""
    if scenario.time.duration_s:
        return scenario.time.duration_s
    if not constellation.sets:  # a fixed satellite
        return scenario.time.slot_s
    if open_window_s:
        return constellation.within_ephemerides_s(open_window_s)
    if len(constellation.sets) > 1:
        raise SettingError(
            "time.duration_s",
            f"This scenario has {len(constellation.sets):,} satellites, so it needs time.duration_s; "
            "or choose one with satellites.select.",
        )
    return None


def _check_slots(scenario: Scenario, duration_s: float) -> None:
    slots = duration_s / scenario.time.slot_s
    if slots > limits.SLOTS:
        raise SettingError(
            "time.slot_s", f"This makes {slots:,.0f} slots, over the limit of {limits.SLOTS:,}; lengthen slot_s."
        )


def _row_warnings(tally: Tally) -> list[str]:
    faults = tally.reasons(asked_for=False)
    left_out = [f"Of {tally.rows:,} rows of users, these were left out: {'; '.join(faults)}."] if faults else []
    return left_out + tally.warnings


def _about(gateways: GatewayTable) -> dict[str, Any]:
    return {
        "sites": len(gateways.sites),
        "antennas": int(gateways.sites["antennas"].sum()),
        "columns": gateways.columns,
        "rows_left_out": gateways.rows_left_out,
    }


def _set_up(scenario: Scenario, open_window_s: float | None, check_size: SizeCheck | None) -> Setup:
    gateways = load_gateways(scenario.gateways) if scenario.gateways else None
    constellation = Constellation(scenario)
    sets = constellation.sets
    start = constellation.start

    duration_s = _stated_duration_s(scenario, constellation, open_window_s)
    table, tally, users = _users(scenario, duration_s or _LOOK_AHEAD_DAYS[-1] * DAY_S)
    if duration_s is None:
        constellation.trusted(1.0)  # stale elements are the first thing to say
        duration_s = constellation.within_ephemerides_s(_through_first_pass(scenario, sets, start, users))
        if users.moving:  # the region and the sample apply to the time that is replayed
            table, tally, users = _users(scenario, duration_s)

    if not open_window_s:
        _check_slots(scenario, duration_s)
    if check_size:
        check_size(len(sets), duration_s)

    trusted = constellation.trusted(duration_s)
    fleet = trusted.fleet
    mask_deg = scenario.beams.min_elevation_deg
    passes = shared(
        "passes", (fleet, users, mask_deg, duration_s), lambda: find_passes(fleet, users, mask_deg, duration_s)
    )
    if not len(passes):
        raise _no_pass(scenario, sets, start, duration_s, users)

    world = World(
        fleet=fleet,
        users=users,
        start=start,
        duration_s=duration_s,
        slot_s=scenario.time.slot_s,
        beams=scenario.beams,
        planning=scenario.planning,
        seed=scenario.seed,
        solvers={
            each.title: SolverTraits(each.on_grid, each.scheduler, each.proves_strongly) for each in scenario.solvers
        },
        is_a_constellation=len(fleet.ids) > 1,
    )
    blocks = {name: block for name in optional_blocks() if (block := getattr(scenario, name)) is not None}
    size = system_size(fleet, scenario.radio, duration_s)
    world = with_features(world, blocks, size, scenario.satellites.shells, gateways.sites if gateways else None)

    notes = Notes(
        hashes=_hashes(scenario, table),
        rows_read=tally.rows,
        rows_superseded=tally.superseded,
        rows_left_out=dict(tally.left_out),
        users=len(users.ids),
        satellites=len(fleet.ids),
        satellites_left_out=trusted.left_out,
        modes=scenario._origin.modes,
        columns=tally.columns,
        most_satellites_in_view=size.most_in_view,
        gateways=_about(gateways) if gateways else None,
        warnings=[
            *trusted.warnings,
            *_row_warnings(tally),
            *(gateways.warnings if gateways else []),
            *scenario._origin.mode_warnings,
        ],
    )
    return Setup(scenario, world, passes, table, notes)


def set_up(scenario: Scenario, open_window_s: float | None = None, check_size: SizeCheck | None = None) -> Setup:
    """Work out everything that can be known before the first slot. `open_window_s` stands in for a missing duration."""
    with scenario.blaming():
        return _set_up(scenario, open_window_s, check_size)
