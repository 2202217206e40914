"""numba's cache of compiled code may be stale, damaged or unwritable, and the answer is still right."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import celllts

INNER = "from celllts.core.kernels import kernel\n@kernel\ndef inner(x): return x + {}\n"
OUTER = "from celllts.core.inner import inner, kernel\n@kernel\ndef outer(x): return 2 * inner(x)\n"
ASK = "from celllts.core.outer import outer; print(outer(1), outer.stats.cache_hits.total())"


@pytest.fixture
def package(tmp_path):
    "A copy of the package's core, with two more kernels, of which one calls the other."
    home = Path(celllts.__file__).parent
    core = shutil.copytree(home / "core", tmp_path / "celllts/core", ignore=shutil.ignore_patterns("__pycache__"))
    (core.parent / "__init__.py").touch()
    (core / "inner.py").write_text(INNER.format(1))
    (core / "outer.py").write_text(OUTER)
    return core


def answer(package, before=""):
    "The kernel's result, and whether its code came from the cache."
    env = {**os.environ, "NUMBA_CACHE_DIR": str(package / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
    done = subprocess.run([sys.executable, "-c", before + ASK], cwd=package.parents[1], env=env, capture_output=True)
    assert done.returncode == 0 and done.stderr == b"", done.stderr.decode()
    return tuple(map(int, done.stdout.split()))


def test_a_change_in_a_kernel_reaches_its_callers_in_other_files(package):
    assert [answer(package), answer(package)] == [(4, 0), (4, 1)]
    (package / "inner.py").write_text(INNER.format(10))
    assert answer(package) == (22, 0)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_truncated_file_is_compiled_again_and_replaced(package, suffix):
    answer(package)
    for path in package.rglob(f"*.{suffix}"):
        path.write_bytes(path.read_bytes()[:40])
    assert [answer(package), answer(package)] == [(4, 0), (4, 1)]


def test_no_room_for_the_cache_is_no_error(package):
    assert answer(package, "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)); ") == (4, 0)
