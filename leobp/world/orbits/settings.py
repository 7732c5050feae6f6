"""A Walker shell, as a scenario gives it."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from leobp.runtime import limits
from leobp.runtime.model import Count, Model, Number, Whole

Altitude = Annotated[Number, Field(ge=150, le=50_000)]


class Walker(Model):
    """The shell i: t/p/f. A delta spreads its planes over 360°, a star over 180°."""

    satellites: Annotated[Count, Field(le=limits.SATELLITES)]
    planes: Count
    phasing: Annotated[Whole, Field(ge=0)] = 0
    inclination_deg: Annotated[Number, Field(ge=0, le=180)]
    alt_km: Altitude
    pattern: Literal["delta", "star"] = "delta"

    @model_validator(mode="after")
    def _is_a_pattern(self) -> Self:
        if self.satellites % self.planes:
            raise ValueError("satellites must be a multiple of planes.")
        if self.phasing >= self.planes:
            raise ValueError("phasing must be less than planes.")
        return self
