import nbclient
import nbformat
import pytest

from tests.helpers import ROOT

SMALL_SUITE = """
from relay_bench.scoring.suites import SUITES
SUITES["open"] = SUITES["open"]._replace(realizations=64)
"""


@pytest.mark.filterwarnings("ignore")  # Jupyter's own deprecations and sockets
def test_the_tutorial_runs_and_shows_its_pictures_and_tables(tmp_path):
    notebook = nbformat.read(ROOT / "examples/tutorial.ipynb", as_version=4)
    # The same code on smaller budgets.
    notebook.cells.insert(0, nbformat.v4.new_code_cell(SMALL_SUITE))
    for cell in notebook.cells:
        cell.source = cell.source.replace("learn(20_000)", "learn(1)")
    nbclient.NotebookClient(
        notebook, timeout=600, resources={"metadata": {"path": tmp_path}}
    ).execute()
    shown = [
        output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", ())
    ]
    tables = [each["text/html"] for each in shown if "text/html" in each]
    assert sum("image/png" in each for each in shown) == 2
    assert [each.count("<table>") for each in tables] == [1, 10, 1, 1]
    assert "failed" not in "".join(tables)
