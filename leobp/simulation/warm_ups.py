"""Which kernels a scenario needs, so that a first run can compile them on all cores."""

from typing import Any

from leobp.placement import warm_ups as placement
from leobp.radio.settings import Radio
from leobp.runtime.job import WarmUp
from leobp.scenario.schema import Scenario


def _those_needed(is_needed: dict[tuple[str, Any], bool]) -> dict[str, WarmUp]:
    return {module: warm_up for (module, warm_up), needed in is_needed.items() if needed}


def _of_the_radio(scenario: Scenario, settings: Radio) -> dict[str, WarmUp]:
    from leobp.radio import warm_ups as radio  # only a run with a radio pays for importing its schedulers

    anneals = any((solver.scheduler or settings.scheduler) == "anneal" for solver in scenario.solvers)
    is_needed = {
        ("annealing", radio.annealing_scheduler): anneals,
        ("network", radio.coordination): settings.coordination and not settings.terminal.dish_m,
        ("interference", radio.links): True,
        ("steering", radio.steering): anneals,
    }
    return _those_needed(is_needed)


def needed_by(scenario: Scenario) -> dict[str, WarmUp]:
    """Return the warm-ups, the longest first. Each stands under a module whose kernels show that it has been done."""
    any_searches = any(map(placement.searches, scenario.solvers))
    longest = {
        ("moves", placement.annealing_moves): any_searches,
        ("shortage", placement.shortage_moves): any_searches and scenario.beams.max_beams is not None,
        ("stable", placement.stable_moves): any_searches and scenario.planning.stable,
    }
    shorter = {
        ("weights", placement.bound_weights): True,
        ("construction", placement.construction): not any_searches,  # or the search brings it along
        ("compaction", placement.compaction): any_searches and scenario.radio is not None,
        ("presolve", placement.presolving): True,
        ("cones", placement.cones): True,
        ("checker", placement.checking): True,
    }
    of_the_radio = _of_the_radio(scenario, scenario.radio) if scenario.radio else {}
    return _those_needed(longest) | of_the_radio | _those_needed(shorter)
