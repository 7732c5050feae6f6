"""run.json, and the copies of the inputs that let a folder be verified on any machine."""

import json
import os
import platform
from dataclasses import asdict
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from leobp.errors import InputError
from leobp.orbits.catalogue import read_elements
from leobp.orbits.fleet import FixedSatellite, Fleet, Orbits, histories
from leobp.scenario.schema import Beams
from leobp.scenario.stage import Stage
from leobp.scenario.staging import Staged
from leobp.times import iso, parse_instant
from leobp.users.crowd import crowd_of

FORMAT_VERSION = 1
MANIFEST, JOURNAL, REPORT = "run.json", "journal.bin", "report.html"
USERS, ELEMENTS = "inputs/users.parquet", "inputs/elements.json"
COMPLETE, INCOMPLETE = "complete", "incomplete"
_LIBRARIES = ("leobp", "numpy", "scipy", "numba", "highspy", "skyfield", "sgp4", "simpy", "dimod", "dwave-samplers")


def new_manifest(staged: Staged) -> dict[str, Any]:
    stage, notes = staged.stage, asdict(staged.notes)
    return {
        "format_version": FORMAT_VERSION,
        "status": INCOMPLETE,
        "scenario": staged.scenario.model_dump(mode="json"),
        "start": iso(stage.start),
        "duration_s": stage.duration_s,
        "solvers": [solver.title for solver in staged.scenario.solvers],
        "warnings": notes.pop("warnings"),
        "inputs": notes,
        "versions": {"python": platform.python_version()} | {name: metadata.version(name) for name in _LIBRARIES},
        "solver_errors": None,
        "summary": None,
    }


def replace_text(path: Path, text: str) -> None:
    """Write a file so that a crash leaves either its old content or its new."""
    draft = path.with_name(f".{path.name}.part")
    try:
        with draft.open("w", encoding="utf-8") as stream:
            stream.write(text)
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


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
        for key in ("name", "satellites", "users", "time", "beams", "planning"):
            manifest["scenario"][key]
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(f"{path} is damaged ({type(error).__name__}: {error}); copy the run folder again.") from None
    return manifest


def save_inputs(folder: Path, staged: Staged) -> None:
    (folder / USERS).parent.mkdir(exist_ok=True)
    staged.users.to_parquet(folder / USERS, index=False)
    if isinstance(fleet := staged.stage.fleet, Orbits):
        used = sorted(set(staged.passes.satellite.tolist()))
        records = (json.dumps(elements.as_omm()) for satellite in used for elements in fleet.sets[satellite])
        replace_text(folder / ELEMENTS, "[\n" + ",\n".join(records) + "\n]\n")


def saved_users(folder: Path) -> pd.DataFrame:
    try:
        return pd.read_parquet(folder / USERS)
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"{folder / USERS} is missing or damaged ({error}); copy the run folder again.") from None


def saved_stage(folder: Path, manifest: dict[str, Any]) -> Stage:
    scenario, start = manifest["scenario"], parse_instant(manifest["start"])
    fixed, replay_from = scenario["satellites"]["fixed"], scenario["users"]["replay_from"]
    fleet: Fleet = FixedSatellite(**fixed) if fixed else Orbits(histories(read_elements(folder / ELEMENTS)), start)
    crowd = crowd_of(saved_users(folder), replay_from and parse_instant(replay_from), scenario["users"]["max_gap_s"])
    window = (start, manifest["duration_s"], scenario["time"]["slot_s"])
    return Stage(fleet, crowd, *window, Beams.model_validate(scenario["beams"]), scenario["planning"]["hold"])


def _flat(values: Any, prefix: str = "") -> dict[str, Any]:
    if not isinstance(values, dict | list):
        return {prefix[:-1]: values}
    items = values.items() if isinstance(values, dict) else enumerate(values)
    return {key: leaf for name, value in items for key, leaf in _flat(value, f"{prefix}{name}.").items()}


def input_changes(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    """How the inputs of two runs differ. A file may move; its content counts."""
    first, second = _flat(old["scenario"]), _flat(new["scenario"])
    keys = [key for key in first | second if key not in ("name", "satellites.file", "users.file")]
    changes = [
        f"{key} was {first.get(key)} and is {second.get(key)}" for key in keys if first.get(key) != second.get(key)
    ]
    before, after = old["inputs"]["hashes"], new["inputs"]["hashes"]
    return changes + [f"the content of {name}.file differs" for name in before if before[name] != after.get(name)]
