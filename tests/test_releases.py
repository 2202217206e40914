"""The two promises, tested on what each release answered and stored. Never rewrite a release's fixtures."""

import copy
import io
import json
import pickle
import pickletools
import re

import numpy as np
import pandas as pd
import pytest
from pinned import RELEASES, answers_of, assert_agree, fitted, outcome_of, plain, said_by, summary_of, table

from celllts import CellLTS, load

ANSWERS = {number: release.answers() for number, release in RELEASES.items()}
MODELS = [(number, name) for number, release in RELEASES.items() for name in release.models]
COMMANDS = [(number, command) for number, release in RELEASES.items() for command in release.commands]
OF_THE_SUMMARY, QUESTION = ("summary", "cells", "r_squared"), ["columns", "rows"]
pytestmark = [
    pytest.mark.filterwarnings("ignore::celllts.DataWarning"),
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning"),
]


def stored(number, name, ending):
    return RELEASES[number].folder / f"{name}{ending}"


def each_stored(ending):
    found = [each for each in MODELS if stored(*each, ending).exists()]
    assert max(RELEASES) in {number for number, _ in found}
    return pytest.mark.parametrize(("number", "name"), found)


def learns_errors(number, name):
    "The repair model may learn other things than it did, as long as its studies are no worse."
    return "Repair" in repr(RELEASES[number].models[name].make())


def data_of(number, name):
    return table(RELEASES[number].models[name], RELEASES[number].folder)


def assert_answers_as_released(model, number, name, within=1e-8):
    "The repair model still makes every finding, but `impute` may keep the cell. `transform` now fills every gap."
    pinned = {key: value for key, value in ANSWERS[number][name]["model"].items() if key not in OF_THE_SUMMARY}
    X, y, _ = data_of(number, name)
    found, pinned = answers_of(model, X, y), copy.deepcopy(pinned)
    if hasattr(model, "questions"):
        asked = {
            (i, column)
            for columns, rows in model.questions(X[:25])[QUESTION].values
            for i in rows
            for column in columns
        }
        for i, column in asked:
            if column in X.select_dtypes("number") and found["impute"][column][i] == plain(X[column][i]):
                pinned["impute"][column][i] = plain(X[column][i])
        for ours, theirs in zip(found.get("transform", []), pinned.get("transform", []), strict=True):
            theirs[:] = [new if old is None else old for new, old in zip(ours, theirs, strict=True)]
    assert_agree(found, pinned, within=within)


def assert_summary_as_released(summary, number, name, within=1e-6):
    "The shares sum to 100, so release 1 was wrong to give them and the intercept standard errors."
    pinned = copy.deepcopy({key: ANSWERS[number][name]["model"][key] for key in OF_THE_SUMMARY})
    if number == 1 and name.endswith("LTS-shares"):
        for column in ("std_err", "lower", "upper", "p_value"):
            pinned["summary"][column][:4] = [None] * 4
    assert_agree(said_by(summary), pinned, within=within)


# Release 1 was silent about these faults of its own fits.
HURT, COLLINEAR = (
    "The response suggests that cells replaced in",
    "The terms 'intercept', 'sand', 'silt', 'clay' are exa",
)
ADDED_WARNINGS = {
    (1, "CellLTS-plain"): [HURT],
    (1, "CellLTS-tuned"): [HURT],
    (1, "CellLTS-shares"): [HURT, COLLINEAR],
    (1, "AdaptiveCellLTS-plain"): [HURT],
    (1, "AdaptiveCellLTS-shares"): [COLLINEAR],
    (1, "fit shares.csv --target y --categorical site --top 3"): [HURT, COLLINEAR],
    (1, "fit untidy.csv --target y"): ["In column 'code', 75% of the values are -999", HURT],
    (1, "fit untidy.csv --target y --features a,b --exclude code"): [HURT],
}


@pytest.mark.parametrize(("number", "name"), [each for each in MODELS if not learns_errors(*each)])
def test_a_new_fit_gives_the_same_answers_and_warnings(number, name):
    model, warned = fitted(RELEASES[number].models[name], RELEASES[number].folder)
    pinned = ANSWERS[number][name]["warnings"]
    added = [text for text in warned if text not in pinned]
    assert [text for text in warned if text not in added] == pinned
    starts = ADDED_WARNINGS.get((number, name), [])
    assert all(text.startswith(start) for text, start in zip(added, starts, strict=True))
    assert_answers_as_released(model, number, name, within=1e-6)


@each_stored(".json")
def test_model_files_open_whole_and_can_be_saved_again(number, name, tmp_path):
    model = load(stored(number, name, ".json"))
    assert model.get_params() == RELEASES[number].models[name].make().get_params()
    model.save(tmp_path / "again.json")
    assert_answers_as_released(load(tmp_path / "again.json"), number, name)


@each_stored(".pickle")
def test_pickles_open_whole_and_can_be_pickled_again(number, name):
    model = pickle.loads(stored(number, name, ".pickle").read_bytes())
    assert repr(model) == repr(RELEASES[number].models[name].make())
    assert_answers_as_released(pickle.loads(pickle.dumps(model)), number, name)


@pytest.mark.parametrize(("number", "name"), [(k, name) for k, name in MODELS if "LTS" in name])
def test_a_stored_model_gives_the_same_summary(number, name):
    "Release 2 let a swap in one row affect the refits' use of the response in later rows, if those had gaps."
    summary = summary_of(load(stored(number, name, ".json")), *data_of(number, name))
    assert_summary_as_released(summary, number, name, 1e-3 if (number, name) == (2, "RepairLTS-formula") else 1e-6)


@each_stored("-summary.pickle")
def test_a_pickled_summary_opens_whole(number, name):
    summary = pickle.loads(stored(number, name, "-summary.pickle").read_bytes())
    assert_summary_as_released(summary, number, name)
    assert summary.estimator in repr(summary)


OTHER_CASE = "fit shops.csv --target Y"  # release 1 refused it
REPAIRING = re.compile("demo|clean .*|.* --repair.*")


@pytest.mark.parametrize(
    ("number", "command"), [(k, c) for k, c in COMMANDS if c != OTHER_CASE and not REPAIRING.fullmatch(c)]
)
def test_commands_print_the_same(number, command):
    found, pinned = outcome_of(command, RELEASES[number].folder), ANSWERS[number][command]
    ours, theirs = found.pop("stderr").splitlines(), pinned["stderr"].splitlines()
    assert_agree(found, {key: value for key, value in pinned.items() if key != "stderr"})
    added = [line.removeprefix("celllts: warning: ") for line in ours if line not in theirs]
    starts = ADDED_WARNINGS.get((number, command), [])
    assert all(text.startswith(start) for text, start in zip(added, starts, strict=True))
    reworded = "Column 'code' is mostly -999"  # it is the first of the added warnings
    assert [line for line in ours if line in theirs] == [line for line in theirs if reworded not in line]


def test_a_name_in_another_case_gives_the_fit_that_release_1_hinted_at():
    commands = OTHER_CASE, OTHER_CASE.lower()
    found, hinted = (json.loads(outcome_of(f"{c} --json", RELEASES[1].folder)["stdout"]) for c in commands)
    assert found["coefficients"] == hinted["coefficients"]


def as_number(cell):
    return pd.to_numeric(cell.replace(",", "."), errors="coerce")


def cells_of(text):
    "The cells of a file, by line and position."
    sep = ";" if ";" in text else ","
    return {(i, j): cell for i, line in enumerate(text.splitlines()) for j, cell in enumerate(line.split(sep))}


@pytest.mark.parametrize("command", [c for c in RELEASES[1].commands if c.startswith("clean")])
def test_clean_changes_only_cells_that_release_1_changed_and_still_finds_the_gross_errors(command):
    "Release 1 cleaned with CellMCD, so its guesses and its borderline findings were other ones."
    found, pinned = outcome_of(f"{command} --top 100", RELEASES[1].folder), ANSWERS[1][command]
    assert found["status"] == pinned["status"]
    assert found["cells"].splitlines()[:1] == pinned["cells"].splitlines()[:1]
    given = cells_of((RELEASES[1].folder / command.split()[1]).read_text(encoding="utf-8"))
    ours, theirs = cells_of(found["stdout"]), cells_of(pinned["stdout"])
    assert ours.keys() == theirs.keys()
    assert [place for place in ours if theirs[place] and not ours[place]] == []
    for place in (place for place in ours if ours[place] not in (given.get(place), theirs[place])):
        assert theirs[place] != given.get(place), place
        column = [as_number(cell) for (_, j), cell in theirs.items() if j == place[1]]
        assert abs(as_number(ours[place]) - as_number(theirs[place])) < np.nanstd(column), place
    notes = [line for line in pinned["stderr"].splitlines() if re.search(r"error: |line \d|spell them", line)]
    assert set(notes) <= set(found["stderr"].splitlines())
    listed = re.findall(r"^ +(\d+) (.*) ([+-][\d.]+)$", pinned["stderr"], re.MULTILINE)
    for line, rest in [(line, rest) for line, rest, residual in listed if abs(float(residual)) >= 10]:
        assert re.search(rf"^ +{line} .*\b{rest.split()[-3]} ", found["stderr"], re.MULTILINE)


@pytest.mark.parametrize("command", [c for c in RELEASES[2].commands if "cells.csv" in c and REPAIRING.fullmatch(c)])
def test_a_list_of_cells_keeps_its_columns_and_the_errors_that_release_2_could_undo(command):
    found, pinned = outcome_of(command, RELEASES[2].folder), ANSWERS[2][command]
    ours, theirs = (pd.read_csv(io.StringIO(each["cells"])) for each in (found, pinned))
    assert found["status"] == pinned["status"] == 0 and list(ours) == list(theirs)
    gross = theirs[theirs["residual"].abs() > 20] if "residual" in theirs else theirs
    assert len(gross) >= 4 and len(gross.merge(ours, on=["line", "column"])) == len(gross)


def test_the_json_of_a_repairing_fit_keeps_its_keys_and_its_slopes():
    command = next(c for c in RELEASES[2].commands if "--repair --json" in c)
    found = outcome_of(f"{command} --missing skinfold=0", RELEASES[2].folder)  # many zeros now count as true
    ours, theirs = (json.loads(each["stdout"]) for each in (found, ANSWERS[2][command]))
    assert set(theirs) <= set(ours)
    for key in ("suspect_cells", "patterns", "summary"):
        assert list(ours[key][0]) == list(theirs[key][0])
    for new, old in zip(ours["summary"], theirs["summary"], strict=True):
        assert new["term"] == old["term"] and abs(new["coef"] - old["coef"]) < old["std_err"] / 2


@pytest.mark.parametrize("command", [c for c in RELEASES[3].commands if c.startswith("clean")])
def test_the_reviews_rules_and_cleaner_of_release_3_still_make_their_changes(command):
    "A new fit guesses a little differently, so the values are compared roughly."
    found, pinned = outcome_of(command, RELEASES[3].folder), ANSWERS[3][command]
    ours, theirs = (pd.read_csv(io.StringIO(each["cells"])).query("reason != 'model'") for each in (found, pinned))
    both = theirs.merge(ours, on=["line", "column", "reason"])
    assert found["status"] == 0 and list(ours) == list(theirs) and "match nothing" not in found["stderr"]
    assert len(ours) == len(both) == len(theirs) > 0
    spreads = pd.read_csv(stored(3, "visits", ".csv")).std(numeric_only=True)[both["column"]].to_numpy()
    assert ((both["new_x"] - both["new_y"]).abs().fillna(0) < spreads).all()


@pytest.mark.parametrize(
    ("number", "name"),
    [(1, "CellLTS-shops"), (1, "CellMCD-shops"), (2, "RepairLTS-formula"), (2, "SparseCellLTS-wide")],
)
def test_a_new_pickle_holds_the_model_files_document_and_no_private_class(number, name, tmp_path):
    model = load(stored(number, name, ".json"))
    model.save(tmp_path / "model.json")
    saved = json.loads((tmp_path / "model.json").read_text())
    assert {**model.__getstate__()["document"], "sha256": saved["sha256"]} == saved
    texts = {text for _, text, _ in pickletools.genops(pickle.dumps(model)) if isinstance(text, str)}
    assert {text for text in texts if text.startswith("celllts.")} == {type(model).__module__}


def test_a_pickle_gets_the_default_of_a_newer_parameter_and_a_newer_pickle_is_refused():
    state = load(stored(1, "CellLTS-plain", ".json")).__getstate__()
    model = object.__new__(CellLTS)
    model.__setstate__({name: value for name, value in state.items() if name not in ("ridge", "coef_")})
    assert model.ridge == CellLTS().ridge and model.coef_.tolist() == state["coef_"].tolist()
    with pytest.raises(ValueError, match="pickle has format version 99.*Upgrade"):
        model.__setstate__({**state, "document": {**state["document"], "version": 99}})
