"""The copies of a run's users and orbits, which let its folder be opened and verified on any machine."""

import json
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from leobp.backhaul.topology import Backhaul
from leobp.features import optional_blocks
from leobp.radio.flux_limits import SystemSize
from leobp.radio.physics import Physics
from leobp.results.manifest import Manifest
from leobp.results.tables import ELEMENTS, EPHEMERIDES, FURTHER_EPHEMERIS, GATEWAYS, USERS, files_in
from leobp.runtime import limits
from leobp.runtime.durable import replace_text, replacing
from leobp.runtime.errors import InputError
from leobp.runtime.files import read_text
from leobp.runtime.plugins import by_name_only
from leobp.runtime.times import parse_instant
from leobp.scenario.schema import Satellites
from leobp.scenario.setup import Setup, with_features
from leobp.world.orbits.catalogue import read_elements
from leobp.world.orbits.elements import Elements
from leobp.world.orbits.ephemeris import Ephemeris
from leobp.world.orbits.fleet import FixedSatellite, Fleet, Orbits
from leobp.world.orbits.identity import Orbit, histories
from leobp.world.orbits.oem import oem_text, parse_oem
from leobp.world.settings import BeamSettings, PlanTiming
from leobp.world.users.motion import users_of
from leobp.world.world import SolverTraits, World


def save_inputs(folder: Path, setup: Setup) -> None:
    """Save the users, the gateways and the orbits that pass over them. With gateways, any orbit could relay."""
    (folder / USERS).parent.mkdir(exist_ok=True)
    with replacing(folder / USERS) as stream:
        setup.user_table.to_parquet(stream, index=False)

    if backhaul := setup.world.get(Backhaul):
        with replacing(folder / GATEWAYS) as stream:
            backhaul.table.to_parquet(stream, index=False)

    fleet = setup.world.fleet
    if not isinstance(fleet, Orbits):
        return
    satellites = range(len(fleet.ids)) if backhaul else sorted(set(setup.passes.satellite.tolist()))
    used = [orbit for satellite in satellites for orbit in fleet.sets[satellite]]
    if records := [json.dumps(orbit.as_omm()) for orbit in used if isinstance(orbit, Elements)]:
        replace_text(folder / ELEMENTS, "[\n" + ",\n".join(records) + "\n]\n")
    for number, ephemeris in enumerate((orbit for orbit in used if isinstance(orbit, Ephemeris)), 1):
        name = EPHEMERIDES if number == 1 else FURTHER_EPHEMERIS.format(number=number)
        replace_text(folder / name, oem_text(ephemeris))


def _saved_orbits(folder: Path) -> list[list[Orbit]]:
    """They fly as they did in the run, so nothing in them is mended or bridged."""
    orbits: list[Orbit] = []
    for path in (folder / name for name in files_in(folder) if name.endswith(".oem")):
        orbits += parse_oem(read_text(path, limits.ORBIT_BYTES), path, as_written=True)
    if (folder / ELEMENTS).exists() or not orbits:
        orbits += read_elements(folder / ELEMENTS)
    return histories(orbits, bridge_gaps=False)


def _saved_table(path: Path) -> pd.DataFrame:
    try:
        return pd.read_parquet(path)
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"{path} is missing or damaged ({error}); copy the run folder again.") from None


def saved_users(folder: Path) -> pd.DataFrame:
    return _saved_table(folder / USERS)


def _saved_blocks(scenario: dict[str, Any]) -> dict[str, Any]:
    """Return the settings of the features that were on. They may name a user's own function, which is not needed."""
    with by_name_only():
        return {
            name: block.model_validate(scenario[name])
            for name, block in optional_blocks().items()
            if scenario.get(name) is not None
        }


def _saved_solvers(manifest: Manifest) -> dict[str, SolverTraits]:
    return {
        title: SolverTraits(on_grid=settings["name"] == "grid", scheduler=settings.get("scheduler"))
        for title, settings in zip(manifest["solvers"], manifest["scenario"]["solvers"], strict=False)
    }


def saved_world(folder: Path, manifest: Manifest, physics_type: type[Physics]) -> World:
    scenario = manifest["scenario"]
    inputs = manifest["inputs"]
    start = parse_instant(manifest["start"])
    fixed = scenario["satellites"]["fixed"]
    fleet: Fleet = FixedSatellite(**fixed) if fixed else Orbits(_saved_orbits(folder), start)

    replay_from = scenario["users"]["replay_from"]
    users = users_of(saved_users(folder), replay_from and parse_instant(replay_from), scenario["users"]["max_gap_s"])
    timing = {key: value for key, value in scenario["planning"].items() if key in PlanTiming.model_fields}

    world = World(
        fleet=fleet,
        users=users,
        start=start,
        duration_s=manifest["duration_s"],
        slot_s=scenario["time"]["slot_s"],
        beams=BeamSettings.model_validate(scenario["beams"]),
        planning=PlanTiming.model_validate(timing),
        seed=scenario["seed"],
        solvers=_saved_solvers(manifest),
        is_a_constellation=inputs["satellites"] > 1,
    )
    return with_features(
        world,
        _saved_blocks(scenario),
        size=SystemSize(inputs["satellites"], inputs.get("most_satellites_in_view")),
        shells=Satellites.model_validate(scenario["satellites"]).shells,
        gateways=_saved_table(folder / GATEWAYS) if scenario.get("gateways") else None,
        physics_type=physics_type,
    )
