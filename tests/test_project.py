"""Generated files are current, stored outputs are tidy, and imports point one way."""

import ast
import graphlib
import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import sync_settings
import write_readme
from test_notebooks import NBS, NOTEBOOKS

ROOT = NBS.parent
STAGES = "symmetrization univariate_mcd conditional cellmcd w_initialization imputation ridge_lts error_scale algorithm"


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


def test_every_page_is_in_the_sidebar():
    listed = set(re.findall(r"[\w/]+\.(?:ipynb|qmd)", (ROOT / "_quarto.yml").read_text()))
    assert listed == {path.relative_to(NBS).as_posix() for path in [*NOTEBOOKS, *NBS.rglob("*.qmd")]}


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
    assert sum(path.stat().st_size for path in NBS.rglob("*") if path.is_file()) < 10_000_000


def imports():
    "For each module, those that it imports when it is loaded."
    graph = {}
    for name, source in modules(ROOT).items():
        parts = name.removesuffix(".py").split("/")
        found = graph[".".join(parts)] = set()
        for node in ast.parse(source).body:
            if isinstance(node, ast.Import):
                found.update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                home = ".".join([*(parts[: -node.level] if node.level else []), *filter(None, [node.module])])
                found.update([home, *(f"{home}.{alias.name}" for alias in node.names)])
    return graph


def test_imports_point_one_way_and_stages_know_only_arrays():
    graph = imports()
    order = list(graphlib.TopologicalSorter(graph).static_order())  # raises on a cycle
    reach = {}
    for name in order:
        reach[name] = {name}.union(*(reach[other] for other in graph.get(name, ())))
    for stage in [*(f"method.{name}" for name in STAGES.split()), "method.power", "beyond.cutoffs", "beyond.large"]:
        assert not {name.partition(".")[0] for name in reach[f"celllts.{stage}"]} & {"pandas", "sklearn", "matplotlib"}
    for name in graph:
        assert name.startswith("celllts.studies") or not any(r.startswith("celllts.studies") for r in reach[name])
