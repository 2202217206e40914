"""Tables on which cleaning can go wrong. Each gives its right value, or a warning that names the cause."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from tables import (
    REGRESSORS,
    REPAIRERS,
    SLOPES,
    close,
    cycle,
    each_estimator,
    each_normal_regressor,
    each_regressor,
    robust,
    said,
    table,
)

from celllts import AdaptiveCellLTS, CellLTS, CellMCD, RepairLTS, load

ROW = np.arange(120)


def fault(name):
    frame = pd.read_csv(Path(__file__).parent / f"fixtures/faults/{name}.csv")
    return frame.drop(columns="y"), frame["y"]


def cost(model, X, y):
    "The mean squared error, over that of least squares."
    A = np.column_stack([np.ones(len(X)), X])
    return np.mean((said(model.predict, X)[0] - y) ** 2) / np.mean((A @ np.linalg.lstsq(A, y)[0] - y) ** 2)


def covered(model, X, y):
    lower, upper = said(model.predict_interval, X)[0].T
    return (lower <= y) & (y <= upper)


HURT = {"mostly_zero": {"claim"}, "near_equal": {"listed", "paid"}, "second_cluster": {"a", "b", "c"}}


@pytest.mark.parametrize("name", HURT)
def test_the_papers_fit_names_the_columns_and_the_cost_of_a_harmful_cleaning(name):
    X, y = fault(name)
    model, warned = said(CellLTS().fit, X, y)
    assert set(warned["CleaningHurt"].columns) == HURT[name] and "RepairLTS" in str(warned["CleaningHurt"])
    assert warned["CleaningHurt"].cost == pytest.approx(cost(model, X, y), rel=0.1)
    trusting, warned = said(CellLTS(trusted_features=HURT[name]).fit, X, y)
    assert cost(trusting, X, y) < 1.1 and not warned


@pytest.mark.parametrize("Model", [AdaptiveCellLTS, RepairLTS])
@pytest.mark.parametrize("name", HURT)
def test_the_others_let_the_response_decide(Model, name):
    X, y = fault(name)
    model, warned = said(Model().fit, X, y)
    assert cost(model, X, y) < 1.05 and not warned
    if name == "near_equal":
        close(model.coef_, [-3, 4], 0.1)


def test_the_adaptive_fit_believes_a_long_tail_and_still_rejects_the_error_beyond_it():
    X, y = fault("mostly_zero")
    wrong = X.assign(claim=X.claim.mask(X.index < 2, [5000, 70_000, *[0] * 598]))
    model = AdaptiveCellLTS().fit(wrong, y)
    assert model.flag(wrong).claim.tolist() == list(X.index < 2) and cost(model, X, y) < 1.05


@each_regressor
@pytest.mark.parametrize("errors", [0, 0.08])
def test_normal_data_draws_no_warning_however_close_the_fit(Model, errors):
    X, y, rng = table(300, noise=0.1)
    assert not said(Model().fit, X.mask(rng.random(X.shape) < errors, X * rng.uniform(2, 9, X.shape)), y)[1]


@each_regressor
def test_a_product_and_a_square_are_named(Model):
    product, square = (said(Model().fit, *fault(name))[1]["DerivedColumn"] for name in ("interaction", "square"))
    assert "'size_cooled' is the product of 'size' and 'cooled'" in str(product) and "formula=" in str(product)
    assert "'years2' is the square of 'years'" in str(square) and square.columns == ["years", "years2"]
    model, warned = said(Model(trusted_features=square.columns).fit, *fault("square"))
    assert not warned
    np.testing.assert_allclose(model.coef_[:2], [0.077, -0.0013], rtol=0.05)


def test_an_interaction_with_a_level_of_text_is_named_through_wrong_cells():
    X, y = fault("interaction")
    X = X.assign(cooled=X.cooled.map({0: "no", 1: "yes"}), size=X["size"].mask(X.index % 15 == 0, 10 * X["size"]))
    assert "the product of 'size' and 'cooled'" in str(said(CellLTS().fit, X, y)[1]["DerivedColumn"])


@each_regressor
def test_redundant_dummies_are_named_and_get_no_standard_errors(Model):
    X, y = fault("redundant_dummies")
    model, warned = said(Model().fit, X, y)
    assert warned["CollinearTerms"].terms == ["intercept", "left", "right"]
    close(model.coef_[1] - model.coef_[2], 5, 0.2)
    summary = model.summary(X, y, n_resamples=10)
    assert summary.table.drop(columns="coef").isna().all(axis=1).tolist() == [True, False, True, True]
    assert "nan" not in (repr(summary) + summary.to_markdown()).lower()
    with pytest.raises(ValueError, match="'left' are collinear"):
        summary.wald_test("left")


@each_estimator
def test_a_code_that_fills_most_of_one_level_is_found_and_spreads_no_further(Model):
    X, y = fault("code_in_one_level")
    model, warned = said(Model().fit, X, y)
    assert model.flag(X).gas[X.gas == -200].all() and model.impute(X).gas.min() > 0
    assert model.flag(X).gas[X.gas != -200].mean() < 0.02
    if Model in REPAIRERS:
        assert model.error_patterns_.to_numpy().tolist() == [["gas", "code", -200, (X.gas == -200).sum()]]
        assert not warned
    else:
        assert list(warned) == ["LooksLikeACode"] and warned["LooksLikeACode"].value == -200


@each_regressor
@pytest.mark.parametrize(
    ("name", "column", "code", "slope"), [("code_in_most_rows", "b", -200, 0.1), ("zero_for_missing", "fold", 0, 0.4)]
)
def test_a_code_is_found_or_pointed_out_and_can_be_declared(Model, name, column, code, slope):
    X, y = fault(name)
    model, warned = said(Model().fit, X, y)
    if Model is RepairLTS and code != 0:  # many zeros may be true
        assert model.error_patterns_.to_numpy().tolist() == [[column, "code", code, (X[column] == code).sum()]]
    else:
        assert f"missing_values={{{column!r}: {code}}}" in str(warned["LooksLikeACode"])
        model, warned = said(Model(missing_values={column: code}).fit, X, y)
    assert model.coef_[list(X).index(column)] == pytest.approx(slope, rel=0.15) and not warned


@each_estimator
@pytest.mark.parametrize(
    "form", [lambda X: X, pl.from_pandas, lambda X: X.to_numpy()], ids=["pandas", "polars", "array"]
)
def test_declared_codes_are_gaps_at_fit_in_new_rows_and_after_saving(Model, form, tmp_path):
    X, y, rng = table()
    gaps = rng.random(X.shape) < 0.1
    coded, blank = form(X.mask(gaps, np.resize([-9, 11.5], X.shape))), form(X.mask(gaps))
    model, plain = Model(missing_values=[-9, 11.5]).fit(coded, y.mask(ROW < 5, -9)), Model().fit(blank, y.mask(ROW < 5))
    model.save(tmp_path / "model.json")
    for each in (model, load(tmp_path / "model.json"), pickle.loads(pickle.dumps(model))):
        np.testing.assert_array_equal(each.impute(coded), plain.impute(blank))
        assert not np.asarray(each.flag(coded))[gaps].any()
    if Model in REGRESSORS:
        assert model.score(coded, y.mask(ROW < 5, -9)) == plain.score(blank, y.mask(ROW < 5))


def test_codes_by_column_may_be_words_and_may_name_the_response(tmp_path):
    X, y, _ = table()
    codes = {"a": "refused", 1: [-1, 0], "g": "?", "score": "absent"}
    X["g"], y = cycle("uvw?"), y.rename("score")
    typed = X.assign(a=X.a.astype(object).mask(ROW % 7 == 0, "refused"), b=X.b.mask(ROW < 4, -1))
    model, warned = said(CellLTS(missing_values=codes).fit, typed, y.astype(object).mask(ROW == 9, "absent"))
    blank = X.assign(a=X.a.mask(ROW % 7 == 0), b=X.b.mask(ROW < 4), g=X.g.mask(X.g == "?"))
    assert model.coef_.tolist() == CellLTS().fit(blank, y.mask(ROW == 9)).coef_.tolist() and not warned
    model.save(tmp_path / "model.json")
    assert load(tmp_path / "model.json").missing_values == codes


@each_estimator
@pytest.mark.parametrize("sign", [1, -1])
def test_imputed_values_keep_their_columns_sign(Model, sign):
    X, y = fault("positive_with_gaps")
    model = said(Model().fit, X := X.assign(dose=sign * X.dose), y)[0]
    assert (sign * model.impute(X).dose).min() > 0
    if Model in (CellLTS, AdaptiveCellLTS):
        close(said(model.predict, X)[0], model.intercept_ + model.impute(X) @ model.coef_, 1e-9)


@pytest.mark.parametrize("Model", [CellLTS, AdaptiveCellLTS, CellMCD, *REPAIRERS])
@pytest.mark.parametrize("noise", [0.15, 0.05])
def test_gaps_in_nearly_collinear_columns_are_filled_as_by_a_regression(Model, noise):
    ratios = []
    for seed in range(4):
        X, y, rng = table(300, seed=seed)
        X["b"], u = 3 * (X.a + noise * rng.normal(size=300)), rng.random(300)
        given = X.assign(a=X.a.mask(u < 0.2), b=X.b.mask(u > 0.8))
        model, whole = said(Model().fit, given, y)[0], given.dropna()
        rows = (u < 0.2) & ~model.flag(given).b
        guesses = model.impute(given).a, np.polyval(np.polyfit(whole.b, whole.a, 1), X.b)
        ratios.append(np.divide(*(np.sqrt(np.mean((guess - X.a)[rows] ** 2)) for guess in guesses)))
    assert np.mean(ratios) < 1.15


@each_regressor
def test_intervals_widen_with_the_spread(Model):
    X, y = fault("growing_spread")
    inside = covered(Model().fit(X, y), X, y)
    assert 0.93 < inside.mean() < 0.97 and 0.92 < inside[X.a > 8].mean() < 0.99


@each_regressor
def test_intervals_that_cannot_cover_are_announced(Model):
    X, y = fault("floor_response")
    assert "intervals may not cover" in str(said(robust(Model).fit, X, y)[1]["TiedResponse"])


def skewed_errors(Model, seed):
    "The share of responses that the intervals cover, and the fit's warnings."
    X, y, rng = table(600, seed=seed)
    model, warned = said(Model().fit, X, y := y + 3 * rng.lognormal(0, 1.2, 600))
    return covered(model, X, y).mean(), warned


@each_normal_regressor
@pytest.mark.parametrize("seed", range(2))
def test_intervals_that_miss_skewed_errors_say_how_often(Model, seed):
    coverage, warned = skewed_errors(Model, seed)
    assert list(warned) == ["IntervalsMiss"]
    close(warned["IntervalsMiss"].share, 1 - coverage, 0.02)  # it does not count the gross outliers


@pytest.mark.parametrize("seed", range(2))
def test_the_repairing_fit_covers_skewed_errors(seed):
    coverage, warned = skewed_errors(RepairLTS, seed)
    assert 0.92 < coverage < 0.98 and not warned


@each_normal_regressor
def test_intervals_cover_the_whole_rows_where_most_rows_have_a_gap(Model):
    models = [Model().fit(X.assign(a=X.a.mask(X.index >= 60)), y) for X, y, _ in (table(300, seed=k) for k in range(6))]
    assert 0.92 < np.mean([covered(model, *table(1000, seed=9)[:2]) for model in models]) < 0.98


@each_regressor
@pytest.mark.parametrize(("factor", "words"), [(0.001, "1000 times too small"), (12, "12 times too large")])
def test_a_batch_in_another_unit_is_named_with_its_factor(Model, factor, words, tmp_path):
    X, y, _ = table(300)
    Model().fit(X, y).save(tmp_path / "model.json")
    model, new = load(tmp_path / "model.json"), table(40, seed=1)[0]
    for method in (model.predict, model.predict_interval):
        warning = said(method, new.assign(b=factor * new.b))[1]["ColumnRescaled"]
        assert warning.column == "b" and words in str(warning)
    assert said(model.predict, new.assign(b=new.b - 4))[1]["ColumnMoved"].column == "b"
    assert not said(model.predict, new)[1] and not said(model.predict, new[:1].assign(b=factor * 20))[1]


def test_advice_fits_its_estimator():
    X, y, _ = table()
    X = X.assign(a=X.a + (ROW < 24) * np.linspace(30, 60, 120))
    assert "use AdaptiveCellLTS" in str(said(CellLTS().fit, X, y)[1]["ManyFlags"])
    model, warned = said(AdaptiveCellLTS().fit, X, y)
    assert "AdaptiveCellLTS" not in str(warned["StillManyFlags"])
    close(model.coef_, SLOPES, 0.15)
