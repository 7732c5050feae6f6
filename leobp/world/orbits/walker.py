"""Walker constellations."""

import math
from collections.abc import Sequence
from datetime import datetime
from itertools import product

from leobp.world.geometry.earth import EQUATOR_KM
from leobp.world.orbits.elements import MU_KM3_S2, Elements
from leobp.world.orbits.settings import Walker


def walker_elements(shells: Sequence[Walker], epoch: datetime) -> list[Elements]:
    """Return circular orbits without drag, numbered from 1 shell by shell and plane by plane."""
    found: list[Elements] = []
    for index, shell in enumerate(shells, 1):
        prefix = f"WALKER-{index}" if len(shells) > 1 else "WALKER"
        per_plane = shell.satellites // shell.planes
        span_deg = 180 if shell.pattern == "star" else 360
        revolutions_per_day = math.sqrt(MU_KM3_S2 / (EQUATOR_KM + shell.alt_km) ** 3) * 86_400 / (2 * math.pi)

        for plane, seat in product(range(shell.planes), range(per_plane)):
            turns = seat / per_plane + shell.phasing * plane / shell.satellites
            elements = Elements(
                number=len(found) + 1,
                name=f"{prefix}-{plane + 1}-{seat + 1}",
                epoch=epoch,
                revolutions_per_day=revolutions_per_day,
                eccentricity=0.0,
                inclination_deg=shell.inclination_deg,
                node_deg=span_deg * plane / shell.planes,
                perigee_deg=0.0,
                anomaly_deg=360 * turns % 360,
                bstar=0.0,
            )
            found.append(elements)
    return found


def hints(shells: Sequence[Walker]) -> list[str]:
    return [
        f"The Walker shell at {shell.inclination_deg:g}° is a delta, whose planes span 360°; so near the pole, "
        "opposite planes cover the same ground. For a shell like Iridium's or OneWeb's, add pattern: star."
        for shell in shells
        if shell.pattern == "delta" and shell.planes > 1 and abs(shell.inclination_deg - 90) <= 10
    ]
