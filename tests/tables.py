"""A small table with known slopes, and a way to try every method on it."""

import copy
import warnings

import numpy as np
import pandas as pd
import pytest

from celllts import AdaptiveCellLTS, CellLTS, CellMCD, CellRepair, DataWarning, RepairLTS, SparseCellLTS

SLOPES = np.array([1.0, 2.0, 3.0])
REGRESSORS = [CellLTS, AdaptiveCellLTS, RepairLTS]
TRANSFORMERS = [CellMCD, CellRepair]
ESTIMATORS = [*REGRESSORS, *TRANSFORMERS]
REPAIRERS = [RepairLTS, CellRepair]
each_regressor = pytest.mark.parametrize("Model", REGRESSORS)
each_normal_regressor = pytest.mark.parametrize("Model", [CellLTS, AdaptiveCellLTS])  # see test_repair.py for the other
each_estimator = pytest.mark.parametrize("Model", ESTIMATORS)


def robust(Model, **options):
    "The regressor with a loss that follows the majority, which is the default of all but one."
    return Model(**options, **({"loss": "bisquare"} if Model is RepairLTS else {}))


def table(n=120, noise=0.3, seed=0):
    "Columns a, b and c around 10, 20 and 30; y = 1 + a + 2 b + 3 c + noise; and the generator, for more."
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal([10, 20, 30], 1, (n, 3)), columns=list("abc"))
    return X, 1 + X @ SLOPES + noise * rng.normal(size=n), rng


def cycle(levels, n=120):
    return np.resize(list(levels), n)


def close(actual, expected, within):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=within)


def assert_same(a, b):
    if isinstance(a, np.ndarray):
        np.testing.assert_array_equal(a, b)
    else:
        assert a.equals(b)


def use(model, X, y):
    "Call every method. The results must be numbers, and the data must stay as it was."
    before = copy.deepcopy((X, y))
    model.fit(X, y)
    missing = pd.isna(np.asarray(X, dtype=object))
    assert not np.asarray(model.flag(X))[missing].any()
    assert not np.isnan(np.asarray(model.cell_residuals(X))[~missing]).any()
    numeric = [role not in ("categorical", "identifier") for role in model.roles_.values()]
    assert not pd.isna(np.asarray(model.impute(X), dtype=object)[:, numeric]).any()
    assert not model.suspect_cells(X, y).isna().any(axis=None)
    assert np.isfinite(model.location_).all()
    assert isinstance(model, SparseCellLTS) or not np.isnan(model.covariance_).any()
    if type(model) not in TRANSFORMERS:
        assert np.isfinite([*model.coef_, model.intercept_, model.scale_]).all()
        lower, upper = model.predict_interval(X).T
        assert ((lower <= model.predict(X)) & (model.predict(X) <= upper)).all()
        assert not np.isnan([*model.predict(X, clean=False), model.score(X, y)]).any()
        np.testing.assert_array_equal(pd.isna(np.asarray(model.response_residuals(X, y))), pd.isna(np.asarray(y)))
    assert_same(X, before[0])
    assert_same(y, before[1])
    return model


def tried(model, X, y, *advice):
    "`use` the model. It must give each piece of `advice`, and no other warning."
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        use(model, X, y)
    messages = {str(warning.message) for warning in caught}
    assert all(issubclass(warning.category, DataWarning) for warning in caught), messages
    assert all(any(piece in message for message in messages) for piece in advice), messages
    assert all(any(piece in message for piece in advice) for message in messages), messages
    return model


def with_doubts_repaired(model, X):
    "`impute`, which for the estimators that ask replaces a far cell only on an answer."
    return (model.informed(X, answers={"doubt:*": "repair"}) if type(model) in REPAIRERS else model).impute(X)


def pointed_out(Model, *advice):
    "The `advice` about codes, which the estimators that repair do not need, since they find the codes themselves."
    return () if Model in REPAIRERS else advice


def said(action, *arguments, **options):
    "The result of an action, and its warnings by the name of their class."
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = action(*arguments, **options)
    assert all(issubclass(warning.category, DataWarning) for warning in caught), [str(each.message) for each in caught]
    return result, {warning.category.__name__: warning.message for warning in caught}
