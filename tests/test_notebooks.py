"""Every notebook runs from top to bottom, each in a process of its own."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pytest

NBS = Path(__file__).parent.parent / "nbs"
NOTEBOOKS = sorted(path for path in NBS.rglob("*.ipynb") if ".ipynb_checkpoints" not in path.parts)
SLOW_IMPORTS = ["nbdev.test", "numba", "pandas", "scipy.stats", "seaborn", "sklearn.linear_model"]


def run(path):
    from nbdev.test import test_nb

    passed, _ = test_nb(path)
    for worker in multiprocessing.active_children():  # joblib's idle workers would hold up the exit for minutes
        worker.terminate()
    return passed


@pytest.mark.notebook
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.relative_to(NBS).as_posix())
def test_notebook_runs(path, request):
    if path.parent.name == "studies" and "load_us_cancer" in path.read_text(encoding="utf-8"):
        request.getfixturevalue("cancer")
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(SLOW_IMPORTS)
    with ProcessPoolExecutor(1, context) as process:
        passed = process.submit(run, path).result()
    assert passed, f"For the failing cell, run: nbdev-test {path.relative_to(NBS.parent)}"
