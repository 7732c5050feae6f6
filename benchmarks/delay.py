"""The round trip between two cities under Kuiper, against the shortest path that Hypatia finds."""

import argparse
import tempfile
from pathlib import Path

import pandas as pd
from common import header, row

import leobp

CITIES = {"manila": (14.6042, 120.9822), "dalian": (38.913811, 121.602322), "st_petersburg": (59.929858, 30.326228)}
PAIRS = [("manila", "dalian"), ("manila", "st_petersburg"), ("st_petersburg", "dalian")]
PLANES = 34
MASK_DEG = 25  # Hypatia's cities reach every satellite within 1,260 km


def write_kuiper(path):
    """Write Hypatia's shell: 34 planes of 34 satellites, with odd planes shifted by half a place."""
    rows = [
        {
            "OBJECT_NAME": f"KUIPER-{plane}-{seat}",
            "NORAD_CAT_ID": 1 + plane * PLANES + seat,
            "EPOCH": "2000-01-01T00:00:00",
            "MEAN_MOTION": 14.8,
            "ECCENTRICITY": 1e-7,
            "INCLINATION": 51.9,
            "RA_OF_ASC_NODE": 360 * plane / PLANES,
            "ARG_OF_PERICENTER": 0,
            "MEAN_ANOMALY": 360 * (seat + plane % 2 / 2) / PLANES,
            "BSTAR": 0,
        }
        for plane in range(PLANES)
        for seat in range(PLANES)
    ]
    pd.DataFrame(rows).to_csv(path, index=False)


def totals_of(orbits, gateway, user, times_s, demand_mbps):
    """Fly one city as the gateway and the other as the only user, with a slot for each of the times."""
    slot_s = float(times_s[1] - times_s[0])
    user_lat, user_lon = CITIES[user]
    gateway_lat, gateway_lon = CITIES[gateway]
    scenario = {
        "satellites": {"file": orbits},
        "users": {"frame": pd.DataFrame({"lat": [user_lat], "lon": [user_lon]}), "demand_mbps": demand_mbps},
        "time": {"start": "2000-01-01T00:00:00Z", "duration_s": slot_s * len(times_s), "slot_s": slot_s},
        "beams": {"min_elevation_deg": MASK_DEG},
        "radio": {},
        "gateways": {
            "sites": [{"name": gateway, "lat": gateway_lat, "lon": gateway_lon}],
            "min_elevation_deg": MASK_DEG,
        },
        "crosslinks": {},
    }
    return leobp.simulate(leobp.load_scenario(scenario), workers=1).totals


if __name__ == "__main__":
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("reference", type=Path, help="Hypatia's round trips: time_s, and a column for each pair")
    options.add_argument("--demand-mbps", type=float, default=10)
    arguments = options.parse_args()
    reference = pd.read_csv(arguments.reference)

    header("Round trips in ms", "gateway", "user", "leobp", "Hypatia", "ratio", "handovers", "feeder changes")
    with tempfile.TemporaryDirectory() as folder:
        orbits = Path(folder, "kuiper.csv")
        write_kuiper(orbits)
        for pair in PAIRS:
            theirs_ms = reference[f"{pair[0]}_{pair[1]}_ms"].mean()
            for gateway, user in (pair, pair[::-1]):
                totals = totals_of(orbits, gateway, user, reference["time_s"], arguments.demand_mbps)
                ours_ms = 2 * totals["delay_ms"].mean()
                changes = totals[["handovers", "feeder_changes"]].sum().astype(int)
                row(gateway, user, f"{ours_ms:.1f}", f"{theirs_ms:.1f}", f"{ours_ms / theirs_ms:.2f}", *changes)
