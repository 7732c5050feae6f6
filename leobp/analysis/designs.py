"""Several runs side by side: which keys differ, which does best, and which users gain or lose."""

import os
from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from leobp.analysis.headlines import rate_text
from leobp.analysis.users import each_solvers_users
from leobp.results.changes import differing_settings
from leobp.results.folder import Folder
from leobp.results.summary import formatted

_NOTICEABLE = 0.01  # a user's figure changes by more than this share of the larger value


class Design(NamedTuple):
    """One solver of one run."""

    label: str
    folder: Folder
    solver: str

    @property
    def figures(self) -> dict[Any, Any]:
        return self.folder.summary.to_dict("index")[self.solver]


def labels_of(folders: Sequence[Folder]) -> list[str]:
    """The folders' names, or as much of their paths as tells them apart."""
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
    """A line for each: the key, and its value in each run."""
    differing = differing_settings([folder.manifest for folder in folders])

    def text(value: object) -> str:
        if isinstance(value, float):
            return f"{value:.10g}"
        return "none" if value is None else str(value)

    return [[key, *map(text, values)] for key, values in differing.items()]


class _Measure(NamedTuple):
    column: str
    more_is_better: bool
    wording: str


# The first in which the designs differ decides.
_MEASURES = (
    _Measure("mean_mbps", True, "delivers the most over its whole window"),
    _Measure("link_availability", True, "keeps users linked for longest"),
    _Measure("availability", True, "gives users a beam for longest"),
    _Measure("delay_ms", False, "has the shortest delay"),
    _Measure("rf_power_w", False, "takes the least RF power"),
    _Measure("beams_mean", False, "takes the fewest beams"),
)


def _with_the_whole_window(design: Design) -> dict[Any, Any]:
    """A summary's rates are means over the time with a satellite in view, which would flatter a design with gaps."""
    folder = design.folder
    totals = folder.totals[folder.totals["solver"] == design.solver]
    megabits = (totals["delivered_mbps"].astype(float) * folder.window.lengths_s(totals)).sum(min_count=1)
    return design.figures | {"mean_mbps": megabits / max(folder.world.start_s(folder.slots_done), 1e-9)}


def _text(column: str, value: float) -> str:
    if column == "mean_mbps":
        return rate_text(value)
    units = {"delay_ms": " ms", "rf_power_w": " W", "beams_mean": ""}
    return f"{value:,.1f}{units[column]}" if column in units else formatted(value, ".1%")


def verdict(designs: Sequence[Design]) -> str:
    rows = list(map(_with_the_whole_window, designs))
    for column, more_is_better, wording in _MEASURES:
        values = [row.get(column) for row in rows]
        if any(map(pd.isna, values)) or len({_text(column, row[column]) for row in rows}) == 1:
            continue

        ranked = sorted(zip(rows, designs, strict=True), key=lambda pair: pair[0][column], reverse=more_is_better)
        shown = [(_text(column, row[column]), design.label) for row, design in ranked]
        best = shown[0][0]
        winners = [label for value, label in shown if value == best]
        others = ", ".join(f"{value} for {label}" for value, label in shown if value != best)
        subject = winners[0] if len(winners) == 1 else f"Each of {' and '.join(winners)}"
        return f"{subject} {wording}: {best}, against {others}."
    return "These runs are alike in traffic, availability and beams."


class Shift(NamedTuple):
    """From one design to another."""

    column: str  # of `user_service`
    users: pd.DataFrame  # those of both, by name: `before`, `after` and `gain`, which is 0 if it is hardly noticeable
    left_out: int  # users of only one

    def sentence(self, first: str, second: str) -> str:
        if not len(self.users):
            return f"{first} and {second} have no users in common."
        what = "mean rate" if self.column == "mean_mbps" else "time with a beam"
        gain = self.users["gain"]
        counts = f"{(gain > 0).sum():,} of {len(gain):,} users gain over 1% in {what}, and {(gain < 0).sum():,} lose"
        rest = f" Users of only one of the runs: {self.left_out:,}." if self.left_out else ""
        return f"From {first} to {second}, {counts}.{rest}"


def shift(before: pd.DataFrame, after: pd.DataFrame) -> Shift:
    """Each has the service of its users, by their names."""
    column = "mean_mbps" if "mean_mbps" in before and "mean_mbps" in after else "availability"
    everyone = pd.DataFrame({"before": before[column], "after": after[column]})
    users = everyone.dropna()

    gain = users["after"] - users["before"]
    users = users.assign(gain=gain.where(gain.abs() > _NOTICEABLE * users.max(axis=1), 0.0))
    return Shift(column, users, len(everyone.dropna(how="all")) - len(users))


def users_of(designs: Sequence[Design]) -> list[pd.DataFrame]:
    """The service of each design's users, by their names. Each run is read once."""
    of_runs = {folder: each_solvers_users(folder) for folder in dict.fromkeys(each.folder for each in designs)}
    return [of_runs[design.folder][design.solver].set_axis(design.folder.world.users.ids) for design in designs]
