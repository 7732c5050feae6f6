"""The manifest of a run, which is its run.json."""

import json
import platform
from dataclasses import asdict
from importlib import metadata
from pathlib import Path
from typing import Any

from leobp.radio.physics import REVISION
from leobp.results.summary import ASSOCIATION_NOTE
from leobp.results.tables import FORMAT_VERSION, MANIFEST, added_columns
from leobp.runtime.durable import replace_text
from leobp.runtime.errors import InputError
from leobp.runtime.times import iso
from leobp.scenario.schema import Scenario
from leobp.scenario.setup import Setup

Manifest = dict[str, Any]

COMPLETE = "complete"
INCOMPLETE = "incomplete"
_LIBRARIES = ("leobp", "numpy", "scipy", "numba", "highspy", "skyfield", "sgp4", "simpy", "dimod", "dwave-samplers")
_KEYS = ("status", "start", "duration_s", "solvers", "warnings", "inputs")
_BLOCKS = ("name", "satellites", "users", "time", "beams", "planning")


def recorded_scenario(scenario: Scenario, policy: object) -> dict[str, Any]:
    """Return the scenario as plain values. It names the policy that the run uses, and never `auto`."""
    keys = scenario.model_dump(mode="json")
    keys["planning"]["association"] = str(policy)
    return keys


def plugin_digests(scenario: Scenario) -> dict[str, str]:
    """Return a checksum of the code of each of the user's own functions, by the key that holds it."""
    return {key: plugin.digest for key, plugin in scenario.plugins.items()}


def policy_of(manifest: Manifest) -> str:
    policy: str = manifest["scenario"]["planning"]["association"]
    return policy


def new_manifest(setup: Setup, policy: object) -> Manifest:
    inputs = asdict(setup.notes)
    warnings = inputs.pop("warnings")
    return {
        "format_version": FORMAT_VERSION,
        "status": INCOMPLETE,
        "scenario": recorded_scenario(setup.scenario, policy),
        "start": iso(setup.world.start),
        "duration_s": setup.world.duration_s,
        "solvers": [solver.title for solver in setup.scenario.solvers],
        "bound_assumes": ASSOCIATION_NOTE if setup.notes.satellites > 1 else None,
        "radio_physics": REVISION if setup.scenario.radio else None,
        "plugins": plugin_digests(setup.scenario),
        "metrics": [],
        "added_columns": added_columns(),
        "warnings": warnings,
        "inputs": inputs,
        "versions": {"python": platform.python_version()} | {name: metadata.version(name) for name in _LIBRARIES},
        "solver_errors": None,
        "summary": None,
    }


def write_manifest(folder: Path, manifest: Manifest) -> None:
    replace_text(folder / MANIFEST, json.dumps(manifest, indent=2, allow_nan=False) + "\n")


def _check_shape(manifest: Manifest) -> None:
    """Raises `KeyError` or `TypeError` if something that every reader needs is missing."""
    missing = [key for key in _KEYS if key not in manifest]
    missing += [block for block in _BLOCKS if block not in manifest["scenario"]]
    if missing:
        raise KeyError(missing[0])
    if not all(isinstance(manifest["inputs"][key], int) for key in ("satellites", "users")):
        raise TypeError("the counts of satellites and users are no numbers")


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    if not path.is_file():
        raise InputError(f"{folder} is not a run folder: it has no {MANIFEST}. Give the folder that --out named.")

    try:
        manifest: Manifest = json.loads(path.read_bytes())
        is_newer = manifest["format_version"] > FORMAT_VERSION
        if not is_newer:
            _check_shape(manifest)
    except (OSError, ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(f"{path} is damaged ({type(error).__name__}: {error}); copy the run folder again.") from None

    if is_newer:
        raise InputError(
            f"{folder} has format version {manifest['format_version']}, newer than this leobp, "
            f"which reads up to {FORMAT_VERSION}. Upgrade leobp."
        )
    return manifest
