"""Every notebook runs from top to bottom, each in a process of its own."""

import multiprocessing.forkserver
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pytest

NBS = Path(__file__).parent.parent / "nbs"
NOTEBOOKS = sorted(path for path in NBS.rglob("*.ipynb") if ".ipynb_checkpoints" not in path.parts)
# These start first, since a worker that began one of them last would keep the others waiting.
SLOWEST = ["cancer27", "large_data", "from_statsmodels", "power", "simulation", "cancer5", "breakdown"]
# Like the studies, these fit whole public tables or simulate at length.
LONG_PAGES = ["guide/from_statsmodels", "guide/large_data", "guide/records", "guide/uncertainty"]
LONG_PAGES += ["guide/wide_tables", "method/power", "method/breakdown", "cli/demo"]
LONG = [*NBS.glob("studies/*.ipynb"), *(NBS / f"{page}.ipynb" for page in LONG_PAGES)]
IN_ORDER = [
    pytest.param(path, marks=[pytest.mark.study] * (path in LONG))
    for path in sorted(NOTEBOOKS, key=lambda path: path.stem not in SLOWEST)
]


def run(path):
    from nbdev.test import test_nb

    assert "preloaded" in sys.modules, "The fork server could not import tests/preloaded.py."
    passed, _ = test_nb(path)
    for worker in multiprocessing.active_children():  # joblib's idle workers would hold up the exit for minutes
        worker.terminate()
    return passed


@pytest.fixture(scope="session")
def fork_server():
    "A context of multiprocessing that starts each process as a copy of one that has imported `preloaded`."
    multiprocessing.set_forkserver_preload(["preloaded"])
    with pytest.MonkeyPatch.context() as patch:  # on Python 3.11 the server does not get our `sys.path`
        patch.setenv("PYTHONPATH", str(Path(__file__).parent), prepend=os.pathsep)
        multiprocessing.forkserver.ensure_running()
    return multiprocessing.get_context("forkserver")


@pytest.mark.notebook
@pytest.mark.parametrize("path", IN_ORDER, ids=lambda path: path.relative_to(NBS).as_posix())
def test_notebook_runs(path, fork_server, request):
    if path.parent.name == "studies" and "load_us_cancer" in path.read_text(encoding="utf-8"):
        request.getfixturevalue("cancer")
    with ProcessPoolExecutor(1, fork_server) as process:
        passed = process.submit(run, path).result()
    assert passed, f"For the failing cell, run: nbdev-test {path.relative_to(NBS.parent)}"
