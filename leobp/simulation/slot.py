"""The way of a slot: see, associate, place; and afterwards bound, judge, aim, schedule, evaluate, route, record."""

from functools import partial

from leobp.judging.carriage import with_only
from leobp.judging.judge import JudgedSlot, judge
from leobp.judging.reception import evaluate_links
from leobp.judging.scene import scene_of
from leobp.placement.planning.bounds import bound
from leobp.placement.planning.decision import Decision, History, Request
from leobp.simulation.planning.planner import Process
from leobp.simulation.state import Lane, Simulation
from leobp.steps.in_force import InForce, in_force
from leobp.steps.outcome import Carried, Outcome
from leobp.steps.route import route


def way_of_a_slot(sim: Simulation, slot: int, stretch: range, request: Request | None) -> Process:
    """It starts when the slot's plan is asked for. A slot that an earlier, held plan lasts through has no request."""

    def plan(lane: Lane, request: Request, history: History) -> Decision | None:
        visibility = sim.visibility_cache.of_slots(request.slots)
        association = lane.associator.associate(visibility, before=history.last.server)
        return lane.placer.place(request, visibility, association, history)

    # Each planner plans when it is free, and its latency decides when that plan takes effect.
    if request is not None:
        for lane in sim.lanes:
            lane.planner.request(request, partial(plan, lane, request))
    yield sim.until(sim.world.slot_us(slot + 1))

    if slot <= sim.writer.last_slot:
        _resume_through(sim, slot, stretch)
        return

    plans = [_in_force(sim, lane, slot, stretch) for lane in sim.lanes]
    bounds = bound(sim.world, sim.workers, [lane.solver for lane in sim.lanes], [own.decision for own in plans])

    outcomes = []
    for lane, own_plans, own_bounds in zip(sim.lanes, plans, bounds, strict=True):
        before = lane.carried.into(slot)
        judged = _judge(sim, slot, own_plans, before)
        lit = reception = None
        if sim.physics:
            from leobp.steps.aim import aim  # only a run with a radio pays for importing its schedulers
            from leobp.steps.schedule import schedule

            scene = scene_of(sim.world, sim.physics, judged.verdict, lane.solver.scheduler)
            aimed = aim(sim.workers, judged, scene, sim.scenario, before.carriers)
            lit = schedule(sim.workers, judged, aimed, sim.scenario)
            reception = evaluate_links(sim.physics, judged, lit.scene, lit.schedule)

        outcome = route(Outcome(lane.solver.title, before, own_plans, own_bounds, judged, lit, reception))
        outcomes.append(outcome)
        lane.carried = outcome.carried

    sim.commit(slot, sim.recorder.record(outcomes))


def _in_force(sim: Simulation, lane: Lane, slot: int, stretch: range) -> InForce:
    tenures = lane.planner.tenures(sim.world.slot_us(slot), sim.world.slot_us(slot + 1), stretch)
    return in_force(sim.visibility_cache, slot, tenures, lane.solver.on_grid)


def _judge(sim: Simulation, slot: int, plans: InForce, before: Carried) -> JudgedSlot:
    in_view = sim.visibility_cache.at_start_of(slot).in_view
    return judge(sim.world, slot, plans.rows, plans.until_s, in_view, before.users)


def _carried_from_disk(sim: Simulation, lane: Lane, slot: int, stretch: range) -> Carried:
    plans = _in_force(sim, lane, slot, stretch)
    judged = _judge(sim, slot, plans, lane.carried)
    carriers = sim.writer.last_carriers(lane.solver.title)
    traffic = sim.writer.last_traffic(lane.solver.title)

    if traffic and not sim.physics:
        judged = with_only(judged, traffic.reaches(len(sim.world.fleet.ids)))
    return Carried(judged.users, plans.decision.plans, carriers, traffic.feeder_links if traffic else None)


def _resume_through(sim: Simulation, slot: int, stretch: range) -> None:
    """For a slot that is on disk. The last of those is judged again, for what it hands to the next."""
    for lane in sim.lanes:
        if slot < sim.writer.last_slot:
            lane.planner.forget_before(sim.world.slot_us(slot))
        else:
            lane.carried = _carried_from_disk(sim, lane, slot, stretch)
    sim.pass_over()
