"""The package as a stranger gets it: installed from a wheel or from git, and run outside the checkout."""

import os
import subprocess
import sys
import venv
import zipfile
from pathlib import Path

import pytest

pytestmark = pytest.mark.release
ROOT = Path(__file__).parent.parent


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def scripts(tmp_path_factory):
    "The programs of a new environment, which never gets an extra."
    folder = tmp_path_factory.mktemp("environment")
    venv.create(folder, with_pip=True)
    return folder / "bin"


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    run(sys.executable, "-m", "build", "--outdir", folder, ROOT)
    return next(folder.glob("*.whl"))


def test_wheel_is_typed_and_holds_only_the_package(wheel):
    names = zipfile.ZipFile(wheel).namelist()
    assert "celllts/py.typed" in names
    assert all(name.startswith("celllts") and not name.endswith(".csv") for name in names)


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_installed_demo_runs_elsewhere(origin, scripts, wheel, tmp_path):
    run(scripts / "pip", "uninstall", "-y", "celllts")
    run(scripts / "pip", "install", wheel if origin == "wheel" else f"git+{ROOT.as_uri()}")
    output = run(scripts / "celllts", "demo", cwd=tmp_path)
    assert "OLS" in output and "bmi" in output


def test_fit_works_where_no_compiled_code_can_be_stored(wheel, tmp_path):
    zipfile.ZipFile(wheel).extractall(tmp_path)
    for blocked in [*(path.parent / "__pycache__" for path in tmp_path.rglob("__init__.py")), tmp_path / "home"]:
        blocked.touch()  # a file where the folder should be stops root too, as permissions would not
    home = str(tmp_path / "home")
    program = (
        "import celllts, celllts.examples as e; print(celllts.__file__); "
        "print(round(celllts.CellLTS().fit(*e.people()[:2]).coef_[0], 1))"
    )
    output = run(sys.executable, "-c", program, cwd=tmp_path, env={**os.environ, "HOME": home, "XDG_CACHE_HOME": home})
    assert output.split() == [str(tmp_path / "celllts/__init__.py"), "0.8"]


def test_a_case_study_runs_in_a_jupyter_kernel(cancer):
    import nbclient
    import nbformat

    notebook = nbformat.read(ROOT / "nbs/studies/cancer5.ipynb", 4)
    nbclient.execute(notebook, cwd=ROOT / "nbs/studies")
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) >= 4
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
