import pytest

nbclient = pytest.importorskip("nbclient")
nbformat = pytest.importorskip("nbformat")


@pytest.mark.slow
def test_the_tour_runs_and_shows_plots_summaries_and_progress(cli, tmp_path):
    cli("init", tmp_path)
    folder = tmp_path / "scenarios"
    notebook = nbformat.read(folder / "tour.ipynb", 4)
    nbclient.NotebookClient(notebook, resources={"metadata": {"path": folder}}).execute()

    shown = [output["data"] for cell in notebook.cells for output in cell.get("outputs", []) if "data" in output]
    html = "".join(each.get("text/html", "") for each in shown)
    assert sum("image/png" in each for each in shown) == 2
    assert '<progress value="30" max="30">' in html
    assert "The main limit is coverage" in html
    assert (folder / "comparison.html").exists()
