"""Whether adding crosslinks, antennas, carriers or power ever costs traffic, on seeded random scenarios."""

import argparse
from collections import defaultdict

import numpy as np
import pandas as pd
from common import header, row

import leobp

TOLERANCE = 0.01
SHELLS = [(240, 12, 1_200), (360, 18, 900), (600, 24, 600)]  # satellites, planes and altitude


def random_scenario(seed):
    """Draw a region of users with gateways near it. The features are combined at random."""
    random = np.random.default_rng(seed)

    def one_of(*choices):
        return choices[random.integers(len(choices))]

    satellites, planes, alt_km = one_of(*SHELLS)
    centre = np.array([random.uniform(10, 45), random.uniform(-150, 150)])
    users = pd.DataFrame(random.normal(centre, one_of(1, 3, 6), (one_of(8, 30, 100), 2)), columns=["lat", "lon"])
    sites = [
        {"name": f"site {number}", "lat": float(lat), "lon": float(lon)}
        for number, (lat, lon) in enumerate(random.normal(centre, 6, (one_of(1, 2, 3), 2)))
    ]
    users["demand_mbps"] = one_of(10, 100, 400) * random.lognormal(0, one_of(0, 0.7), len(users))
    radio = {"carriers": one_of(2, 8, 48), "power_w": one_of(None, 2, 20)}
    gateways = {"sites": sites, "antennas": one_of(1, 2, 4), "feeder_mbps": one_of(300, 2_000, 10_000)}
    has_a_radio = random.random() < 0.6
    has_gateways = random.random() < 0.8 or not has_a_radio
    shell = {"satellites": satellites, "planes": planes, "alt_km": alt_km, "inclination_deg": 53}
    return {
        "satellites": {"walker": shell | {"phasing": int(random.integers(planes))}},
        "users": {"frame": users},
        "time": {"start": "2025-01-01T00:00:00Z", "duration_s": 90, "slot_s": 30},
        "beams": {"max_beams": one_of(None, None, 4, 16)},
        "planning": {"hold": one_of(False, False, True)},
        "radio": radio if has_a_radio else None,
        "gateways": gateways if has_gateways else None,
        "crosslinks": one_of(None, {"mbps": 20}, {"mbps": 200, "terminals": 3}, {}) if has_gateways else None,
        "seed": seed,
    }


def additions(scenario):
    """Yield what is added, with the changes of the scenario before and after."""
    if scenario["gateways"]:
        yield "antennas", {}, {"gateways.antennas": scenario["gateways"]["antennas"] + 1}
    if scenario["crosslinks"] is not None:
        yield "crosslinks", {"crosslinks": None}, {}
    if radio := scenario["radio"]:
        yield "carriers", {}, {"radio.carriers": 2 * radio["carriers"]}
        if radio["power_w"]:
            yield "power", {}, {"radio.power_w": 2 * radio["power_w"]}


def traffic_mbps(scenario, changes):
    """Return the mean traffic. Without a radio, that is what the backhaul carries."""
    run = leobp.simulate(leobp.load_scenario(scenario, changes), workers=1)
    if scenario["radio"]:
        return run.totals["delivered_mbps"].mean()
    return run.backhaul.query("kind == 'feeder'")["mbps"].sum() / len(run.totals)


if __name__ == "__main__":
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--first-seed", type=int, default=1_000)
    options.add_argument("--seeds", type=int, default=100)
    arguments = options.parse_args()

    losses = defaultdict(list)
    for seed in range(arguments.first_seed, arguments.first_seed + arguments.seeds):
        scenario = random_scenario(seed)
        plain_mbps = traffic_mbps(scenario, {})
        for added, *both in additions(scenario):
            before_mbps, after_mbps = (traffic_mbps(scenario, own) if own else plain_mbps for own in both)
            loss = 1 - after_mbps / before_mbps if before_mbps else 0.0
            losses[added].append(loss)
            if loss > TOLERANCE:
                print(f"Seed {seed}, more {added}: from {before_mbps:,.0f} to {after_mbps:,.0f} Mbit/s", flush=True)

    header("Traffic that an addition costs", "added", "scenarios", "lose over 1 %", "greatest loss")
    for added, own in sorted(losses.items()):
        row(added, len(own), sum(loss > TOLERANCE for loss in own), f"{max(0, *own):.1%}")
