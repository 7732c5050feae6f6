import json
from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

import leobp

BASE = "satellites: {file: sets.tle}\nusers: {file: users.csv}\n"


@pytest.fixture
def load(tmp_path):
    def from_text(text, overrides=(), encoding="utf-8"):
        (tmp_path / "s.yaml").write_text(text, encoding)
        return leobp.load_scenario(tmp_path / "s.yaml", overrides)

    return from_text


def test_defaults_and_paths_beside_the_file(load, tmp_path):
    scenario = load(BASE)
    assert scenario.users.file == tmp_path / "users.csv"
    assert scenario.name == "s"
    assert scenario.time.slot_s == 10
    assert scenario.solvers[0].name == "anneal"
    assert scenario.beams.model_dump() == {
        "capacity_mbps": None,
        "gso_avoidance_deg": 0,
        "cone_angle_deg": 4.6,
        "capacity": 20,
        "max_beams": None,
        "min_elevation_deg": 25,
        "rule": "pairwise",
    }


@pytest.mark.parametrize(
    "start", ["2025-12-11T06:30:00Z", "2025-12-11 06:30", "'2025-12-11T01:30:00-05:00'", "2025-12-11 07:30:00 +01:00"]
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-8-sig"])
def test_times_numbers_and_encodings(load, start, encoding):
    scenario = load(f"{BASE}time:\n  start: {start}\n  duration_s: 1e3\n", encoding=encoding)
    assert scenario.time.start == datetime(2025, 12, 11, 6, 30, tzinfo=UTC)
    assert scenario.time.duration_s == 1000


@pytest.mark.parametrize("select", ["45131", "'45131'", "[45131]"])
def test_a_catalogue_number_may_be_quoted_or_not(load, select):
    assert load(BASE, [f"satellites.select={select}"]).satellites.select == ("45131",)


def test_json_with_tabs_and_overrides_of_a_solver(load):
    text = json.dumps({"satellites": {"file": "a"}, "users": {"file": "b"}}, indent="\t")
    assert load(text, ["solvers.0.effort=2"]).solvers[0].effort == 2


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("beams:\n  capacty: 3", "line 4: unknown key 'beams.capacty'. Did you mean 'capacity'"),
        ("capacity: 3", "line 3: .*belongs under 'beams'"),
        ("seed: 1\nseed: 2", "line 4: the key 'seed' is already on line 3"),
        ("beams:\n  cone_angle_deg: .nan", "line 4: beams.cone_angle_deg"),
        ("beams:\n  cone_angle_deg: NaN", "line 4: beams.cone_angle_deg"),
        ("beams:\n  capacity: 0", "line 4: beams.capacity is 0"),
        ("beams:\n  capacity: true", "line 4: .*not true or false"),
        ("time: {duration_s: 1e7, slot_s: 1}", "line 3: .*over the limit"),
        ("solvers:\n- anneal\n- {name: paper, sampler: os.system}", "line 5: .*not one of neal"),
        ("solvers: [anneal, anneal]", "give one a label"),
        ("solvers: [exact]\nbeams: {rule: cone}", "line 3: Solver 'exact'"),
        ("name: !!python/object/apply:os.getcwd []", "line 3: the tag"),
        ("name: " + "[" * 500, "line 3: .*nested"),
        ("a: &a [*a]", "aliases"),
        ("beams:\n\tcapacity: 3", "line 4: .*spaces, not tabs"),
    ],
)
def test_a_fault_names_its_line_and_the_fix(load, more, message):
    with pytest.raises(leobp.InputError, match=rf"s\.yaml.*{message}"):
        load(BASE + more)


@given(st.integers(0, len(BASE)), st.text(":{}[],-&*!|>'\"\n #%a1.", min_size=1, max_size=6))
def test_a_damaged_scenario_never_crashes(load, at, noise):
    try:
        result = load(BASE[:at] + noise + BASE[at:])
    except leobp.InputError as error:
        result = str(error)
    assert isinstance(result, leobp.Scenario) or "s.yaml" in result


def test_the_words_that_the_docs_show_as_defaults_are_values(load):
    words = ["beams.max_beams=none", "satellites.select=all", "users.sample=all", "users.region=everywhere"]
    assert load(BASE, words).model_dump() == load(BASE).model_dump()


@pytest.mark.parametrize("path", [r"data\ais.csv", r"C:\new\tracks.csv", r"C:\Users\me.csv", r"data\users.csv"])
def test_a_windows_path_in_double_quotes_draws_a_hint(load, path):
    with pytest.raises(leobp.InputError, match=r"line 2.*single quotes"):
        load(BASE.replace("users.csv", f'"{path}"'))


def test_size_limits_state_their_true_cause(load):
    with pytest.raises(leobp.InputError, match="more than 100,000 values"):
        load(BASE + "name: [" + "1," * 100_001 + "]")
    with pytest.raises(leobp.InputError, match="has 1,048,577 bytes, over the limit of 1,048,576"):
        load(BASE.ljust(2**20 + 1, "#"))


def test_a_file_is_found_whose_name_macos_has_decomposed(tmp_path):
    on_disk = tmp_path / "Ha\u0308fen.csv"
    on_disk.touch()
    (tmp_path / "s.yaml").write_text(BASE.replace("users.csv", "H\u00e4fen.csv"), encoding="utf-8")
    assert leobp.load_scenario(tmp_path / "s.yaml").users.file.samefile(on_disk)
