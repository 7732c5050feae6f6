"""Several runs side by side: which keys differ, and which users gain or lose."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from leobp.analysis.answer import depends_on_seed
from leobp.analysis.headlines import shown_figures, time_with_service
from leobp.analysis.users import each_solvers_users
from leobp.results.changes import differing_settings
from leobp.results.folder import Folder

_NOTICEABLE = 0.01  # a user's figure changes by more than this share of the larger value


@dataclass(frozen=True)
class Design:
    """One solver of one run."""

    label: str
    folder: Folder
    solver: str

    @cached_property
    def figures(self) -> dict[Any, Any]:
        figures = shown_figures(self.folder)[self.solver]
        return figures | {"service": time_with_service(figures)}


def labels_of(folders: Sequence[Folder]) -> list[str]:
    """Return the folders' names, or as much of their paths as tells them apart."""
    paths = [folder.path.absolute() for folder in folders]
    if len({path.name for path in paths}) == len(paths):
        return [path.name for path in paths]
    if len(set(paths)) < len(paths):
        return [f"{path.name} ({number})" for number, path in enumerate(paths, 1)]
    common = os.path.commonpath(paths)
    return [os.path.relpath(path, common) for path in paths]


def designs_of(folders: Sequence[Folder], labels: Sequence[str]) -> list[Design]:
    return [
        Design(label if len(folder.solvers) == 1 else f"{label}: {solver}", folder, solver)
        for label, folder in zip(labels, folders, strict=True)
        for solver in folder.solvers
    ]


def differing_keys(folders: Sequence[Folder]) -> list[list[str]]:
    """Return a line for each key that differs: the key, and its value in each run."""
    differing = differing_settings([folder.manifest for folder in folders])

    def text(value: object) -> str:
        if isinstance(value, float):
            return f"{value:.10g}"
        return "none" if value is None else str(value)

    return [[key, *map(text, values)] for key, values in differing.items()]


class Shift(NamedTuple):
    """A shift is the change in each user's service from one design to another."""

    column: str  # of `user_service`
    users: pd.DataFrame  # those of both, by name: `before`, `after` and `gain`, which is 0 if it is hardly noticeable
    left_out: int  # users of only one

    def sentence(self, first: Design, second: Design) -> str:
        if not len(self.users):
            return f"{first.label} and {second.label} have no users in common."
        what = "mean rate" if self.column == "mean_mbps" else "time with service"
        gain = self.users["gain"]
        counts = f"{(gain > 0).sum():,} of {len(gain):,} users gain over 1% in {what}, and {(gain < 0).sum():,} lose"

        sentences = [f"From {first.label} to {second.label}, {counts}."]
        if gain.any() and any(depends_on_seed(design.folder, design.solver) for design in (first, second)):
            sentences.append("Under overload, who gains is partly chance, unless radio.goal is fair.")
        if self.left_out:
            sentences.append(f"Users of only one of the runs: {self.left_out:,}.")
        return " ".join(sentences)


def shift(before: pd.DataFrame, after: pd.DataFrame) -> Shift:
    """Compare two designs, each given as the service of its users by their names."""
    have_rates = all("mean_mbps" in users and users["mean_mbps"].notna().any() for users in (before, after))
    column = "mean_mbps" if have_rates else "link_availability"
    everyone = pd.DataFrame({"before": before[column], "after": after[column]})
    users = everyone.dropna()

    gain = users["after"] - users["before"]
    users = users.assign(gain=gain.where(gain.abs() > _NOTICEABLE * users.max(axis=1), 0.0))
    return Shift(column, users, len(everyone.dropna(how="all")) - len(users))


def users_of(designs: Sequence[Design]) -> list[pd.DataFrame]:
    """Return the service of each design's users, by their names. Each run is read once."""
    of_runs = {folder: each_solvers_users(folder) for folder in dict.fromkeys(each.folder for each in designs)}
    return [of_runs[design.folder][design.solver].set_axis(design.folder.world.users.ids) for design in designs]
