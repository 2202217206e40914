"""Whatever the table, an estimator gives numbers or says what is wrong."""

import re
import warnings

import numpy as np
import pandas as pd
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from tables import TRANSFORMERS, each_estimator, each_regressor, table, use

from celllts import DataWarning, RepairLTS
from celllts.tables.checks import TooFewRows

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


@st.composite
def tables(draw):
    n, rng = draw(st.sampled_from([3, 8, 13, 30, 60])), np.random.default_rng(draw(st.integers(0, 999)))

    def numbers():
        values = NUMBERS[draw(st.sampled_from(list(NUMBERS)))](rng, n) * draw(st.sampled_from([1, 1e-9, 1e9]))
        for value in draw(st.lists(st.sampled_from(WILD), max_size=2)):
            values[rng.random(n) < draw(st.sampled_from([0.05, 0.2, 0.8 if np.isnan(value) else 0.3]))] = value
        return values

    X = pd.DataFrame({f"x{j}": numbers() for j in range(draw(st.integers(1, 4)))})
    if draw(st.booleans()):
        X["level"] = rng.choice(["u", "v", "NA", None], n, p=[0.6, 0.3, 0.05, 0.05])
    return X, pd.Series(numbers()), draw(st.sampled_from([None, None, ["x0"]]))


@each_estimator
@quick
@given(tables())
def test_any_table_works_or_is_refused_by_name(Model, case):
    X, y, trusted = case
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", DataWarning)
        try:
            use(Model(trusted_features=trusted), X, y)
        except ValueError as error:
            if isinstance(error, TooFewRows):
                rows = len(X) if Model in TRANSFORMERS else np.isfinite(y).sum()
                terms = sum(max(1, X[name].nunique(dropna=False) - 1) if name == "level" else 1 for name in X)
                assert error.n == rows < terms + 2
            elif not re.match("The coefficient of .* overflows", str(error)):
                raise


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
        assert (imputed != row).equals(changed)
        assert abs(model.predict(row)[0] - 141) < 200
        if Model is not RepairLTS:  # which predicts from posterior means, not from the likeliest repairs
            np.testing.assert_allclose(model.predict(row), model.intercept_ + imputed @ model.coef_, rtol=1e-9)

    check()
