"""The first screen of a report, one user's story, and runs side by side."""

import numpy as np
import pandas as pd
import pytest

import leobp
from tests.analysis.report.test_report import show
from tests.helpers import SCENARIOS, spread_users, under_one_satellite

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


def trace(page, title, name):
    """Return the values of a line in the chart whose title begins so."""
    chart = page.locator(".chart", has_text=title).locator(".plot").first
    return chart.evaluate("(plot, name) => plot.data.find((trace) => trace.name === name).y", name)


@pytest.fixture(scope="module")
def lone_ship():
    """It is out of view for a part of the hour, so some slots have no plan at all."""
    return ships({"users.where": {"name": "ship-057"}, "time.duration_s": 3_600})


def test_a_page_with_gaps_agrees_with_itself_and_the_table(tab, lone_ship, tmp_path):
    page = show(tab, lone_ship, tmp_path)
    service = lone_ship.user_service().iloc[0]
    assert service["outages"] > 1
    assert f"a link for {service['link_availability']:.1%} of its time" in page.inner_text("#user-figures")
    assert f"{service['outages']} outages" in page.inner_text("#user-figures")

    assert set(trace(page, "Demand, delivered", "demand")) == {0.1}
    assert set(trace(page, "Demand, delivered", "anneal")) == {0, 0.1}
    assert set(trace(page, "leaves unmet", "no satellite")) == {0, 0.1}
    assert "coverage" in page.locator(".cards div", has_text="Main limit").first.inner_text()
    assert tab.errors == []


@pytest.mark.parametrize("frames", [600, 4])
def test_a_users_rate_is_zero_through_each_outage(tab, lone_ship, tmp_path, monkeypatch, frames):
    monkeypatch.setattr("leobp.analysis.report.frames._MOST_FRAMES", frames)
    page = show(tab, lone_ship, tmp_path)
    line = page.evaluate("document.getElementById('user-plot').data[1]")
    times = pd.to_datetime(line["x"], utc=True).as_unit("us").astype("int64")

    outages = lone_ship.outages()
    middles = (outages["start"] + (outages["end"] - outages["start"]) / 2).dt.as_unit("us").astype("int64")
    assert np.interp(middles, times, line["y"]).tolist() == [0] * len(outages)
    assert max(line["y"]) == 100


def test_a_name_finds_its_own_user_or_offers_a_choice(tab, tmp_path):
    long_name = "A SHIP WITH A NAME " + "THAT GOES ON " * 6
    names = ["NORTH STAR II", "NORTH STAR", f"{long_name}ONE", f"{long_name}TWO"]
    page = show(tab, leobp.simulate(under_one_satellite(spread_users(4, 1).assign(name=names))), tmp_path)

    for typed, name in (("north star ", names[1]), (names[3], names[3])):
        page.fill("#find", typed)
        page.press("#find", "Enter")
        assert page.inner_text("#user-name") == name

    page.fill("#find", "star")
    page.press("#find", "Enter")
    assert "2 users match" in page.evaluate("document.getElementById('find').validationMessage")
    assert page.inner_text("#user-name") == names[3]


def test_a_label_follows_the_slot(tab, tmp_path):
    run = ships({"users.where": {"name": "ship-001"}, "time.duration_s": 1_200})
    page = show(tab, run, tmp_path)
    page.mouse.move(*page.evaluate(PIXEL_OF, [-30.98, 49.578]))
    first = page.inner_text("#tip")

    page.focus("#slider")
    page.keyboard.press("End")
    page.wait_for_function("old => document.getElementById('tip').innerText !== old", arg=first)
    assert "ship-001" in page.inner_text("#tip")
