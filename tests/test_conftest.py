"""A skip gives its reason, and is a failure under CI."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

TESTS = """
import pytest
from celllts import datasets

datasets.find_us_cancer = lambda: None

def test_needs_the_table(cancer): ...

def test_skips_itself(): pytest.skip("no reason")

@pytest.mark.xfail
def test_is_known_to_fail(): assert False
"""


@pytest.mark.parametrize(("ci", "outcome"), [("", "3 skipped, 1 xfailed"), ("true", "1 failed, 1 xfailed, 2 errors")])
def test_skips_fail_under_ci_only(tmp_path, ci, outcome):
    shutil.copy(Path(__file__).with_name("conftest.py"), tmp_path)
    (tmp_path / "test_some.py").write_text(TESTS)
    (tmp_path / "test_module.py").write_text("import pytest\npytest.skip('whole file', allow_module_level=True)")
    command = [sys.executable, "-m", "pytest", "-ra", "--color=no", "--continue-on-collection-errors"]
    run = subprocess.run(command, cwd=tmp_path, env={**os.environ, "CI": ci}, capture_output=True, text=True)
    assert outcome in run.stdout
    assert "Set CELLLTS_DATA" in run.stdout
    assert run.returncode == (1 if ci else 0)
