"""The plain way to fly a pass: a dense NumPy graph and Best Fit for each slot. It imports nothing of leobp.

Its argument is an .npz file with the satellite's positions, and the users' positions and verticals.
"""

import sys

import numpy as np
from numpy.typing import NDArray


def best_fit(adjacent: NDArray[np.bool_], capacity: int) -> int:
    fits, sizes, used = np.empty_like(adjacent), np.zeros(len(adjacent), int), 0
    for user in range(len(adjacent)):
        room = fits[:used, user] & (sizes[:used] < capacity)
        if room.any():
            beam = int(np.argmax(np.where(room, sizes[:used], -1)))
            fits[beam] &= adjacent[user]
        else:
            beam, used = used, used + 1
            fits[beam] = adjacent[user]
        sizes[beam] += 1
    return used


if __name__ == "__main__":
    given, counts = np.load(sys.argv[1]), []
    users_km, up = given["users_km"], given["up"]
    for satellite_km in given["satellites_km"]:
        rays = users_km - satellite_km
        rays /= np.linalg.norm(rays, axis=1, keepdims=True)
        rays = rays[-np.sum(rays * up, axis=1) >= np.sin(np.radians(25))]
        counts.append(best_fit(np.degrees(np.arccos(np.clip(rays @ rays.T, -1, 1))) <= 2.3, 20))
    np.save(sys.argv[2], counts)
