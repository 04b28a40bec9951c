"""Each notebook runs in a real kernel, and finds what it planted."""

from pathlib import Path

import jupytext
import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = Path(__file__).parents[1] / "notebooks"

# Run as a last cell, on the notebook's own variables.
CLAIMS = {
    "1_one_recording": """
assert abs(headline["qtc_ms"] - 420) < 12
assert abs(memory.tau - 60) < 10
assert min(corrections, key=lambda name: np.nanstd(corrections[name])) == "Fridericia with memory"
""",
    "2_tuning_delineation": """
assert abs(checked.comparison.loc["bias_ms", "first"]) < 3
assert checked.comparison.loc["mean_absolute_ms", "ci95_high"] < 0
versus = holterqt.validate(**study, settings=own, against="default").comparison
assert (versus.loc["bias_ms", ["first", "second"]] < -15).all()
""",
    "3_cohort_study": """
assert len(table) == 8
assert np.allclose(planted["value"], [20, 30], atol=8) and (planted["ci95_low"] > 0).all()
""",
    "4_drug_study": """
assert abs(at_2_h["ddqtci_ms"] - 10) < 1.5 and at_2_h["ddqtcf_ms"] < 5
assert trial.summary["treatments"]["Drug"]["conclusion"]["excludes_10_ms"]
""",
}


def test_every_notebook_has_the_cells_of_its_script_and_no_stored_output():
    assert sorted(path.stem for path in NOTEBOOKS.glob("*.ipynb")) == sorted(CLAIMS)
    for name in CLAIMS:
        notebook = nbformat.read(NOTEBOOKS / f"{name}.ipynb", as_version=4)
        script = jupytext.read(NOTEBOOKS / f"{name}.py")
        sources = [[cell.source for cell in twin.cells] for twin in (notebook, script)]
        assert sources[0] == sources[1], "run: jupytext --sync notebooks/*.py"
        assert not any(cell.get("outputs") for cell in notebook.cells)


@pytest.mark.parametrize("name", CLAIMS)
def test_the_notebook_runs_and_its_claims_hold(name, tmp_path, monkeypatch):
    for variable in ("TMPDIR", "IPYTHONDIR", "JUPYTER_RUNTIME_DIR"):
        monkeypatch.setenv(variable, str(tmp_path))
    notebook = nbformat.read(NOTEBOOKS / f"{name}.ipynb", as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell(CLAIMS[name]))
    resources = {"metadata": {"path": str(tmp_path)}}
    NotebookClient(notebook, timeout=900, startup_timeout=180, resources=resources).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert any("image/png" in output.get("data", {}) for output in outputs)
