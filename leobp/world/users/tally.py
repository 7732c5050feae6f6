"""The account of a file's rows: how many were read, and why some were left out."""

from collections import Counter
from dataclasses import dataclass, field

# Reasons that the scenario itself gives for leaving a row out.
OUTSIDE_REGION = "outside the region"
OUTSIDE_REPLAY = "outside the replayed time"
OUTSIDE_SAMPLE = "not in the sample"
OUTSIDE_WHERE = "not chosen by users.where"
ASKED_FOR = (OUTSIDE_WHERE, OUTSIDE_REGION, OUTSIDE_REPLAY, OUTSIDE_SAMPLE)

# Reasons that show a row to be no site, so that a table of gateways loses nothing by it.
LINES = "drawn as a line"
REPEATED_HEADER = "repeating the header"


@dataclass
class Tally:
    rows: int = 0
    superseded: int = 0  # valid rows, each of a user that has a later one
    left_out: Counter[str] = field(default_factory=Counter)
    first: dict[str, str] = field(default_factory=dict)  # where each reason first applied
    warnings: list[str] = field(default_factory=list)
    columns: dict[str, list[str]] = field(default_factory=dict)  # what was taken for each role
    file: str = ""  # which of several is being read

    def drop(self, reason: str, count: int = 1, place: str | None = None) -> None:
        if count:
            self.left_out[reason] += count
            if place:
                self.first.setdefault(reason, f"{self.file}, {place}" if self.file else place)

    def skip(self, reason: str, place: str) -> None:
        """Count a row that never reaches a chunk."""
        self.rows += 1
        self.drop(reason, 1, place)

    def took(self, role: str, column: str) -> None:
        if column not in self.columns.setdefault(role, []):
            self.columns[role].append(column)

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def note_centres(self, source: object, areas: int) -> None:
        if areas:
            self.warn(f"{source}: polygons are taken as users at their centres: {areas:,}.")

    def reasons(self, asked_for: bool = True) -> list[str]:
        """Return why rows were left out. With `asked_for`, include the rows that the scenario itself excludes."""
        counted = (reason for reason, _ in self.left_out.most_common())
        return [self.reason(reason) for reason in counted if asked_for or reason not in ASKED_FOR]

    def reason(self, reason: str) -> str:
        """Return the reason with its count, and the place where it first applied."""
        where = f" (first at {self.first[reason]})" if reason in self.first else ""
        return f"{self.left_out[reason]:,} {reason}{where}"
