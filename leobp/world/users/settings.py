"""The `users` block of a scenario."""

import codecs
import math
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import Field, field_validator, model_validator

from leobp.runtime import limits
from leobp.runtime.model import Count, Files, Instant, Model, Number, Positive
from leobp.world.tables.selection import Region, Where

MOST_DEMAND_MBPS = 1e9  # of one user, by the key or in a file


class Columns(Model):
    """These are column names, or numbers counted from 1.

    One that is left out is recognised by name, and `null` turns that off.
    """

    id: str | None = "auto"
    time: str | None = "auto"
    lat: str = "auto"
    lon: str = "auto"
    height: str | None = "auto"
    kind: str | None = "auto"
    demand: str | None = "auto"


class ExtraSiteColumns(NamedTuple):
    """The columns that gateways have and users do not. Each is given as in `Columns`."""

    antennas: str | None
    min_elevation_deg: str | None


class Draw(Model):
    """These settings draw synthetic users about the rows of a file."""

    count: Annotated[Count, Field(le=limits.USERS)]
    by: str | None = None  # the column in proportion to which they are drawn
    radius_km: Annotated[Number, Field(ge=0, le=2_000)] = 25


class UserSettings(Model):
    file: Files | None = None
    frame: Any = Field(default=None, exclude=True, repr=False)  # a DataFrame, in Python
    where: Where | None = None
    region: Region | None = None
    sample: Count | None = None
    draw: Draw | None = None
    demand_mbps: Annotated[Number, Field(ge=0, le=MOST_DEMAND_MBPS)] | None = None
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
    def site_columns(self) -> ExtraSiteColumns | None:
        """Return None, unless the table is one of gateways, whose rows are sites and never tracks."""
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
        from leobp.world.tables.units import RATE  # slow to import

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
