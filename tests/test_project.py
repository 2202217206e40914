"""Generated files are current, stored outputs are tidy, and the layout holds. import-linter checks the imports."""

import ast
import base64
import io
import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import run_benchmarks
import shrink_figures
import sync_settings
import write_readme
import write_reference
from PIL import Image
from test_notebooks import NBS, NOTEBOOKS

ROOT = NBS.parent


def modules(root):
    return {p.relative_to(root).as_posix(): p.read_text(encoding="utf-8") for p in (root / "celllts").rglob("*.py")}


def test_modules_are_what_the_notebooks_export(tmp_path):
    shutil.copytree(NBS, tmp_path / "nbs")
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    subprocess.run([Path(sys.executable).with_name("nbdev-export")], cwd=tmp_path, check=True)
    fresh, committed = modules(tmp_path), modules(ROOT)
    assert [name for name in fresh | committed if fresh.get(name) != committed.get(name)] == [], "run `make export`"


def test_pyproject_follows_settings():
    assert (ROOT / "pyproject.toml").read_text(encoding="utf-8") == sync_settings.synced(ROOT), "run `make export`"


def test_readme_follows_the_front_page():
    stored = (ROOT / "README.md").read_text(encoding="utf-8"), (ROOT / write_readme.PICTURE).read_bytes()
    assert stored == write_readme.rendered(ROOT), "run `make export`"
    assert [link for link in re.findall(r"\]\((nbs/[^)#]+)", stored[0]) if not (ROOT / link).exists()] == []


def test_the_sidebar_is_short_and_the_architecture_leads_to_every_other_page():
    listed = set(re.findall(r"[\w/]+\.(?:ipynb|qmd)", (ROOT / "_quarto.yml").read_text()))
    others = (NBS / "about/architecture.qmd").read_text(encoding="utf-8").partition("## The other notebooks")[2]
    reference = {f"reference/{page}.qmd" for page in write_reference.pages()}  # its index leads to these
    pages = {path.relative_to(NBS).as_posix() for path in [*NOTEBOOKS, *NBS.rglob("*.qmd")]} | reference
    assert len(listed) <= 65 and listed <= pages
    assert set(re.findall(r"\]\(\.\./([^)]+)\)", others)) == pages - listed - reference


def test_stored_outputs_hold_no_error_warning_or_local_path():
    faults = []
    for path in NOTEBOOKS:
        for cell in json.loads(path.read_text(encoding="utf-8"))["cells"]:
            for output in cell.get("outputs", []):
                text = "".join(output.get("text", output.get("data", {}).get("text/plain", "")))
                stray = output["output_type"] == "error" or output.get("name") == "stderr"
                if stray or re.search(r"(?<![\w.])/(tmp|home|root|work|Users)/| at 0x", text):
                    faults.append((path.name, text[:80]))
    assert faults == []


def test_notebooks_stay_small():
    assert sum(path.stat().st_size for path in NBS.rglob("*") if path.is_file()) < 12_000_000


@pytest.mark.parametrize(("alpha", "mode"), [(255, "RGB"), (254, "RGBA")])
def test_shrinking_a_figure_changes_no_pixel(alpha, mode):
    pixels, file = np.random.default_rng(0).integers(256, size=(20, 30, 4), dtype=np.uint8), io.BytesIO()
    pixels[..., 3] = 255
    pixels[0, 0, 3] = alpha
    Image.fromarray(pixels).save(file, "png")
    image = Image.open(io.BytesIO(base64.b64decode(shrink_figures.shrunk(base64.b64encode(file.getvalue()).decode()))))
    assert image.mode == mode
    np.testing.assert_array_equal(image.convert("RGBA"), pixels)


def test_each_notebook_exports_the_module_at_its_own_path():
    "A folder's `index` is its `__init__`. The guide, the reference and the front page export nothing."
    for path in NOTEBOOKS:
        name = path.relative_to(NBS).with_suffix("").as_posix()
        module = "__init__" if name == "package" else name.replace("/index", "/__init__").replace("/", ".")
        exports = name != "index" and not name.startswith(("guide/", "reference/"))
        assert re.findall(r'"#\| default_exp ([\w.]+)', path.read_text(encoding="utf-8")) == [module] * exports


def test_no_module_imports_a_private_name():
    "ruff's rule SLF001 guards private attributes."
    nodes = [node for source in modules(ROOT).values() for node in ast.walk(ast.parse(source))]
    imported = [alias.name for node in nodes if isinstance(node, ast.ImportFrom) for alias in node.names]
    assert [name for name in imported if name.startswith("_")] == []


def test_the_benchmarks_measure_memory_truly():
    assert run_benchmarks.peak_bytes(lambda: np.ones(1_000_000)) == pytest.approx(8e6, abs=1e5)
    idle, busy = (run_benchmarks.whole_process([code], ".")[1] for code in ["pass", "held = b'x' * 100_000_000"])
    assert busy - idle == pytest.approx(100, abs=15)
