"""The keys that choose among the rows of a table, for users and gateways alike."""

from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from leobp.runtime.model import Model, Number

if TYPE_CHECKING:
    from leobp.runtime.arrays import Bools, Floats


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
        """Return whether each point is in the region.

        If west is greater than east, it crosses the antimeridian. A pole has every longitude.
        """
        width = (self.east - self.west) % 360 or 360
        is_along = ((lon_deg - self.west) % 360 <= width) | (abs(lat_deg) == 90)
        result: Bools = (lat_deg >= self.south) & (lat_deg <= self.north) & is_along
        return result


def _as_texts(values: Any) -> Any:
    listed = values if isinstance(values, list | tuple) else [values]
    if not all(isinstance(value, str | int | float) for value in listed):
        raise ValueError("Give a value or a list of them, as in {vessel_type: [80, 81]}.")
    return [str(value) for value in listed]


Values = Annotated[tuple[str, ...], BeforeValidator(_as_texts), Field(min_length=1)]
Where = Annotated[dict[str, Values], Field(min_length=1)]  # the values that are wanted, by column
