"""The flat map that suits a set of points: degrees for a region or the world, and a view from above near a pole."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from leobp.runtime.arrays import Floats
from leobp.world.geometry.land import land_around_pole, land_within
from leobp.world.geometry.polygons import flattened, middle_longitude, near

_WORLD_SPAN_DEG = 200
# A polar view needs all points beyond the first latitude, and some beyond the second or all around the pole.
_TEMPERATE_LAT_DEG = 35
_POLAR_LAT_DEG = 72
_PARALLELS_DEG = (89, 87, 85, 80, 70, 60, 50, 40, 30)


class Label(NamedTuple):
    x: float
    y: float
    text: str


@dataclass(frozen=True)
class View:
    """A view is the projection of a map.

    About a pole it is azimuthal equidistant, in degrees, with the middle longitude pointing to the reader.
    """

    middle_deg: float
    pole: int  # 1 north, -1 south, 0 for none
    world: bool

    @classmethod
    def of(cls, lat_deg: Floats, lon_deg: Floats) -> "View":
        middle = middle_longitude(lon_deg)
        is_wide = bool(np.ptp(near(lon_deg[np.isfinite(lon_deg)], middle)) > _WORLD_SPAN_DEG)

        for pole in (1, -1):
            towards_pole = pole * lat_deg[np.isfinite(lat_deg)]
            if towards_pole.min() > _TEMPERATE_LAT_DEG and (is_wide or towards_pole.max() > _POLAR_LAT_DEG):
                return cls(middle, pole, world=False)
        return cls(0.0 if is_wide else middle, pole=0, world=is_wide)

    def points(self, lon_deg: Floats, lat_deg: Floats) -> Floats:
        if not self.pole:
            return np.column_stack([near(lon_deg, self.middle_deg), lat_deg])

        from_pole = 90 - self.pole * lat_deg
        turn = np.radians(lon_deg - self.middle_deg)
        return np.column_stack([from_pole * np.sin(turn), -self.pole * from_pole * np.cos(turn)])

    def outline(self, ring: Floats) -> Floats:
        """Project a ring of [longitude, latitude], of shape (n, 2)."""
        return self.points(*ring.T) if self.pole else flattened(ring, self.middle_deg)

    def land(self, west: float, east: float, south: float, north: float) -> list[Floats]:
        """Return the projected rings of land within a box of this view."""
        if self.pole:
            return [self.points(*ring.T) for ring in land_around_pole(self.pole)]
        return land_within(
            max(west, self.middle_deg - 180), min(east, self.middle_deg + 180), max(south, -90), min(north, 90)
        )

    def _label(self, lon_deg: float, towards_pole_deg: float, text: str) -> Label:
        x, y = self.points(np.array([lon_deg]), np.array([self.pole * towards_pole_deg]))[0].tolist()
        return Label(x, y, text)

    def graticule(self) -> tuple[list[Floats], list[Label]]:
        """Return the parallels and meridians of a polar view, and their labels."""
        all_around = np.linspace(0, 360, 181)
        parallels = [self.points(all_around, np.full(len(all_around), self.pole * lat)) for lat in _PARALLELS_DEG]
        meridians = [self.points(np.full(2, lon), self.pole * np.array([90.0, 20])) for lon in range(0, 360, 30)]

        hemisphere = "N" if self.pole > 0 else "S"
        labels = [self._label(self.middle_deg + 15, lat, f"{lat}°{hemisphere}") for lat in _PARALLELS_DEG[1:]]
        for lon in range(-120, 181, 60):
            text = f"{-lon}°W" if lon < 0 else f"{lon}°E"
            labels += [self._label(lon, 82.5, text), self._label(lon, 65, text)]
        return parallels + meridians, labels
