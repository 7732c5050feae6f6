"""Weather, power, the modem's top rate, and figures that must not flatter."""

import numpy as np
import pandas as pd
import pytest

import leobp
from leobp.analysis.answer import answer
from leobp.analysis.notes import service_notes
from leobp.radio.antennas import s1528_db
from leobp.radio.atmosphere import Atmosphere
from leobp.world.geometry.earth import angle_deg, directions, sites
from tests.helpers import SCENARIOS

OVER_THE_EQUATOR = {"walker": {"satellites": 1, "planes": 1, "inclination_deg": 0, "alt_km": 550}}


def fly(users, radio, above=(0, 0, 1_200), **blocks):
    fixed = dict(zip(("lat_deg", "lon_deg", "alt_km"), above, strict=True))
    return leobp.simulate({"satellites": {"fixed": fixed}, "users": pd.DataFrame(users), "radio": radio} | blocks)


def notes(run):
    return " ".join([*answer(run._folder), *service_notes(run._folder)])


def test_rain_that_absorbs_also_radiates():
    """Gas takes 0.858 dB, and gas, cloud and rain 10.33 dB. So the sky gains 200 K, on a terminal of 242 K."""
    radio = {"availability": 0.997, "channels": 1}
    link = fly({"lat": [25.78], "lon": [-80.22]}, radio, (25.78, -80.22, 1_200)).links.iloc[0]
    assert link["snr_db"] == pytest.approx(1.50, abs=0.01)
    assert link["delivered_mbps"] == pytest.approx(185.24, abs=0.01)

    budget = leobp.link_budget(radio, altitude_km=1_200, lat_deg=25.78, lon_deg=-80.22)
    assert budget.atmosphere_db == pytest.approx(10.33, abs=0.01)
    assert budget.sky_noise_db == pytest.approx(2.62, abs=0.01)
    assert budget.snr_db == pytest.approx(1.50, abs=0.01)
    noisy = leobp.link_budget(radio, altitude_km=1_200, lat_deg=25.78, lon_deg=-80.22, terminal={"noise_k": 2_000})
    assert noisy.sky_noise_db == pytest.approx(10 * np.log10(1.1), abs=0.01)


def loss_db(lat, lon, heights_km, frequency_ghz=20):
    count = len(heights_km)
    atmosphere = Atmosphere(frequency_ghz, 0.999, 0.6, count)
    place = np.full(count, lat), np.full(count, lon), np.array(heights_km, float)
    fade = atmosphere.fade(np.arange(count), *place, np.full(count, 30.0))
    return fade.loss_db + fade.noise_rise_db(242)


@pytest.mark.parametrize("frequency_ghz", [12, 20, 40])
def test_the_weather_thins_out_with_height(frequency_ghz):
    loss = loss_db(1.35, 104.0, [0.1, 2, 4, 5.5, 7, 11, 20], frequency_ghz)
    assert np.all(np.diff(loss) < 0)
    assert loss[-2] < 0.3


def test_no_terminal_is_below_the_terrain():
    ground, roof, surveyed = loss_db(-0.2, -78.5, [0, 0.01, 2.0])
    assert ground == roof == surveyed


def test_a_moving_user_keeps_its_climate_over_a_few_kilometres(monkeypatch):
    looked_up, climate_at = [], Atmosphere._climate_at
    monkeypatch.setattr(Atmosphere, "_climate_at", lambda *given: looked_up.append(1) or climate_at(*given))
    ship = Atmosphere(20, 0.999, 0.6, 1, moving=True)
    losses = [ship.fade(np.arange(1), *np.array([[27 + step / 1e3], [-90], [0], [30]])).loss_db for step in range(20)]
    assert len(looked_up) == 1
    exact = Atmosphere(20, 0.999, 0.6, 1).fade(np.arange(1), *np.array([[27.019], [-90], [0], [30]])).loss_db
    assert losses[-1] == pytest.approx(exact, abs=0.05)


@pytest.mark.parametrize("half_widths", [2.5795, 2.5805])
def test_interference_is_exact_on_both_sides_of_the_step_of_s1528(half_widths):
    above_km = sites(0, 10, 1_200).xyz_km
    lons = np.linspace(11.1, 11.15, 5_001)
    angles_deg = angle_deg(
        directions(above_km, sites(0 * lons, lons).xyz_km), directions(above_km, sites(0, 10).xyz_km)
    )
    lon = np.interp(half_widths * 2.3, angles_deg, lons)

    links = fly({"lat": [0, 0], "lon": [10, lon]}, {"antenna": "s1528", "channels": 1, "hops": 1}, (0, 10, 1_200)).links
    noise_and_leak = 10 ** (-links["snr_db"] / 10) + 10 ** (s1528_db(half_widths * 2.3, 4.6) / 10)
    assert links["sinr_db"].to_numpy() == pytest.approx(-10 * np.log10(noise_and_leak), abs=0.002)


def test_the_rf_power_is_shown_and_a_preset_warns_of_kilowatts():
    lat, lon = np.meshgrid(np.linspace(-7.5, 7.5, 7), np.linspace(-7.4, 7.6, 7))
    run = fly({"lat": lat.ravel(), "lon": lon.ravel()}, {"preset": "3gpp-set1-leo1200-s", "hops": 1, "reuse_deg": 0})
    assert run.summary()["rf_power_w"].iloc[0] == run.slots["rf_power_w"].iloc[0] == 300 * len(run.schedule)
    assert "take 14.4 kW" in run.info["warnings"][0]
    assert "at 300 W for each lit carrier" in notes(run)


@pytest.mark.parametrize(("losses_db", "warnings"), [(0, 1), (5.3, 0)])
def test_a_preset_in_s_band_says_which_losses_it_lacks(losses_db, warnings):
    run = fly({"lat": [0], "lon": [0.1]}, {"preset": "3gpp-set1-leo1200-s", "losses_db": losses_db})
    assert sum("Set radio.losses_db to 5.3" in warning for warning in run.info["warnings"]) == warnings


def test_the_handhelds_example_has_the_link_of_the_standard():
    radio = leobp.load_scenario(SCENARIOS / "handhelds.yaml").radio
    budget = leobp.link_budget(radio.preset, altitude_km=600, elevation_deg=30, losses_db=radio.losses_db)
    assert budget.snr_db == pytest.approx(6.6, abs=0.1)  # case 9 of TR 38.821


def test_the_gain_follows_the_beamwidth_unless_it_is_given():
    def carrier_w(*radio, **keys):
        return leobp.link_budget(*radio, altitude_km=600, **keys).rf_power_w

    assert 48 * carrier_w() == pytest.approx(82, abs=0.1)
    assert carrier_w(antenna_gain_dbi=30) == pytest.approx(2.5)
    assert carrier_w("3gpp-set1-leo600-s", beamwidth_deg=10) == pytest.approx(30 * 10**3.4 / 310)


@pytest.mark.parametrize(("altitude_km", "warnings"), [(550, 1), (1_100, 0)])
def test_a_preset_for_another_altitude_draws_a_warning(altitude_km, warnings):
    radio = {"preset": "3gpp-set1-leo1200-ka"}
    run = fly({"lat": [0], "lon": [0.1]}, radio, (0, 0, altitude_km), beams={"cone_angle_deg": 1.76})
    assert ["altitude of 1,200 km" in warning for warning in run.info["warnings"]] == [True] * warnings


def test_a_modem_caps_its_user_and_leaves_the_time_to_others():
    users = {"lat": [1, 1.01, 1.02], "lon": [0, 0, 0], "demand_mbps": [500, 40, np.nan]}
    run = fly(users, {"terminal": {"max_mbps": 100}, "carriers": 1})
    assert run.links["delivered_mbps"].tolist() == pytest.approx([100, 40, 100])
    assert run.links["limited_by"].fillna("").tolist() == ["terminal", "", "terminal"]
    assert run.totals[["unmet_by_terminal_mbps", "delivered_bound_mbps"]].iloc[0].tolist() == pytest.approx(
        [400, 240], abs=2e-3
    )
    assert "radio.terminal.max_mbps to 200" in notes(run)
    assert run.verify() == []


def test_a_beam_without_traffic_is_no_link():
    run = fly({"lat": [0, 0, 0, 0], "lon": [-3, -1, 1, 3], "demand_mbps": 2_000}, {"carriers": 1, "hops": 1})
    figures = run.summary().iloc[0]
    assert figures[["availability", "link_availability", "starved_share"]].tolist() == [1, 0.25, 0.75]


def test_a_dropped_user_is_starved():
    users = {"lat": [0, 0], "lon": [-99, -107], "demand_mbps": 10}
    run = fly(users, {}, satellites=OVER_THE_EQUATOR, time={"duration_s": 60, "slot_s": 60}, planning={"hold": True})
    assert run.totals["starved_users"].tolist() == [1]
    assert run.summary()["starved_share"].iloc[0] == 0.5
    assert run.verify() == []


def test_means_and_the_bound_say_what_they_leave_out():
    users = {"lat": [0], "lon": [-90], "demand_mbps": 100}
    said = notes(fly(users, {}, satellites=OVER_THE_EQUATOR, time={"duration_s": 6_000, "slot_s": 60}))
    assert "Users get 5 Mbit/s, which is 5.0% of the 100 Mbit/s that they ask for." in said
    assert "keeps those within radio.reuse_deg (4.6°) off one channel" in said


def test_exhausted_carriers_are_not_hidden_by_a_weak_signal():
    run = fly({"lat": [0, 0], "lon": [-1, 1], "demand_mbps": 150}, {"carriers": 1, "losses_db": 12.6})
    assert set(run.links["limited_by"]) == {"carriers"}
