import json

import pandas as pd
import pytest

from leobp.studies import paper, paper_models
from tests.helpers import vessels


@pytest.mark.slow
def test_the_study_writes_consistent_tables_and_plots(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(paper, "SIZES", (25, 200))
    monkeypatch.setattr(paper_models, "SIZES", (25, 200))
    monkeypatch.setattr(paper_models, "MOST_REALIZATIONS", 1)
    assert cli("paper", "--out", tmp_path, "--realizations", 5).status == 0
    samples, shares = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("samples", "figure4_feasibility"))
    valid = samples[samples["feasible"]]
    assert len(samples) == 2 * 5 * 2
    assert (
        (valid["lp_bound"] <= valid["optimum"]) & (valid["optimum"] <= valid[["beams", "best_fit"]].min(axis=1))
    ).all()
    assert (samples["qubits_reduced"] > 0).tolist() == (samples["solved_by"] == "annealing").tolist()
    assert (shares["presolve"] + shares["annealing"] - shares["feasible"]).abs().max() < 1e-6
    assert json.loads((tmp_path / "study.json").read_text())["roof_duality_samples"] == 5
    assert samples["fasthare_removed"].count() == 2 * 5
    assert len(list(tmp_path.glob("figure?_*.png"))) == 5

    models = pd.read_csv(tmp_path / "models.csv").set_index(["model", "users"])
    assert models["qubits"]["full"].tolist() == [25 * (25 + 21), 200 * (200 + 21)]
    assert (models["qubits"]["candidates"] < models["qubits"]["full"] / 100).all()
    assert models["pegasus_embeds"]["candidates"].all()
    assert (models["pegasus_qubits"]["candidates"] >= models["qubits"]["candidates"]).all()
    assert cli("paper", "--out", tmp_path).status == 2


def test_users_far_from_the_papers_satellite_are_refused(cli, tmp_path):
    vessels().assign(lon_deg=100).to_csv(tmp_path / "far.csv")
    result = cli("paper", "--out", tmp_path / "out", "--users", tmp_path / "far.csv")
    assert result.status == 2
    assert "0 users in view" in result.err
