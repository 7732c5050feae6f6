"""The step "route": the traffic finds its way from the gateways to the satellites that serve users."""

from dataclasses import replace

from leobp.backhaul import routing
from leobp.backhaul.checker import traffic_faults
from leobp.backhaul.connections import to_be_connected
from leobp.judging.carriage import Carriage, asked_without_a_radio_mbps, with_only
from leobp.runtime.errors import LeobpError
from leobp.steps.outcome import Outcome, Route


def route(outcome: Outcome) -> Outcome:
    """The same outcome, with what its users get once the backhaul has had its say."""
    judged = outcome.judged
    reception = outcome.reception
    world = judged.world
    backhaul = world.backhaul
    if backhaul is None:
        return outcome

    time_s = judged.beams.time_s
    asked_mbps = reception.asked_mbps if reception else asked_without_a_radio_mbps(judged)
    must_connect = to_be_connected(world, judged.users.satellite, time_s)
    last = outcome.before.feeders
    traffic, bound_mbps, bottleneck = routing.route(backhaul.network(time_s), asked_mbps, last or [], must_connect)

    at_km = backhaul.satellites_km(time_s)
    if faults := traffic_faults(traffic, backhaul.gateways, at_km, backhaul.settings, backhaul.crosslinks, asked_mbps):
        raise LeobpError(f"The routing is invalid, which is a fault of leobp: {'; '.join(faults)}.")

    carriage = Carriage(world, asked_mbps, traffic, last)
    outcome = replace(outcome, route=Route(carriage, bound_mbps, bottleneck))
    if reception:
        return replace(outcome, reception=replace(reception, carriage=carriage))
    return replace(outcome, judged=with_only(judged, carriage.is_connected))
