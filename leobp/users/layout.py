"""Which column of a table is which."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import pyarrow as pa

from leobp.errors import SettingError, suggestion
from leobp.files import plain
from leobp.users.settings import Columns

# For each role, ranks of names: a name of an earlier rank wins, and two of one rank are ambiguous.
_NAMES = {
    "lat": ("lat latitude latdeg latitudedeg latdd latitudedegrees decimallatitude",),
    "lon": ("lon long lng longitude londeg longitudedeg londd longitudedegrees decimallongitude",),
    "id": ("mmsi", "user userid vesselid shipid terminalid icao24 ssvid", "id", "name"),
    "time": (
        "basedatetime datetimeutc timestamp datetime timestamputc timeutc",
        "time epoch unixtime",
        "date",
    ),
    "height": ("heightm altm altitudem heightkm altkm altitudekm heightft altft altitudeft", "height alt altitude"),
    "kind": ("typeofmobile", "messagenr msgtype messagetype"),
    "date": ("date",),
}


@dataclass(frozen=True)
class Layout:
    header: tuple[str, ...]
    index: dict[str, int]  # of the column of each role that the table has

    def key(self, role: str) -> str:
        return normal(self.header[self.index[role]]) if role in self.index else ""

    @property
    def danish(self) -> bool:
        """The Danish Maritime Authority's layout, whose dates are day first."""
        return self.key("kind") == "typeofmobile"


@dataclass(frozen=True)
class Chunk:
    """Some rows of a table, by role, as they stand in the file."""

    layout: Layout
    columns: dict[str, pa.Array]
    place: Callable[[int], str]  # where a row of this chunk is, such as "line 7"


def normal(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def _named(header: Sequence[str], name: str) -> list[int]:
    exact = [i for i, cell in enumerate(header) if plain(cell).strip() == name.strip()]
    return exact or [i for i, cell in enumerate(header) if normal(cell) == normal(name) != ""]


def _candidates(header: Sequence[str], role: str, given: str | None) -> list[int]:
    if given != "auto":
        return [] if given is None else _named(header, given)
    keys = [normal(cell) for cell in header]
    for rank in _NAMES[role]:
        if found := [i for i, key in enumerate(keys) if key in rank.split()]:
            return found
    return []


def is_header(cells: Sequence[str], columns: Columns) -> bool:
    return all(_candidates(cells, role, getattr(columns, role)) for role in ("lat", "lon"))


def layout_of(header: Sequence[str], columns: Columns, source: object) -> Layout:
    """Raises the error that tells how to name the columns, if the header is not understood."""
    index: dict[str, int] = {}
    shown = ", ".join(repr(cell[:30]) for cell in header[:25]) or "none"
    for role in _NAMES:
        given = getattr(columns, role, "auto")
        found = _candidates(header, role, given)
        if given == "auto":  # a column that the scenario gives another role is spoken for
            taken = [n for n in columns.model_dump().values() if n not in ("auto", None)]
            found = [i for i in found if not any(i in _named(header, name) for name in taken)]
        if len(found) > 1 and hasattr(columns, role):
            names = " and ".join(repr(header[i]) for i in found)
            raise SettingError(
                f"users.columns.{role}",
                f"{source} has the columns {names}; say which is meant with users.columns.{role}, "
                "and rename one if they are the same.",
            )
        if found:
            index[role] = found[0]
        elif given not in ("auto", None):
            raise SettingError(
                f"users.columns.{role}",
                f"{source} has no column {given!r}.{suggestion(given, header)} It has {shown}.",
            )
        elif role in ("lat", "lon"):
            raise SettingError(
                "users.file",
                f"{source} has no column that is known as {role!r}; its first row has {shown}. "
                "Name the columns with users.columns: {lat: NAME, lon: NAME}, or add a header row.",
            )
    layout = Layout(tuple(header), index)
    if layout.key("time") not in ("time", "timeutc"):
        index.pop("date", None)
    return layout
