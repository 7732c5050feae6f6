"""A first run compiles what it needs, once, on several cores."""

import subprocess
import sys

import numpy as np
import pytest

from leobp.common.compiled import _compile, inner
from leobp.simulation import compiling, parts
from tests.helpers import gulf

ALWAYS = {"weights", "presolve", "cones", "checker"}


@pytest.mark.parametrize(
    ("settings", "more"),
    [
        ({"solvers": ["best-fit"]}, {"construction"}),
        ({"solvers": ["anneal", "best-fit"]}, {"moves"}),
        ({"solvers": ["anneal"], "planning": {"stable": True}}, {"moves", "stable"}),
        ({"solvers": ["greedy"], "radio": {}}, {"construction", "annealing"}),
        ({"solvers": ["greedy"], "radio": {"scheduler": "first-fit"}}, {"construction"}),
    ],
)
def test_only_the_parts_that_a_scenario_needs(settings, more):
    assert set(compiling.needed_parts(gulf(settings))) == ALWAYS | more


def test_each_part_is_taken_once_and_leaves_its_mark(tmp_path):
    for name in parts.PARTS:
        (tmp_path / name).touch()
    parts.compile_parts(str(tmp_path))
    assert not any(tmp_path.iterdir())
    assert all(compiling.is_compiled(name) for name in parts.PARTS)


@pytest.mark.parametrize("python", [sys.executable, "/no/such/python"])
def test_helpers_share_the_parts_and_a_run_does_without_them(monkeypatch, python):
    here, started, popen = [], [], subprocess.Popen
    monkeypatch.setattr(sys, "executable", python)
    monkeypatch.setattr(compiling, "is_compiled", lambda name: name != "checker")
    monkeypatch.setattr(compiling, "usable_cores", lambda: 8)
    monkeypatch.setitem(parts.PARTS, "checker", lambda: here.append("checker"))
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: started.append(popen(*a, **k)) or started[-1])
    with compiling.compiling_ahead(gulf()):
        codes = [helper.wait() for helper in started]
    assert (codes, here) == ([0] if "such" not in python else [], [])


def test_a_helper_is_compiled_once_whatever_constants_it_gets():
    @inner
    def scaled(values, by):
        return values[0] * by

    total = _compile(lambda values: scaled(values, 2) + scaled(values, 3) + scaled(values, len(values)), {})
    assert (total(np.array([10.0])), len(scaled.signatures)) == (60, 1)
