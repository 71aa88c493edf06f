"""nbval must pass under changes of rounding, and fail under changes of meaning."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from svqlib.book import results
from svqlib.experiments import PAPER

ROOT = results.sources()


@pytest.fixture
def copy(tmp_path):
    """A copy of the project. Its kernels import the library beside the notebooks."""
    shutil.copytree(ROOT / "svqlib", tmp_path / "svqlib")
    shutil.copytree(ROOT / "notebooks", tmp_path / "notebooks")
    (tmp_path / "tests").mkdir()
    for name in ("pyproject.toml", "conftest.py", "tests/nbval.cfg"):
        shutil.copy(ROOT / name, tmp_path / name)
    return tmp_path


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert text.count(old) == 1
    path.write_text(text.replace(old, new), encoding="utf-8")


def nbval(copy, *names):
    environment = os.environ | {
        "PYTHONPATH": str(copy),
        "OPENBLAS_NUM_THREADS": "1",
        "OMP_NUM_THREADS": "1",
    }
    command = [
        sys.executable,
        "-m",
        "pytest",
        "--nbval",
        "-x",
        *(f"notebooks/{name}.ipynb" for name in names),
    ]
    return subprocess.run(command, cwd=copy, env=environment, capture_output=True, text=True)


def test_one_thread_and_a_nudge_to_the_data_pass(copy):
    edit(copy / "svqlib/data.py", "reading).sum(axis=1)", "reading).sum(axis=1) * (1 + 1e-15)")
    outcome = nbval(copy, *PAPER)
    assert outcome.returncode == 0, outcome.stdout


@pytest.mark.parametrize(
    ("old", "new"),
    [
        pytest.param(
            "c, n = stage.codebook, stage.n_draws", "c, n = stage.codebook, 1", id="no D2"
        ),
        pytest.param("d += from_later", "pass", id="nothing between stages"),
        pytest.param("d_input += scale * residual.mT", "pass", id="input is not a target"),
    ],
)
def test_a_broken_gradient_fails(copy, old, new):
    edit(copy / "svqlib/derivatives.py", old, new)
    outcome = nbval(copy, "factorial_two_stage")
    assert outcome.returncode == 1
    assert "Cell outputs differ" in outcome.stdout or "drifted" in outcome.stdout


def shift_a_number(cells):
    records = results.records([o for cell in cells for o in cell["outputs"]])
    measures = [m for record, _ in records for m in record.get("measures", [])]
    measures[-1]["value"] *= 1.2


def clear_outputs(cells):
    for cell in cells:
        cell.update(outputs=[], execution_count=None)


@pytest.mark.parametrize(
    ("change", "cause"), [(shift_a_number, "drifted"), (clear_outputs, "unexecuted")]
)
def test_a_wrongly_stored_notebook_fails(copy, change, cause):
    notebook = results.read_notebook(copy, "training_algorithm")
    change([cell for cell in notebook["cells"] if cell["cell_type"] == "code"])
    (copy / "notebooks/training_algorithm.ipynb").write_text(json.dumps(notebook))
    outcome = nbval(copy, "training_algorithm")
    assert outcome.returncode == 1
    assert cause in outcome.stdout
