"""The part of `verify` that puts the recorded schedule before its checker, and recomputes the links."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from leobp.common.arrays import Bools
from leobp.radio.checker import schedule_faults
from leobp.results.folder import Folder
from leobp.results.judgement import Judgement
from leobp.results.reception import Receiver, Reception, by_satellite, placed_schedule


class LinkCheck:
    def __init__(self, folder: Folder, differing: Callable[[str, Any, Any], Bools]) -> None:
        self._folder, self._world, self._differing = folder, folder.world, differing
        self._receiver = Receiver(folder.world, folder.physics())

    def _link_faults(self, found: Reception, rows: dict[str, Any]) -> Iterator[str]:
        assigned, ids = found.beams.rows, self._world.users.ids
        users = [ids[user] for user in assigned.user[found.rows[found.order]].tolist()]
        satellites = [self._world.fleet.ids[each] for each in assigned.satellite[found.rows[found.order]].tolist()]
        if rows["user"].tolist() != users or rows["satellite"].tolist() != satellites:
            yield "links.parquet lists other users than have a beam"
            return
        for name, values in found.link_columns.items():
            if (wrong := self._differing(name, rows[name], values.tolist() if name == "limited_by" else values)).any():
                at = int(wrong.argmax())
                yield f"{name} of user {users[at]} in links.parquet is given as {rows[name][at]}, but is {values[at]}"

    def check(
        self, solver: str, judgement: Judgement, dropped: Bools, tables: dict[str, Any]
    ) -> tuple[Reception | None, list[str]]:
        """The reception is None if the schedule is not valid."""
        scene, rows = self._receiver.scene(judgement, self._folder.settings(solver).get("scheduler"))
        lit = tables["schedule.parquet"]
        satellite = pd.Index(self._world.fleet.ids).get_indexer(lit["satellite"]).astype(np.int64)
        columns = (np.nan_to_num(lit[name], nan=-1).astype(np.int64) for name in ("beam", "hop", "channel"))
        schedule = placed_schedule(judgement.beams, satellite, *columns)
        faults = ["schedule.parquet lights a beam that does not exist"] * bool(np.any(schedule.beam < 0))
        for problem, own in zip(scene.problems(), by_satellite(scene, schedule), strict=False):
            faults += [f"the schedule has {fault}" for fault in schedule_faults(problem, own)]
        if faults:
            return None, faults
        found = self._receiver.reception(judgement.beams, scene, rows, schedule, dropped)
        if np.any(found.slots["delivered_mbps"] > tables["slots.csv"]["delivered_bound_mbps"] + 1e-5):
            faults.append("delivered_bound_mbps is below what this schedule delivers")
        return found, [*faults, *self._link_faults(found, tables["links.parquet"])]
