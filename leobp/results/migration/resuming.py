"""Taking up a run that an earlier leobp left unfinished."""

from pathlib import Path

import numpy as np

from leobp.radio.physics import REVISION
from leobp.results.journal import Record, read_journal
from leobp.results.manifest import COMPLETE, Manifest, policy_of
from leobp.results.migration.journals import EarlierRecord
from leobp.results.saved_inputs import saved_users
from leobp.results.tables import FORMAT_VERSION, JOURNAL, added_columns
from leobp.runtime.durable import replacing
from leobp.runtime.plugins import Plugin
from leobp.scenario.schema import Scenario
from leobp.scenario.setup import Setup

_BEFORE_ANY_SLOT = -1
_BEGUN_ANEW = "This leobp reads the inputs differently from the one that began the run, so it was begun anew."
_RESCHEDULED = (
    "An earlier leobp began this run. Its plans were kept, and all its schedules and links were computed "
    "again with today's physics of the radio."
)


def policy_on_resuming(scenario: Scenario, manifest: Manifest) -> str | Plugin:
    """A run keeps the policy that it began with. Before there was `auto`, the default was always `sticky`."""
    if scenario.planning.association == "auto" and policy_of(manifest) == "sticky":
        return "sticky"
    return scenario.policy


def kept_policy_warning(folder: Path) -> str:
    return (
        f"{folder} keeps the association 'sticky', with which it was begun. A new run with a radio uses 'traffic', "
        "which usually delivers more; add --overwrite for that."
    )


def must_migrate(manifest: Manifest) -> bool:
    """Return whether an unfinished run has other tables than this leobp writes."""
    has_other_tables = manifest["format_version"] < FORMAT_VERSION or manifest.get("added_columns") != added_columns()
    return bool(has_other_tables and manifest["status"] != COMPLETE)


def _reads_the_same(folder: Path, manifest: Manifest, setup: Setup) -> bool:
    """Decisions name users and satellites by their places, and a mended reader may find others in the same files."""
    if manifest["inputs"]["satellites"] != setup.notes.satellites or manifest["duration_s"] != setup.world.duration_s:
        return False

    before = saved_users(folder)
    now = setup.user_table
    if before["user"].tolist() != now["user"].tolist():
        return False
    return all(np.allclose(before[name], now[name], rtol=0, atol=1e-9) for name in ("lat_deg", "lon_deg", "alt_km"))


def take_up(folder: Path, manifest: Manifest, setup: Setup) -> list[str]:
    """Cut the journal down to what the planners decided. The run then replays that, and records every slot anew.

    If the decisions do not fit the inputs as they are read now, the journal is emptied. Return what to warn of.
    """
    if not _reads_the_same(folder, manifest, setup):
        with replacing(folder / JOURNAL):
            return [_BEGUN_ANEW]

    with replacing(folder / JOURNAL) as stream:
        for record in read_journal(folder / JOURNAL, record_type=EarlierRecord):
            stream.write(Record(_BEFORE_ANY_SLOT, {}, {}, list(record.decisions())).encoded())
    return [_RESCHEDULED] if setup.scenario.radio and manifest.get("radio_physics") != REVISION else []
