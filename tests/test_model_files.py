"""Saving and loading. The version 1 files in fixtures/ stand for users' files: never rewrite them."""

import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import NotFittedError
from tables import REGRESSORS, cycle, each_estimator, table

from celllts import AdaptiveCellLTS, CellLTS, CellMCD, load
from celllts.files.model_files import read_document, write_document

FIXTURES = Path(__file__).parent / "fixtures"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.json"


@pytest.mark.parametrize("Model", [CellLTS, AdaptiveCellLTS, CellMCD])
def test_version_1_files_still_load(Model):
    expected = json.loads((FIXTURES / "expected-v1.json").read_text())
    X, model = pd.DataFrame(expected["rows"]), load(FIXTURES / f"{Model.__name__}-v1.json")
    X["day"] = pd.to_datetime(X.day)
    assert type(model) is Model and model.id_column_ == "name"
    assert set(model.roles_.values()) == {"continuous", "categorical", "tied", "trusted", "constant", "identifier"}
    for method, values in expected[Model.__name__].items():  # the last bits depend on the processor
        np.testing.assert_allclose(getattr(model, method)(X), np.array(values, float), rtol=1e-9, atol=1e-9)


TABLES = {
    "array": lambda X: X.to_numpy(),
    "mixed": lambda X: X.assign(g=cycle(["é", "None", None]), one=cycle([0, 1]), a=X.a.mask(X.a > 11.5, np.inf)),
    "only discrete": lambda X: pd.DataFrame({"g": cycle("uvw")}),
    "huge": lambda X: X * 1e300,
}


@each_estimator
@pytest.mark.parametrize("kind", TABLES)
def test_a_loaded_model_is_the_same_bit_for_bit(Model, kind, path):
    X, y, _ = table()
    X = TABLES[kind](X)
    model = Model().fit(X, y)
    model.save(path)
    loaded, text = load(str(path)), path.read_text()
    for method in ["cell_residuals"] + ["predict", "predict_interval"] * (Model in REGRESSORS):
        np.testing.assert_array_equal(getattr(loaded, method)(X), getattr(model, method)(X))
    public = [{name: value for name, value in vars(m).items() if name[0] != "_"} for m in (loaded, model)]
    for name in {"error_patterns_", "rules_"} & set(public[0]):
        pd.testing.assert_frame_equal(*(attributes.pop(name) for attributes in public))
    np.testing.assert_equal(*public)
    loaded.save(path)
    assert path.read_text() == text


def test_a_loaded_model_gives_the_same_summary(path):
    X, y, _ = table(60)
    model = CellLTS(random_state=np.random.default_rng(1)).fit(X, y)
    model.save(path)
    assert load(path).summary(X, y, n_resamples=10).table.equals(model.summary(X, y, n_resamples=10).table)


@pytest.mark.parametrize(
    "trusted", ["a", ("a",), {"a"}, np.array([0]), pd.Index(["a"]), np.array([True, False, False])]
)
def test_parameters_of_any_type_survive(trusted, path):
    X, y, _ = table()
    model = CellLTS(trusted_features=trusted, pairs_per_row=np.int64(3), ridge=np.float32(0.5)).fit(X, y)
    model.save(path)
    assert load(path).fit(X, y).coef_.tolist() == model.coef_.tolist()


def test_the_file_holds_no_rows(path):
    X, y, _ = table(2000)
    CellLTS().fit(X, y).save(path)
    assert path.stat().st_size < 5000 and load(path).id_column_ is None


DAMAGE = {
    "truncated": [lambda text: text[:-40], lambda text: "", lambda text: "a,b\n1,2\n", lambda text: "[" * 100_000],
    "altered": [lambda text: text.replace("Li", "La"), lambda text: text.replace("sha256", "hash")],
    "newer.*Upgrade": [lambda text: text.replace('"version": 1', '"version": 99')],
    "not a celllts model": [lambda text: "[1]", lambda text: '{"coef": 1}'],
}


@pytest.mark.parametrize("message", DAMAGE)
def test_damaged_files_are_refused(message, path):
    for damage in DAMAGE[message]:
        path.write_text(damage((FIXTURES / "CellLTS-v1.json").read_text()))
        with pytest.raises(ValueError, match=f"model.json .*{message}"):
            load(path)


@pytest.mark.parametrize(
    ("key", "value", "message"), [("estimator", "Lasso", "not know"), ("state", {}, "whole model")]
)
def test_a_sound_file_with_other_content_is_refused(key, value, message, path):
    write_document(path, {**read_document(FIXTURES / "CellLTS-v1.json"), key: value})
    with pytest.raises(ValueError, match=message):
        load(path)


def test_reformatting_is_not_damage(path):
    document = json.loads((FIXTURES / "CellLTS-v1.json").read_text())
    path.write_text(json.dumps(document, indent=2, sort_keys=True, ensure_ascii=False), "utf-8-sig", newline="\r\n")
    assert load(path).coef_.tolist() == load(FIXTURES / "CellLTS-v1.json").coef_.tolist()


def test_a_failed_save_leaves_the_old_file(path, monkeypatch):
    def fail(document, file, **options):
        file.write("{")
        raise OSError("disk full")

    path.write_text("old")
    with pytest.raises(NotFittedError):
        CellLTS().save(path)
    monkeypatch.setattr(json, "dump", fail)
    with pytest.raises(OSError, match="disk full"):
        load(FIXTURES / "CellLTS-v1.json").save(path)
    assert path.read_text() == "old" and os.listdir(path.parent) == [path.name]
