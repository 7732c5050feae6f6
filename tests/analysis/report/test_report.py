import numpy as np
import pandas as pd
import pytest

import leobp
from leobp.analysis.report import frames, series, users
from leobp.world.geometry.earth import directions, footprints, sites
from tests.helpers import SCENARIOS, gulf, over
from tests.results.test_durability import stop_at


def show(tab, run, tmp_path):
    path = leobp.write_report(run, tmp_path / "page.html")
    tab.page.goto(path.as_uri())
    tab.page.wait_for_selector("body[data-ready]")
    assert tab.errors == []
    assert [url for url in tab.requests if not url.startswith(("data:", "blob:"))] == [path.as_uri()]
    return tab.page


def picture(page):
    return page.evaluate("document.querySelector('.stack canvas').toDataURL()")


def changes(page, action):
    before = page.inner_text("#clock"), page.inner_text("#state")
    action()
    page.wait_for_function("([a, b]) => clock.textContent !== a || state.textContent !== b", arg=before, polling=50)


def ink(page):
    """How many pixels of the map's canvas are drawn on."""
    return page.evaluate("""() => { const c = document.querySelector('.stack canvas');
        const pixels = c.getContext('2d').getImageData(0, 0, c.width, c.height).data;
        return pixels.filter((v, i) => i % 4 == 3 && v).length }""")


@pytest.mark.slow
def test_the_slider_the_solver_and_the_series_move_the_map(tab, pass_run, tmp_path):
    page, slots = show(tab, pass_run, tmp_path), pass_run.slots.set_index(["solver", "slot"])
    assert page.locator(".cards:visible strong").first.inner_text() == str(slots.loc["anneal", "beams"].max())
    first, cursor = picture(page), page.locator(".cursor").first.bounding_box()["x"]
    changes(page, lambda: page.fill("#slider", "8"))
    assert page.inner_text("#state").startswith(f"{slots.loc[('anneal', 22), 'beams']} beams")
    assert picture(page) != first
    assert page.locator(".cursor").first.bounding_box()["x"] < cursor
    changes(page, lambda: page.select_option("#solver", label="best-fit"))
    assert page.inner_text("#state").startswith(f"{slots.loc[('best-fit', 22), 'beams']} beams")
    changes(
        page,
        lambda: page.locator("#main-series .nsewdrag").first.click(position={"x": 330, "y": 100}, force=True, delay=50),
    )
    assert int(page.input_value("#slider")) > 15
    changes(page, lambda: page.click("#play"))
    assert tab.errors == []


@pytest.mark.slow
def test_zoom_redraws_the_beams(tab, pass_run, tmp_path):
    page = show(tab, pass_run, tmp_path)
    before = picture(page)
    page.click("[data-title='Zoom in']")
    page.wait_for_timeout(300)
    assert picture(page) != before


def test_the_pages_footprints_are_pythons(tab, pass_run, tmp_path):
    satellite = sites(20, -80, 600).xyz_km
    ring = footprints(satellite, directions(satellite, sites([28], [-88]).xyz_km), 2.3, 12)[0]
    drawn = show(tab, pass_run, tmp_path).evaluate("footprint(earthFixed(20, -80, 600), 28, -88, 2.3, 12)")
    assert np.array(drawn[:-1]) == pytest.approx(ring, abs=1e-6)


@pytest.mark.slow
def test_a_phone_needs_no_sideways_scrolling(tab, pass_run, tmp_path):
    tab.page.set_viewport_size({"width": 375, "height": 700})
    assert show(tab, pass_run, tmp_path).evaluate("document.documentElement.scrollWidth") == 375


def test_names_stay_text_and_hover_shows_them_on_the_antimeridian(tab, tmp_path):
    hostile = "</script><img src=x onerror=alert(1)>"
    users = pd.DataFrame({"id": ["west", hostile, "east"], "lat": [-18, -17, -16], "lon": [178, 180, -178]})
    run = leobp.simulate(
        over(users, {"name": hostile, "satellites": {"fixed": {"lat_deg": -15, "lon_deg": 179, "alt_km": 900}}})
    )
    page = show(tab, run, tmp_path)
    area = page.locator(".stack canvas").bounding_box()
    page.mouse.move(area["x"] + area["width"] / 2, area["y"] + area["height"] / 2)
    assert page.inner_text("#tip b") == page.inner_text("h1") == hostile
    assert np.ptp(page.evaluate("document.getElementById('map').layout.xaxis.range")) < 20
    assert page.is_disabled("#slider")
    assert sorted(feature["geometry"]["type"] for feature in run.footprints(0)["features"]) == [
        "MultiPolygon",
        "Polygon",
        "Polygon",
    ]


@pytest.mark.parametrize("example", ["constellation", "moving_vessels"])
@pytest.mark.slow
def test_other_kinds_of_run_draw(tab, tmp_path, example):
    changed = {"time.slot_s": 60, "beams.max_beams": 2, "planning.stable": False}
    page = show(tab, leobp.simulate(leobp.load_scenario(SCENARIOS / f"{example}.yaml", changed)), tmp_path)
    assert ink(page) > 1000
    assert "Unserved users" in page.inner_text("#series")
    assert ("Handovers" in page.inner_text("#series")) == (example == "constellation")


def test_an_incomplete_run_of_late_plans_says_so(tab, tmp_path):
    with pytest.raises(KeyboardInterrupt):
        leobp.simulate(gulf({"planning.latency_s": 15}), tmp_path, progress=stop_at(4))
    with pytest.warns(UserWarning, match="incomplete"):
        page = show(tab, leobp.open_run(tmp_path), tmp_path)
    assert "incomplete" in page.locator(".alert:visible").first.inner_text()


@pytest.mark.slow
def test_a_long_run_is_thinned_with_gaps_and_says_so(tab, tmp_path, monkeypatch):
    monkeypatch.setattr(frames, "_MOST_FRAMES", 5)
    monkeypatch.setattr(users, "_MOST_USERS", 10)
    monkeypatch.setattr(series, "_MOST_POINTS", 12)
    page = show(tab, leobp.simulate(gulf({"time.duration_s": 45_000, "time.slot_s": 60, "users.sample": 30})), tmp_path)
    assert page.inner_text("main").count("thinned to") == 3
    assert page.evaluate("document.querySelector('.plot').data[1].y").count(None) == 1


@pytest.mark.slow
def test_a_radio_adds_its_charts_and_colours(tab, tmp_path):
    minute = {"time": {"start": "2025-12-11T06:42:00Z", "duration_s": 40, "slot_s": 20}, "beams.max_beams": 25}
    page = show(tab, leobp.simulate(leobp.load_scenario(SCENARIOS / "payload.yaml", minute)), tmp_path)
    for words in ("at most 25 beams", "delivered traffic and its bound", "by SINR", "The schedule of", "the cap of 25"):
        assert words in page.inner_text("main")
    pictures = {picture(page)}
    for way in ("availability", "SINR", "share of demand", "what limits it"):
        legend = page.inner_text("#legend")
        page.select_option("#colour", label=way)
        page.wait_for_function("before => legend.innerText !== before", arg=legend, polling=50)
        pictures.add(picture(page))
    assert len(pictures) == 5
    assert tab.errors == []
    assert "both" in page.inner_text("main")


@pytest.mark.slow
def test_a_pole_is_seen_from_above_and_one_slot_has_no_time_charts(tab, tmp_path):
    users = pd.DataFrame({"lat": [85, 85, 85, 85], "lon": [0, 90, 180, -90]})
    run = leobp.simulate(over(users, {"satellites": {"fixed": {"lat_deg": 90, "lon_deg": 0, "alt_km": 900}}}))
    page = show(tab, run, tmp_path)
    low, high = page.evaluate("document.getElementById('map').layout.yaxis.range")
    assert low + high == pytest.approx(0, abs=1e-6)
    assert page.locator(".cursor").count() == 0
    users, satellite = (marks.get_offsets() for marks in run.plot_map(0).axes[0].collections[-2:])
    assert np.hypot(*users.T).tolist() == pytest.approx([5] * 4)
    assert np.abs(satellite).max() == pytest.approx(0, abs=1e-6)


@pytest.mark.slow
def test_many_users_over_the_world_are_a_density(tab, tmp_path, monkeypatch):
    monkeypatch.setattr(frames, "_DENSITY_FROM", 100)
    changes = {
        "users.draw.count": 600,
        "time.duration_s": 15,
        "satellites.file": "../tle/oneweb.tle",
        "solvers": ["greedy"],
    }
    page = show(tab, leobp.simulate(leobp.load_scenario(SCENARIOS / "world.yaml", changes)), tmp_path)
    assert page.evaluate("document.getElementById('map').layout.yaxis.range") == pytest.approx([-90, 90])
    assert "Users in a cell" in page.inner_text("#legend")
    assert ink(page) > 500
