"""From chunks of raw rows to valid reports, with every row that is left out counted."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from leobp.common import limits
from leobp.common.arrays import Bools, Floats, Ints
from leobp.common.errors import InputError, SettingError
from leobp.geometry.polygons import near
from leobp.users import names, positions, values
from leobp.users.clock import read_times
from leobp.users.layout import Chunk, Layout
from leobp.users.reports import Reports, joined
from leobp.users.settings import UserSettings
from leobp.users.tally import Tally

SWAPPED = (
    "latitude and longitude look swapped. If so, exchange them with "
    "users.columns: {lat: NAME, lon: NAME}, or in the file."
)
_FIXED_STATIONS = {
    "from base stations": re.compile(r"(?i)4(?:\.0)?|base(?:.?station(?:.?report)?)?"),
    "from navigation aids": re.compile(r"(?i)21(?:\.0)?|aton|aids?.?to.?navigation(?:.?report)?"),
}
_BAD_TIME, _BAD_POSITION = "with an unreadable time", "with an unreadable position"


class Collector:
    def __init__(self, source: object, settings: UserSettings, tally: Tally) -> None:
        self._source = self._sources = source  # the file being read, and all of them
        self._settings, self._tally = settings, tally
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

    def _heights(self, chunk: Chunk, alt_km: Floats) -> Floats:
        """Fill in the heights that the positions lack."""
        for role in ("height", "spare_height"):
            if role in chunk.columns:
                unit = positions.height_unit(chunk.layout, role, self._settings.height_unit) or "m"
                alt_km = np.where(
                    np.isnan(alt_km), positions.heights_km(chunk.columns[role], unit, self._source), alt_km
                )
        if "height" in chunk.layout.guessed and (odd := (alt_km <= -1) | (alt_km >= 60)).any():
            # Such as -9999 for an unknown elevation, which is no reason to lose the user.
            self._tally.warn(f"{self._source}: impossible heights in {chunk.layout.name('height')!r} are taken as 0.")
            alt_km = np.where(odd, 0.0, alt_km)
        return np.where(np.isnan(alt_km), 0.0, alt_km)

    def _demands(self, chunk: Chunk) -> Floats:
        unit = names.rate_unit(chunk.layout.name("demand")) or "Mbps"
        scale = names.RATE_MBPS.get(unit, 1.0) * self._settings.demand_scale
        return values.quantities(chunk.columns["demand"], unit) * scale

    def _note_layout(self, chunk: Chunk) -> None:
        layout, tally, source = chunk.layout, self._tally, self._source
        if self.layout and ("id" in layout.index) != ("id" in self.layout.index):
            raise InputError(f"Of {source} and the file before it, only one has ids; give both the same columns.")
        self.layout = layout
        for role in layout.index:
            unit = names.angle_unit(layout.name(role))[1] if role in ("lat", "lon") else None
            if role == "demand" and (unit := names.rate_unit(layout.name(role)) or "Mbps") == "bytes":
                unit = "Mbps"
                if self._settings.demand_scale == 1:
                    tally.warn(f"{source}: {layout.name(role)!r} is read as Mbit/s, not bytes; set users.demand_scale.")
            if role.endswith("height") and not (
                unit := positions.height_unit(layout, role, self._settings.height_unit)
            ):
                tally.warn(f"{source}: the column {layout.name(role)!r} is read as metres; set users.height_unit.")
            tally.took(role.replace("_", " "), layout.name(role) + (f" ({unit})" if unit else ""))
        for column in (column for found in layout.passed_over.values() for column in found):
            tally.took("not used", column)
        for doubt in layout.doubts:
            tally.warn(f"{source}: {doubt}")
        for role in ("height", "demand") if "lat" in layout.index else ():
            first = {
                key: list(map(str, chunk.columns[key][:100].to_pylist()))
                for key in ("lat", role)
                if key in layout.index
            }
            grouped = [text for text in first.get(role, ()) if re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", text)]
            if grouped and any("," in text for text in first["lat"]):
                raise InputError(
                    f"{source}: its decimals have commas, so the point in the {role} {grouped[0]!r} may mark "
                    f"thousands. Write {role}s without thousands separators."
                )
        if "point" in layout.index and not (order := positions.pair_order(chunk))[1]:
            tally.warn(
                f"{source}: the column {layout.name('point')!r} is read with the {('latitude', 'longitude')[order[0]]} "
                "first. To say which comes first, call it lat_lon or lon_lat."
            )

    def add(self, chunk: Chunk, source: object) -> None:
        self._source, columns = source, dict(chunk.columns)
        if chunk.layout is not self.layout:
            self._note_layout(chunk)
        if "point" in columns:
            lat, lon, alt_m = positions.points(chunk).T
            columns["lat"] = columns["lon"] = columns["point"]
        else:
            lat, lon, alt_m = positions.axis_deg(chunk, "lat"), positions.axis_deg(chunk, "lon"), np.nan
        if (crossed := (lat == values.OTHER_AXIS) & (lon == values.OTHER_AXIS)).any():
            raise SettingError("users.file", f"{self._source}, {chunk.place(int(crossed.argmax()))}: {SWAPPED}")
        user, alt = self._users(chunk, len(lat)), self._heights(chunk, np.broadcast_to(alt_m / 1e3, len(lat)))
        time, other = self._times(chunk, len(lat))
        self._tally.rows += len(lat)
        if self._tally.rows > limits.REPORTS:
            raise InputError(f"{self._source} has more than {limits.REPORTS:,} rows; cut it down.")
        faults: list[tuple[str, Bools, str]] = []
        if "kind" in columns:
            for reason, marks in _FIXED_STATIONS.items():
                marked = values.each_distinct(columns["kind"], marks.fullmatch, bool)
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
        weight = None
        if self._settings.draw and (by := self._settings.draw.by):
            if "weight" not in columns:
                raise SettingError("users.draw.by", f"{source} has no column {by!r}; leave users.draw.by out.")
            weight = values.quantities(columns["weight"])
            faults.append((f"with an empty, negative or unreadable {by!r}", ~np.isfinite(weight), "weight"))
        demand = self._demands(chunk) if "demand" in columns else None
        if demand is not None:
            faults.append(("with a negative or unreadable demand", demand > 1e12, "demand"))
        self._looks_swapped += int(
            np.sum((np.abs(lat) > 90) & (np.abs(lat) <= 360) & (lat != 91) & (np.abs(lon) <= 90))
        )
        keep = np.ones(len(lat), bool)
        for reason, fault, role in faults:
            if (fault := fault & keep).any():
                row = int(fault.argmax())
                cell = (
                    f": {str(columns[role][row].as_py())[:40]!r}"
                    if role in ("lat", "lon", "time", "weight", "demand") and "unreadable" in reason
                    else ""
                )
                self._tally.drop(reason, int(fault.sum()), chunk.place(row) + cell)
                keep &= ~fault
        self._parts.append(Reports([], user, time, lat, lon, alt, weight, demand).take(keep))
        self._month_first.append(self._parts[-1].time_s if other is time else other[keep])

    def _settle_dates(self, user: Ints, day_first: Floats) -> Floats:
        month_first = np.concatenate(self._month_first)
        possible = [times for times in (day_first, month_first) if not np.isinf(times).any()]
        if len(possible) == 1:
            return possible[0]
        fix = "Set users.time_format to day-first or month-first."
        if not possible:
            if self._settings.time_format == "auto" and len(np.unique(user)) < len(user):
                raise SettingError("users.time_format", f"{self._two_ways} is among dates of both orders. {fix}")
        elif self._settings.replay_from or not np.array_equal(
            np.lexsort((day_first, user)), np.lexsort((month_first, user))
        ):
            raise SettingError("users.time_format", f"{self._two_ways} may be day first or month first. {fix}")
        self._tally.warn(
            f"{self._two_ways} may be day first or month first; the order of each user's reports, which is "
            f"all that this run uses, is the same either way. {fix}"
        )
        return np.where(np.isinf(day_first), month_first, day_first)

    def _check_mostly_read(self, lat_deg: Floats, lon_deg: Floats) -> None:
        tally, polar = self._tally, len(lat_deg) and np.median(np.abs(lat_deg)) > 78
        if self._looks_swapped > len(lat_deg) or (polar and self._looks_swapped > len(lat_deg) / 50):
            raise SettingError(
                "users.file", f"{self._source}: {self._looks_swapped:,} latitudes lie beyond 90°; {SWAPPED}"
            )
        if polar and np.median(lat_deg) < 0 and np.all(np.abs(near(lon_deg)) <= 90):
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

    def _warn_of_tracks(self, reports: Reports) -> None:
        """For a file without ids, in which each row becomes a user."""
        if self.layout is None or self._settings.columns.id != "auto" or len(reports.user) < 2:
            return
        times_s = reports.time_s[~np.isnan(reports.time_s)]
        motion = re.compile(r"speed|velocity|course|heading|\b(?:sog|cog)\b")
        if (len(times_s) and np.ptp(times_s)) or any(motion.search(names.words(name)) for name in self.layout.header):
            self._tally.warn(
                f"{self._source} looks like tracks, but has no known column of ids, so each of its rows is a user. "
                "Name that column with users.columns.id, or set it to null if this is meant."
            )

    def finish(self) -> Reports:
        parts = self._parts or [Reports([], np.empty(0, np.int64), *np.empty((4, 0)))]
        reports = joined(parts)
        self._parts = []
        self._source = self._sources
        self._check_mostly_read(reports.lat_deg, reports.lon_deg)
        if self._two_ways:
            reports = replace(reports, time_s=self._settle_dates(reports.user, reports.time_s))
        # 181 stands for "no position", except in a file that counts longitudes up to 360.
        no_position = reports.lon_deg == 181
        if no_position.any() and not np.any((reports.lon_deg > 180) & ~no_position):
            self._tally.drop("marked as having no position (91/181)", int(no_position.sum()))
            reports = reports.take(~no_position)
        east = reports.lon_deg > 180
        reports.lon_deg[east] = np.round(reports.lon_deg[east] - 360, 10)
        if self.layout and "id" in self.layout.index:
            return replace(reports, ids=list(self._codes))
        self._warn_of_tracks(reports)
        if len(reports.user) > 5 * limits.USERS:
            raise InputError(
                f"{self._source} has no ids, and too many rows for each to be a user; set users.columns.id."
            )
        return replace(reports, ids=[str(row + 1) for row in reports.user.tolist()], user=np.arange(len(reports.user)))
