import dimod
import highspy
import networkx as nx
import pytest
from hypothesis import given, settings

import leobp
from tests.helpers import graph_problems, optimum, sky_problems, with_demands


@settings(max_examples=40)
@given(with_demands(sky_problems(8)) | graph_problems(8))
def test_another_solver_finds_the_optimum_in_the_file(tmp_path, problem):
    formulation, highs = leobp.export(problem), highspy.Highs()
    formulation.save(tmp_path / "slot.mps")
    highs.silent()
    highs.readModel(str(tmp_path / "slot.mps"))
    highs.run()
    highs.writeSolution(str(tmp_path / "slot.sol"), 0)
    for solution in (tmp_path / "slot.sol", highs.getSolution().col_value):
        plan = formulation.decode(solution)
        assert plan.feasible
        assert plan.beams == optimum(problem)


@settings(max_examples=20)
@given(with_demands(graph_problems(4)))
def test_the_constrained_model_has_the_optimum(tmp_path, problem):
    (formulation := leobp.export(problem)).save(tmp_path / "slot.cqm")
    with (tmp_path / "slot.cqm").open("rb") as stream:
        plan = formulation.decode(dimod.ExactCQMSolver().sample_cqm(dimod.ConstrainedQuadraticModel.from_file(stream)))
    assert plan.feasible
    assert plan.beams == optimum(problem)


@pytest.mark.parametrize(
    "line",
    [
        "{} 1",
        "{};1,0",
        '"{}","1"',
        '"{}": "1",',
        "3 {} * 1 0 1",
        "  7 {}    1    0",
        "{}   1 \t(obj:1)",
        '<variable name="{}" index="0" value="1"/>',
        '"{}": 1.0,',
    ],
)
def test_solution_files_are_read_and_checked(tmp_path, line):
    formulation, path = leobp.export(nx.empty_graph("ab")), tmp_path / "solution"
    path.write_text("objective 2\n" + "\n".join(map(line.format, formulation.variables)))
    assert formulation.decode(path).feasible
    path.write_text(line.format("x_0_0"))
    assert not formulation.decode(path).feasible
    assert formulation.decode(path).unserved == ["b"]


@pytest.mark.parametrize(
    ("solution", "message"), [({"x_0_0": 0.5}, "give 0 or 1"), ({"x_9_9": 1}, "no variable"), ([1], "give 2")]
)
def test_a_wrong_solution_is_refused(solution, message):
    with pytest.raises(leobp.InputError, match=message):
        leobp.export(nx.empty_graph(2)).decode(solution)


@pytest.mark.parametrize("line", ["x_1_1,", "x_1_1,,1", "1 Integer x_1_1"])
def test_a_name_without_a_value_is_not_taken_for_zero(tmp_path, line):
    (tmp_path / "solution").write_text(f"x_0_0,1\n{line}\n")
    with pytest.raises(leobp.InputError, match="x_1_1 has no value"):
        leobp.export(nx.empty_graph(2)).decode(tmp_path / "solution")
