"""A first run compiles what it needs, once, on several cores."""

import subprocess
import sys

import numpy as np
import pytest

from leobp.placement import warm_ups
from leobp.runtime import compiling
from leobp.runtime.compiled import _compile, inner
from leobp.simulation.warm_ups import needed_by
from tests.helpers import gulf

ALWAYS = {"weights", "presolve", "cones", "checker"}


@pytest.mark.parametrize(
    ("settings", "more"),
    [
        ({"solvers": ["best-fit"]}, {"construction"}),
        ({"solvers": ["anneal", "best-fit"]}, {"moves"}),
        ({"solvers": ["anneal"], "planning": {"stable": True}}, {"moves", "stable"}),
        ({"solvers": ["anneal"], "beams.max_beams": 5}, {"moves", "shortage"}),
        ({"solvers": ["greedy"], "radio": {}}, {"construction", "annealing", "interference", "steering"}),
        ({"solvers": ["greedy"], "radio": {"scheduler": "first-fit"}}, {"construction", "interference"}),
    ],
)
def test_only_the_parts_that_a_scenario_needs(settings, more):
    assert set(needed_by(gulf(settings))) == ALWAYS | more


def test_each_part_is_taken_once_and_leaves_its_mark(tmp_path):
    everything = gulf({"solvers": ["anneal"], "planning": {"stable": True}, "radio": {}})
    parts = needed_by(everything) | needed_by(gulf({"solvers": ["greedy"]}))
    compiling._fill_queue(str(tmp_path), list(parts.values()))
    compiling.work_through(str(tmp_path))
    assert not any(tmp_path.iterdir())
    assert all(compiling.is_compiled(name) for name in parts)


@pytest.mark.parametrize("python", [sys.executable, "/no/such/python"])
def test_helpers_share_the_parts_and_a_run_does_without_them(monkeypatch, python):
    here, started, popen = [], [], subprocess.Popen
    monkeypatch.setattr(sys, "executable", python)
    monkeypatch.setattr(compiling, "is_compiled", lambda name: name != "checker")
    monkeypatch.setattr(compiling, "usable_cores", lambda: 8)
    parts = needed_by(gulf())
    monkeypatch.setattr(warm_ups, "checking", lambda: here.append("checker"))
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: started.append(popen(*a, **k)) or started[-1])
    with compiling.compiling_ahead(parts):
        codes = [helper.wait() for helper in started]
    assert codes == ([0] if "such" not in python else [])
    assert here == []


def test_a_helper_is_compiled_once_whatever_constants_it_gets():
    @inner
    def scaled(values, by):
        return values[0] * by

    total = _compile(lambda values: scaled(values, 2) + scaled(values, 3) + scaled(values, len(values)), "kernel")
    assert total(np.array([10.0])) == 60
    assert len(scaled.signatures) == 1
