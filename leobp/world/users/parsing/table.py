"""One table's chunks into valid reports, with every row that is left out counted."""

import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from leobp.runtime.arrays import Bools, Floats, Ints
from leobp.runtime.errors import SettingError
from leobp.world.tables.cells import as_text, clean, each_distinct
from leobp.world.users.columns.layout import QUANTITIES, Chunk
from leobp.world.users.parsing.amounts import Amounts
from leobp.world.users.parsing.angles import OTHER_AXIS, angles
from leobp.world.users.parsing.ids import Ids
from leobp.world.users.parsing.positions import Positions, pair_order, positions_of, unit_of_angle
from leobp.world.users.parsing.times import Times, read_times
from leobp.world.users.reports import Reports
from leobp.world.users.settings import MOST_DEMAND_MBPS, UserSettings
from leobp.world.users.tally import LINES, OUTSIDE_WHERE, Tally

SWAPPED = (
    "latitude and longitude look swapped. If so, exchange them with "
    "users.columns: {lat: NAME, lon: NAME}, or in the file."
)
BAD_TIME = "with an unreadable time"
BAD_POSITION = "with an unreadable position"
NO_POSITION = "marked as having no position (91/181)"
_FIXED_STATIONS = {
    "from base stations": re.compile(r"(?i)4(?:\.0)?|base(?:.?station(?:.?report)?)?"),
    "from navigation aids": re.compile(r"(?i)21(?:\.0)?|aton|aids?.?to.?navigation(?:.?report)?"),
}
_TOO_MUCH = f"with a demand over the limit of {MOST_DEMAND_MBPS:,.0f} Mbit/s"


class _Fault(NamedTuple):
    reason: str
    rows: Bools
    shown_role: str | None = None  # the column whose cell the message quotes


class Parsed(NamedTuple):
    reports: Reports  # with their dates read day first
    month_first_s: Floats
    doubtful_date: str | None  # the place and text of one that reads differently with the month first
    looks_swapped: int  # rows that would be valid with their angles exchanged
    looks_projected: int  # rows whose coordinates are too large to be degrees


def _position_faults(chunk: Chunk, positions: Positions) -> list[_Fault]:
    lat, lon = positions.lat_deg, positions.lon_deg
    lat_role, lon_role = ("point", "point") if "point" in chunk.columns else ("lat", "lon")
    return [
        _Fault("without a position", np.isnan(lat) | np.isnan(lon)),
        _Fault(BAD_POSITION, np.isinf(lat), lat_role),
        _Fault(BAD_POSITION, np.isinf(lon), lon_role),
        _Fault(NO_POSITION, (lat == 91) | ((lon == 181) & (np.abs(lat) > 90))),
        _Fault("at 0/0", (lat == 0) & (lon == 0)),
        _Fault("with impossible coordinates", (np.abs(lat) > 90) | (lon < -180) | (lon > 360)),
    ]


def _station_faults(chunk: Chunk) -> list[_Fault]:
    if "kind" not in chunk.columns:
        return []
    kinds = chunk.columns["kind"]
    return [_Fault(reason, each_distinct(kinds, marks.fullmatch, bool)) for reason, marks in _FIXED_STATIONS.items()]


class TableParser:
    def __init__(self, first: Chunk, source: object, settings: UserSettings, ids: Ids, tally: Tally) -> None:
        self.layout = first.layout
        self._source = source
        self._settings = settings
        self._ids = ids
        self._tally = tally
        self._amounts = Amounts(first, settings, source, tally)
        self._expects_unit_row = bool(self.layout.unit_row)
        self._centres = 0

        if settings.draw and settings.draw.by and "weight" not in first.columns:
            raise SettingError(
                "users.draw.by", f"{source} has no column {settings.draw.by!r}; leave users.draw.by out."
            )
        for doubt in self.layout.doubts:
            tally.warn(f"{source}: {doubt}")
        if "point" in first.columns and not (order := pair_order(first)).is_sure:
            tally.warn(
                f"{source}: the column {self.layout.name('point')!r} is read with the "
                f"{'longitude' if order.lon_first else 'latitude'} first. "
                "To say which comes first, call it lat_lon or lon_lat."
            )

    def without_unit_row(self, chunk: Chunk) -> Chunk:
        if not self._expects_unit_row:
            return chunk
        self._expects_unit_row = False

        # A reader may have left it out already, for being too short.
        first_row = {role: clean(as_text(column[0].as_py())) for role, column in chunk.columns.items()}
        is_there = all(cell in ("", self.layout.unit_below(role)) for role, cell in first_row.items())
        return chunk.without_first_row() if is_there else chunk

    def _users(self, chunk: Chunk) -> Ints:
        if "id" in chunk.columns:
            return self._ids.of_column(chunk.columns["id"], self._source)
        return self._ids.of_rows(len(chunk))

    def _times(self, chunk: Chunk) -> tuple[Times, str | None]:
        """Return the times of a chunk, and the first date that is in doubt."""
        if "time" not in chunk.columns:
            nothing = np.full(len(chunk), np.nan)
            return Times(nothing, nothing), None

        column = chunk.columns["time"]
        if "date" in chunk.columns and re.match(r" *\d\d?:\d\d", str(column[0].as_py())):
            day = pc.replace_substring(chunk.columns["date"].cast(pa.string()), " 00:00:00", "")
            column = pc.binary_join_element_wise(day, column.cast(pa.string()), " ")

        time_format = self._settings.time_format
        times = read_times(column, "day-first" if time_format == "auto" and self.layout.danish else time_format)
        if not times.in_doubt:
            return times, None
        row = int(np.argmax((times.day_first != times.month_first) & ~np.isnan(times.day_first)))
        return times, f"{self._source}, {chunk.place(row)}: the date {column[row].as_py()!r}"

    def _masks_deg(self, chunk: Chunk) -> Floats | None:
        if "mask" not in chunk.columns:
            return None
        return angles(chunk.columns["mask"], "") * unit_of_angle(self.layout, "mask")[0]

    def _valid_rows(self, chunk: Chunk, faults: list[_Fault]) -> Bools:
        """Count each other row under the first of its faults."""
        valid = np.ones(len(chunk), bool)
        for fault in faults:
            rows = fault.rows & valid
            if not rows.any():
                continue
            first = int(rows.argmax())
            place = chunk.place(first)
            if fault.shown_role:
                cell = chunk.columns[fault.shown_role][first].as_py()
                place += (
                    ": a line, or a shape of several points" if isinstance(cell, bytes) else f": {str(cell)[:40]!r}"
                )
            self._tally.drop(fault.reason, int(rows.sum()), place)
            valid &= ~rows
        return valid

    def parse(self, chunk: Chunk, is_wanted: Bools) -> Parsed:
        positions = positions_of(chunk, self._source)
        lat, lon = positions.lat_deg, positions.lon_deg
        self._centres += positions.centres
        crossed = (lat == OTHER_AXIS) & (lon == OTHER_AXIS)
        if crossed.any():
            raise SettingError("users.file", f"{self._source}, {chunk.place(int(crossed.argmax()))}: {SWAPPED}")

        user = self._users(chunk)
        alt_km = self._amounts.heights_km(chunk, positions.height_m / 1e3)
        times, doubtful_date = self._times(chunk)
        weight = self._amounts.not_negative(chunk, "weight")
        demand_mbps = self._amounts.not_negative(chunk, "demand")
        mask_deg = self._masks_deg(chunk)

        are_sites = self._settings.site_columns is not None
        faults = [_Fault(OUTSIDE_WHERE, ~is_wanted)]
        if are_sites and positions.is_line is not None:
            faults.append(_Fault(LINES, positions.is_line))
        faults += [
            *_station_faults(chunk),
            *_position_faults(chunk, positions),
            _Fault("with an unreadable or impossible height", ~((alt_km > -1) & (alt_km < 60))),
            _Fault("without an id", (user < 0) & (not are_sites)),
            _Fault(BAD_TIME, np.isinf(times.day_first) & np.isinf(times.month_first), "time"),
        ]
        if weight is not None:
            reason = f"with an empty, negative or unreadable {self.layout.name('weight')!r}"
            is_faulty = np.isinf(weight) if are_sites else ~np.isfinite(weight)
            faults.append(_Fault(reason, is_faulty, "weight"))
        if demand_mbps is not None:
            demand_mbps = demand_mbps * self._settings.demand_scale
            faults.append(_Fault("with a negative or unreadable demand", np.isinf(demand_mbps), "demand"))
            faults.append(_Fault(_TOO_MUCH, demand_mbps > MOST_DEMAND_MBPS, "demand"))
        if mask_deg is not None:
            reason = "with an elevation mask that is no angle from 0° to below 90°"
            faults.append(_Fault(reason, (mask_deg < 0) | (mask_deg >= 90), "mask"))

        valid = self._valid_rows(chunk, faults)
        reports = Reports([], user, times.day_first, lat, lon, alt_km, weight, demand_mbps, mask_deg).take(valid)
        largest = np.maximum(np.abs(lat), np.abs(lon))
        return Parsed(
            reports=reports,
            month_first_s=times.month_first[valid] if times.in_doubt else reports.time_s,
            doubtful_date=doubtful_date,
            looks_swapped=int(np.sum((np.abs(lat) > 90) & (np.abs(lat) <= 360) & (lat != 91) & (np.abs(lon) <= 90))),
            looks_projected=int(np.sum((largest > 360) & np.isfinite(largest))),
        )

    def finish(self) -> None:
        """Note what was taken for each role."""
        for role in self.layout.index:
            unit = ""
            if role in ("lat", "lon", "mask"):
                unit = unit_of_angle(self.layout, role)[1]
            elif role in QUANTITIES:
                unit = self._amounts.units_of(role)
            name = self.layout.name(role)
            says_its_unit = not unit or name.endswith(f"({unit})")
            self._tally.took(role.partition(" ")[0].replace("_", " "), name if says_its_unit else f"{name} ({unit})")

        self._amounts.finish()
        self._tally.note_centres(self._source, self._centres)
        for columns in self.layout.passed_over.values():
            for column in columns:
                self._tally.took("not used", column)
