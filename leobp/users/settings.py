"""The `users` block of a scenario."""

import codecs
import math
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from leobp.common import limits
from leobp.common.model import Count, Files, Instant, Model, Number, Positive

if TYPE_CHECKING:
    from leobp.common.arrays import Bools, Floats


class Region(Model):
    south: Number
    north: Number
    west: Annotated[Number, Field(ge=-180, le=360)] = -180
    east: Annotated[Number, Field(ge=-180, le=360)] = 180

    @model_validator(mode="after")
    def _on_earth(self) -> Self:
        if max(abs(self.south), abs(self.north)) > 90:
            swapped = max(abs(self.west), abs(self.east)) <= 90
            hint = " Latitude and longitude look swapped." if swapped else ""
            raise ValueError(f"south and north are latitudes, from -90 to 90.{hint}")
        if self.south >= self.north:
            raise ValueError("south must be less than north; exchange them.")
        if self.west == self.east:
            raise ValueError("west equals east; leave both out for all longitudes.")
        return self

    def holds(self, lat_deg: "Floats", lon_deg: "Floats") -> "Bools":
        """West of greater value than east crosses the antimeridian; a pole has every longitude."""
        width = (self.east - self.west) % 360 or 360
        is_along = ((lon_deg - self.west) % 360 <= width) | (abs(lat_deg) == 90)
        result: Bools = (lat_deg >= self.south) & (lat_deg <= self.north) & is_along
        return result


class Columns(Model):
    """Column names. One that is left out is recognised by name, and `null` turns that off."""

    id: str | None = "auto"
    time: str | None = "auto"
    lat: str = "auto"
    lon: str = "auto"
    height: str | None = "auto"
    kind: str | None = "auto"
    demand: str | None = "auto"


class Draw(Model):
    """Synthetic users about the rows of a file."""

    count: Annotated[Count, Field(le=limits.USERS)]
    by: str | None = None  # the column in proportion to which they are drawn
    radius_km: Annotated[Number, Field(ge=0, le=2_000)] = 25


def _as_texts(values: Any) -> Any:
    listed = values if isinstance(values, list | tuple) else [values]
    if not all(isinstance(value, str | int | float) for value in listed):
        raise ValueError("Give a value or a list of them, as in {vessel_type: [80, 81]}.")
    return [str(value) for value in listed]


Values = Annotated[tuple[str, ...], BeforeValidator(_as_texts), Field(min_length=1)]


class UserSettings(Model):
    file: Files | None = None
    frame: Any = Field(default=None, exclude=True, repr=False)  # a DataFrame, in Python
    where: Annotated[dict[str, Values], Field(min_length=1)] | None = None  # by column
    region: Region | None = None
    sample: Count | None = None
    draw: Draw | None = None
    demand_mbps: Annotated[Number, Field(ge=0, le=1e9)] | None = None
    demand_scale: Annotated[Positive, Field(le=1e12)] = 1
    demand_unit: str = "auto"
    replay_from: Instant | None = None
    max_gap_s: Annotated[Positive, Field(le=1e8)] = 900
    columns: Columns = Columns()
    time_format: Literal["auto", "day-first", "month-first", "epoch-s", "epoch-ms", "excel"] = "auto"
    height_unit: Literal["auto", "m", "km", "ft"] = "auto"
    decimal_mark: Literal["auto", "point", "comma"] = "auto"
    encoding: str | None = None

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.file is None) == (self.frame is None):
            raise ValueError("Give the key 'file' or, in Python, a DataFrame as 'frame'.")
        if self.draw and self.replay_from:
            raise ValueError("Drawn users stand still; give draw or replay_from, not both.")
        return self

    @property
    def count_column(self) -> str | None:
        """For a table of other things than users: the name of a column of counts, or "auto"."""
        return None

    @field_validator("frame")
    @classmethod
    def _is_frame(cls, frame: Any) -> Any:
        if frame is not None and not hasattr(frame, "iloc"):
            raise ValueError("Only Python can give a DataFrame here; use the key 'file'.")
        return frame

    @field_validator("demand_unit")
    @classmethod
    def _is_rate(cls, text: str) -> str:
        from leobp.tables.units import RATE  # slow to import

        unit = RATE.unit_of(text)
        if text != "auto" and (unit is None or math.isnan(unit.size)):
            raise ValueError("Give a unit of rate, such as kbit/s, Mbps or GB/month.")
        return text

    @field_validator("encoding")
    @classmethod
    def _is_encoding(cls, name: str | None) -> str | None:
        try:
            if name is not None:
                "".encode(codecs.lookup(name).name)
        except LookupError:
            raise ValueError("Give a text encoding, such as utf-8, cp1252 or shift_jis.") from None
        return name
