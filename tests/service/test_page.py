"""What the service's page tells its user, in a real browser."""

import pytest
from playwright.sync_api import expect

import leobp
from tests.helpers import wait_for

pytestmark = pytest.mark.slow

PATIENCE = {"timeout": 120_000}
FLEET = "name,lat,lon\na,45.1,-30.2\nb,40.5,-40\nc,10,-35\nd,-20,-10\ne,82,5\n"
SPARSE = """name: sparse
satellites:
  walker: {satellites: 2, planes: 2, phasing: 1, inclination_deg: 53, alt_km: 1200}
users: {file: fleet.csv, demand_mbps: 100}
time: {duration_s: 14400, slot_s: 120}
radio: {}
"""
ENDLESS = SPARSE.replace("satellites: 2, planes: 2", "satellites: 96, planes: 8").replace("slot_s: 120", "slot_s: 0.5")


def choose(page, files):
    chosen = [{"name": name, "mimeType": "text/plain", "buffer": text.encode()} for name, text in files.items()]
    page.set_input_files("#files", chosen)


def start(page, server, scenario, fleet=FLEET):
    page.goto(server.url)
    page.locator("#scenario:visible").fill(scenario)
    choose(page, {"fleet.csv": fleet})
    page.click("#start")
    page.locator("#runs .chosen, #error:visible").wait_for()
    assert page.locator("#error").is_hidden(), page.inner_text("#error")
    return page.url.partition("#")[2]


def test_the_list_has_the_figures_of_the_whole_window_and_the_whole_demand(server, tab):
    run_id = start(tab.page, server, SPARSE)
    row = tab.page.locator("#runs .chosen")
    expect(row).to_contain_text("Mbit/s", **PATIENCE)

    run = leobp.open_run(server.data / "runs" / run_id / "run")
    mean_mbps = run.totals["delivered_mbps"].sum() * 120 / 14_400
    users, throughput, demand_met = row.locator("td").all_inner_texts()[3:6]
    assert users == "5"
    assert throughput == f"{mean_mbps:.1f} Mbit/s"
    assert demand_met == f"{mean_mbps / 500:.1%}"
    assert tab.errors == []


def test_a_run_shows_its_answer_its_warnings_and_its_users(server, tab):
    page = tab.page
    run_id = start(page, server, SPARSE, "name,lat,lon\na,45.1,-30.2\nb,40.5,-40\nc,,\nd,95,-10\ne,north,5\n")
    server.ended(run_id)

    answer = server.http.get(f"/runs/{run_id}/answer").json()["anneal"]
    expect(page.locator("#answer")).to_have_text(" ".join(answer), **PATIENCE)
    expect(page.locator("#warnings")).to_contain_text("left out")
    expect(page.locator("#inputs")).to_contain_text("2 users")
    expect(page.locator("#runs .chosen")).to_contain_text("warning")


def test_a_file_that_the_example_does_not_name_is_pointed_out_before_and_after_the_start(server, tab):
    page = tab.page
    page.goto(server.url)
    page.select_option("#example", "paper_snapshot")
    choose(page, {"fleet.csv": FLEET})
    expect(page.locator("#unused")).to_contain_text("fleet.csv will not be used")

    page.click("#start")
    expect(page.locator("#warnings")).to_contain_text("fleet.csv was not used", **PATIENCE)

    page.fill("#scenario", SPARSE)
    expect(page.locator("#unused")).to_be_empty()


def test_a_chosen_scenario_file_is_what_runs(server, tab):
    page = tab.page
    page.goto(server.url)
    page.select_option("#example", "ships")
    choose(page, {"mine.yaml": SPARSE, "fleet.csv": FLEET})
    page.click("#start")
    expect(page.locator("#inputs")).to_contain_text("5 users", **PATIENCE)
    assert page.input_value("#scenario") == SPARSE
    assert "not used" not in page.inner_text("#warnings")


def test_a_typed_scenario_is_not_replaced_unasked(server, tab):
    page = tab.page
    page.on("dialog", lambda dialog: dialog.dismiss())
    page.goto(server.url)
    page.locator("#scenario:visible").fill("name: typed")
    choose(page, {"mine.yaml": SPARSE})
    expect(page.locator("#unused")).to_contain_text("mine.yaml will not be used")
    assert page.input_value("#scenario") == "name: typed"


def test_cancel_works_with_seven_tabs_on_an_unfinished_run(server, tab):
    run_id = start(tab.page, server, ENDLESS)
    for _ in range(6):
        other = tab.page.context.new_page()
        other.goto(f"{server.url}#{run_id}")
        other.wait_for_selector("#chart .scatterlayer .trace")
    other.click("#cancel")
    expect(other.locator("#status")).to_contain_text("cancelled", **PATIENCE)


@pytest.mark.outage
@pytest.mark.filterwarnings("ignore:The run in .* is incomplete")
def test_a_stopped_service_is_noticed_and_keeps_the_count_of_slots(server, tab):
    page = tab.page
    run_id = start(page, server, ENDLESS)
    before = wait_for(lambda: (done := server.state(run_id)["slots_done"]) > 20 and done)

    server.process.kill()
    server.process.wait()
    expect(page.locator("#down")).to_be_visible(**PATIENCE)
    assert "running" not in page.inner_text("#status") + page.inner_text("#runs")

    server.start()
    assert server.state(run_id)["slots_done"] >= before
    page.click("#cancel")
    expect(page.locator("#down")).to_be_hidden(**PATIENCE)

    def on_disk():
        return len(leobp.open_run(server.data / "runs" / run_id / "run").totals)

    wait_for(lambda: server.state(run_id)["slots_done"] == on_disk(), 30)
    expect(page.locator("#status")).to_contain_text(f"cancelled: {on_disk()} of", **PATIENCE)
