"""Power flux density, against a dense grid on the ellipsoid."""

import numpy as np
import pandas as pd
import pytest

import leobp
from leobp.radio.antennas import beam_gain_db
from leobp.radio.flux import flux_on_the_ground
from leobp.radio.flux_limits import SystemSize, flux_limit, reduction_db
from leobp.radio.problem import DownlinkState, Schedule
from leobp.radio.propagation import axis_flux_db
from leobp.radio.settings import Radio
from leobp.radio.transmissions import transmissions_of
from leobp.world.geometry.earth import directions, elevation_deg, geodetic, ground_hit, sites, unit


@pytest.mark.parametrize(
    ("satellites", "in_view", "x_db"),
    [
        (50, None, 0),
        (288, None, 10),
        (648, None, 15.2),
        (999, None, 20.3),
        (1_000, 60, 20.3),
        (6_000, 400, 26.0),
        (6_001, 400, 27.0),
    ],
)
def test_the_limit_of_a_large_system(satellites, in_view, x_db):
    assert reduction_db(SystemSize(satellites, in_view)) == pytest.approx(x_db, abs=0.05)


def rays(lat, lon, azimuth, off_nadir):
    up, east = sites(lat, lon).up, sites(0, lon + 90).up
    across = np.cos(azimuth)[:, None] * np.cross(up, east) + np.sin(azimuth)[:, None] * east
    return unit(np.sin(off_nadir)[:, None] * across - np.cos(off_nadir)[:, None] * up)


def on_a_grid(state, schedule, limit):
    """The highest flux and the least margin. The grid is even in elevation near the horizon, and else in angle."""
    above_km = state.satellites_km[0]
    lat, lon, height_km = geodetic(above_km)
    elevations = np.radians(np.append(np.arange(0, 12, 0.1), np.arange(12, 90, 0.3)))
    off_nadir = np.arcsin(np.cos(elevations) * 6_371 / (6_371 + height_km))
    azimuth, off_nadir = (part.ravel() for part in np.meshgrid(np.radians(np.arange(0, 360, 0.5)), off_nadir))
    ground = sites(*geodetic(ground_hit(above_km, rays(lat, lon, azimuth, off_nadir)))[:2])

    seen = directions(above_km, ground.xyz_km)
    gain = np.array([10 ** (beam_gain_db(state.radio, seen, axis, state.nadirs[0]) / 10) for axis in state.axes])
    loudest = np.max([gain[schedule.beam[schedule.channel == own]].sum(axis=0) for own in (0, 1)], axis=0)
    flux_db = axis_flux_db(state.radio, np.linalg.norm(above_km - ground.xyz_km, axis=1)) + 10 * np.log10(loudest)
    return flux_db.max(), np.min(limit.at(elevation_deg(above_km, ground)) - flux_db)


@pytest.mark.parametrize("seed", range(12))
def test_the_search_finds_the_worst_place_on_the_ground(seed):
    random = np.random.default_rng(seed)
    antenna = ("bessel", "s1528", "phased-array")[seed % 3]
    radio = Radio(antenna=antenna, hops=1, channels=2, frequency_ghz=18).for_beams(random.choice([4.6, 9, 20]))
    lat, height_km, beams = random.uniform(-90, 90), random.choice([550, 1_200]), random.integers(2, 9)
    axes = rays(lat, 20, random.uniform(0, 2 * np.pi / (1 + seed % 4), beams), random.uniform(0, 0.95, beams))

    zeros, nobody = np.zeros(beams, np.int64), np.empty(0)
    above_km = sites([lat], [20], height_km).xyz_km
    state = DownlinkState(radio, above_km, zeros, axes, zeros, zeros[:0], sites(nobody, nobody), nobody, nobody)
    schedule = Schedule(np.arange(beams), zeros, np.arange(beams) % 2)
    limit = flux_limit(18, random.choice([0, 15, 27]))

    found = flux_on_the_ground(state, transmissions_of(state, schedule), limit)
    highest_db, margin_db = on_a_grid(state, schedule, limit)
    assert found.highest_db[0] == pytest.approx(highest_db, abs=0.05)
    assert margin_db - 0.25 < found.margin_db[0] < margin_db + 0.05  # the grid can miss the very worst place


def test_a_large_constellation_is_judged_by_its_satellites_in_view():
    shell = {"satellites": 5_000, "planes": 100, "phasing": 1, "inclination_deg": 53, "alt_km": 550}
    scenario = {
        "satellites": {"walker": shell},
        "users": pd.DataFrame({"lat": [30], "lon": [-90]}),
        "time": {"duration_s": 10},
        "beams": {"min_elevation_deg": 20},
        "radio": {"frequency_ghz": 18},
    }
    run = leobp.simulate(scenario)
    # From 550 km, 4 % of the sphere is above the horizon, and the shell is densest near its highest latitude.
    assert 200 < run.info["inputs"]["most_satellites_in_view"] < 400
    assert 0 < run.summary()["pfd_margin_db"].iloc[0] < 11.3
    assert run.verify() == []
