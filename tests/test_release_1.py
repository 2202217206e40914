"""The two promises, tested on what release 1 (commit 1153dfb) answered and stored. Never rewrite its fixtures."""

import json
import pickle

import pytest
from pinned import COMMANDS, MODELS, RELEASE, answers_of, assert_agree, fitted, outcome_of, table

from celllts import load

ANSWERS = json.loads((RELEASE / "answers.json").read_text())
pytestmark = [
    pytest.mark.filterwarnings("ignore::celllts.DataWarning"),
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning"),
]


def assert_answers_as_released(model, name):
    assert_agree(answers_of(model, *table(MODELS[name][0])), ANSWERS[name]["model"])


@pytest.mark.parametrize("name", MODELS)
def test_a_new_fit_gives_the_same_answers_and_warnings(name):
    model, warned = fitted(name)
    assert warned == ANSWERS[name]["warnings"]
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


@pytest.mark.parametrize("command", COMMANDS)
def test_commands_print_the_same(command):
    assert_agree(outcome_of(command), ANSWERS[command])
