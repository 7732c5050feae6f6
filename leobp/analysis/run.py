"""A run folder, opened."""

import warnings
from collections.abc import Mapping
from functools import cached_property
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from leobp.analysis import beams, comparison, footprints, outages, passes, users
from leobp.analysis.answer import answer
from leobp.analysis.headlines import by_figure, shown_figures
from leobp.analysis.notes import service_notes
from leobp.results.folder import Folder
from leobp.results.opening import open_folder
from leobp.results.tables import PARQUET_TABLES, TABLES
from leobp.runtime.errors import InputError
from leobp.runtime.html_tables import html_table, list_items

if TYPE_CHECKING:
    import networkx as nx
    from matplotlib.figure import Figure

    from leobp.placement.problem import Problem


class Run:
    """The tables of a run as pandas frames, indexed by time, and the analyses on them."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder

    def __repr__(self) -> str:
        where = repr(str(self.folder)) if self._folder.has_a_path else "in memory"
        return f"<Run {where}: {self.info['status']}, solvers {', '.join(self.solvers)}>"

    def _repr_html_(self) -> str:
        where = escape(str(self.folder)) if self._folder.has_a_path else "memory"
        heading = f"<b>{escape(self.info['scenario']['name'])}</b>: {self.info['status']} run in {where}"
        sentences = escape(" ".join(answer(self._folder)))
        table = html_table(["", *self.solvers], by_figure(list(shown_figures(self._folder).values())))
        notes = list_items([*service_notes(self._folder), *self._folder.warnings])
        details = f"<details><summary>Notes</summary><ul>{notes}</ul></details>"
        return f"<div><p>{heading}</p><p>{sentences}</p>{table}{details}</div>"

    @property
    def folder(self) -> Path:
        """Where the run is. One that was flown without a folder is now written into a temporary one."""
        return self._folder.path

    @property
    def info(self) -> dict[str, Any]:
        """The content of run.json."""
        return self._folder.manifest

    @property
    def complete(self) -> bool:
        """False for a run that is still going, or was interrupted."""
        return self._folder.complete

    @property
    def solvers(self) -> list[str]:
        """Their names in the tables."""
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
        """Rises, sets, plans, breaches, handovers and outages."""
        return self._folder.events.copy()

    @cached_property
    def account(self) -> pd.DataFrame:
        """The account of service: what the users who share a cause ask for and get, over the whole window."""
        return self._folder.account.copy()

    @cached_property
    def assignments(self) -> pd.DataFrame:
        """The beam of each user in each slot."""
        return self._folder.frame("assignments")

    @cached_property
    def beams(self) -> pd.DataFrame:
        """Each beam of each slot, with its axis."""
        return self._folder.frame("beams")

    @cached_property
    def schedule(self) -> pd.DataFrame:
        """With a radio: a row for each lit carrier, with its `beam`, `hop` and `channel`."""
        return self._folder.frame("schedule")

    @cached_property
    def links(self) -> pd.DataFrame:
        """With a radio: what each user with a beam receives in each slot, and what limits it."""
        return self._folder.frame("links")

    @cached_property
    def backhaul(self) -> pd.DataFrame:
        """With gateways: a row for each feeder link and crosslink that is in use, in each slot."""
        return self._folder.frame("backhaul")

    def table(self, name: str) -> pd.DataFrame:
        """Return any table of the run folder by its name, such as `"links"`."""
        if name not in TABLES:
            raise InputError(f"There is no table {name!r}; choose from {', '.join(TABLES)}.")
        return (
            self._folder.frame(name) if name in PARQUET_TABLES else pd.DataFrame(getattr(self._folder, name), copy=True)
        )

    def summary(self) -> pd.DataFrame:
        """Return the run's figures.

        Returns:
            A row for each solver, with the figures that docs/columns.md lists.

        Example:
            >>> float(run.summary().loc["anneal", "served_share"])
            1.0
        """
        return self._folder.summary.copy()

    def passes(self) -> pd.DataFrame:
        """Return a row for each pass and solver."""
        return passes.passes(self._folder)

    def beam_lifetimes(self) -> pd.DataFrame:
        """Return a row for each beam, from the slot in which it is formed to the last that it is in."""
        return beams.beam_lifetimes(self._folder)

    def user_service(self) -> pd.DataFrame:
        """Return a row for each solver and user, with its time with service, its moves and any rates."""
        return users.user_service(self._folder)

    def outages(self) -> pd.DataFrame:
        """Return each interval in which a user is out: `solver`, `user`, `start`, `end`, `duration_s`, `cause`."""
        return outages.outages(self._folder)

    def beams_needed(self, share: float | list[float] = 0.95) -> pd.DataFrame:
        """Return the `max_beams` that would have sufficed, with this run's association.

        Args:
            share: Of the slots in which it must suffice; or a list of such shares.

        Returns:
            `beams` and `lower_bound`, for each solver and share.

        Example:
            >>> list(run.beams_needed(1.0))
            ['beams', 'lower_bound']
        """
        return beams.beams_needed(self._folder, np.atleast_1d(share).tolist())

    def problem(self, slot: int, *, satellite: str | int | None = None, solver: str | None = None) -> "Problem":
        """Return a slot's placement problem, for `solve`, `hamiltonian` or `export`.

        Args:
            slot: A value of the column `slot`.
            satellite: Its catalogue number; needed if the slot has several.
            solver: By default the first.

        Returns:
            A `Problem` whose labels are the users' ids.

        Example:
            >>> leobp.solve(run.problem(0)).feasible
            True
        """
        return beams.slot_problem(self._folder, slot, satellite, solver)

    def graph(self, slot: int, *, satellite: str | int | None = None, solver: str | None = None) -> "nx.Graph[Any]":
        """Return a slot's proximity graph.

        Args:
            slot: A value of the column `slot`.
            satellite: Its catalogue number; needed if the slot has several.
            solver: By default the first.

        Returns:
            A NetworkX graph whose nodes are the users' ids.
        """
        return self.problem(slot, satellite=satellite, solver=solver).to_networkx()

    def footprints(self, slot: int, path: str | Path | None = None, *, solver: str | None = None) -> dict[str, Any]:
        """Return a slot's beam footprints.

        Args:
            slot: A value of the column `slot`.
            path: A file to write them to as well.
            solver: By default the first.

        Returns:
            A GeoJSON feature collection, cut at the antimeridian.
        """
        return footprints.export(self._folder, slot, solver, path)

    def verify(self) -> list[str]:
        """Recompute the geometry and check every plan. The list of faults is empty for a sound run."""
        from leobp.results.verify import verify

        return verify(self._folder).faults

    def compare(self, other: "Run", tolerances: Mapping[str, float | str] | None = None) -> pd.DataFrame:
        """Return what differs in another run.

        Args:
            other: The newer run.
            tolerances: For some columns, an amount, a share such as `"2%"`, or `"any"`.

        Returns:
            A row for each value that differs; `beyond` marks those outside the tolerances.

        Example:
            >>> len(run.compare(run, {"beams": 1}))
            0
        """
        return comparison.differences(self._folder, other._folder, tolerances or {})

    def plot_series(self, path: str | Path | None = None) -> "Figure":
        """Plot beams, traffic, unserved users, broken beams and moves over time.

        Args:
            path: A PNG, SVG or PDF file to save it as.

        Returns:
            The Matplotlib figure.
        """
        from leobp.analysis.figures.canvas import saved  # Matplotlib is slow to import
        from leobp.analysis.figures.series import series

        return saved(series(self._folder), path)

    def plot_map(self, slot: int, path: str | Path | None = None, *, solver: str | None = None) -> "Figure":
        """Plot one slot's users, footprints and satellites.

        Args:
            slot: A value of the column `slot`.
            path: A PNG, SVG or PDF file to save it as.
            solver: By default the first.

        Returns:
            The Matplotlib figure.
        """
        from leobp.analysis.figures.canvas import saved
        from leobp.analysis.figures.maps import slot_map

        return saved(slot_map(self._folder, slot, solver), path)


def open_run(folder: str | Path) -> Run:
    """Open a run folder of this or any earlier release.

    Args:
        folder: The one that `--out` named. An incomplete run opens too, with a warning and its whole slots.

    Returns:
        The `Run`. Its tables are read when they are first used.

    Example:
        >>> leobp.open_run(run.folder).solvers == run.solvers
        True
    """
    run = Run(open_folder(Path(folder).absolute()))  # tables are read later, perhaps from another working folder
    if not run.complete:
        warnings.warn(f"The run in {folder} is incomplete; finish it with --resume.", stacklevel=2)
    return run
