"""The first screen of a report, one user's story, and runs side by side."""

import pandas as pd
import pytest

import leobp
from tests.helpers import SCENARIOS
from tests.report.test_report import show

PIXEL_OF = """([lon, lat]) => {
    const map = document.getElementById("map");
    map.scrollIntoView();
    const { xaxis, yaxis } = map._fullLayout;
    const corner = map.getBoundingClientRect();
    return [corner.x + xaxis._offset + xaxis.l2p(lon), corner.y + yaxis._offset + yaxis.l2p(lat)];
}"""


def ships(changes=None):
    return leobp.simulate(leobp.load_scenario(SCENARIOS / "ships.yaml", {"time.duration_s": 720} | (changes or {})))


@pytest.fixture(scope="module")
def run():
    return ships()


@pytest.mark.slow
def test_the_answer_and_the_map_fit_a_laptop_and_a_phone(tab, run, tmp_path):
    tab.page.set_viewport_size({"width": 1366, "height": 768})
    page = show(tab, run, tmp_path)
    box = page.locator("#map").bounding_box()
    assert page.get_by_text("The main limit is coverage").first.bounding_box()["y"] < box["y"]
    assert box["y"] + box["height"] <= 768

    page.set_viewport_size({"width": 390, "height": 800})
    page.reload()
    page.wait_for_selector("body[data-ready]")
    assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_a_user_is_found_by_name(tab, run, tmp_path):
    page = show(tab, run, tmp_path)
    service = run.user_service().loc["anneal"]
    assert service.loc[page.inner_text("#user-name"), "mean_mbps"] == service["mean_mbps"].min()

    name = run.outages()["user"].iloc[-1]
    page.fill("#find", name)
    page.press("#find", "Enter")
    assert page.inner_text("#user-name") == name
    assert f"mean {service.loc[name, 'mean_mbps']:.3g} Mbit/s" in page.inner_text("#user-figures")
    assert page.locator("#user-outages li").count() == (run.outages()["user"] == name).sum()
    assert tab.errors == []


def test_runs_stand_side_by_side(tab, run, tmp_path):
    larger = ships({"satellites.walker.satellites": 144, "satellites.walker.planes": 12})
    page = show(tab, [run, larger], tmp_path)
    before, after = (each.user_service()["mean_mbps"] for each in (run, larger))
    text = page.inner_text("body")
    assert "satellites.walker.planes" in text
    assert f"{(after > 1.01 * before).sum()} of 120 users gain" in text
    assert page.locator("#main-chart .scatterlayer .trace").count() == 2


def test_a_click_on_the_map_follows_a_user(tab, tmp_path):
    users = pd.DataFrame({"id": ["west", "east"], "lat": 40.0, "lon": [-32.0, -28.0]})
    scenario = {"satellites": {"fixed": {"lat_deg": 40, "lon_deg": -30, "alt_km": 1000}}, "users": users, "radio": {}}
    page = show(tab, leobp.simulate(leobp.load_scenario(scenario)), tmp_path)

    for name, lon_deg in zip(users["id"], users["lon"], strict=True):
        x, y = page.evaluate(PIXEL_OF, [lon_deg, 40])
        page.mouse.click(x, y, delay=50)
        page.wait_for_function("name => document.getElementById('user-name').textContent === name", arg=name)
