"""Putting the recorded backhaul before its checker."""

import numpy as np

from leobp.backhaul.antennas import Link
from leobp.backhaul.checker import traffic_faults
from leobp.judging.carriage import Carriage, has_amounts, recorded_traffic
from leobp.judging.figures import Columns
from leobp.judging.judge import JudgedSlot
from leobp.runtime.arrays import Floats


def recorded_carriage(
    judged: JudgedSlot, asked_mbps: Floats, rows: Columns, last: list[Link] | None
) -> tuple[Carriage | None, list[str]]:
    """With what is wrong with it; None if it is not valid. `rows` are those of backhaul.parquet."""
    world = judged.world
    backhaul = world.backhaul
    assert backhaul is not None

    traffic = recorded_traffic(world, rows)
    if np.any((traffic.source < 0) | (traffic.target < 0)) or not set(rows["kind"]) <= {"feeder", "crosslink"}:
        return None, ["backhaul.parquet has a kind, gateway or satellite that the run does not have"]

    at_km = backhaul.satellites_km(judged.beams.time_s)
    known_mbps = asked_mbps if has_amounts(world) else None
    if faults := traffic_faults(traffic, backhaul.gateways, at_km, backhaul.settings, backhaul.crosslinks, known_mbps):
        return None, [f"backhaul.parquet has {fault}" for fault in faults]
    return Carriage(world, asked_mbps, traffic, last), []


def bound_faults(carriage: Carriage, totals: Columns) -> list[str]:
    carried_mbps = carriage.got_mbps.sum()
    if has_amounts(carriage.world) and not np.all(totals["backhaul_bound_mbps"] >= carried_mbps * (1 - 1e-6) - 1e-5):
        return ["backhaul_bound_mbps is below what the backhaul carries"]
    return []
