"""The flat map that suits a set of places: degrees for a region or the world, and a view from above near a pole."""

from dataclasses import dataclass

import numpy as np

from leobp.common.arrays import Floats
from leobp.geometry.land import land_around_pole, land_within
from leobp.geometry.polygons import flattened, middle_longitude, near

_POLAR_LAT_DEG, _WORLD_SPAN_DEG = 72, 200


@dataclass(frozen=True)
class View:
    """About a pole it is azimuthal equidistant, in degrees, with the middle longitude pointing to the reader."""

    middle_deg: float
    pole: int  # 1 north, -1 south, 0 for none
    world: bool

    @classmethod
    def of(cls, lat_deg: Floats, lon_deg: Floats) -> "View":
        middle, lat = middle_longitude(lon_deg), lat_deg[np.isfinite(lat_deg)]
        wide = bool(np.ptp(near(lon_deg[np.isfinite(lon_deg)], middle)) > _WORLD_SPAN_DEG)
        for pole in (1, -1):
            if (pole * lat).min() > 35 and (wide or (pole * lat).max() > _POLAR_LAT_DEG):
                return cls(middle, pole, False)
        return cls(0.0 if wide else middle, 0, wide)

    def points(self, lon_deg: Floats, lat_deg: Floats) -> Floats:
        if not self.pole:
            return np.column_stack([near(lon_deg, self.middle_deg), lat_deg])
        away, turn = 90 - self.pole * lat_deg, np.radians(lon_deg - self.middle_deg)
        return np.column_stack([away * np.sin(turn), -self.pole * away * np.cos(turn)])

    def outline(self, ring: Floats) -> Floats:
        """Of a ring of [longitude, latitude]."""
        return self.points(*ring.T) if self.pole else flattened(ring, self.middle_deg)

    def land(self, west: float, east: float, south: float, north: float) -> list[Floats]:
        """Within a box of this view."""
        if self.pole:
            return [self.points(*ring.T) for ring in land_around_pole(self.pole)]
        return land_within(
            max(west, self.middle_deg - 180), min(east, self.middle_deg + 180), max(south, -90), min(north, 90)
        )

    def graticule(self) -> tuple[list[Floats], list[tuple[float, float, str]]]:
        """The parallels and meridians of a polar view, and their labels."""
        turn, side = np.linspace(0, 360, 181), "NS"[self.pole < 0]
        parallels = (89, 87, 85, 80, 70, 60, 50, 40, 30)
        lines = [self.points(turn, np.full(len(turn), self.pole * lat)) for lat in parallels]
        lines += [self.points(np.full(2, lon), self.pole * np.array([90.0, 20])) for lon in range(0, 360, 30)]
        spots: list[tuple[float, float, str]] = [(self.middle_deg + 15, lat, f"{lat}°{side}") for lat in parallels[1:]]
        spots += [(lon, lat, f"{abs(lon)}°{'EW'[lon < 0]}") for lon in range(-120, 181, 60) for lat in (82.5, 65)]
        places = self.points(np.array([s[0] for s in spots]), self.pole * np.array([s[1] for s in spots], float))
        return lines, [(x, y, spot[2]) for (x, y), spot in zip(places.tolist(), spots, strict=True)]
