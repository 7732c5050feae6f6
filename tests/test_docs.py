import doctest
import re
import runpy
import shlex

import networkx as nx
import pytest

import leobp
from leobp.placement.solvers.interface import SOLVERS
from leobp.radio.settings import Radio
from leobp.results.tables import CSV_TABLES, PARQUET_TABLES, columns_of
from leobp.scenario.keys import keys_of
from leobp.scenario.schema import Scenario
from tests.helpers import ROOT

DOCS = ROOT / "docs"


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", (DOCS / page).read_text(), re.S | re.M)


def test_the_tutorial_runs(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"text": "satellite.tle", "csv": "fleet.csv", "yaml": "fleet.yaml"}
    for kind, text in blocks("tutorial.md"):
        if kind in names:
            (tmp_path / names[kind]).write_text(text)
        elif kind == "python":
            exec(text, {})
        else:
            assert [cli(*shlex.split(line)[1:]).status for line in text.splitlines()] == [0] * text.count("\n")
    assert (tmp_path / "beams.pdf").exists()


@pytest.mark.parametrize(
    ("page", "written"),
    [
        ("solvers.md", "model.bqm"),
        ("analysis.md", "beams.geojson"),
        ("questions.md", "payload.html"),
        ("radio.md", "scenarios"),
    ],
)
def test_python_examples_run(cli, tmp_path, monkeypatch, page, written):
    monkeypatch.chdir(tmp_path)
    cli("init")
    exec("\n".join(text for kind, text in blocks(page) if kind == "python"), {})
    assert (tmp_path / written).exists()


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("scenario.md", {key.rpartition(".")[2] for key in keys_of(Scenario) if not key.startswith("radio.")}),
        ("radio.md", {key.rpartition(".")[2] for key in keys_of(Radio)}),
        ("solvers.md", {key for solver in SOLVERS.values() for key in solver.model_fields}),
        ("run-folder.md", {name for table in (*CSV_TABLES, *PARQUET_TABLES) for name in columns_of(table)}),
    ],
)
def test_every_key_and_column_is_described(page, names):
    assert names <= set(re.findall(r"\w+", (DOCS / page).read_text()))


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *DOCS.glob("*.md")]:
        for path, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), (page, path)
            assert not anchor or re.search(rf"^#+ `?{anchor.replace('-', '.')}`?$", target.read_text(), re.I | re.M), (
                page,
                anchor,
            )


def test_the_reference_is_current_and_its_examples_run(cli, tmp_path, monkeypatch):
    text = (DOCS / "api.md").read_text(encoding="utf-8")
    assert text == runpy.run_path(str(DOCS / "source" / "reference.py"))["page"](), "run make docs"
    monkeypatch.chdir(tmp_path)
    cli("init")
    examples = doctest.DocTestParser().get_doctest(
        text.replace("\n```", "\n\n"), {"leobp": leobp, "nx": nx}, "api", None, 0
    )
    failed, tried = doctest.DocTestRunner().run(examples)
    assert (failed, tried > 15) == (0, True)


def test_the_glossary_has_every_column_on_the_screen(cli, tmp_path):
    changes = ["--set", "radio.hops=2", "--set", "users.demand_mbps=1", "--set", "time.duration_s=15", "--no-report"]
    lines = cli("run", ROOT / "scenarios" / "constellation.yaml", "--out", tmp_path, *changes).out.splitlines()
    shown = {title for line in lines if line.startswith("solver") for title in re.split(r"  +", line.strip())}
    assert len(shown) > 15
    assert shown <= set(re.findall("`(.+?)`", (DOCS / "concepts.md").read_text()))
