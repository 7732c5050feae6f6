"""The copies of a run's users and orbits, which let its folder be opened and verified on any machine."""

import json
from pathlib import Path

import pandas as pd
import pyarrow as pa

from leobp.common import limits
from leobp.common.durable import replace_text, replacing
from leobp.common.errors import InputError
from leobp.common.files import read_text
from leobp.common.times import parse_instant
from leobp.orbits.catalogue import read_elements
from leobp.orbits.elements import Elements
from leobp.orbits.ephemeris import Ephemeris
from leobp.orbits.fleet import FixedSatellite, Fleet, Orbits
from leobp.orbits.identity import Orbit, histories
from leobp.orbits.oem import oem_text, parse_oem
from leobp.radio.settings import Radio
from leobp.results.manifest import Manifest
from leobp.results.tables import ELEMENTS, EPHEMERIDES, USERS
from leobp.scenario.schema import BeamSettings
from leobp.users.motion import users_of
from leobp.world.setup import Setup
from leobp.world.world import World


def save_inputs(folder: Path, setup: Setup) -> None:
    """Of the orbits, only those that pass over the users."""
    (folder / USERS).parent.mkdir(exist_ok=True)
    with replacing(folder / USERS) as stream:
        setup.user_table.to_parquet(stream, index=False)

    fleet = setup.world.fleet
    if not isinstance(fleet, Orbits):
        return
    used = [orbit for satellite in sorted(set(setup.passes.satellite.tolist())) for orbit in fleet.sets[satellite]]
    if records := [json.dumps(orbit.as_omm()) for orbit in used if isinstance(orbit, Elements)]:
        replace_text(folder / ELEMENTS, "[\n" + ",\n".join(records) + "\n]\n")
    if ephemerides := [orbit for orbit in used if isinstance(orbit, Ephemeris)]:
        replace_text(folder / EPHEMERIDES, oem_text(ephemerides))


def _saved_orbits(folder: Path) -> list[list[Orbit]]:
    """They fly as they did in the run, so nothing in them is mended or bridged."""
    orbits: list[Orbit] = []
    if (folder / EPHEMERIDES).exists():
        orbits += parse_oem(read_text(folder / EPHEMERIDES, limits.ORBIT_BYTES), folder / EPHEMERIDES, as_written=True)
    if (folder / ELEMENTS).exists() or not orbits:
        orbits += read_elements(folder / ELEMENTS)
    return histories(orbits, bridge_gaps=False)


def saved_users(folder: Path) -> pd.DataFrame:
    try:
        return pd.read_parquet(folder / USERS)
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"{folder / USERS} is missing or damaged ({error}); copy the run folder again.") from None


def saved_world(folder: Path, manifest: Manifest) -> World:
    scenario = manifest["scenario"]
    start = parse_instant(manifest["start"])
    fixed = scenario["satellites"]["fixed"]
    fleet: Fleet = FixedSatellite(**fixed) if fixed else Orbits(_saved_orbits(folder), start)

    replay_from = scenario["users"]["replay_from"]
    users = users_of(saved_users(folder), replay_from and parse_instant(replay_from), scenario["users"]["max_gap_s"])

    beams = BeamSettings.model_validate(scenario["beams"])
    radio = None
    if scenario.get("radio"):
        radio = Radio.model_validate(scenario["radio"]).for_beams(beams.cone_angle_deg)
    return World(
        fleet=fleet,
        users=users,
        start=start,
        duration_s=manifest["duration_s"],
        slot_s=scenario["time"]["slot_s"],
        beams=beams,
        hold=scenario["planning"]["hold"],
        radio=radio,
    )
