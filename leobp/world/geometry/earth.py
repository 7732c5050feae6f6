"""The WGS84 ellipsoid: geodetic and Earth-fixed coordinates, and what a satellite sees."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from leobp.runtime.arrays import Bools, Floats, Ints

EQUATOR_KM = 6378.137
FLATTENING = 1 / 298.257223563
POLE_KM = EQUATOR_KM * (1 - FLATTENING)
ROTATION_RAD_S_ROUNDED_UP = 7.3e-5
_E2 = FLATTENING * (2 - FLATTENING)  # the square of the eccentricity


class Sites(NamedTuple):
    """Sites are Earth-fixed positions and their local verticals, each of shape (..., 3)."""

    xyz_km: Floats
    up: Floats

    def take(self, index: Ints | Bools) -> "Sites":
        if np.asarray(index).dtype == bool:
            return Sites(self.xyz_km[index], self.up[index])
        return Sites(self.xyz_km.take(index, axis=0), self.up.take(index, axis=0))  # several times quicker

    def compact(self) -> "Sites":
        """Return the sites as contiguous, writable arrays of floats, as kernels take them."""
        return Sites(*(np.require(part, float, ["C", "W"]) for part in self))


def lengths(vectors: Floats) -> Floats:
    """Return the lengths along the last axis. For vectors of three, this is several times quicker than NumPy's norm."""
    result: Floats = np.sqrt(np.einsum("...i,...i->...", vectors, vectors))
    return result


def unit(vectors: Floats) -> Floats:
    return vectors / lengths(vectors)[..., None]


def sites(lat_deg: ArrayLike, lon_deg: ArrayLike, alt_km: ArrayLike = 0.0) -> Sites:
    lat, lon = np.broadcast_arrays(np.radians(lat_deg), np.radians(lon_deg))
    up = np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)
    normal_km = EQUATOR_KM / np.sqrt(1 - _E2 * np.sin(lat) ** 2)
    xyz = up * (normal_km + np.asarray(alt_km, dtype=float))[..., None]
    xyz[..., 2] -= _E2 * normal_km * np.sin(lat)
    return Sites(xyz, up)


def lat_lon_deg(up: Floats) -> tuple[Floats, Floats]:
    """Return the latitudes and longitudes, each (n,), of the sites that have the verticals `up`, (n, 3)."""
    x, y, z = up.T
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def geodetic(xyz_km: Floats) -> tuple[Floats, Floats, Floats]:
    """Convert Earth-fixed positions (..., 3) to latitude and longitude in degrees, and altitude in kilometres."""
    x, y, z = np.moveaxis(xyz_km, -1, 0)
    across = np.hypot(x, y)

    # The first guess is exact on the ground. Each round gains more than two digits.
    lat = np.arctan2(z, across * (1 - _E2))
    for _ in range(4):
        normal_km = EQUATOR_KM / np.sqrt(1 - _E2 * np.sin(lat) ** 2)
        lat = np.arctan2(z + _E2 * normal_km * np.sin(lat), across)

    alt = across * np.cos(lat) + z * np.sin(lat) - EQUATOR_KM * np.sqrt(1 - _E2 * np.sin(lat) ** 2)
    return np.degrees(lat), np.degrees(np.arctan2(y, x)), alt


def curvature_radii_km(lat_deg: Floats) -> tuple[Floats, Floats]:
    """Return the ellipsoid's radii of curvature, towards the north and towards the east."""
    flatness = 1 - _E2 * np.sin(np.radians(lat_deg)) ** 2
    east_km: Floats = EQUATOR_KM / np.sqrt(flatness)
    return east_km * (1 - _E2) / flatness, east_km


def directions(satellite_km: Floats, users_km: Floats) -> Floats:
    """Return the unit vectors from the satellite to the users, of shape (users, 3)."""
    return unit(users_km - satellite_km)


def elevation_deg(satellite_km: Floats, users: Sites) -> Floats:
    sine = np.einsum("...i,...i->...", unit(satellite_km - users.xyz_km), users.up)
    result: Floats = np.degrees(np.arcsin(np.clip(sine, -1, 1)))
    return result


def chord_of(apart_deg: float) -> float:
    """Return the distance between two unit vectors that are so far apart."""
    return 2 * math.sin(math.radians(apart_deg) / 2)


def angle_deg(first: Floats, second: Floats) -> Floats:
    """Return the angle between unit vectors, exact for small angles too."""
    chord = np.linalg.norm(first - second, axis=-1)
    result: Floats = np.degrees(2 * np.arcsin(np.minimum(chord / 2, 1)))
    return result


def ground_hit(satellite_km: Floats, rays: Floats) -> Floats:
    """Return where rays (..., 3) meet the ellipsoid. A ray that passes over the limb gives the horizon below it."""
    # Scaled so that the ellipsoid is the unit sphere.
    scale = np.array([EQUATOR_KM, EQUATOR_KM, POLE_KM])
    origin = satellite_km / scale
    ray = unit(rays / scale)

    squared_radius = np.sum(origin * origin, axis=-1, keepdims=True)
    along = np.sum(origin * ray, axis=-1, keepdims=True)
    discriminant = along**2 - squared_radius + 1
    hits = (discriminant >= 0) & (along < 0)
    hit = origin + ray * (-along - np.sqrt(np.maximum(discriminant, 0)))

    with np.errstate(invalid="ignore", divide="ignore"):  # a ray to the nadir has no side, and needs none
        sideways = unit(ray - origin * along / squared_radius)
    horizon = origin / squared_radius + sideways * np.sqrt(1 - 1 / squared_radius)

    result: Floats = np.where(hits, hit, horizon) * scale
    return result


def footprints(satellite_km: Floats, axes: Floats, half_angle_deg: float, points: int) -> Floats:
    """Return the ground outlines of cones, as (beams, points, [lon, lat]) and anticlockwise from above."""
    # Two directions across each axis.
    off_axis = np.where(np.abs(axes[:, 2:]) < 0.9, [0.0, 0.0, 1.0], [1.0, 0.0, 0.0])
    first = unit(np.cross(axes, off_axis))
    second = np.cross(first, axes)

    turn = np.linspace(0, 2 * np.pi, points, endpoint=False)[None, :, None]
    outwards = np.cos(turn) * first[:, None] + np.sin(turn) * second[:, None]
    half_angle = np.radians(half_angle_deg)
    rays = np.cos(half_angle) * axes[:, None] + np.sin(half_angle) * outwards

    lat, lon, _ = geodetic(ground_hit(np.reshape(satellite_km, (-1, 1, 3)), rays))
    return np.stack([lon, lat], axis=-1)
