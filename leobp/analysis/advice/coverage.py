"""What to change for users who have no satellite. These remedies follow from the geometry, and need no trial."""

import numpy as np

from leobp.analysis.advice.changes import LOW_MASK_DEG
from leobp.results.folder import Folder
from leobp.world.geometry.earth import EQUATOR_KM, geodetic
from leobp.world.visibility import see
from leobp.world.world import World

_MOST_SATELLITES = 500
_TRACK_S = np.arange(0, 15_000, 60.0)  # half an orbit up to about 10,000 km, which reaches the highest latitude


def _highest_latitude_in_reach_deg(world: World) -> float:
    """Return the latitude beyond which these orbits never rise above the mask, however many satellites fly them."""
    count = len(world.fleet.ids)
    satellites = np.arange(0, count, 1 + count // _MOST_SATELLITES)
    lat_deg, _, alt_km = geodetic(world.fleet.positions(satellites, _TRACK_S).reshape(-1, 3))

    # A satellite at height h is seen above the elevation e up to acos(R cos e / (R + h)) - e from its nadir.
    mask = np.radians(world.beams.min_elevation_deg)
    reach_deg = np.degrees(np.arccos(EQUATOR_KM * np.cos(mask) / (EQUATOR_KM + alt_km)) - mask)
    return float(np.nanmax(np.abs(lat_deg) + reach_deg))


def _most_unseen_are_out_of_reach(folder: Folder, solver: str, reach_deg: float, by_demand: bool) -> bool:
    """Look at the slot in which users without a satellite lose most."""
    world = folder.world
    rows = folder.account[(folder.account["solver"] == solver) & (folder.account["cause"] == "no satellite")]
    slot = int(rows["slot"].iloc[int(rows["unmet_mbps" if by_demand else "users"].argmax())])
    time_s = world.start_s(slot)

    is_unseen = world.present(slot) & ~see(world, np.arange(len(world.fleet.ids)), time_s, time_s).in_view
    weight = np.nan_to_num(world.asked_mbps(time_s), posinf=0) if by_demand else np.ones(len(is_unseen))
    lat_deg, _, _ = geodetic(world.users.at(time_s).xyz_km[is_unseen])
    return bool(weight[is_unseen] @ (np.abs(lat_deg) > reach_deg) > weight[is_unseen].sum() / 2)


def coverage_remedy(folder: Folder, solver: str, by_demand: bool) -> str:
    """Say how to bring a satellite into the view of the users who see none."""
    lower_mask = ", or lower beams.min_elevation_deg" if folder.world.beams.min_elevation_deg > LOW_MASK_DEG else ""
    if folder.scenario["satellites"]["fixed"]:
        return f"move or raise the satellite, or fly a constellation{lower_mask}"

    reach_deg = _highest_latitude_in_reach_deg(folder.world)
    if _most_unseen_are_out_of_reach(folder, solver, reach_deg, by_demand):
        reason = f"these orbits reach no user beyond {reach_deg:.0f}° of latitude"
        return f"raise the inclination or the altitude, since {reason}"

    return f"add satellites or raise them{lower_mask}"
