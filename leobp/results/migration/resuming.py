"""Taking up a run that an older leobp left unfinished."""

from pathlib import Path
from typing import Any

import numpy as np

from leobp.common.durable import replacing
from leobp.results.journal import Record, read_journal
from leobp.results.manifest import JOURNAL, saved_users
from leobp.world.setup import Setup

BEGUN_ANEW = "This leobp reads the inputs differently from the one that began the run, so it was begun anew."
RESCHEDULED = (
    "An earlier leobp began this run. Its plans were kept, and all its schedules and links were computed "
    "again with today's physics of the radio."
)


def _reads_the_same(folder: Path, manifest: dict[str, Any], setup: Setup) -> bool:
    """Decisions name users and satellites by their places, and a mended reader may find others in the same files."""
    before, now = saved_users(folder), setup.user_table
    return bool(
        (manifest["inputs"]["satellites"], manifest["duration_s"]) == (setup.notes.satellites, setup.world.duration_s)
        and before["user"].tolist() == now["user"].tolist()
        and all(np.allclose(before[name], now[name], rtol=0, atol=1e-9) for name in ("lat_deg", "lon_deg", "alt_km"))
    )


def keep_decisions(folder: Path, manifest: dict[str, Any], setup: Setup) -> bool:
    """Cut the journal down to what the planners decided. The run then replays that, and records every slot anew.

    False if the decisions do not fit the inputs as they are read now; the journal is then empty.
    """
    fits = _reads_the_same(folder, manifest, setup)
    with replacing(folder / JOURNAL) as stream:
        for record in read_journal(folder / JOURNAL) if fits else ():
            stream.write(Record(-1, {}, {}, list(record.decisions())).encoded())
    return fits
