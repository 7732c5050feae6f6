"""A run folder, opened."""

import warnings
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from leobp.results import analysis, comparison, footprints, service, verification
from leobp.results.folder import Folder

if TYPE_CHECKING:
    import networkx as nx
    from matplotlib.figure import Figure

    from leobp.placement.problem import Problem


class Run:
    """The tables of a run as pandas frames, indexed by time, and the analyses on them."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder

    def __repr__(self) -> str:
        return f"<Run {str(self.folder)!r}: {self.info['status']}, solvers {', '.join(self.solvers)}>"

    @property
    def folder(self) -> Path:
        return self._folder.path

    @property
    def info(self) -> dict[str, Any]:
        """The content of run.json."""
        return self._folder.manifest

    @property
    def complete(self) -> bool:
        return self._folder.complete

    @property
    def solvers(self) -> list[str]:
        return self._folder.solvers

    @cached_property
    def slots(self) -> pd.DataFrame:
        """A row for each solver, satellite and slot that has users."""
        return self._folder.slots.copy()

    @cached_property
    def totals(self) -> pd.DataFrame:
        """A row for each solver and slot, summed over the satellites."""
        return self._folder.totals.copy()

    @cached_property
    def events(self) -> pd.DataFrame:
        return self._folder.events.copy()

    @cached_property
    def assignments(self) -> pd.DataFrame:
        """The beam of each user in each slot."""
        return self._folder.frame("assignments")

    @cached_property
    def beams(self) -> pd.DataFrame:
        return self._folder.frame("beams")

    @cached_property
    def schedule(self) -> pd.DataFrame:
        """With a radio: a row for each lit carrier, with its `beam`, `hop` and `channel`."""
        return self._folder.frame("schedule")

    @cached_property
    def links(self) -> pd.DataFrame:
        """With a radio: what each user with a beam receives in each slot, and what limits it."""
        return self._folder.frame("links")

    def summary(self) -> pd.DataFrame:
        """A row for each solver."""
        return analysis.summary(self._folder)

    def passes(self) -> pd.DataFrame:
        """A row for each pass and solver."""
        return analysis.passes(self._folder)

    def beam_lifetimes(self) -> pd.DataFrame:
        """A row for each beam, from the slot in which it is formed to the last that it is in."""
        return analysis.beam_lifetimes(self._folder)

    def user_service(self) -> pd.DataFrame:
        """A row for each solver and user: coverage, availability, longest gap, moves, and the angle off the axis."""
        return service.user_service(self._folder)

    def beams_needed(self, share: float | list[float] = 0.95) -> pd.DataFrame:
        """The `max_beams` that would have sufficed in that share of the slots, with this run's association."""
        return analysis.beams_needed(self._folder, np.atleast_1d(share).tolist())

    def problem(self, slot: int, *, satellite: str | int | None = None, solver: str | None = None) -> "Problem":
        """A slot's placement problem, for `leobp.solve` or `leobp.hamiltonian`."""
        return self._folder.problem(slot, satellite, solver)

    def graph(self, slot: int, *, satellite: str | int | None = None, solver: str | None = None) -> "nx.Graph[Any]":
        """A slot's proximity graph. Its nodes are the users' ids."""
        return self.problem(slot, satellite=satellite, solver=solver).to_networkx()

    def footprints(self, slot: int, path: str | Path | None = None, *, solver: str | None = None) -> dict[str, Any]:
        """A slot's beam footprints as GeoJSON, which is also written to `path` if one is given."""
        return footprints.export(self._folder, slot, solver, path)

    def verify(self) -> list[str]:
        """Recompute the geometry and check every plan. The list of faults is empty for a sound run."""
        return verification.verify(self._folder).faults

    def compare(self, other: "Run", tolerances: Mapping[str, float | str] | None = None) -> pd.DataFrame:
        """A row for each value that differs in `other`; `beyond` marks those outside the tolerances."""
        return comparison.differences(self._folder, other._folder, tolerances or {})

    def plot_series(self, path: str | Path | None = None) -> "Figure":
        """The time series as a Matplotlib figure, saved as PNG, SVG or PDF if `path` is given."""
        from leobp.results import figures

        return figures.saved(figures.series(self._folder), path)

    def plot_map(self, slot: int, path: str | Path | None = None, *, solver: str | None = None) -> "Figure":
        """One slot's users and footprints as a Matplotlib figure."""
        from leobp.results import figures

        return figures.saved(figures.slot_map(self._folder, slot, solver), path)


def open_run(folder: str | Path) -> Run:
    """Open a run folder. One that is incomplete opens too, with a warning and its whole slots."""
    run = Run(Folder(Path(folder).absolute()))  # tables are read later, perhaps from another working folder
    if not run.complete:
        warnings.warn(f"The run in {folder} is incomplete; finish it with --resume.", stacklevel=2)
    return run
