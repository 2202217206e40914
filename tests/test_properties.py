"""Whatever the table, an estimator gives numbers or says what is wrong."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from tables import ESTIMATORS, REGRESSORS, TRANSFORMERS, each_regressor, table, use

from celllts import AdaptiveCellLTS, CellLTS, DataWarning, RepairLTS, SparseCellLTS
from celllts.tables.checks import LEAST_WIDE_ROWS, EmptyResponse, TooFewRows

quick = settings(max_examples=30, derandomize=True, deadline=None, database=None, suppress_health_check=[*HealthCheck])
WILD = [np.nan, np.inf, -np.inf, 1e300, -1.7e308, 1e-300, 0.0, -999.0]
NUMBERS = {
    "normal": lambda rng, n: rng.normal(size=n),
    "skewed": lambda rng, n: rng.lognormal(0, 3, n),
    "timestamps": lambda rng, n: 1.7e9 + rng.normal(size=n),
    "counts": lambda rng, n: 1.0 * rng.poisson(2, n),
    "binary": lambda rng, n: 1.0 * (rng.random(n) < 0.2),
    "mostly zero": lambda rng, n: rng.exponential(size=n) * (rng.random(n) < 0.3),
    "constant": lambda rng, n: np.full(n, 0.1),
    "row number": lambda rng, n: np.arange(n, dtype=float),  # two of these are collinear, or fit exactly
}


def odd_table(seed):
    "Drawn by NumPy: what Hypothesis draws from a seed depends on the constants in the modules that are loaded."
    rng = np.random.default_rng(seed)

    def one_of(*choices):
        return choices[rng.integers(len(choices))]

    def numbers():
        values = one_of(*NUMBERS.values())(rng, n) * one_of(1, 1e-9, 1e9)
        for _ in range(one_of(0, 1, 2)):
            value = one_of(*WILD)
            values[rng.random(n) < one_of(0.05, 0.2, 0.8 if np.isnan(value) else 0.3)] = value
        return values

    n = one_of(3, 8, 13, 30, 60)
    X = pd.DataFrame({f"x{j}": numbers() for j in range(one_of(1, 2, 3, 4))})
    if one_of(False, True):
        X["level"] = rng.choice(["u", "v", "NA", None], n, p=[0.6, 0.3, 0.05, 0.05])
    return X, pd.Series(numbers()), one_of(None, None, ["x0"])


def works_or_is_refused_by_name(Model, X, y, trusted=None, overflows=False):
    "A table must be refused if it has too few rows, or if the caller says that it `overflows`. Any other must work."
    rows = len(X) if Model in TRANSFORMERS else np.isfinite(y).sum()
    terms = sum(max(1, X[name].nunique(dropna=False) - 1) if name == "level" else 1 for name in X)
    model = Model(trusted_features=trusted)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", DataWarning)
        if rows < (LEAST_WIDE_ROWS if Model is SparseCellLTS else terms + 2):
            with pytest.raises(TooFewRows) as refusal:
                model.fit(X, y)
            assert refusal.value.n == rows
        elif overflows:
            with pytest.raises(ValueError, match="^The coefficient of .* overflows"):
                model.fit(X, y)
        else:
            use(model, X, y)


@pytest.mark.parametrize("Model", [*ESTIMATORS, SparseCellLTS])
@pytest.mark.parametrize("seed", range(40))
def test_any_table_works_or_is_refused_by_name(Model, seed):
    overflows = seed == 5 and Model in (CellLTS, AdaptiveCellLTS)  # so many responses are wild that they break down
    works_or_is_refused_by_name(Model, *odd_table(seed), overflows)


@pytest.mark.parametrize("Model", [*REGRESSORS, SparseCellLTS])
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_table_without_any_response_is_refused(Model, value):
    with pytest.raises(EmptyResponse):
        Model().fit(table()[0], np.full(120, value))


@pytest.mark.parametrize("Model", [*REGRESSORS, SparseCellLTS])
@pytest.mark.parametrize("wild", [1e300, -1.7e308])
def test_a_wild_trusted_cell_times_a_wild_coefficient_overflows_nothing(Model, wild):
    "Half of the responses are wild, so the fit breaks down."
    X, y, rng = table(60)
    X["a"], X["level"] = X.a.mask(rng.random(60) < 0.2, wild), rng.choice(list("uvw"), 60)
    y = y.mask((X.level == "u") | (rng.random(60) < 0.25), wild)
    works_or_is_refused_by_name(Model, X, y, ["a"], overflows=Model is SparseCellLTS and wild == -1.7e308)


@each_regressor
def test_any_row_gets_a_prediction_near_the_data(Model):
    X, y, rng = table()
    X["spent"] = rng.exponential(size=120) * (rng.random(120) < 0.3)
    model = Model().fit(X, y + X.spent)

    @quick
    @given(st.lists(st.floats() | st.sampled_from([*WILD, 10.0, 20.0, 30.0]), min_size=4, max_size=4))
    def check(cells):
        row = pd.DataFrame([cells], columns=X.columns)
        imputed, changed = model.impute(row), model.flag(row) | row.isna()
        if Model is RepairLTS:  # which changes a flagged cell only for a sure cause
            assert ((imputed != row) <= changed).all(axis=None) and imputed.notna().all(axis=None)
        else:
            assert (imputed != row).equals(changed)
        assert abs(model.predict(row)[0] - 141) < 50  # a tenfold b or c, taken at its word, would add 360 or more
        if Model is not RepairLTS:  # which predicts from posterior means, not from the likeliest repairs
            np.testing.assert_allclose(model.predict(row), model.intercept_ + imputed @ model.coef_, rtol=1e-9)

    check()
