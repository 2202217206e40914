"""The two promises, tested on what release 1 (commit 1153dfb) answered and stored. Never rewrite its fixtures."""

import copy
import json
import pickle
import pickletools
import re
import subprocess
import sys

import pytest
from pinned import COMMANDS, MODELS, RELEASE, answers_of, assert_agree, fitted, outcome_of, table

from celllts import CellLTS, load

ANSWERS = json.loads((RELEASE / "answers.json").read_text())
pytestmark = [
    pytest.mark.filterwarnings("ignore::celllts.DataWarning"),
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning"),
]


# Release 1 was silent about these faults of its own fits.
HURT, COLLINEAR = (
    "The response suggests that cells replaced in",
    "The terms 'intercept', 'sand', 'silt', 'clay' are exa",
)
ADDED_WARNINGS = {
    "CellLTS-plain": [HURT],
    "CellLTS-tuned": [HURT],
    "CellLTS-shares": [HURT, COLLINEAR],
    "AdaptiveCellLTS-plain": [HURT],
    "AdaptiveCellLTS-shares": [COLLINEAR],
    "fit shares.csv --target y --categorical site --top 3": [HURT, COLLINEAR],
    "fit untidy.csv --target y": ["In column 'code', 75% of the values are -999", HURT],
    "fit untidy.csv --target y --features a,b --exclude code": [HURT],
}


def assert_answers_as_released(model, name):
    "The shares sum to 100, so release 1 was wrong to give them and the intercept standard errors."
    pinned = copy.deepcopy(ANSWERS[name]["model"])
    if name.endswith("LTS-shares"):
        for column in ("std_err", "lower", "upper", "p_value"):
            pinned["summary"][column][:4] = [None] * 4
    assert_agree(answers_of(model, *table(MODELS[name][0])), pinned)


@pytest.mark.parametrize("name", MODELS)
def test_a_new_fit_gives_the_same_answers_and_warnings(name):
    model, warned = fitted(name)
    added = [text for text in warned if text not in ANSWERS[name]["warnings"]]
    assert [text for text in warned if text not in added] == ANSWERS[name]["warnings"]
    assert all(text.startswith(start) for text, start in zip(added, ADDED_WARNINGS.get(name, []), strict=True))
    assert_answers_as_released(model, name)


@pytest.mark.parametrize("name", [name for name in MODELS if (RELEASE / f"{name}.json").exists()])
def test_model_files_open_whole_and_can_be_saved_again(name, tmp_path):
    model = load(RELEASE / f"{name}.json")
    assert model.get_params() == MODELS[name][1]().get_params()
    model.save(tmp_path / "again.json")
    assert_answers_as_released(load(tmp_path / "again.json"), name)


@pytest.mark.parametrize("name", MODELS)
def test_pickles_open_whole_and_can_be_pickled_again(name):
    model = pickle.loads((RELEASE / f"{name}.pickle").read_bytes())
    assert repr(model) == repr(MODELS[name][1]())
    assert_answers_as_released(pickle.loads(pickle.dumps(model)), name)


OTHER_CASE = "fit shops.csv --target Y"  # release 1 refused it


@pytest.mark.parametrize("command", [c for c in COMMANDS if c.startswith(("fit", "predict")) and c != OTHER_CASE])
def test_commands_print_the_same(command):
    found, pinned = outcome_of(command), ANSWERS[command]
    ours, theirs = found.pop("stderr").splitlines(), pinned["stderr"].splitlines()
    assert_agree(found, {key: value for key, value in pinned.items() if key != "stderr"})
    added = [line.removeprefix("celllts: warning: ") for line in ours if line not in theirs]
    assert all(text.startswith(start) for text, start in zip(added, ADDED_WARNINGS.get(command, []), strict=True))
    reworded = "Column 'code' is mostly -999"  # it is the first of the added warnings
    assert [line for line in ours if line in theirs] == [line for line in theirs if reworded not in line]


def test_a_name_in_another_case_gives_the_fit_that_release_1_hinted_at():
    found, hinted = (json.loads(outcome_of(f"{c} --json")["stdout"]) for c in (OTHER_CASE, OTHER_CASE.lower()))
    assert found["coefficients"] == hinted["coefficients"]


@pytest.mark.parametrize("command", [command for command in COMMANDS if command.startswith("clean")])
def test_clean_keeps_its_flags_and_its_output_and_still_finds_the_gross_errors(command):
    "CellRepair is its engine, so its guesses and its borderline findings are not those of release 1."
    found, pinned = outcome_of(f"{command} --top 100"), ANSWERS[command]
    assert found["status"] == pinned["status"]
    assert found["cells"].splitlines()[:1] == pinned["cells"].splitlines()[:1]
    ours, theirs = (re.sub(r"-?\d+([.,]\d+)?(?=[;\n])|-?\d+(\.\d+)?", "0", each["stdout"]) for each in (found, pinned))
    assert ours == theirs
    notes = [line for line in pinned["stderr"].splitlines() if re.search(r"error: |line \d|spell them", line)]
    assert set(notes) <= set(found["stderr"].splitlines())
    for line, rest, residual in re.findall(r"^ +(\d+) (.*) ([+-][\d.]+)$", pinned["stderr"], re.MULTILINE):
        column = rest.split()[-3]
        assert abs(float(residual)) < 10 or re.search(rf"^ +{line} .*\b{column} ", found["stderr"], re.MULTILINE)


def test_every_module_and_every_promised_or_shown_name_still_imports():
    names = json.loads((RELEASE / "names.json").read_text())
    lines = [f"from {module} import {name}" for module in names for name in names[module]]
    subprocess.run([sys.executable, "-c", "\n".join(lines + [f"import {module}" for module in names])], check=True)


@pytest.mark.parametrize("name", ["CellLTS-shops", "AdaptiveCellLTS-shops", "CellMCD-shops"])
def test_a_new_pickle_holds_the_model_files_document_and_no_private_class(name, tmp_path):
    model = load(RELEASE / f"{name}.json")
    model.save(tmp_path / "model.json")
    saved = json.loads((tmp_path / "model.json").read_text())
    assert {**model.__getstate__()["document"], "sha256": saved["sha256"]} == saved
    texts = {text for _, text, _ in pickletools.genops(pickle.dumps(model)) if isinstance(text, str)}
    assert {text for text in texts if text.startswith("celllts.")} == {type(model).__module__}


def test_a_pickle_gets_the_default_of_a_newer_parameter_and_a_newer_pickle_is_refused():
    stored = load(RELEASE / "CellLTS-plain.json").__getstate__()
    model = object.__new__(CellLTS)
    model.__setstate__({name: value for name, value in stored.items() if name not in ("ridge", "coef_")})
    assert model.ridge == CellLTS().ridge and model.coef_.tolist() == stored["coef_"].tolist()
    with pytest.raises(ValueError, match="pickle has format version 99.*Upgrade"):
        model.__setstate__({**stored, "document": {**stored["document"], "version": 99}})
