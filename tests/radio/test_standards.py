"""The radio against the figures of 3GPP and the ITU."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import leobp
from leobp.radio.antennas import bessel_db, dish_model, s1428_dbi, s1528_db
from leobp.radio.atmosphere import Atmosphere
from leobp.radio.evaluator import evaluate
from leobp.radio.flux_limits import SystemSize, flux_limit, reduction_db
from leobp.radio.modcods import modcod_table
from leobp.radio.problem import DownlinkState, Schedule
from leobp.radio.settings import Radio
from leobp.world.geometry.earth import geodetic, ground_hit, sites, unit
from leobp.world.geometry.lattice import axes_of, colours

FIGURES = Path(__file__).with_name("figures")
CALIBRATION = pd.read_csv(FIGURES / "calibration.csv")
COLOURS, LOSS_DB = {1: 1, 2: 3, 3: 4}, {"Ka": 0.25 + 0.12, "S": 0.045}


def preset(row):
    return f"3gpp-set{row.set}-leo{row.altitude_km}-{row.band.lower()}"


def test_the_link_budgets():
    for row in pd.read_csv(FIGURES / "link_budgets.csv").itertuples():
        keys = {
            "bandwidth_mhz": row.bandwidth_mhz,
            "losses_db": row.gas_db + row.shadow_margin_db + row.scintillation_db,
        }
        if row.direction == "UL":
            keys["eirp_density_dbw_mhz"] = row.eirp_dbm - 30 - 10 * math.log10(row.bandwidth_mhz)
            keys |= {"frequency_ghz": row.freq_ghz, "terminal": {"g_over_t_db_k": row.g_over_t_db_k}}
        budget = leobp.link_budget(preset(row), altitude_km=row.altitude_km, elevation_deg=30, **keys)
        found = (budget.snr_db, budget.free_space_loss_db, budget.eirp_dbw + 30)
        assert found == pytest.approx((row.cnr_db, row.fspl_db, row.eirp_dbm), abs=0.1), row


def test_the_antenna_points():
    beamwidth_deg = 2 * math.degrees(math.asin(1.6163 / (2 * math.pi * 0.10707 * 28 / 0.299792458)))
    for row in pd.read_csv(FIGURES / "antennas.csv").itertuples():
        is_bessel = row.pattern == "bessel"
        gain_db = (
            bessel_db(row.off_axis_deg, beamwidth_deg) if is_bessel else s1528_db(row.off_axis_deg, 2, 39, row.near_db)
        )
        assert gain_db == pytest.approx(row.gain_db, abs=0.05), row


@pytest.mark.parametrize(
    ("wavelengths", "gains"),
    [
        (24, [35.3, 33.86, 22.34, 4, -9, -5, -5]),
        (50, [41.68, 35.43, 17.07, 4, -9, -4, -9]),
        (120, [49.98, 29, 17.07, 4, -12, -7, -12]),
    ],
)
def test_the_terminal_follows_the_formulas_of_s1428(wavelengths, gains):
    assert s1428_dbi([0, 1, 3, 10, 50, 100, 150], wavelengths) == pytest.approx(gains, abs=0.01)


def test_the_examples_of_p618():
    before = np.geterr()
    table = pd.read_csv(FIGURES / "p618.csv")
    for (ghz, dish_m, tilt_deg, percent), own in table.groupby(["freq_ghz", "dish_m", "tilt_deg", "percent_exceeded"]):
        atmosphere = Atmosphere(ghz, 1 - percent / 100, dish_m, len(own), tilt_deg=tilt_deg)
        place = (np.arange(len(own)), *own[["lat_deg", "lon_deg", "height_km"]].to_numpy().T)
        atmosphere.fade(*place, np.full(len(own), 60.0))  # what is kept of a site must serve any elevation
        assert atmosphere.fade(*place, own["elevation_deg"].to_numpy()).loss_db == pytest.approx(
            own["total_db"], abs=0.05
        )
    assert np.geterr() == before


def test_the_weather_at_the_pole_and_above_the_rain():
    atmosphere = Atmosphere(20, 0.999, 0.6, 3)
    places = np.array([[90, 25, 25], [0, -85, -85], [0, 0, 11], [40, 40, 40.0]])
    pole, ship, aircraft = atmosphere.fade(np.arange(3), *places).loss_db
    assert 0 < pole < 3 < 10 < ship
    assert 0 <= aircraft < ship / 4


def hexagon(rings):
    return np.array([(i, j) for i in range(-rings, rings + 1) for j in range(-rings, rings + 1) if abs(i + j) <= rings])


def in_the_cells(cells, count, seed=0):
    """Even points in lattice coordinates, with the cell of each."""
    plane = np.array([[1, 0], [0.5, math.sqrt(3) / 2]])
    points = np.random.default_rng(seed).uniform(-0.6, 0.6, (2 * count, 2))
    points = points[np.all(points @ (hexagon(1) @ plane).T <= 0.5, axis=1)][:count]
    cell = np.sort(np.arange(count) % len(cells))
    return cells[cell] + points @ np.linalg.inv(plane), cell, plane


@pytest.mark.parametrize("case", CALIBRATION["case"].unique())
def test_the_system_calibration(case):
    for row in CALIBRATION[CALIBRATION["case"] == case].itertuples():
        if row.metric == "sinr" and row.set == 2:  # its tails need the shadowing of TR 38.811
            continue
        loud = {"eirp_density_dbw_mhz": 80, "terminal": {"g_over_t_db_k": 50}} if row.metric == "sir" else {}
        radio = Radio(preset=preset(row), channels=4, hops=1, losses_db=LOSS_DB[row.band], **loud).for_beams(1)
        cells = hexagon(4 if row.reuse_option == 1 else 6)
        cells = cells[np.argsort(np.abs(cells).sum(axis=1) + np.abs(cells.sum(axis=1)), kind="stable")]
        points, beam, plane = in_the_cells(cells[:19], 19_000)
        spacing, above_km = (
            math.sqrt(3) * math.sin(math.radians(radio.width_deg / 2)),
            sites(0, 0, row.altitude_km).xyz_km,
        )
        axes, rays = (
            np.column_stack([-np.sqrt(1 - np.sum(uv**2, axis=1)), uv])
            for uv in (cells @ plane * spacing, points @ plane * spacing)
        )
        users, zeros = sites(*geodetic(ground_hit(above_km, rays))[:2]), np.zeros(len(cells), np.int64)
        state = DownlinkState(
            radio, above_km[None], zeros, axes, zeros, beam, users, np.ones(len(beam)), np.zeros(len(beam))
        )
        links = evaluate(state, Schedule(np.arange(len(cells)), zeros, colours(cells, COLOURS[row.reuse_option])))
        assert np.percentile(links.sinr_db, [5, 50, 95]) == pytest.approx(
            [row.p5_db, row.p50_db, row.p95_db], abs=0.3
        ), row


@pytest.mark.parametrize("case", [6, 7, 8])
def test_the_calibration_through_a_run_with_the_grid(case):
    row = next(CALIBRATION.query(f"case == {case} and metric == 'sinr'").itertuples())
    count, above_km, attitude = COLOURS[row.reuse_option], sites(0, 0, 600).xyz_km, np.array([[-1.0, 0, 0], [0, 1, 0]])
    points = np.vstack([in_the_cells(hexagon(2), 5_700)[0], hexagon(4 if count == 1 else 6)])
    lat, lon, _ = geodetic(ground_hit(above_km, unit(axes_of(points, attitude, 1.7647))))
    scenario = {
        "satellites": {"fixed": {"lat_deg": 0, "lon_deg": 0, "alt_km": 600}},
        "users": pd.DataFrame({"lat": lat + 1e-9, "lon": lon}),
        "beams": {"rule": "cone", "cone_angle_deg": 1.7647, "capacity": 10_000},
        "radio": {"preset": preset(row), "channels": count, "carriers": 127, "hops": 1, "losses_db": LOSS_DB["Ka"]},
        "solvers": [{"name": "grid", "scheduler": f"reuse-{count}"}],
    }
    run = leobp.simulate(scenario)
    assert len(run.schedule) == len(run.beams) == (61 if count == 1 else 127)
    found = np.percentile(run.links["sinr_db"][:5_700], [5, 50, 95])
    assert found == pytest.approx([row.p5_db, row.p50_db, row.p95_db], abs=0.4)


def test_the_modes_and_the_flux_limits():
    assert len(modcod_table("dvb-s2x").names) == 67 - 21
    assert modcod_table("dvb-s2").bits_at([-2.36, -2.35, 1, 30]).tolist() == [0, 0.490243, 0.988858, 4.453027]
    assert flux_limit(11).at([0, 5, 15, 25, 90]).tolist() == [-126, -126, -121, -116, -116]
    assert flux_limit(18, reduction_db(SystemSize(288))).at([5, 25]).tolist() == [-125, -105]
    assert flux_limit(20) is None


def test_a_phased_array_loses_gain_and_widens_as_it_scans():
    def loss_db(elevation_deg, off_axis_deg):
        place = {"altitude_km": 1, "elevation_deg": elevation_deg, "off_axis_deg": off_axis_deg}
        return leobp.link_budget(antenna="phased-array", beamwidth_deg=1, **place).antenna_loss_db

    assert loss_db(90, 0) == pytest.approx(0, abs=0.01)
    assert loss_db(90, 0.5) == pytest.approx(3.01, abs=0.01)
    assert loss_db(30, 0) == pytest.approx(3.01, abs=0.01)
    assert loss_db(30, 1) == pytest.approx(6, abs=0.1)


@pytest.mark.parametrize(
    ("wavelengths", "gains"),
    [
        (18, [33.21, 25.92, 12.96, 4, -10, -4.28, 0, -17]),  # ITU-R BO.1443
        (10, [27.7, 25.45, 21.45, 17, 1.95, 0, 0, 0]),  # Appendix 8
    ],
)
def test_a_small_dish_follows_the_formulas_of_its_pattern(wavelengths, gains):
    angles_deg = [0, 3, 5, 10, 40, 70, 90, 180]
    assert dish_model(wavelengths).gain_dbi(angles_deg, wavelengths) == pytest.approx(gains, abs=0.01)


@pytest.mark.parametrize("dish_m", [0.45, 0.2, 0.01])
def test_a_link_budget_takes_any_dish(dish_m):
    budget = leobp.link_budget(altitude_km=550, frequency_ghz=12, terminal={"dish_m": dish_m})
    assert budget.snr_db == leobp.link_budget(altitude_km=550, frequency_ghz=12).snr_db
