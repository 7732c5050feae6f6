"""From chunks of raw rows to valid reports, with every row that is left out counted."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from leobp import limits
from leobp.arrays import Bools, Floats, Ints
from leobp.errors import InputError, SettingError
from leobp.users import values
from leobp.users.clock import read_times
from leobp.users.layout import Chunk, Layout
from leobp.users.settings import UserSettings
from leobp.users.tally import Tally

SWAPPED = (
    "latitude and longitude look swapped. If so, exchange them with "
    "users.columns: {lat: NAME, lon: NAME}, or in the file."
)
_KM = {"m": 1e-3, "km": 1.0, "ft": 0.3048e-3}
_FIXED_STATIONS = {
    "from base stations": ("base station", "4"),
    "from navigation aids": ("aton", "21"),
}
_BAD_TIME, _BAD_POSITION = "with an unreadable time", "with an unreadable position"


@dataclass(frozen=True)
class Reports:
    ids: list[str]
    user: Ints  # into `ids`
    time_s: Floats  # NaN where the file gives none
    lat_deg: Floats
    lon_deg: Floats
    alt_km: Floats

    def take(self, which: Bools | Ints) -> "Reports":
        columns = (self.user, self.time_s, self.lat_deg, self.lon_deg, self.alt_km)
        return Reports(self.ids, *(column[which] for column in columns))  # type: ignore[arg-type]


class Collector:
    def __init__(self, source: object, settings: UserSettings, tally: Tally) -> None:
        self._source, self._settings, self._tally = source, settings, tally
        self._codes: dict[str, int] = {}
        self._parts: list[Reports] = []
        self._month_first: list[Floats] = []
        self._two_ways: str | None = None  # a date that reads differently with the month first
        self._looks_swapped = self._numbered = 0
        self.layout: Layout | None = None

    def _users(self, chunk: Chunk, count: int) -> Ints:
        def code(text: str) -> int:
            if re.fullmatch(r"\d[.,]\d{1,6}E\+\d\d", text):
                raise InputError(
                    f"{self._source}: the id {text!r} was rounded by a spreadsheet, so users would "
                    "merge. Export the ids as text, or set users.columns.id to null."
                )
            text = values.id_text(text)
            return self._codes.setdefault(text, len(self._codes)) if text else -1

        if "id" in chunk.columns:
            users: Ints = values.each_distinct(values.id_column(chunk.columns["id"]), code, np.int64)
            return users
        self._numbered += count
        return np.arange(self._numbered - count, self._numbered)

    def _times(self, chunk: Chunk, count: int) -> tuple[Floats, Floats]:
        if "time" not in chunk.columns:
            return (nothing := np.full(count, np.nan)), nothing
        column, form = chunk.columns["time"], self._settings.time_format
        if "date" in chunk.columns and re.match(r" *\d\d?:\d\d", str(column[0].as_py())):
            day = pc.replace_substring(chunk.columns["date"].cast(pa.string()), " 00:00:00", "")
            column = pc.binary_join_element_wise(day, column.cast(pa.string()), " ")
        first, second = read_times(column, "day-first" if form == "auto" and chunk.layout.danish else form)
        if first is not second and self._two_ways is None:
            row = int(np.argmax((first != second) & ~np.isnan(first)))
            self._two_ways = f"{self._source}, {chunk.place(row)}: the date {column[row].as_py()!r}"
        return first, second

    def _heights(self, chunk: Chunk, count: int) -> Floats:
        if "height" not in chunk.columns:
            return np.zeros(count)
        name, unit = chunk.layout.header[chunk.layout.index["height"]], self._settings.height_unit
        if unit == "auto":
            marked = re.search(r"(?:[\W_]|^height|^alt(?:itude)?)(km|ft|m)\W*$", name.casefold())
            unit = marked[1] if marked else "m"  # type: ignore[assignment]
            if not marked:
                self._tally.warn(f"{self._source}: the column {name!r} is read as metres; set users.height_unit.")

        def height(text: str) -> float:
            if re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):
                raise InputError(
                    f"{self._source}: the comma in the height {text!r} may mark thousands or "
                    "decimals. Write heights without thousands separators, with a decimal point."
                )
            return values.amount(text, unit)

        numbers = values.as_floats(chunk.columns["height"])
        numbers = values.each_distinct(chunk.columns["height"], height) if numbers is None else numbers
        return np.where(np.isnan(numbers), 0.0, numbers) * _KM[unit]

    def add(self, chunk: Chunk) -> None:
        self.layout, columns = chunk.layout, chunk.columns
        lat, lon = values.degrees(columns["lat"], "NS"), values.degrees(columns["lon"], "EW")
        if (crossed := (lat == values.OTHER_AXIS) & (lon == values.OTHER_AXIS)).any():
            raise SettingError("users.file", f"{self._source}, {chunk.place(int(crossed.argmax()))}: {SWAPPED}")
        user, alt = self._users(chunk, len(lat)), self._heights(chunk, len(lat))
        time, other = self._times(chunk, len(lat))
        self._tally.rows += len(lat)
        if self._tally.rows > limits.REPORTS:
            raise InputError(f"{self._source} has more than {limits.REPORTS:,} rows; cut it down.")
        faults: list[tuple[str, Bools, str]] = []
        if "kind" in columns:
            for reason, marks in _FIXED_STATIONS.items():
                marked = values.each_distinct(columns["kind"], lambda t, m=marks: t.casefold() in m, bool)  # type: ignore[misc]
                faults.append((reason, marked, "kind"))
        faults += [
            ("without a position", np.isnan(lat) | np.isnan(lon), ""),
            (_BAD_POSITION, np.isinf(lat), "lat"),
            (_BAD_POSITION, np.isinf(lon), "lon"),
            ("marked as having no position (91/181)", (lat == 91) | ((lon == 181) & (np.abs(lat) > 90)), ""),
            ("at 0/0", (lat == 0) & (lon == 0), ""),
            ("with impossible coordinates", (np.abs(lat) > 90) | (lon < -180) | (lon > 360), "lat"),
            ("with an unreadable or impossible height", ~((alt > -1) & (alt < 60)), "height"),
            ("without an id", user < 0, ""),
            (_BAD_TIME, np.isinf(time) & np.isinf(other), "time"),
        ]
        self._looks_swapped += int(
            np.sum((np.abs(lat) > 90) & (np.abs(lat) <= 360) & (lat != 91) & (np.abs(lon) <= 90))
        )
        keep = np.ones(len(lat), bool)
        for reason, fault, role in faults:
            if (fault := fault & keep).any():
                row = int(fault.argmax())
                cell = (
                    f": {str(columns[role][row].as_py())[:40]!r}"
                    if role in ("lat", "lon", "time") and "unreadable" in reason
                    else ""
                )
                self._tally.drop(reason, int(fault.sum()), chunk.place(row) + cell)
                keep &= ~fault
        self._parts.append(Reports([], user, time, lat, lon, alt).take(keep))
        self._month_first.append(self._parts[-1].time_s if other is time else other[keep])

    def _settle_dates(self, day_first: Floats) -> Floats:
        month_first = np.concatenate(self._month_first)
        possible = [times for times in (day_first, month_first) if not np.isinf(times).any()]
        if len(possible) == 1:
            return possible[0]
        fix = "Set users.time_format to day-first or month-first."
        if not possible:
            if self._settings.time_format == "auto":
                raise SettingError("users.time_format", f"{self._two_ways} is among dates of both orders. {fix}")
        elif self._settings.replay_from or not np.array_equal(
            np.argsort(day_first, kind="stable"), np.argsort(month_first, kind="stable")
        ):
            raise SettingError("users.time_format", f"{self._two_ways} may be day first or month first. {fix}")
        self._tally.warn(
            f"{self._two_ways} may be day first or month first; the order of the reports, which is "
            f"all that this run uses, is the same either way. {fix}"
        )
        return day_first

    def _check_mostly_read(self, lat_deg: Floats) -> None:
        tally, polar = self._tally, len(lat_deg) and np.median(np.abs(lat_deg)) > 78
        if self._looks_swapped > len(lat_deg) or (polar and self._looks_swapped > len(lat_deg) / 50):
            raise SettingError(
                "users.file", f"{self._source}: {self._looks_swapped:,} latitudes lie beyond 90°; {SWAPPED}"
            )
        if polar and np.median(lat_deg) < 0:
            tally.warn(f"{self._source}: most users are deep inside Antarctica; {SWAPPED}")
        if tally.left_out[_BAD_TIME] > len(lat_deg):
            raise SettingError(
                "users.time_format",
                f"{self._source}, {tally.first[_BAD_TIME]} is not a known form of time. Use ISO "
                "8601, set users.time_format (day-first, month-first, epoch-s, epoch-ms, excel), or "
                "ignore times with users.columns: {time: null}.",
            )
        if tally.left_out[_BAD_POSITION] > len(lat_deg):
            raise InputError(
                f"{self._source}, {tally.first[_BAD_POSITION]} is not an angle in degrees. "
                "Write it as 29.5 or 29.5 N, or name the right columns with users.columns."
            )

    def finish(self) -> Reports:
        names = ("user", "time_s", "lat_deg", "lon_deg", "alt_km")
        parts = self._parts or [Reports([], np.empty(0, np.int64), *np.empty((4, 0)))]
        reports = Reports([], *(np.concatenate([getattr(p, name) for p in parts]) for name in names))
        self._parts = []
        self._check_mostly_read(reports.lat_deg)
        if self._two_ways:
            reports = replace(reports, time_s=self._settle_dates(reports.time_s))
        # 181 stands for "no position", except in a file that counts longitudes up to 360.
        no_position = reports.lon_deg == 181
        if no_position.any() and not np.any((reports.lon_deg > 180) & ~no_position):
            self._tally.drop("marked as having no position (91/181)", int(no_position.sum()))
            reports = reports.take(~no_position)
        east = reports.lon_deg > 180
        reports.lon_deg[east] = np.round(reports.lon_deg[east] - 360, 10)
        if self.layout and "id" in self.layout.index:
            return replace(reports, ids=list(self._codes))
        if len(reports.user) > 10 * limits.USERS:
            raise InputError(
                f"{self._source} has no ids, and too many rows for each to be a user; set users.columns.id."
            )
        return replace(reports, ids=[str(row + 1) for row in reports.user.tolist()], user=np.arange(len(reports.user)))
