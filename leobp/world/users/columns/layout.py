"""The roles of a table's columns, and its rows by those roles."""

from collections.abc import Callable
from dataclasses import dataclass, field

import pyarrow as pa

from leobp.world.tables.cells import squeezed

QUANTITIES = ("height", "spare_height", "demand", "weight")


def where_role(column: str) -> str:
    """Return the role of a column by which rows are filtered."""
    return f"where {column}"


@dataclass(frozen=True)
class Layout:
    """A layout says which column has which role. Beside the roles of `users.columns`, a column may be:

    - the `date` that goes with a time of day, or a `point` that holds both angles;
    - the `side` (hemisphere), `min` or `sec` of an angle, as in `lat_side`;
    - a `spare_height` for the rows that lack a height, or the `weight` by which users are drawn;
    - the elevation `mask` of a gateway, whose `weight` is its number of antennas;
    - the `unit` of a quantity, as in `demand_unit`.
    """

    header: tuple[str, ...]
    index: dict[str, int]  # of the column of each role that the table has
    guessed: frozenset[str] = frozenset()  # roles that rest on the words of a name, and not on a known one
    defined: frozenset[str] = frozenset()  # roles that the file's format settles
    passed_over: dict[str, list[str]] = field(default_factory=dict)  # columns that look as if they had the role
    doubts: tuple[str, ...] = ()  # what the user should hear of
    packed_minutes: bool = False  # angles are written as DDMM.mm
    unit_row: tuple[str, ...] = ()  # the first row, if it holds units and no user

    def name(self, role: str) -> str:
        return self.header[self.index[role]]

    def key(self, role: str) -> str:
        """Return the squeezed name of a role's column, or "" if no column has the role."""
        return squeezed(self.name(role)) if role in self.index else ""

    def unit_below(self, role: str) -> str:
        """Return what the row of units has for a column."""
        at = self.index[role]
        return self.unit_row[at] if at < len(self.unit_row) else ""

    @property
    def danish(self) -> bool:
        """Return whether this is the Danish Maritime Authority's layout, whose dates are day first."""
        return self.key("kind") == "typeofmobile"

    @property
    def flightradar(self) -> bool:
        """Return whether this is Flightradar24's layout, whose altitudes are in feet."""
        return self.key("point") == "position" and {"callsign", "utc"} <= set(map(squeezed, self.header))

    @property
    def last_of_position(self) -> int:
        """Return the last column that a position needs."""
        return max(at for role, at in self.index.items() if role.startswith(("lat", "lon", "point")))


@dataclass(frozen=True)
class Chunk:
    """A chunk holds some rows of a table, by role, as they stand in the file."""

    layout: Layout
    columns: dict[str, pa.Array]
    place: Callable[[int], str]  # where a row of this chunk is, such as "line 7"

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def without_first_row(self) -> "Chunk":
        return Chunk(
            self.layout, {role: column[1:] for role, column in self.columns.items()}, lambda row: self.place(row + 1)
        )
