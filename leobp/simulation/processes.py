"""The story of a run: satellites rise and set, and the clock ticks while any is up."""

import math

from leobp.placement.planning.decision import Request
from leobp.simulation.planning.planner import Process
from leobp.simulation.slot import way_of_a_slot
from leobp.simulation.state import Simulation
from leobp.world.world import microseconds


def _satellite(sim: Simulation, satellite: int, rise_s: float, set_s: float) -> Process:
    """One pass."""
    name = sim.world.fleet.names[satellite]
    sim.events.add(sim.env.now, "rise", satellite, None, name if rise_s else f"{name} is up at the start")

    end_us = sim.world.slot_us(sim.world.slots)
    yield sim.until(min(microseconds(round(set_s, 3)), end_us))

    is_cut = set_s >= sim.world.duration_s
    sim.events.add(sim.env.now, "set", satellite, None, f"{name} is still up at the end" if is_cut else name)


def _sky(sim: Simulation) -> Process:
    passes = sim.setup.passes
    for satellite, rise_s, set_s in zip(passes.satellite, passes.rise_s, passes.set_s, strict=True):
        yield sim.until(microseconds(round(rise_s, 3)))
        sim.env.process(_satellite(sim, int(satellite), float(rise_s), float(set_s)))


def _clock(sim: Simulation) -> Process:
    # A held plan lasts until a planner can replace it.
    planners = sim.scenario.planning.planners
    slots_per_plan = max(1, math.ceil(sim.lead_us / (planners * microseconds(sim.world.slot_s))))

    for stretch in sim.setup.stretches():
        for index, slot in enumerate(stretch):
            yield sim.until(sim.world.slot_us(slot) - sim.lead_us)
            is_due = index % slots_per_plan == 0
            request = Request(stretch[index : index + slots_per_plan], stretch) if is_due else None
            sim.env.process(way_of_a_slot(sim, slot, stretch, request))


def run_to_the_end(sim: Simulation) -> None:
    sim.show_progress()
    sim.env.process(_sky(sim))
    sim.env.process(_clock(sim))
    sim.env.run()
    sim.close()
