import nbclient
import nbformat
import pytest

from tests.helpers import ROOT


@pytest.mark.filterwarnings("ignore")  # Jupyter's own deprecations and sockets
def test_the_tutorial_runs_and_shows_its_pictures_and_tables(tmp_path):
    notebook = nbformat.read(ROOT / "examples/tutorial.ipynb", as_version=4)
    nbclient.NotebookClient(
        notebook, timeout=600, resources={"metadata": {"path": tmp_path}}
    ).execute()
    shown = [
        output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", ())
    ]
    tables = [each["text/html"] for each in shown if "text/html" in each]
    assert sum("image/png" in each for each in shown) == 2
    assert [each.count("<table>") for each in tables] == [1, 10]
    assert "failed" not in "".join(tables)
