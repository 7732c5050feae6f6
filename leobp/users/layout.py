"""Which column of a table is which."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

import pyarrow as pa

from leobp.common.errors import SettingError, suggestion
from leobp.common.files import plain
from leobp.users import evidence, names
from leobp.users.evidence import Cells
from leobp.users.names import KNOWN, normal
from leobp.users.settings import Columns, UserSettings

Sample = Callable[[int], Cells]  # the first cells of a column, as text
SAMPLE_ROWS = 100
_UPLINK = r"\b(?:up|ul|uplink|upload|return)\b"
_NOUNS = {"id": "an id", "time": "a time", "height": "a height", "kind": "a message type", "demand": "a demand"}


@dataclass(frozen=True)
class Layout:
    """Beside the roles of `users.columns`, there are `date`, `point`, `spare_height`, `weight`, and the `side`,
    `min` and `sec` of each axis, such as `lat_side`.
    """

    header: tuple[str, ...]
    index: dict[str, int]  # of the column of each role that the table has
    guessed: frozenset[str] = frozenset()  # roles that rest on the words of a name, and not on a known one
    passed_over: dict[str, list[str]] = field(default_factory=dict)  # columns that look as if they had the role
    doubts: tuple[str, ...] = ()  # those of them that the user should hear of
    packed_minutes: bool = False

    def name(self, role: str) -> str:
        return self.header[self.index[role]]

    def key(self, role: str) -> str:
        return normal(self.name(role)) if role in self.index else ""

    @property
    def danish(self) -> bool:
        """The Danish Maritime Authority's layout, whose dates are day first."""
        return self.key("kind") == "typeofmobile"

    @property
    def flightradar(self) -> bool:
        """Flightradar24's layout, whose altitudes are in feet."""
        return self.key("point") == "position" and {"callsign", "utc"} <= set(map(normal, self.header))

    @property
    def last_of_position(self) -> int:
        return max(at for role, at in self.index.items() if role.startswith(("lat", "lon", "point")))


@dataclass(frozen=True)
class Chunk:
    """Some rows of a table, by role, as they stand in the file."""

    layout: Layout
    columns: dict[str, pa.Array]
    place: Callable[[int], str]  # where a row of this chunk is, such as "line 7"

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))


def sample_of(rows: Sequence[Sequence[str]]) -> Sample:
    rows = [row for row in rows[:SAMPLE_ROWS] if "".join(row).strip()]
    return lambda at: [row[at] if at < len(row) else "" for row in rows]


def _named(header: Sequence[str], name: str) -> list[int]:
    exact = [i for i, cell in enumerate(header) if plain(cell).strip() == name.strip()]
    return exact or [i for i, cell in enumerate(header) if normal(cell) == normal(name) != ""]


def _known(header: Sequence[str], role: str, given: str | None) -> list[int]:
    if given != "auto":
        return [] if given is None else _named(header, given)
    keys = [normal(cell) for cell in header]
    for rank in KNOWN[role]:
        if found := [i for i, key in enumerate(keys) if key in rank.split()]:
            return found
    return []


def _axis_by_words(header: Sequence[str], axis: str) -> list[int]:
    likely = (i for i, name in enumerate(header) if names.likelihood(name, axis) is not None)
    others = (names.is_side, lambda name, _: names.is_point(name))
    found = [i for i in likely if not any(test(header[i], axis) for test in others)]
    return [i for i in found if not any(names.is_part(header[i], axis, part) for part in ("min", "sec"))]


def is_header(cells: Sequence[str], columns: Columns, loosely: bool = False) -> bool:
    """Whether these are names with a position among them. `loosely` goes by their words."""
    if loosely and columns.lat == columns.lon == "auto" and any(len(c) < 30 and names.is_point(c) for c in cells):
        return True
    return all(
        _known(cells, axis, given) or (loosely and given == "auto" and _axis_by_words(cells, axis))
        for axis, given in (("lat", columns.lat), ("lon", columns.lon))
    )


class _Choice:
    """The columns of one table, as they are given their roles."""

    def __init__(self, header: Sequence[str], sample: Sample, settings: UserSettings, source: object) -> None:
        self.header, self.sample, self.settings, self.source = header, sample, settings, source
        self.given: dict[str, str | None] = settings.columns.model_dump()
        self.index, self.guessed, self.doubts = dict[str, int](), set[str](), list[str]()
        self.spoken_for = {at for name in self.given.values() if name and name != "auto" for at in _named(header, name)}
        self.shown = ", ".join(repr(cell[:30]) for cell in header[:25]) or "none"

    def free(self, test: Callable[[str], object]) -> list[int]:
        taken = self.spoken_for | set(self.index.values())
        return [at for at, name in enumerate(self.header) if at not in taken and test(name)]

    def take_first(self, role: str, found: Sequence[int], bears_out: Callable[[Cells], bool]) -> bool:
        at = next((at for at in found if bears_out(self.sample(at))), None)
        if at is not None:
            self.index[role] = at
            self.guessed.add(role)
        return at is not None

    def by_known_name(self, role: str) -> None:
        given = self.given[role]
        found = [at for at in _known(self.header, role, given) if given != "auto" or at not in self.spoken_for]
        if not found and given == "auto" and role in ("lat", "lon"):
            found = [at for at in _axis_by_words(self.header, role) if at not in self.spoken_for]
        if len(found) > 1 and role != "kind":
            both = " and ".join(repr(self.header[i]) for i in found)
            raise SettingError(
                f"users.columns.{role}",
                f"{self.source} has the columns {both}; say which is meant with users.columns.{role}, "
                "and rename one if they are the same.",
            )
        if found:
            self.index[role] = found[0]
        elif given is not None and given != "auto":
            raise SettingError(
                f"users.columns.{role}",
                f"{self.source} has no column {given!r}.{suggestion(given, self.header)} It has {self.shown}.",
            )

    def likely(self, role: str) -> list[int]:
        found = self.free(lambda name: names.likelihood(name, role) is not None) if self.given[role] == "auto" else []
        return sorted(found, key=lambda at: names.likelihood(self.header[at], role) or 0)

    def key(self, role: str) -> str:
        return normal(self.header[self.index[role]]) if role in self.index else ""

    def position(self, geometry: str | None) -> None:
        if "lat" in self.index and "lon" in self.index:
            for axis in ("lat", "lon"):
                self.parts(axis)
            self.sides()
            return
        missing = "lon" if "lat" in self.index else "lat"
        if geometry in self.header:
            self.index["point"] = list(self.header).index(str(geometry))
        elif not self.take_first("point", self.free(names.is_point), evidence.are_points):
            raise SettingError(
                "users.file",
                f"{self.source} has no column that is known as {missing!r}; its first row has {self.shown}. "
                "Name the columns with users.columns: {lat: NAME, lon: NAME}, or add a header row.",
            )
        self.index = {role: at for role, at in self.index.items() if role not in ("lat", "lon")}

    def parts(self, axis: str) -> None:
        is_a_box = self.free(lambda name: normal(name).startswith(axis) and normal(name).endswith("max"))
        for part in ("min", "sec") if not is_a_box and evidence.are_whole(self.sample(self.index[axis])) else ():
            if found := self.free(partial(names.is_part, axis=axis, part=part)):
                self.index[f"{axis}_{part}"] = found[0]

    def sides(self) -> None:
        """A column of hemispheres is known by its name, or else both are, by following their angles."""
        tests = {"lat": partial(evidence.are_sides, letters="NS"), "lon": partial(evidence.are_sides, letters="EW")}
        following, free = {}, self.free(lambda _: True)
        for axis, test in tests.items():
            after = max(at for role, at in self.index.items() if role.startswith(axis)) + 1
            following[axis] = [after] if after in free and test(self.sample(after)) else []
        for axis, test in tests.items():
            named = self.free(partial(names.is_side, axis=axis))
            unnamed = self.free(lambda name: "hemisphere" in names.words(name))
            found = named + unnamed + (following[axis] if all(following.values()) else [])
            if not self.take_first(f"{axis}_side", found, test) and named:
                self.doubts.append(
                    f"the column {self.header[named[0]]!r} looks like a hemisphere, but holds no such letters, "
                    "so it is not used. Write N, S, E or W in it, or give the angles a sign."
                )
        if len(sided := [axis for axis in tests if f"{axis}_side" in self.index]) == 1 and not self.doubts:
            self.doubts.append(f"only {sided[0]} has a column for its hemisphere, so the other angle goes by its sign.")

    def identity(self) -> None:
        """An MMSI beats a plain `id`, which is often the number of the row."""
        found = self.likely("id")
        if self.key("id") in ("id", "name"):
            found = [at for at in found if names.likelihood(self.header[at], "id") == 0]
        if self.key("id") in ("", "id", "name"):
            self.take_first("id", found, evidence.are_ids)

    def time(self) -> None:
        """A whole time beats a date. A date and a time of day are joined."""
        found = [at for at in self.likely("time") if not self.key("time") or not self.is_date(at)]
        if self.key("time") in ("", "date"):
            self.take_first("time", found, partial(evidence.are_times, time_format=self.settings.time_format))
        if (at := self.index.get("time")) is None:
            return
        if evidence.are_clock_times(self.sample(at)):
            self.take_first("date", self.free(lambda name: "date" in names.words(name)), lambda _: True)
        elif self.is_date(at) and self.take_first("time", self.likely("time"), evidence.are_clock_times):
            self.index["date"] = at

    def is_date(self, at: int) -> bool:
        return "date" in names.words(self.header[at]).split() and "time" not in normal(self.header[at])

    def height(self) -> None:
        if "height" not in self.index and self.take_first("height", self.likely("height"), evidence.are_heights):
            # Aircraft often report their barometric height alone.
            spare = [at for at in self.likely("height") if "baro" in normal(self.header[at])]
            self.take_first("spare_height", spare, evidence.are_heights)

    def kind(self) -> None:
        if "kind" not in self.index and self.has_ais():
            self.take_first("kind", self.likely("kind"), evidence.are_kinds)

    def weight(self) -> None:
        if by := self.settings.draw and self.settings.draw.by:
            if not (found := _named(self.header, by)):
                hint = f"{suggestion(by, self.header)} It has {self.shown}."
                raise SettingError("users.draw.by", f"{self.source} has no column {by!r}.{hint}")
            self.index["weight"] = found[0]

    def demand(self) -> None:
        """Without a unit in its name, a column is a demand only if the scenario says so."""
        with_unit = [at for at in self.likely("demand") if names.rate_unit(self.header[at]) in names.RATE_MBPS]
        if (
            "demand" not in self.index
            and len(with_unit) == 1
            and not re.search(_UPLINK, names.words(self.header[with_unit[0]]))
        ):
            self.take_first("demand", with_unit, lambda _: True)

    def has_ais(self) -> bool:
        return any("mmsi" in normal(name) or normal(name) in ("userid", "ssvid") for name in self.header)

    def passed_over(self, role: str) -> list[str]:
        if self.given[role] != "auto" or (role == "kind" and not self.has_ais()):
            return []
        found = [self.header[at] for at in self.free(partial(names.may_be, role=role))]
        found = [name for name in found if normal(name) != "type"]
        likely = [name for name in found if names.likelihood(name, role) is not None]
        unsure = found if role not in self.index else likely if self.key(role) in ("id", "name") else []
        if unsure:
            self.doubts.append(
                f"the column {unsure[0]!r} looks like {_NOUNS[role]}, but is not used. "
                f"Set users.columns.{role} to the right column, or to null for none."
            )
        return found


def layout_of(
    header: Sequence[str], sample: Sample, settings: UserSettings, source: object, geometry: str | None = None
) -> Layout:
    """Raises the error that tells how to name the columns, if the header is not understood."""
    choice = _Choice(header, sample, settings, source)
    for role in KNOWN:
        choice.by_known_name(role)
    choice.weight()
    choice.position(geometry)
    for step in (choice.identity, choice.time, choice.height, choice.kind, choice.demand):
        step()
    passed_over = {role: found for role in _NOUNS if (found := choice.passed_over(role))}
    packed = "lat_side" in choice.index and evidence.are_degrees_and_minutes(sample(choice.index["lat"]))
    return Layout(tuple(header), choice.index, frozenset(choice.guessed), passed_over, tuple(choice.doubts), packed)
