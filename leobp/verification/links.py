"""Putting the recorded schedule before its checker, and recomputing the links."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from leobp.judging.figures import Columns
from leobp.judging.judge import JudgedSlot
from leobp.judging.reception import Reception
from leobp.judging.scene import LitCarriers
from leobp.radio.checker import power_faults, schedule_faults
from leobp.radio.problem import DownlinkState, Schedule, split_schedule
from leobp.runtime.arrays import NONE, Ints
from leobp.verification.differences import differing


def recorded_schedule(judged: JudgedSlot, rows: Columns) -> Schedule:
    """From the rows of schedule.parquet."""

    def whole_numbers(name: str) -> Ints:
        numbers: Ints = np.nan_to_num(rows[name], nan=NONE).astype(np.int64)
        return numbers

    satellite = judged.world.satellites_named(rows["satellite"].tolist())
    carriers = LitCarriers(satellite, whole_numbers("beam"), whole_numbers("hop"), whole_numbers("channel"))
    return carriers.schedule_for(judged.beams)


def faults_of_schedule(scene: DownlinkState, schedule: Schedule) -> Iterator[str]:
    if np.any(schedule.beam < 0):
        yield "schedule.parquet lights a beam that does not exist"
    for problem, own in zip(scene.problems(), split_schedule(scene, schedule), strict=True):
        for fault in schedule_faults(problem, own):
            yield f"the schedule has {fault}"


def with_recorded_power(scene: DownlinkState, schedule: Schedule, rows: Columns) -> tuple[DownlinkState, list[str]]:
    """Return the scene with the power that schedule.parquet gives each beam, and what is wrong with that power."""
    recorded_w = np.asarray(rows["power_w"], float)
    power_w = scene.power_w.copy()
    power_w[schedule.beam] = recorded_w
    if not np.array_equal(power_w[schedule.beam], recorded_w):
        return scene, ["schedule.parquet gives the carriers of one beam different powers"]
    scene = replace(scene, beam_power_w=power_w)
    if faults := power_faults(scene, schedule):
        return scene, [f"the schedule has {fault}" for fault in faults]
    if differing("power_db", rows["power_db"], scene.power_db[schedule.beam]).any():
        return scene, ["power_db in schedule.parquet does not match power_w"]
    return scene, []


def faults_of_links(reception: Reception, rows: Columns) -> Iterator[str]:
    """`rows` are those of links.parquet."""
    world = reception.judged.world
    assigned = reception.judged.beams.rows
    users = [world.users.ids[user] for user in assigned.user[reception.link_rows].tolist()]
    satellites = [world.fleet.ids[satellite] for satellite in assigned.satellite[reception.link_rows].tolist()]
    if rows["user"].tolist() != users or rows["satellite"].tolist() != satellites:
        yield "links.parquet lists other users than have a beam"
        return

    for name, values in reception.link_figures.items():
        is_wrong = differing(name, rows[name], values.tolist() if name == "limited_by" else values)
        if is_wrong.any():
            row = int(is_wrong.argmax())
            yield f"{name} of user {users[row]} in links.parquet is given as {rows[name][row]}, but is {values[row]}"
