"""Gas, cloud, rain and scintillation by ITU-R P.618, through the package `itur`."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

import numpy as np

from leobp.common.arrays import Floats, Ints
from leobp.common.errors import SettingError
from leobp.common.examples import install_line

LOWEST_ELEVATION_DEG = 5.0
_HIGHEST_LAT_DEG = 86.0  # the maps end a little beyond
_EFFICIENCY, _CIRCULAR_TILT_DEG = 0.65, 45.0


def require_itur(key: str = "radio.availability") -> None:
    if find_spec("itur") is None:
        raise SettingError(key, f"An availability needs the package itur. Install it with: {install_line('rain')}")


@contextmanager
def _itur() -> Iterator[Any]:
    with np.errstate(all="ignore"), warnings.catch_warnings():  # importing it changes NumPy's settings
        warnings.simplefilter("ignore")
        import itur

        yield itur


def _plain(quantity: Any) -> Floats:
    return np.nan_to_num(np.atleast_1d(np.asarray(getattr(quantity, "value", quantity), float)))  # type: ignore[no-any-return]


class Atmosphere:
    """The loss that is exceeded for the rest of the time. What a site has at any elevation is computed once."""

    def __init__(
        self,
        frequency_ghz: float,
        availability: float,
        dish_m: float | None,
        users: int,
        tilt_deg: float = _CIRCULAR_TILT_DEG,
    ) -> None:
        self._frequency_ghz, self._percent, self._tilt_deg = frequency_ghz, round(100 * (1 - availability), 9), tilt_deg
        self._dish_m = dish_m or 0.1
        self._sites = np.full((users, 3), np.nan)  # where each user was when its constants were found
        self._constants = np.empty((users, 4))  # gas and cloud at the zenith, the height, and the rain rate

    def _of_sites(self, itur: Any, lat: Floats, lon: Floats, alt_km: Floats) -> Floats:
        """A user at height 0 stands on the ground, however high that is."""
        height_km = np.where(np.abs(alt_km) < 1e-6, _plain(itur.topographic_altitude(lat, lon)), alt_km)
        zenith = (lat, lon, self._frequency_ghz, np.full(len(lat), 90.0), self._percent, self._dish_m)
        gas, cloud, *_ = itur.atmospheric_attenuation_slant_path(
            *zenith, hs=height_km, include_rain=False, include_scintillation=False, return_contributions=True
        )
        rain_mm_h = itur.models.itu837.rainfall_rate(lat, lon, 0.01)
        return np.column_stack([_plain(gas), _plain(cloud), height_km, _plain(rain_mm_h) + 1e-9])

    def loss_db(self, users: Ints, lat_deg: Floats, lon_deg: Floats, alt_km: Floats, elevation_deg: Floats) -> Floats:
        if not len(users):
            return np.empty(0)
        lat, sites = np.clip(lat_deg, -_HIGHEST_LAT_DEG, _HIGHEST_LAT_DEG), np.column_stack([lat_deg, lon_deg, alt_km])
        elevation_deg = np.clip(elevation_deg, LOWEST_ELEVATION_DEG, 90)
        with _itur() as itur:
            if (new := np.any(self._sites[users] != sites, axis=1)).any():
                self._constants[users[new]] = self._of_sites(itur, lat[new], lon_deg[new], alt_km[new])
                self._sites[users[new]] = sites[new]
            gas, cloud, height_km, rain_mm_h = self._constants[users].T
            path = (lat, lon_deg, self._frequency_ghz, elevation_deg)
            rain = _plain(itur.rain_attenuation(*path, height_km, self._percent, rain_mm_h, self._tilt_deg))
            flicker = _plain(itur.scintillation_attenuation(*path, self._percent, self._dish_m, _EFFICIENCY))
        sine = np.sin(np.radians(elevation_deg))
        return gas / sine + np.hypot(rain + cloud / sine, flicker)  # type: ignore[no-any-return]
