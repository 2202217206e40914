"""SparseCellLTS on wide tables, on awkward ones, in files and on the command line."""

import json
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from commands import refusal, run
from sklearn.linear_model import Lasso
from sklearn.utils.estimator_checks import parametrize_with_checks
from tables import close, cycle, said, table
from test_estimators import BAD_PARAMETERS, weights_are_not_repeats

from celllts import CellLTS, CellMCD, DataWarning, SparseCellLTS, load
from celllts.files.reading import read_table
from celllts.plot import cellmap, penalty_path
from celllts.review.fits import TailsHurt
from celllts.studies.coverage import load_meats

pytestmark = pytest.mark.filterwarnings("ignore::celllts.DataWarning")
SLOPES = {"c0": 3, "c20": -2, "c40": 2}


def wide(n=80, p=120, seed=0, noise=0.3):
    "Columns around 10 that correlate with the next ones, and y = 5 + 3 c0 - 2 c20 + 2 c40 + noise."
    rng = np.random.default_rng(seed)
    shocks = rng.normal(size=(n, p + 2))
    X = pd.DataFrame(10 + (shocks[:, :-2] + shocks[:, 1:-1] + shocks[:, 2:]) / np.sqrt(3)).add_prefix("c")
    return X, (5 + X[list(SLOPES)] @ pd.Series(SLOPES) + noise * rng.normal(size=n)).rename("y"), rng


def slopes(model):
    return pd.Series(model.coef_, model.term_names_)


def assert_found(model, within=0.4):
    close(slopes(model)[list(SLOPES)], list(SLOPES.values()), within)


@pytest.fixture(scope="module")
def spoiled():
    "With wrong cells, gaps, a factor and a 0/1 column; and a fit to it."
    X, y, rng = wide(120)
    X = X.mask(rng.random(X.shape) < 0.03, 100).mask(rng.random(X.shape) < 0.03)
    X = X.assign(site=cycle("uuuvvvvvvw"), sex=rng.integers(2, size=120))
    y = y + 40 * (X.site == "w") + 100 * (np.arange(120) % 17 == 0)
    return X, y, said(SparseCellLTS().fit, X, y)[0]


@parametrize_with_checks([SparseCellLTS()], expected_failed_checks=weights_are_not_repeats)
def test_scikit_learn_checks(estimator, check, monkeypatch):
    monkeypatch.setenv("SCIPY_ARRAY_API", "1")
    check(estimator)


def test_it_finds_the_terms_and_a_small_group_that_stands_far_apart(spoiled):
    X, _, model = spoiled
    assert_found(model)
    close(slopes(model)["site[w]"], 40, 1.5)
    assert np.mean(model.coef_ == 0) > 0.8
    assert model.flag(X).to_numpy()[(X == 100).to_numpy()].all()
    assert len(cellmap(model, X).collections) and len(penalty_path(model).axes) == 2


def test_files_pickles_batches_and_threads_change_no_bit(spoiled, tmp_path):
    X, y, model = spoiled
    model.save(tmp_path / "model.json")
    for other in load(tmp_path / "model.json"), pickle.loads(pickle.dumps(model)), SparseCellLTS(n_jobs=3).fit(X, y):
        assert other.alpha_ == model.alpha_ and len(penalty_path(other).axes) == 2
        np.testing.assert_array_equal(other.predict_interval(X), model.predict_interval(X))
    np.testing.assert_array_equal(model.predict_interval(X[7:8]), model.predict_interval(X)[7:8])


def test_the_summary_has_frequencies_and_no_p_values(spoiled):
    X, y, model = spoiled
    summary = model.summary(X, y, n_resamples=20, clusters=np.arange(120) // 4)
    assert list(summary.table) == ["coef", "selected"] and (summary.table.selected[list(SLOPES)] > 0.9).all()
    assert "half of 30 clusters" in str(summary) and "| Estimate | Selected |" in summary.to_markdown()
    assert "{lrr}" in summary.to_latex() and "site[w]" in summary._repr_html_()


def test_a_given_alpha_is_that_of_scikit_learn_and_repeats_the_chosen_fit():
    X, y, _ = wide()
    model = SparseCellLTS().fit(X, y)
    close(SparseCellLTS(alpha=model.alpha_).fit(X, y).coef_, model.coef_, 1e-2)
    plain = SparseCellLTS(alpha=0.5, relax=False, loss="squared", trusted_features=list(X)).fit(X, y)
    close(plain.coef_, Lasso(0.5).fit(X / X.std(ddof=0), y).coef_ / X.std(ddof=0), 1e-2)
    assert plain.alpha_ == 0.5 and not SparseCellLTS(alpha=1e3).fit(X, y).coef_.any()


def test_the_elastic_net_shares_a_slope_between_twins():
    X, y, _ = wide()
    found = slopes(SparseCellLTS(l1_ratio=0.5).fit(X.assign(twin=X.c0), y))
    close(found[["c0", "twin"]], 1.5, 0.3)


def test_units_change_nothing():
    X, y, _ = wide()
    expected = SparseCellLTS().fit(X, y).predict(X)
    close(SparseCellLTS().fit(1e100 * X, 1e-50 * y).predict(1e100 * X) * 1e50, expected, 1e-6)


def test_weights_decide_between_two_populations():
    X, y, _ = wide(160)
    second = np.arange(160) % 2 == 0
    weights = np.where(second, 100, 1)
    model = SparseCellLTS(loss="squared").fit(X, y + second * (X.c0 - 10), sample_weight=weights)
    close(slopes(model)["c0"], 4, 0.2)


def test_a_formula_and_no_intercept():
    X, y, _ = wide(100, 60)
    data = X.assign(y=y + 2 * (X.c5 - 10) ** 2)
    model = SparseCellLTS(formula="y ~ . + I((c5 - 10)**2)").fit(data)
    assert_found(model)
    close(model.coef_[-1], 2, 0.3)
    assert model.summary(data, n_resamples=10).table.selected.iloc[-1] == 1
    through = SparseCellLTS(fit_intercept=False).fit(X, y - 5)
    assert_found(through)
    close(through.predict(0 * X[:1], clean=False), 0, 1e-8)


def test_genotypes_and_tables_without_a_continuous_column():
    rng = np.random.default_rng(0)
    X = rng.binomial(2, 0.15, (150, 300))
    model = SparseCellLTS().fit(X, 3 * X[:, 0] - 3 * X[:, 1] + 0.5 * rng.normal(size=150))
    close(model.coef_[:2], [3, -3], 0.4)


def test_a_batch_that_shifts_many_columns_is_not_flagged():
    X, y, _ = wide(120)
    batch = np.arange(120) % 8 == 0
    X.loc[batch, "c60":] += 8
    model = SparseCellLTS().fit(X.assign(batch=np.where(batch, "late", "early")), y)
    assert model.flag(X.assign(batch=np.where(batch, "late", "early")))[batch].mean(axis=None) < 0.01
    assert_found(model)


@pytest.mark.parametrize("wild", [np.inf, -1e300, np.nan])
def test_wild_cells_and_empty_rows_and_columns(wild):
    X, y, rng = wide()
    X = X.mask(rng.random(X.shape) < 0.02, wild)
    X.iloc[3], y[5] = wild, wild
    X = X.assign(empty=np.nan, constant=1.0)
    model = said(SparseCellLTS().fit, X, y)[0]
    assert_found(model)
    assert np.isfinite(model.predict_interval(X)).all() and set(model.left_out_) == {"empty", "constant"}


def test_exact_and_constant_responses():
    X, y, _ = wide(noise=0)
    assert_found(said(SparseCellLTS().fit, X, y)[0], 0.01)
    model, warned = said(SparseCellLTS().fit, X, 0 * y + 7)
    assert "ConstantResponse" in warned and not model.coef_.any() and model.intercept_ == 7


def test_a_clean_short_table_draws_no_warning():
    X, y, _ = wide(50, 1000)
    assert not said(lambda: SparseCellLTS().fit(X, y).predict(wide(50, 1000, seed=1)[0]))[1]


def test_repeated_rows_give_the_fit_of_the_distinct_ones():
    X, y, _ = wide(50)
    once, thrice = SparseCellLTS().fit(X, y), SparseCellLTS().fit(pd.concat([X] * 3), pd.concat([y] * 3))
    assert_found(thrice)
    close([thrice.scale_, thrice.alpha_, *thrice.coef_], [once.scale_, once.alpha_, *once.coef_], 1e-6)


def test_noise_has_no_r_squared_to_speak_of():
    found, empty = [], []
    for seed in range(8):
        X, _, rng = wide(40, 300, seed)
        y = rng.normal(size=40)
        model = SparseCellLTS().fit(X, y)
        found.append(model.summary(X, y, n_resamples=10).r_squared)
        empty.append(not model.coef_.any())
    assert set(np.array(found)[empty]) == {0}
    assert np.median(found) < 0.01 and np.mean(found) < 0.1


def test_rows_that_are_wrong_as_a_whole_do_not_speak_for_a_column():
    X, y, _ = wide(60, 80)
    X[:6], y[:6] = 0.3 * X[:6] + 17, -20
    model, warned = said(SparseCellLTS().fit, X, y)
    assert_found(model)
    assert "TailsHurt" not in warned


def test_many_columns_with_one_fault_draw_few_warnings():
    X, y, _ = wide(40, 50)
    with pytest.warns(DataWarning) as caught:
        model = SparseCellLTS().fit(X.assign(**{f"k{j}": 0 for j in range(60)}), y)
    kinds = [warning.category.__name__ for warning in caught]
    assert (len(model.left_out_), kinds.count("LeftOut"), kinds.count("MoreColumns")) == (60, 10, 1)
    assert "50 more column(s): 'k10', 'k11'" in str(caught[kinds.index("MoreColumns")].message)


def test_bad_parameters_and_sizes_are_named():
    X, y, _ = table()
    bad = BAD_PARAMETERS | {"alpha": [0, -1, "auto", None], "l1_ratio": [0, 1.5], "relax": ["no"]}
    for name in SparseCellLTS().get_params():
        for value in bad[name]:
            with pytest.raises(ValueError, match=f"^{name} "):
                SparseCellLTS(**{name: value}).fit(X, y)
    with pytest.raises(ValueError, match="20,001 columns, and the limit is 20,000"):
        SparseCellLTS().fit(np.zeros((10, 20_001)), np.zeros(10))
    with pytest.raises(ValueError, match="cross-validation needs at least 5"):
        SparseCellLTS().fit(X[:4], y[:4])
    with pytest.raises(ValueError, match="'y' is missing in all of them"):
        SparseCellLTS().fit(X, y * np.nan)
    assert "FewRowsToValidate" in said(SparseCellLTS().fit, X[:20], y[:20])[1]


def test_the_other_regressors_point_to_it():
    for shape in (20, 60), (20, 600):
        with pytest.raises(ValueError, match="SparseCellLTS"):
            CellLTS().fit(*wide(*shape)[:2])
        with pytest.raises(ValueError, match="^(?!.*SparseCellLTS).*(Too few rows|the limit is 500)"):
            CellMCD().fit(wide(*shape)[0])
    X, y, _ = table(12)
    assert "SparseCellLTS" in str(said(CellLTS().fit, X, y)[1]["FewRowsForSlopes"])


def test_the_command_line(spoiled, tmp_path):
    X, y, _ = spoiled
    X.assign(y=y).to_csv(file := tmp_path / "wide.csv", index=False)
    model, report = tmp_path / "model.json", tmp_path / "report.html"
    assert "--sparse" in refusal("fit", file, "--target", "y")
    assert "choose one" in refusal("fit", file, "--target", "y", "--sparse", "--repair", status=2)
    flags = "--target", "y", "--sparse", "--summary", "--resamples", 10, "--jobs", 1
    text = run("fit", file, *flags, "--model", model, "--report", report).stdout
    assert "selected" in text and "p-value" not in text and "The others have slope 0" in text
    assert "the terms that the lasso keeps" in report.read_text()
    assert json.loads(run("fit", file, *flags, "--json").stdout)["alpha"] == load(model).alpha_
    assert len(run("predict", model, file, "--interval", 0.9).stdout.splitlines()) == 121


def test_the_reader_takes_thousands_of_columns(tmp_path):
    X = wide(3, 3000)[0].round(3)
    X.to_csv(tmp_path / "wide.csv", index=False)
    close(read_table(tmp_path / "wide.csv").data, X, 1e-9)


@pytest.mark.parametrize("seed", [0, 5])
@pytest.mark.study
def test_tenfold_errors_in_spectra_are_not_called_true(seed):
    "A refit may gain by taking in responses that the fit left out. That says nothing for the replaced cells."
    X, y = (pd.concat([part.iloc[:60]] * 2, ignore_index=True) for part in load_meats())
    rng = np.random.default_rng(seed)
    X = X + rng.normal(0, 0.0005, X.shape)
    X = X.mask(wrong := rng.random(X.shape) < 0.02, 10 * X)
    with warnings.catch_warnings(action="error", category=TailsHurt):
        model = SparseCellLTS().fit(X, y)
    assert model.flag(X).to_numpy()[wrong].all()
