"""Beam placement for LEO satellites, simulated over real passes.

The names here are the public API; every module below is private. They load on first use, which
keeps `leobp --help` quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from leobp.analysis.report.page import write_report
    from leobp.analysis.run import Run, open_run
    from leobp.association.view import View
    from leobp.engine.slot import Slot
    from leobp.placement.api import Hamiltonian, hamiltonian, solve
    from leobp.placement.exchange import Formulation, export
    from leobp.placement.problem import Plan, Problem
    from leobp.radio.budget import LinkBudget, link_budget
    from leobp.radio.problem import ScheduleProblem
    from leobp.runtime.errors import InputError, LeobpError
    from leobp.scenario.loading import load_scenario
    from leobp.scenario.schema import Scenario
    from leobp.simulation.api import simulate
    from leobp.simulation.simulator import Simulator
    from leobp.studies.sizing.api import size
    from leobp.studies.sizing.result import Sizing

__version__ = "0.1.0"
__all__ = [
    "Formulation",
    "Hamiltonian",
    "InputError",
    "LeobpError",
    "LinkBudget",
    "Plan",
    "Problem",
    "Run",
    "Scenario",
    "ScheduleProblem",
    "Simulator",
    "Sizing",
    "Slot",
    "View",
    "export",
    "hamiltonian",
    "link_budget",
    "load_scenario",
    "open_run",
    "simulate",
    "size",
    "solve",
    "write_report",
]

_HOMES = {
    "runtime.errors": ("InputError", "LeobpError"),
    "placement.api": ("Hamiltonian", "hamiltonian", "solve"),
    "placement.exchange": ("Formulation", "export"),
    "placement.problem": ("Plan", "Problem"),
    "radio.budget": ("LinkBudget", "link_budget"),
    "analysis.report.page": ("write_report",),
    "analysis.run": ("Run", "open_run"),
    "scenario.loading": ("load_scenario",),
    "scenario.schema": ("Scenario",),
    "association.view": ("View",),
    "engine.slot": ("Slot",),
    "radio.problem": ("ScheduleProblem",),
    "simulation.simulator": ("Simulator",),
    "simulation.api": ("simulate",),
    "studies.sizing.api": ("size",),
    "studies.sizing.result": ("Sizing",),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"leobp.{module}"), name)
        raise AttributeError(f"module 'leobp' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
