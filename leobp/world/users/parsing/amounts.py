"""The heights, demands and weights of one table, each in its unit."""

import math
import re

import numpy as np

from leobp.runtime.arrays import Floats
from leobp.runtime.errors import SettingError
from leobp.world.tables.cells import UNREADABLE, is_text
from leobp.world.tables.numbers import Mark, marks_of_ungrouped
from leobp.world.tables.quantities import QuantityReader
from leobp.world.tables.units import FOOT, LENGTH, MBPS, METRE, RATE, Unit
from leobp.world.users.columns.layout import QUANTITIES, Chunk, Layout
from leobp.world.users.columns.quantities import DIMENSIONS
from leobp.world.users.settings import UserSettings
from leobp.world.users.tally import Tally

# OpenSky gives metres, and the ADS-B decoder readsb feet.
_CUSTOMARY = {"geoaltitude": METRE, "baroaltitude": METRE, "altgeom": FOOT, "altbaro": FOOT}
_ROWS_OF_EVIDENCE = 1_000


def _marks_of_positions(chunk: Chunk) -> set[Mark]:
    """Return the decimal marks that the positions show. A position nearly always has decimals and never thousands."""
    columns = [chunk.columns[role] for role in chunk.columns if role.startswith(("lat", "lon"))]
    cells = (cell for column in columns if is_text(column) for cell in column[:_ROWS_OF_EVIDENCE].to_pylist())
    return marks_of_ungrouped(filter(None, cells))


class Amounts:
    def __init__(self, first: Chunk, settings: UserSettings, source: object, tally: Tally) -> None:
        self._layout: Layout = first.layout
        self._settings = settings
        self._source = source
        self._tally = tally

        given_mark = None if settings.decimal_mark == "auto" else settings.decimal_mark
        roles = [role for role in QUANTITIES if role in first.columns]
        self._file_marks = _marks_of_positions(first) if roles else set()
        self._readers = {
            role: QuantityReader(
                dimension=DIMENSIONS[role],
                column_unit=self._column_unit(role),
                usual_unit=METRE if DIMENSIONS[role] is LENGTH else MBPS,
                unit_key=self._unit_key(role),
                mark_key="users.decimal_mark",
                given_mark=given_mark,
                file_marks=self._file_marks,
                words={"ground": 0.0} if DIMENSIONS[role] is LENGTH else {},
            )
            for role in roles
        }

    @staticmethod
    def _unit_key(role: str) -> str:
        return "users.height_unit" if role.endswith("height") else "users.demand_unit"

    def _written_unit(self, role: str) -> Unit | None:
        """Return the unit in the column's name, or in the row of units below it."""
        layout = self._layout
        in_name = DIMENSIONS[role].unit_in_name(layout.name(role))
        below = DIMENSIONS[role].unit_of(layout.unit_below(role))
        if in_name and below and in_name.name != below.name:
            raise SettingError(
                self._unit_key(role),
                f"{self._source}: the column {layout.name(role)!r} is in {in_name.name} by its name, but in "
                f"{below.name} by the row below. Set {self._unit_key(role)}.",
            )
        return in_name or below

    def _demand_unit(self) -> Unit | None:
        if self._settings.demand_unit != "auto":
            return RATE.unit_of(self._settings.demand_unit)
        unit = self._written_unit("demand")
        if unit is None or not unit.in_bytes:
            return unit

        name = self._layout.name("demand")
        if self._settings.demand_scale != 1:  # the scenario turns the bytes into Mbit/s itself
            return Unit(f"{unit.name}, taken as written", 1.0)
        if math.isnan(unit.size):
            raise SettingError(
                "users.demand_unit",
                f"{self._source}: {name!r} is a volume, and a demand is a rate. Set users.demand_unit to its unit "
                "and period, such as GB/month or Mbit/s.",
            )
        self._tally.warn(
            f"{self._source}: {name!r} counts bytes, so 1 {unit.name} is read as a steady {unit.size:.3g} Mbit/s. "
            "If that is not meant, set users.demand_unit."
        )
        return unit

    def _column_unit(self, role: str) -> Unit | None:
        if role == "demand":
            return self._demand_unit()
        if role == "weight":  # only the ratios count, so a unit matters where the rows differ in it
            unit = self._written_unit(role)
            return None if unit is None or math.isnan(unit.size) else unit
        if self._settings.height_unit != "auto":
            return LENGTH.unit_of(self._settings.height_unit)
        customary = FOOT if self._layout.flightradar else _CUSTOMARY.get(self._layout.key(role))
        return self._written_unit(role) or customary

    def _read(self, chunk: Chunk, role: str) -> Floats:
        def place(row: int) -> str:
            return f"{self._source}, {chunk.place(row)}, column {self._layout.name(role)!r}"

        return self._readers[role].read(chunk.columns[role], place, chunk.columns.get(f"{role}_unit"))

    def heights_km(self, chunk: Chunk, of_positions_km: Floats) -> Floats:
        """Return each row's height: its position's own, or else the height column's, or the spare column's, or 0."""
        heights_km = of_positions_km
        for role in ("height", "spare_height"):
            if role in self._readers:
                # A third coordinate of 0 is often mere padding.
                in_column_km = self._read(chunk, role)
                is_padding = (heights_km == 0) & np.isfinite(in_column_km) & (role == "height")
                heights_km = np.where(np.isnan(heights_km) | is_padding, in_column_km, heights_km)

        impossible = (heights_km <= -1) | (heights_km >= 60)
        if "height" in self._layout.guessed and impossible.any():
            # Such as -9999 for an unknown elevation, which is no reason to lose the user.
            self._tally.warn(f"{self._source}: impossible heights in {self._layout.name('height')!r} are taken as 0.")
            heights_km = np.where(impossible, 0.0, heights_km)
        return np.where(np.isnan(heights_km), 0.0, heights_km)

    def not_negative(self, chunk: Chunk, role: str) -> Floats | None:
        """Return the `demand` or the `weight`, if the table has it."""
        if role not in self._readers:
            return None
        amounts = self._read(chunk, role)
        return np.where(amounts < 0, UNREADABLE, amounts)

    def units_of(self, role: str) -> str:
        """Return the units that a role's column turned out to have."""
        reader = self._readers[role]
        units = ", ".join(unit.name for unit in reader.units_used or [reader.column_unit or reader.usual_unit])
        if role == "demand" and self._settings.demand_scale != 1:
            units += f", times {self._settings.demand_scale:g}"
        return "" if role == "weight" else units

    def finish(self) -> None:
        """Say what had to be assumed."""
        if self._readers and self._file_marks == {"comma"}:
            self._tally.took("decimal mark", "comma")
        for role, reader in self._readers.items():
            name = self._layout.name(role)
            has_unknown_unit = re.search(r"[(\[].+[)\]]", name) or self._layout.unit_below(role)
            if reader.assumed_unit and role.endswith("height"):
                self._tally.warn(f"{self._source}: the column {name!r} is read as metres; set users.height_unit.")
            elif reader.assumed_unit and role == "demand" and has_unknown_unit and self._settings.demand_scale == 1:
                self._tally.warn(f"{self._source}: the column {name!r} is read as Mbit/s; set users.demand_unit.")
