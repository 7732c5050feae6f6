"""The size of the constellation, on which its limit of power flux density depends."""

import numpy as np

from leobp.radio.flux_limits import SystemSize, needs_most_in_view
from leobp.radio.settings import Radio
from leobp.runtime.arrays import Floats
from leobp.world.geometry.earth import sites
from leobp.world.orbits.fleet import Fleet

_PLACES = 1_000  # about 700 km apart
_GOLDEN_ANGLE_DEG = 137.50776


def _most_in_view(satellites_km: Floats) -> int:
    """Above the horizon of any of some places that are spread evenly over the Earth."""
    lat_deg = np.degrees(np.arcsin(np.linspace(-1, 1, _PLACES)))
    places = sites(lat_deg, _GOLDEN_ANGLE_DEG * np.arange(_PLACES))
    return max(int(np.sum(satellites_km @ up > xyz_km @ up)) for xyz_km, up in zip(*places, strict=True))


def system_size(fleet: Fleet, radio: Radio | None, duration_s: float) -> SystemSize:
    count = len(fleet.ids)
    if radio is None or not needs_most_in_view(radio.frequency_ghz, count):
        return SystemSize(count)

    tracks_km = fleet.positions(np.arange(count), np.array([0, duration_s / 2, duration_s]))
    return SystemSize(count, max(_most_in_view(tracks_km[:, instant]) for instant in range(3)))
