import doctest
import re
import runpy
import subprocess
import sys

import networkx as nx
import pytest

import leobp
from leobp.analysis.headlines import HEADLINES
from leobp.placement.solvers.interface import SOLVERS
from leobp.radio.settings import Radio
from leobp.scenario.keys import keys_of
from leobp.scenario.schema import Scenario
from tests.helpers import ROOT

DOCS = ROOT / "docs"
OWN_PAGES = ("radio.", "gateways.", "crosslinks.")


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", (DOCS / page).read_text(), re.S | re.M)


TRANSCRIPTS = runpy.run_path(str(DOCS / "source" / "transcripts.py"))
NUMBER = r"\d[\d,]*(?:\.\d+)?"


def words_and_numbers(text):
    """Without timings, and without the layout, which follows the widths of the numbers."""
    text = re.sub(r"^(solver time.*|-+)$", "", text, flags=re.M)
    return re.sub(NUMBER, "#", text).split(), [float(each.replace(",", "")) for each in re.findall(NUMBER, text)]


def guides():
    for path in TRANSCRIPTS["PAGES"]:
        is_slow = path.stem not in ("tutorial", "ships", "errors")
        yield pytest.param(path, id=path.stem, marks=[pytest.mark.slow] if is_slow else [])


@pytest.mark.parametrize("path", list(guides()))
def test_a_guide_shows_what_its_commands_print(cli, tmp_path, monkeypatch, path):
    def leobp_here(words):
        done = cli(*words)
        return done.status, done.out, done.err

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    page = path.read_text(encoding="utf-8")
    words, numbers = words_and_numbers(page)
    real_words, real_numbers = words_and_numbers(TRANSCRIPTS["followed"](page, leobp_here))

    # Another NumPy may find another plan that is as good.
    assert words == real_words, "run make refresh-docs"
    assert numbers == pytest.approx(real_numbers, rel=0.05, abs=1)


def test_the_readme_shows_the_example_and_the_commands_of_the_guides():
    readme = dict.fromkeys(blocks("../README.md"))
    (scenario,) = (text for kind, text in readme if kind == "yaml")
    assert (ROOT / "scenarios" / "ships.yaml").read_text().endswith(scenario)

    tested = " ".join(" ".join(path.read_text().replace("\\\n", "").split()) for path in TRANSCRIPTS["PAGES"])
    commands = [line for _, text in readme for line in text.splitlines() if re.match("leobp (?!init)", line)]
    assert len(commands) == 5
    assert [command for command in commands if command not in tested] == []


@pytest.mark.slow
def test_the_site_builds_without_a_warning_and_can_be_searched(tmp_path):
    pytest.importorskip("furo")
    subprocess.run([sys.executable, "-m", "sphinx", "-q", "-W", DOCS, tmp_path], check=True)
    assert "crosslink" in (tmp_path / "searchindex.js").read_text()


@pytest.mark.parametrize(
    ("page", "written"),
    [
        ("solvers.md", "slot.mps"),
        ("hamiltonians.md", "model.bqm"),
        ("analysis.md", "beams.geojson"),
        ("radio.md", "scenarios"),
        ("plugins.md", "runs/own/totals.csv"),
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
        ("scenario.md", {key.rpartition(".")[2] for key in keys_of(Scenario) if not key.startswith(OWN_PAGES)}),
        ("backhaul.md", {key.rpartition(".")[2] for key in keys_of(Scenario) if key.startswith(OWN_PAGES[1:])}),
        ("radio.md", {key.rpartition(".")[2] for key in keys_of(Radio)}),
        ("solvers.md", {key for solver in SOLVERS.values() for key in solver.model_fields}),
    ],
)
def test_every_key_is_described(page, names):
    assert names <= set(re.findall(r"\w+", (DOCS / page).read_text()))


def test_the_page_of_columns_is_current():
    page = runpy.run_path(str(DOCS / "source" / "columns.py"))["page"]()
    assert (DOCS / "columns.md").read_text(encoding="utf-8") == page, "run make refresh-docs"


def anchors_of(page):
    titles = re.findall(r"^#+ (.*)$", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *DOCS.rglob("*.md")]:
        for path, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), (page, path)
            assert not anchor or anchor in anchors_of(target), (page, anchor)


def test_the_reference_is_current_and_its_examples_run(cli, tmp_path, monkeypatch):
    text = (DOCS / "api.md").read_text(encoding="utf-8")
    assert text == runpy.run_path(str(DOCS / "source" / "reference.py"))["page"](), "run make refresh-docs"
    monkeypatch.chdir(tmp_path)
    cli("init")
    examples = doctest.DocTestParser().get_doctest(
        text.replace("\n```", "\n\n"), {"leobp": leobp, "nx": nx}, "api", None, 0
    )
    failed, tried = doctest.DocTestRunner().run(examples)
    assert failed == 0
    assert tried > 15  # or the examples were not found


def test_the_glossary_has_every_figure_on_the_screen():
    assert {figure.title for figure in HEADLINES} <= set(re.findall("`(.+?)`", (DOCS / "concepts.md").read_text()))
