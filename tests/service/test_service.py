import json
import re
import shutil
import sqlite3
import unicodedata

import pytest
import yaml
from fastapi.testclient import TestClient

import leobp
from leobp.service import limits
from leobp.service.routes import create_app
from leobp.service.store import Store
from tests.helpers import ROOT, SCENARIOS, TRACKS, assert_same_tables, is_alive, wait_for
from tests.world.orbits.test_positions import oneweb_0013

OPERATIONS = (SCENARIOS / "operations.yaml").read_text()
LONG = OPERATIONS.replace("time:", "time:\n  slot_s: 2").replace("users:", "users:\n  sample: 40")
SMALL = """satellites: {file: oneweb.tle, select: 45131}
users: {file: %s}
time: {start: 2025-12-11T06:30:00Z, slot_s: 60}
"""


def submit(server, **body):
    response = server.http.post("/runs", **body)
    assert response.status_code == 202, response.text
    return response.json()["id"]


def stream(server, run_id, **headers):
    text = server.http.get(f"/runs/{run_id}/events", headers=headers).text
    blocks = [dict(line.split(": ", 1) for line in block.splitlines()) for block in text.strip().split("\n\n")]
    return [
        (block.get("id"), block["event"], json.loads(block["data"]))
        for block in blocks
        if block.get("event") in ("slot", "end")
    ]


def downloaded(server, run_id, folder):
    for name in server.http.get(f"/runs/{run_id}/files").json():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(server.http.get(f"/runs/{run_id}/files/{name}").content)
    return leobp.open_run(folder)


@pytest.mark.slow
def test_a_run_streams_its_slots_and_gives_the_command_lines_tables(server, tmp_path):
    run_id = submit(server, content=OPERATIONS)
    events, local = stream(server, run_id), leobp.simulate(SCENARIOS / "operations.yaml")
    assert [(int(key), data["totals"][0]["beams"]) for key, _, data in events[:-1]] == list(
        zip(local.totals["slot"], local.totals["beams"], strict=True)
    )
    assert events[-1][1] == "end"
    assert events[-1][2]["status"] == "done"
    assert events[-1][2]["progress"] == 1
    assert stream(server, run_id, **{"last-event-id": events[9][0]}) == events[10:]
    assert stream(server, run_id, **{"last-event-id": events[-2][0]}) == events[-1:]
    assert server.http.get(f"/runs/{run_id}/events", headers={"last-event-id": events[-1][0]}).status_code == 204
    assert_same_tables(downloaded(server, run_id, tmp_path), local)
    assert str(ROOT) not in (tmp_path / "run.json").read_text()
    assert server.http.post(f"/runs/{run_id}/cancel").status_code == 409
    for name in ("..%2Fscenario.yaml", "..%2F..%2F..%2Fstore.sqlite", ".lock"):
        assert server.http.get(f"/runs/{run_id}/files/{name}").status_code == 404
    assert server.http.delete(f"/runs/{run_id}").status_code == 204
    assert run_id not in [run["id"] for run in server.http.get("/runs").json()]


def test_json_and_uploads(server, tmp_path):
    as_json = submit(server, json=yaml.load(SMALL % TRACKS.name, yaml.BaseLoader))
    files = [
        ("files", ("oneweb.tle", "\n".join(["MINE", *oneweb_0013()]))),
        ("files", ("../my.csv", "lat,lon\n27,-89")),
    ]
    uploaded = submit(server, data={"scenario": SMALL % "data/my.csv"}, files=files)
    assert server.ended(as_json)["status"] == server.ended(uploaded)["status"] == "done"
    assert downloaded(server, uploaded, tmp_path).passes()[["name", "users_max"]].to_numpy().tolist() == [["MINE", 1]]


@pytest.mark.parametrize("fault", [("latency_s", "latncy_s"), ("06:30:00Z", "06:30:00Z\n  duration_s: 60")])
def test_a_wrong_scenario_gets_the_command_lines_message(server, cli, tmp_path, monkeypatch, fault):
    text = OPERATIONS.replace(*fault)
    cli("init", tmp_path)
    monkeypatch.chdir(tmp_path / "scenarios")
    (tmp_path / "scenarios" / "scenario.yaml").write_text(text)
    response = server.http.post("/runs", content=text)
    assert response.status_code == 422
    assert f"Error: {response.json()['detail']}\n" == cli("run", "scenario.yaml", "--out", "run").err


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("data/gulf_tracks_2020-06-30.csv.gz", str(TRACKS), "Upload it"),
        ("data/gulf_tracks_2020-06-30.csv.gz", "../../store.sqlite", "Upload it"),
        ("name: operations", "solvers: [{name: paper, sampler: dwave}]", "--allow-qpu"),
        ("name: operations", "solvers: [{name: qubo, sampler: kerberos}]", "--allow-qpu"),
        ("name: operations", "solvers: [{name: qubo, sampler: leap-hybrid}]", "--allow-qpu"),
        ("name: operations", "radio: {carriers: 1000}", "carriers times hops"),
        ("name: operations", "radio: {modcods: elsewhere/modes.csv}", "There is no file"),
        ("name: operations", "solvers: [{name: paper, sampler: dimod.ExactSolver}]", "not one of neal"),
        ("time:", "time:\n  duration_s: 2e6", "service's limit"),
    ],
)
def test_a_scenario_gets_only_what_the_service_offers(server, old, new, message):
    response = server.http.post("/runs", content=OPERATIONS.replace(old, new))
    assert response.status_code == 422
    assert message in response.json()["detail"]
    assert not list((server.data / "incoming").iterdir())


@pytest.mark.parametrize(
    "headers",
    [
        {"origin": "http://other.test"},
        {"origin": "null"},
        {"origin": "http://127.0.0.1:1"},
        {"sec-fetch-site": "cross-site"},
        {"host": "other.test"},
    ],
)
def test_other_sites_can_neither_submit_nor_read(server, headers):
    assert server.http.post("/runs", content=OPERATIONS, headers=headers).status_code == 403
    assert server.http.get("/runs", headers=headers).status_code == 403


@pytest.mark.slow
def test_cancel_stops_a_running_run_and_a_queued_one(server):
    running, queued = submit(server, content=LONG), submit(server, content=LONG)
    assert server.http.post(f"/runs/{queued}/cancel").json()["status"] == "cancelled"
    wait_for(lambda: server.state(running)["slots_done"])
    assert server.http.post(f"/runs/{running}/cancel").json()["status"] == "cancelled"
    assert server.ended(submit(server, content=SMALL % TRACKS.name))["status"] == "done"
    assert server.http.get(f"/runs/{running}/files/run.json").json()["status"] == "incomplete"
    assert stream(server, queued)[0][2]["slots_done"] == 0


@pytest.mark.outage
def test_an_accepted_run_survives_killed_workers_and_a_killed_server(server, tmp_path):
    run_id, behind = submit(server, content=LONG), submit(server, content=SMALL % TRACKS.name)
    wait_for(lambda: server.state(run_id)["slots_done"] > 20)
    for child in server.children():
        child.kill()
    wait_for(lambda: server.state(run_id)["slots_done"] > 150)
    orphans = server.children()
    server.process.kill()
    wait_for(lambda: not any(map(is_alive, orphans)))
    assert json.loads((server.data / "runs" / run_id / "run" / "run.json").read_text())["status"] == "incomplete"
    server.start()
    assert server.ended(run_id)["status"] == server.ended(behind)["status"] == "done"
    local = leobp.simulate(leobp.load_scenario(SCENARIOS / "operations.yaml", {"time.slot_s": 2, "users.sample": 40}))
    assert_same_tables(downloaded(server, run_id, tmp_path), local)
    assert len(stream(server, run_id)) == len(local.totals) + 1


@pytest.mark.slow
def test_the_page_takes_a_scenario_to_its_report(server, tab):
    page = tab.page
    page.goto(server.url)
    page.select_option("#example", "operations")
    assert page.input_value("#scenario") == OPERATIONS
    page.fill("#scenario", SMALL % "my.csv")
    page.click("#start")
    assert "There is no file my.csv" in page.locator("#error:visible").inner_text()
    tab.errors.clear()  # the browser logs that 422
    page.set_input_files("#files", {"name": "my.csv", "mimeType": "text/csv", "buffer": b"lat,lon\n27,-89\n29,-94"})
    page.click("#start")
    page.wait_for_selector("#chart .scatterlayer .point")
    with page.expect_popup() as popup:
        page.click("#report")
    popup.value.wait_for_selector("body[data-ready]")
    assert popup.value.inner_text("#state").startswith("2 beams")
    assert tab.errors == []
    assert all(url.startswith((server.url, "data:", "blob:")) for url in tab.requests)


@pytest.mark.slow
def test_a_token_guards_all_but_the_page_and_health(guarded, tab):
    statuses = [
        guarded.http.get("/runs", headers={"authorization": f"Bearer {token}"}).status_code
        for token in ("wrong", guarded.token)
    ]
    assert statuses == [401, 200]
    assert [guarded.http.get(path).status_code for path in ("/health", "/openapi.json", "/runs")] == [200, 401, 401]
    tab.page.goto(guarded.url)
    tab.page.fill("#token", guarded.token)
    tab.page.press("#token", "Enter")
    assert "name: demo" in tab.page.locator("#scenario:visible").input_value()


def test_starting_is_refused_without_a_token_beyond_loopback_or_on_a_used_store(server, cli, tmp_path):
    assert "needs a token" in cli("serve", "--host", "0.0.0.0", "--data", tmp_path).err
    assert "Another service" in cli("serve", "--port", 0, "--data", server.data).err


def test_limits_refuse_before_any_work(tmp_path, monkeypatch):
    client = TestClient(create_app(Store(tmp_path), None, None, lambda: False), base_url="http://localhost")
    monkeypatch.setattr(limits, "REQUEST_BYTES", 1000)
    assert client.post("/runs", content=iter([b"#" * 2**20, b"#"])).status_code == 413
    assert client.post("/runs", data={"scenario": "a"}, files={"files": ("a", b"#" * 2000)}).status_code == 413
    assert client.post("/runs", files={"files": ("a", b"#")}).status_code == 422
    monkeypatch.setattr(limits, "QUEUED_RUNS", 0)
    assert client.post("/runs", content=OPERATIONS).status_code == 429
    assert "/runs/{id}/events" in client.get("/openapi.json").json()["paths"]


def test_a_store_of_version_1_opens_and_a_newer_one_is_refused(tmp_path):
    database = sqlite3.connect(tmp_path / "store.sqlite")
    database.executescript((ROOT / "tests" / "recorded" / "format_1" / "store.sql").read_text())
    shutil.copytree(ROOT / "tests" / "recorded" / "format_1" / "complete", tmp_path / "runs" / "first" / "run")
    client = TestClient(create_app(Store(tmp_path), None, None, lambda: False), base_url="http://localhost")
    assert [(run["id"], run["status"]) for run in client.get("/runs").json()] == [
        ("second", "queued"),
        ("first", "done"),
    ]
    assert client.get("/runs/first/summary").json()["figures"]
    assert client.get("/runs/first/answer").status_code == 200
    assert client.get("/runs/second/summary").status_code == 409
    assert client.get("/runs/first/events").text.count("event: slot") == 4
    database.execute("PRAGMA user_version = 99")
    with pytest.raises(leobp.InputError, match="Upgrade leobp"):
        Store(tmp_path)


@pytest.mark.parametrize("count", [9, 10])
@pytest.mark.parametrize("as_file", [False, True])
def test_too_many_uploads_are_told_the_true_limit(server, count, as_file):
    files = [("files", (f"{n}.csv", b"x")) for n in range(count)]
    body = {"files": [*files, ("scenario", ("s.yaml" if as_file else None, OPERATIONS))]}
    assert "at most 8 uploads" in server.http.post("/runs", **body).json()["detail"]


def test_the_store_uses_nothing_newer_than_sqlite_3_34(tmp_path):
    store, statements = Store(tmp_path), []
    store._writer.set_trace_callback(statements.append)
    for name in "ab":
        (store.incoming / name).mkdir()
        store.accept(name, name, 1, 1)
    assert [store.claim() for _ in range(3)] == ["a", "b", None]
    assert [store.end("a", "done") for _ in range(2)] == [True, False]
    assert "UPDATE" in str(statements)
    assert "RETURNING" not in str(statements)


def test_types_and_the_stream_do_not_depend_on_the_system_or_a_proxy(tmp_path, monkeypatch):
    monkeypatch.setattr("starlette.responses.guess_type", lambda *_: ("text/plain", None))  # as some registries say
    store = Store(tmp_path)
    (store.incoming / "a").mkdir()
    store.accept("a", "a", 1, 1)
    store.end("a", "cancelled")
    http = TestClient(create_app(store, None, None, lambda: False), "http://localhost")
    assert http.get("/static/page.js").headers["content-type"].startswith("text/javascript")
    headers = http.get("/runs/a/events").headers
    assert headers["x-accel-buffering"] == "no"
    assert "no-transform" in headers["cache-control"]


@pytest.mark.slow
def test_the_page_keeps_an_edit_and_downloads_pages_and_deletes(server, tab):
    page, text = tab.page, SMALL % "gulf_tracks_2020-06-30.csv.gz" + "\nradio: {hops: 2}"
    page.route(
        "**/page.js",
        lambda route: route.fulfill(response=(got := route.fetch()), body=got.text().replace("PAGE = 20", "PAGE = 1")),
    )
    older = server.http.post("/runs", content=text).json()["id"]
    page.goto(server.url)
    page.locator("#scenario:visible").fill(text)
    page.reload()
    assert page.locator("#scenario:visible").input_value() == text
    page.click("#start")
    with page.expect_download() as download:
        page.click("#downloads a:text('links.parquet')")
    assert download.value.path().read_bytes().startswith(b"PAR1")
    page.click("#older")
    page.wait_for_selector(f"#runs a[href='#{older}']")
    newer = page.url.partition("#")[2]
    page.on("dialog", lambda dialog: dialog.accept())
    page.click("#delete")
    page.wait_for_selector("#title:text('No run chosen')")
    assert server.http.get(f"/runs/{newer}").status_code == 404
    assert server.state(older)["status"] == "done"


@pytest.mark.slow
def test_the_page_shows_headlines_and_compares_runs(server, tab):
    text = SMALL % "gulf_tracks_2020-06-30.csv.gz"
    ids = [server.http.post("/runs", content=f"{text}\nradio: {{carriers: {count}}}").json()["id"] for count in (1, 8)]
    assert [server.ended(each)["status"] for each in ids] == ["done", "done"]

    page = tab.page
    page.goto(server.url)
    newest = page.locator("#runs tr").first
    newest.get_by_text("bit/s").wait_for()
    newest.locator("input").check()
    page.locator("#runs tr").nth(1).locator("input").check()
    with page.expect_popup() as popup:
        page.click("#compare")
    popup.value.wait_for_selector("body[data-ready]")
    assert "radio.carriers" in popup.value.inner_text("body")
    assert tab.errors == []
    assert server.http.get("/comparison", params={"run": [ids[0], "nothing"]}).status_code == 404


@pytest.mark.parametrize("name", ["ships", "ocean"])
def test_the_examples_with_plain_tables_need_no_upload(server, name):
    text = (ROOT / "scenarios" / f"{name}.yaml").read_text()
    short = re.sub(r"duration_s: \d+", "duration_s: 1", text)
    answer = server.http.post("/runs", content=short)
    assert answer.status_code == 202, answer.text
    assert server.ended(answer.json()["id"])["status"] == "done"


def test_a_gateway_file_is_never_opened_as_a_path(server, tmp_path):
    (tmp_path / "sites.csv").write_text("name,lat,lon\nAzores,37.7,-25.7\n")
    text = SMALL % "gulf_tracks_2020-06-30.csv.gz" + f"\ngateways: {{file: '{tmp_path / 'sites.csv'}'}}"
    answer = server.http.post("/runs", content=text)
    assert answer.status_code == 422
    assert "There is no file" in answer.text


PADDED = OPERATIONS + "#" * 1_100_000


@pytest.mark.parametrize(
    ("body", "status"),
    [
        ({"content": PADDED}, 413),
        ({"files": {"scenario": (None, PADDED)}}, 413),
        ({"files": {"scenario": ("s.yaml", PADDED)}}, 413),
        ({"files": [("scenario", (None, OPERATIONS)), *(("files", (f"{n}.csv", "x")) for n in range(9))]}, 413),
        ({"files": {"scenario": (None, OPERATIONS), "remark": (None, "x")}}, 400),
    ],
    ids=["large body", "large field", "large file", "nine files", "two fields"],
)
def test_a_limit_is_refused_with_the_status_of_the_manual(server, body, status):
    assert server.http.post("/runs", **body).status_code == status


@pytest.mark.parametrize(("typed", "sent"), [("NFC", "NFD"), ("NFD", "NFC")])
def test_an_upload_is_found_however_its_accents_are_spelled(server, typed, sent):
    scenario = SMALL % unicodedata.normalize(typed, "Häfen.csv")
    files = {"files": (unicodedata.normalize(sent, "Häfen.csv"), "lat,lon\n27,-89")}
    assert server.ended(submit(server, data={"scenario": scenario}, files=files))["status"] == "done"


def test_a_run_warns_of_the_uploads_that_it_did_not_read(server):
    files = [("files", (name, "lat,lon\n27,-89")) for name in ("used.csv", "spare.csv")]
    run_id = submit(server, data={"scenario": SMALL % "used.csv"}, files=files)
    server.ended(run_id)
    warnings = " ".join(server.http.get(f"/runs/{run_id}/summary").json()["warnings"])
    assert "spare.csv was not used" in warnings
    assert "used.csv was not used" not in warnings


def test_polling_gives_the_slots_of_the_stream(server, monkeypatch):
    run_id = submit(server, content=SMALL % TRACKS.name + "solvers: [greedy, best-fit]")
    server.ended(run_id)
    monkeypatch.setattr("leobp.service.stream._BYTES_AT_ONCE", 700)  # a few slots, and part of the next
    client = TestClient(create_app(Store(server.data), None, None, lambda: False), base_url="http://localhost")

    parts = [client.get(f"/runs/{run_id}/slots").json()]
    while parts[-1]["has_more"]:
        parts.append(client.get(f"/runs/{run_id}/slots", params={"start": parts[-1]["next"]}).json())
    assert len(parts) > 1
    assert [slot for part in parts for slot in part["slots"]] == [data for *_, data in stream(server, run_id)[:-1]]
    assert client.get(f"/runs/{run_id}/slots", params={"start": parts[0]["next"] + 30}).status_code == 422
