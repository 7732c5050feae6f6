"""run.json, and the copies of the inputs that let a folder be verified on any machine."""

import json
import platform
import re
from dataclasses import asdict
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from leobp.common import limits
from leobp.common.durable import replace_text, replacing
from leobp.common.errors import InputError
from leobp.common.files import read_text
from leobp.common.times import iso, parse_instant
from leobp.orbits.catalogue import read_elements
from leobp.orbits.elements import Elements
from leobp.orbits.ephemeris import Ephemeris
from leobp.orbits.fleet import FixedSatellite, Fleet, Orbits
from leobp.orbits.identity import Orbit, histories
from leobp.orbits.oem import oem_text, parse_oem
from leobp.radio.physics import REVISION
from leobp.radio.settings import Radio
from leobp.results.summary import ASSOCIATION_NOTE
from leobp.results.tables import FORMAT_VERSION
from leobp.scenario.loading import default_of
from leobp.scenario.schema import Beams
from leobp.users.motion import users_of
from leobp.world.setup import Setup
from leobp.world.world import World

MANIFEST, JOURNAL, REPORT = "run.json", "journal.bin", "report.html"
USERS, ELEMENTS, EPHEMERIDES = "inputs/users.parquet", "inputs/elements.json", "inputs/ephemerides.oem"
COMPLETE, INCOMPLETE = "complete", "incomplete"
_LIBRARIES = ("leobp", "numpy", "scipy", "numba", "highspy", "skyfield", "sgp4", "simpy", "dimod", "dwave-samplers")


def new_manifest(setup: Setup) -> dict[str, Any]:
    world, notes = setup.world, asdict(setup.notes)
    return {
        "format_version": FORMAT_VERSION,
        "status": INCOMPLETE,
        "scenario": setup.scenario.model_dump(mode="json"),
        "start": iso(world.start),
        "duration_s": world.duration_s,
        "solvers": [solver.title for solver in setup.scenario.solvers],
        "bound_assumes": ASSOCIATION_NOTE if setup.notes.satellites > 1 else None,
        "radio_physics": REVISION if world.radio else None,
        "warnings": notes.pop("warnings"),
        "inputs": notes,
        "versions": {"python": platform.python_version()} | {name: metadata.version(name) for name in _LIBRARIES},
        "solver_errors": None,
        "summary": None,
    }


def write_manifest(folder: Path, manifest: dict[str, Any]) -> None:
    replace_text(folder / MANIFEST, json.dumps(manifest, indent=2, allow_nan=False) + "\n")


def read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / MANIFEST
    if not path.is_file():
        raise InputError(f"{folder} is not a run folder: it has no {MANIFEST}. Give the folder that --out named.")
    try:
        manifest: dict[str, Any] = json.loads(path.read_bytes())
        if manifest["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{folder} has format version {manifest['format_version']}, newer than this leobp, "
                f"which reads up to {FORMAT_VERSION}. Upgrade leobp."
            )
        for key in ("status", "start", "duration_s", "solvers", "warnings", "inputs"):
            manifest[key]
        manifest["inputs"]["satellites"] > manifest["inputs"]["users"]  # noqa: B015 (both must be numbers)
        for key in ("name", "satellites", "users", "time", "beams", "planning"):
            manifest["scenario"][key]
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(f"{path} is damaged ({type(error).__name__}: {error}); copy the run folder again.") from None
    return manifest


def save_inputs(folder: Path, setup: Setup) -> None:
    (folder / USERS).parent.mkdir(exist_ok=True)
    with replacing(folder / USERS) as stream:
        setup.user_table.to_parquet(stream, index=False)
    if isinstance(fleet := setup.world.fleet, Orbits):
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


def saved_world(folder: Path, manifest: dict[str, Any]) -> World:
    scenario, start = manifest["scenario"], parse_instant(manifest["start"])
    fixed, replay_from = scenario["satellites"]["fixed"], scenario["users"]["replay_from"]
    fleet: Fleet = FixedSatellite(**fixed) if fixed else Orbits(_saved_orbits(folder), start)
    users = users_of(saved_users(folder), replay_from and parse_instant(replay_from), scenario["users"]["max_gap_s"])
    window = (start, manifest["duration_s"], scenario["time"]["slot_s"])
    beams = Beams.model_validate(scenario["beams"])
    radio = Radio.model_validate(scenario["radio"]).for_beams(beams.cone_angle_deg) if scenario.get("radio") else None
    return World(fleet, users, *window, beams, scenario["planning"]["hold"], radio)


def _flat(values: Any, prefix: str = "") -> dict[str, Any]:
    if not isinstance(values, dict | list):
        return {prefix[:-1]: values}
    items = values.items() if isinstance(values, dict) else enumerate(values)
    return {key: leaf for name, value in items for key, leaf in _flat(value, f"{prefix}{name}.").items()}


def _differs(key: str, first: dict[str, Any], second: dict[str, Any]) -> bool:
    """A key that an older leobp did not have stands at its default there."""
    if key in first and key in second:
        return bool(first[key] != second[key])
    if re.fullmatch(r"solvers\.\d+\.\w+", key) and not key.endswith(".name"):  # another solver shows by its name
        return key.endswith(".scheduler") and (first | second)[key] is not None
    return (first | second)[key] not in (None, default_of(key))


def _comparable(scenario: dict[str, Any]) -> dict[str, Any]:
    """A preset fills the keys of the radio that an older leobp did not have."""
    if not scenario.get("radio"):
        return _flat(scenario)
    return _flat(scenario | {"radio": Radio.model_validate(scenario["radio"]).model_dump(mode="json")})


def input_changes(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    """How the inputs of two runs differ. A file may move; its content counts."""
    first, second = _comparable(old["scenario"]), _comparable(new["scenario"])
    keys = [key for key in first | second if not re.fullmatch(r"name|\w+\.file(\.\d+)?", key)]
    changes = [f"{key} was {first.get(key)} and is {second.get(key)}" for key in keys if _differs(key, first, second)]
    before, after = old["inputs"]["hashes"], new["inputs"]["hashes"]
    blocks = dict.fromkeys(name.partition(".")[0] for name in before | after if before.get(name) != after.get(name))
    return changes + [f"the content of {block}.file differs" for block in blocks]
