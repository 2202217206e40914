"""The robust power transformation: the stage and its estimator."""

import datetime
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks

from celllts.estimators.power_transformer import RobustPowerTransformer
from celllts.method.power import FAMILIES, PowerFit, fit_power

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

REFERENCE = Path(__file__).parents[1] / "nbs/studies/reference/cancer27.csv"
SKEWED = np.random.default_rng(0).lognormal(size=400)


@estimator_checks.parametrize_with_checks([RobustPowerTransformer()])
def test_scikit_learn_contract(estimator, check, monkeypatch):
    monkeypatch.setenv("SCIPY_ARRAY_API", "1")  # else the array API check skips itself
    check(estimator)


@pytest.mark.filterwarnings("ignore:X .* feature names")
@pytest.mark.parametrize(
    "check",
    [
        estimator_checks.check_dataframe_column_names_consistency,
        estimator_checks.check_transformer_get_feature_names_out_pandas,
        estimator_checks.check_set_output_transform_pandas,
        estimator_checks.check_set_output_transform_polars,
    ],
)
def test_scikit_learn_naming_contract(check):
    check("RobustPowerTransformer", RobustPowerTransformer())


def test_lambdas_agree_with_cellwise(cancer):
    reference = pd.read_csv(REFERENCE, index_col="term").drop("intercept")
    transformed = reference.transformed.astype(bool)
    lambdas = RobustPowerTransformer().fit(cancer[reference.index]).lambdas_
    distance = (reference.yeo_johnson_lambda - lambdas).abs()
    assert transformed.sum() == 8
    assert distance[transformed].max() < 0.02
    assert distance[~transformed].max() < 0.15
    assert_array_equal(np.abs(lambdas - 1) > 0.5, transformed)


@pytest.mark.parametrize("lam", [-0.5, 0, 0.5, 1, 2])
def test_box_cox_recovers_the_normal_scores_despite_outliers(lam):
    scores = np.random.default_rng(1).normal(size=50_000)
    x = PowerFit("box-cox", lam, 0, 1, 0, 0.3 / max(1, 2 * lam)).inverse(scores)
    x[:1000] *= 1000
    found, central = fit_power(x, "box-cox").forward(x), np.abs(scores[1000:]) < 1.96
    assert_allclose(found[1000:][central], scores[1000:][central], atol=0.15)
    assert np.median(found[:1000]) > 5


@pytest.mark.parametrize(
    ("method", "factor", "shift"),
    [(method, factor, 0) for method in FAMILIES for factor in (1e-200, 1e200)] + [("yeo-johnson", 1, 1.7e9)],
)
def test_units_play_no_part(method, factor, shift):
    x = SKEWED * factor + shift
    assert_allclose(fit_power(x, method).forward(x), fit_power(SKEWED, method).forward(SKEWED), atol=1e-4)


def test_mirroring_a_column_mirrors_yeo_johnson():
    assert fit_power(-SKEWED).lam == pytest.approx(2 - fit_power(SKEWED).lam, abs=1e-4)


@pytest.mark.parametrize("method", FAMILIES)
def test_gaps_and_infinities_take_no_part_and_pass_through(method):
    fit = fit_power(np.r_[np.nan, np.inf, SKEWED], method)
    assert fit == fit_power(SKEWED, method)
    assert_array_equal(fit.forward([np.nan, np.inf]), [np.nan, np.inf])
    assert_array_equal(fit.inverse([np.nan, np.inf]), [np.nan, np.inf])


@pytest.mark.parametrize("method", FAMILIES)
@pytest.mark.parametrize("power", [0.3, 1, 2, 3])
@pytest.mark.parametrize("wild", [1e300, 1.7e308, 1e-300])
def test_wild_values_hardly_move_the_fit(method, power, wild):
    x = np.r_[SKEWED**power, wild, wild]
    fit = fit_power(x, method)
    assert fit.lam == pytest.approx(fit_power(x[:-2], method).lam, abs=0.1)
    assert not np.isnan(fit.inverse(fit.forward(x))).any()


@pytest.mark.parametrize("method", FAMILIES)
@pytest.mark.parametrize(
    "x",
    [[np.nan] * 5, [np.inf] * 5, [3.0], [3.0] * 9, [1.0, 2.0] * 10, [1.0] * 9 + [2.0], [1.0] * 30 + [2.0, 5.0, 1e300]],
    ids=["empty", "infinite", "single", "constant", "two even", "two uneven", "mostly tied"],
)
def test_a_column_without_a_shape_is_only_shifted_and_scaled(method, x):
    X = np.array(x)[:, None]
    model = RobustPowerTransformer(method=method).fit(X)
    assert model.lambdas_ == [1]
    assert_array_equal(np.isfinite(model.transform(X)), np.isfinite(X))
    assert_allclose(model.inverse_transform(model.transform(X)), X)
    assert_allclose(np.diff(model.transform([[1], [2], [3]])[:, 0], 2), 0, atol=1e-12)


@pytest.mark.parametrize("method", FAMILIES)
def test_any_small_column_gets_a_usable_fit(method):
    rng = np.random.default_rng(0)
    pool = np.array([1e-300, 1e-9, 1, 1 + 1e-15, 2, 3, 10, 1e9, 1e300, 1.7e308])
    for _ in range(60):
        x = rng.choice(pool, rng.integers(2, 9))
        x *= rng.choice([-1, 1], len(x)) if method == "yeo-johnson" else 1
        fit = fit_power(x, method)
        assert np.isfinite(fit[1:]).all() and fit.scale > 0 and fit.std > 0, x
        assert not np.isnan(fit.forward(x)).any(), x


@pytest.mark.parametrize(
    ("method", "x", "beyond", "limit"),
    [
        ("yeo-johnson", SKEWED**2, 50, np.inf),
        ("yeo-johnson", -(SKEWED**2), -50, -np.inf),
        ("box-cox", 5 + np.log(SKEWED), -50, 0),
    ],
)
def test_beyond_its_bound_the_inverse_gives_the_limit_and_warns(method, x, beyond, limit):
    model = RobustPowerTransformer(method=method).fit(pd.DataFrame({"size": x}))
    with pytest.warns(UserWarning, match="'size'.* 1 of those given") as caught:
        back = model.inverse_transform([[0], [beyond]])
    assert len(caught) == 1
    assert np.isfinite(back[0, 0]) and back[1, 0] == limit


@pytest.mark.parametrize(
    ("X", "message"),
    [
        (pd.DataFrame({"a": [1, 2], "zip": ["3000", "2000"]}), "'zip' holds text"),
        (pd.DataFrame({"a": [1, "n/a"]}), "'a' holds text"),
        (pd.DataFrame({"a": pd.Categorical([1, 2])}), "'a' holds categories"),
        (pd.DataFrame({"day": pd.to_datetime(["2020-01-01", None])}), "'day' holds dates"),
        (pl.DataFrame({"a": [1, 2], "zip": ["3000", None]}), "'zip' holds text"),
        (pl.DataFrame({"day": [datetime.date(2020, 1, 1)]}), "'day' holds dates"),
        ([[1, "x"], [2, "y"]], "Column 1 holds text"),
    ],
)
def test_other_than_numbers_is_refused_by_name(X, message):
    with pytest.raises(ValueError, match=message):
        RobustPowerTransformer().fit(X)


def test_box_cox_refuses_a_non_positive_value_by_name():
    table = pd.DataFrame({"a": SKEWED, "b": SKEWED})
    model = RobustPowerTransformer(method="box-cox").fit(table)
    for call in (model.transform, model.fit):
        with pytest.raises(ValueError, match="'b' holds -2, .*yeo-johnson"):
            call(table.assign(b=-2))


def test_an_unknown_method_is_refused():
    with pytest.raises(ValueError, match="method must be .* not 'log'"):
        RobustPowerTransformer(method="log").fit(SKEWED[:, None])


def test_every_kind_of_gap_passes_through():
    values = [1, None, 4, 9, 30]
    table = pd.DataFrame({"int": pd.array(values, "Int64"), "object": [1, pd.NA, 4, 9, 30]})
    table["bool"] = pd.array([True, None, False, True, True], "boolean")
    expected = fit_power(np.array(values, float)).forward(np.array(values, float))
    assert_array_equal(RobustPowerTransformer().fit_transform(table).T, [expected, expected, [0, np.nan, -1, 0, 0]])
    assert_array_equal(RobustPowerTransformer().fit_transform(pl.DataFrame({"a": values}))[:, 0], expected)


def test_in_a_pipeline_it_straightens_a_logarithmic_relation():
    X, y = SKEWED[:, None], np.log(SKEWED)
    pipeline = make_pipeline(RobustPowerTransformer(method="box-cox"), LinearRegression()).fit(X, y)
    assert pickle.loads(pickle.dumps(pipeline)).score(X, y) > 0.99
