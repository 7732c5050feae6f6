"""What a run's planning settings imply about when its plans were made."""

from typing import NamedTuple

from leobp.results.folder import Folder


class Timing(NamedTuple):
    plans_arrive_late: bool  # so a plan may be replaced within a slot
    plans_span_slots: bool  # such a plan serves only those who stay in view through all of them
    plans_each_slot: bool  # every row shows a plan that was made for its own slot


def timing_of(folder: Folder) -> Timing:
    planning = folder.scenario["planning"]
    arrive_late = planning["latency_s"] > 0 and not planning["hold"]
    span_slots = planning["hold"] and planning["latency_s"] > planning["planners"] * folder.slot_s
    return Timing(arrive_late, span_slots, planning["replan"] == "every-slot" and not arrive_late and not span_slots)
