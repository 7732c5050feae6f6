"""Gas, cloud, rain and scintillation by ITU-R P.618, through the package `itur`, and the noise that they radiate."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np

from leobp.runtime.arrays import Floats, Ints
from leobp.runtime.errors import SettingError
from leobp.runtime.examples import install_line

LOWEST_ELEVATION_DEG = 5.0
_HIGHEST_LAT_DEG = 86.0  # the maps end a little beyond
_DISH_EFFICIENCY = 0.65
_CIRCULAR_TILT_DEG = 45.0
_MEDIUM_K = 275.0  # the temperature at which gas, cloud and rain radiate
_CLOUD_TOP_KM = 6.0
# A moving user has the climate of the nearest point of this grid, about 5 km wide. The ITU's maps are coarser.
_GRID = np.array([0.05, 0.05, 0.1])  # in degrees of latitude and longitude, and in kilometres of height


class Fade(NamedTuple):
    """The loss and the noise that the weather adds to each path."""

    loss_db: Floats
    sky_noise_k: Floats  # beyond that of the clear sky

    def noise_rise_db(self, noise_k: float) -> Floats:
        """Return 10 log(1 + sky noise / `noise_k`), for a terminal with this system noise in clear sky."""
        return 10 * np.log10(1 + self.sky_noise_k / noise_k)


class Climate(NamedTuple):
    """The properties of each site that do not depend on the elevation."""

    zenith_gas_db: Floats
    zenith_cloud_db: Floats
    height_km: Floats
    rain_mm_h: Floats  # exceeded for 0.01 % of the time
    exposure: Floats  # the share of the cloud and turbulence that lies above the terminal


def require_itur(key: str = "radio.availability") -> None:
    if find_spec("itur") is None:
        raise SettingError(key, f"An availability needs the package itur. Install it with: {install_line('rain')}")


@contextmanager
def _itur() -> Iterator[Any]:
    with np.errstate(all="ignore"), warnings.catch_warnings():  # importing it changes NumPy's settings
        warnings.simplefilter("ignore")
        import itur

        yield itur


def plain_numbers(quantity: Any) -> Floats:
    """Strip the unit off one of itur's results. Its NaN, for the rain above the rain's height, becomes 0."""
    numbers: Floats = np.atleast_1d(np.asarray(getattr(quantity, "value", quantity), float))
    return np.nan_to_num(numbers)


class Atmosphere:
    """The weather that is exceeded for the rest of the time. It keeps the climate of each user's last site."""

    def __init__(
        self,
        frequency_ghz: float,
        availability: float,
        dish_m: float | None,
        users: int,
        moving: bool = False,
        tilt_deg: float = _CIRCULAR_TILT_DEG,
    ) -> None:
        self._frequency_ghz = frequency_ghz
        self._percent = round(100 * (1 - availability), 9)
        self._dish_m = dish_m or 0.1
        self._moving = moving
        self._tilt_deg = tilt_deg
        self._sites = np.full((users, 3), np.nan)
        self._climates = np.empty((users, len(Climate._fields)))

    def _height_and_exposure(self, itur: Any, lat: Floats, lon: Floats, alt_km: Floats) -> tuple[Floats, Floats]:
        """Return each terminal's height, and the share of cloud and turbulence above it.

        A terminal is never below the terrain. Cloud and turbulence thin out evenly above the height of the rain.
        """
        terrain_km = plain_numbers(itur.topographic_altitude(lat, lon))
        height_km = np.maximum(alt_km, terrain_km)

        base_km = np.maximum(plain_numbers(itur.models.itu839.rain_height(lat, lon)), terrain_km)
        top_km = np.maximum(base_km + 1, _CLOUD_TOP_KM)
        return height_km, np.clip((top_km - height_km) / (top_km - base_km), 0, 1)

    def _climate_at(self, itur: Any, sites: Floats) -> Climate:
        lat, lon, alt_km = sites.T
        height_km, exposure = self._height_and_exposure(itur, lat, lon, alt_km)
        gas_db, cloud_db, *_ = itur.atmospheric_attenuation_slant_path(
            lat,
            lon,
            self._frequency_ghz,
            np.full(len(lat), 90.0),
            self._percent,
            self._dish_m,
            hs=height_km,
            include_rain=False,
            include_scintillation=False,
            return_contributions=True,
        )
        rain_mm_h = plain_numbers(itur.models.itu837.rainfall_rate(lat, lon, 0.01)) + 1e-9
        return Climate(plain_numbers(gas_db), plain_numbers(cloud_db), height_km, rain_mm_h, exposure)

    def _climate_of(self, itur: Any, users: Ints, sites: Floats) -> Climate:
        """Return the users' climates. They depend on the site alone, so a resumed run finds the same."""
        if self._moving:
            sites = np.round(sites / _GRID) * _GRID

        moved = np.any(self._sites[users] != sites, axis=1)
        if moved.any():
            self._climates[users[moved]] = np.column_stack(self._climate_at(itur, sites[moved]))
            self._sites[users[moved]] = sites[moved]
        return Climate(*self._climates[users].T)

    def fade(self, users: Ints, lat_deg: Floats, lon_deg: Floats, alt_km: Floats, elevation_deg: Floats) -> Fade:
        """Return the fade on each user's path. All arguments have the shape (users,)."""
        if not len(users):
            return Fade(np.empty(0), np.empty(0))

        lat_deg = np.clip(lat_deg, -_HIGHEST_LAT_DEG, _HIGHEST_LAT_DEG)
        elevation_deg = np.clip(elevation_deg, LOWEST_ELEVATION_DEG, 90)
        path = (lat_deg, lon_deg, self._frequency_ghz, elevation_deg)
        with _itur() as itur:
            climate = self._climate_of(itur, users, np.column_stack([lat_deg, lon_deg, alt_km]))
            rain = itur.rain_attenuation(*path, climate.height_km, self._percent, climate.rain_mm_h, self._tilt_deg)
            scintillation = itur.scintillation_attenuation(*path, self._percent, self._dish_m, _DISH_EFFICIENCY)

        sine = np.sin(np.radians(elevation_deg))
        gas_db = climate.zenith_gas_db / sine
        water_db = plain_numbers(rain) + climate.exposure * climate.zenith_cloud_db / sine
        scintillation_db = climate.exposure * plain_numbers(scintillation)

        # What absorbs also radiates. Scintillation absorbs nothing, and the gas is part of the clear sky's noise.
        sky_noise_k = _MEDIUM_K * (10 ** (-gas_db / 10) - 10 ** (-(gas_db + water_db) / 10))
        return Fade(gas_db + np.hypot(water_db, scintillation_db), sky_noise_k)
