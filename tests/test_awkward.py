"""Awkward data works, or is refused by name. `tried` calls every method, and allows only the warnings named."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from tables import (
    REGRESSORS,
    SLOPES,
    close,
    cycle,
    each_estimator,
    each_normal_regressor,
    each_regressor,
    pointed_out,
    robust,
    said,
    table,
    tried,
)

from celllts import CellLTS, DataWarning, RepairLTS, SparseCellLTS

ROW = np.arange(120)


@each_regressor
@pytest.mark.parametrize("off", [0, 24])
@pytest.mark.parametrize("grouped", [False, True])
def test_exact_fit(Model, off, grouped):
    X, y, rng = table(noise=0)
    if grouped:
        X, y = X.assign(g=cycle("uuv")), y + 5 * (cycle("uuv") == "v")
    y[:off] += rng.choice([-1, 1], off) * rng.uniform(5, 20, off)
    model = tried(Model(), X, y, *["20% of the rows follow another law"] * (off > 0 and Model is RepairLTS))
    close([model.intercept_, model.scale_, *model.coef_], [1, 0, *SLOPES] + [5] * grouped, 1e-3)
    kept = ~model.flag(X).any(axis=1)
    assert kept.mean() > 0.9 and kept[:off].sum() >= 0.8 * off
    assert (abs(model.response_residuals(X, y)) > model.cutoff_)[kept].tolist() == list(ROW[kept] < off)


@each_regressor
def test_constant_response(Model):
    X, y, _ = table()
    model = tried(Model(), X, 0 * y + 5, "The response 'y' is constant")
    close([model.intercept_, model.scale_, *model.coef_], [5, 0, 0, 0, 0], 1e-9)


@each_normal_regressor
def test_response_that_is_mostly_one_value(Model):
    X, y, _ = table()
    model = tried(Model(), X, y.mask(ROW < 72, 0).rename("claims"), "60% of the response 'claims' is the one value 0")
    assert model.scale_ > 141 / 4  # the fit relies on 75% of the rows, so its scale must show the others, near 141
    model = tried(Model(), X, y.mask(ROW < 96, 0).rename("claims"), "80% of the response 'claims' is the one value 0")
    close([model.intercept_, model.scale_, *model.coef_], 0, 1e-9)


@each_regressor
def test_constant_and_empty_columns(Model):
    X, y, _ = table()
    X = X.assign(same=3.0, empty=np.nan, none=None, word="k")
    model = tried(Model(), X, y, *(f"Column {name!r} is left out, with slope 0" for name in X.columns[3:]))
    assert model.coef_[3:].tolist() == [0] * 4 and list(model.left_out_) == list(X.columns[3:])
    close(model.coef_[:3], SLOPES, 0.1)
    assert model.predict(X.assign(same=1e9, empty=7)).tolist() == model.predict(X).tolist()


@each_estimator
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("relation", ["copy", "sum", "shares", "rounded shares", "one-hot"])
def test_exactly_collinear_columns(Model, relation, seed):
    X, y, rng = table(seed=seed)
    shares = pd.DataFrame(100 * rng.dirichlet([20, 20, 20], 120), columns=list("uvw"))
    extra = {"copy": X.a, "sum": X.a + X.b, "shares": shares, "rounded shares": shares.round(1)}
    extra["one-hot"] = pd.get_dummies(cycle("uvw"), dtype=int)
    X = pd.concat([X, pd.DataFrame(extra[relation]).add_prefix("extra_")], axis=1)
    exact = Model in REGRESSORS and relation != "rounded shares"
    model = tried(Model(), X, y, *["are exactly collinear"] * exact)
    flags = model.flag(X)
    assert flags.mean(axis=None) < 0.04
    if Model in REGRESSORS:
        assert abs(model.predict(X) - y)[~flags.any(axis=1)].mean() < 0.3 and abs(model.coef_).max() < 4


def dirty_shares(seed):
    "Three shares of which 5% are tripled, and a factor without an effect; the response; and the wrong cells."
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(100 * rng.dirichlet([9, 9, 9], 200), columns=list("uvw"))
    y, wrong = X @ SLOPES + 3 * rng.normal(size=200), rng.random(X.shape) < 0.05
    return X.mask(wrong, 3 * X).assign(g=rng.choice(list("abcd"), 200, p=[0.6, 0.2, 0.1, 0.1])), y, wrong


@each_regressor
@pytest.mark.parametrize("seed", range(3))
def test_dirty_shares_beside_small_groups(Model, seed):
    X, y, wrong = dirty_shares(seed)
    hurt = (Model, seed) in [(CellLTS, 0), (CellLTS, 1)]  # these replace true shares, at a cost
    model = tried(Model(), X, y, "'u', 'v', 'w' are exactly collinear", *["were true"] * hurt)
    flags = model.flag(X).to_numpy()[:, :3]
    assert flags[~wrong].mean() < 0.03 and flags[wrong].mean() > 0.9
    close(np.diff(model.coef_[:3]), np.diff(SLOPES), 0.1)
    close(model.coef_[:3], SLOPES - 2, 0.25)  # any constant may be added to all three; these are the smallest


@each_regressor
@pytest.mark.parametrize("seed", range(3))
def test_rows_whose_shares_add_up_lose_nothing_by_the_cleaning(Model, seed):
    X, y, wrong = dirty_shares(seed)
    model, sound = said(Model().fit, X, y)[0], ~wrong.any(axis=1)
    cleaned, as_given = (np.mean((model.predict(X, clean=clean) - y)[sound] ** 2) for clean in (True, False))
    assert cleaned < 1.1 * as_given


@each_estimator
def test_a_wrong_share_is_restored_from_the_others(Model):
    X = pd.DataFrame(100 * np.random.default_rng(0).dirichlet([20, 20, 20], 120), columns=list("uvw"))
    wrong = X.assign(u=X.u.mask(ROW < 8, 10 * X.u))
    model = Model().fit(wrong, X.u + np.sin(ROW))
    flags, imputed = model.flag(wrong)[:8], model.impute(wrong)[:8]
    alone = flags.sum(axis=1) == 1  # two flagged shares are known only by their sum
    assert flags.u.all() and alone.sum() >= 6
    close(imputed[alone], X[:8][alone], 0.1)
    close(imputed.sum(axis=1), 100, 0.1)


@each_regressor
def test_duplicated_rows(Model):
    X, y, _ = table(50)
    close(tried(Model(), pd.concat([X] * 3), pd.concat([y] * 3)).coef_, SLOPES, 0.2)
    X, y, _ = table()
    rows = np.where(ROW < 72, 0, ROW)  # a majority of one row: the fit passes through it
    model = tried(robust(Model), X.iloc[rows], y.iloc[rows], "60% of the response")
    close(model.predict(X[:1]), y[0], 0.01)


@each_regressor
def test_a_column_that_is_mostly_missing(Model):
    X, y, _ = table(300)
    X.loc[60:, "a"] = np.nan
    close(tried(Model(), X, y).coef_, SLOPES, 0.3)


@each_regressor
@pytest.mark.parametrize("value", [np.inf, -np.inf, 1e300, -1.7e308, -999])
def test_wild_values_are_flagged_cells(Model, value):
    true, y, rng = table()
    wrong, wrong_y = rng.random(true.shape) < 0.06, ROW % 15 == 0
    X, y = true.mask(wrong, value), y.mask(wrong_y, value)
    model = tried(Model(), X, y, *pointed_out(Model, "looks like a code") * bool(np.isfinite(value)))
    close(model.coef_, SLOPES, 0.15)
    assert model.flag(X).to_numpy()[wrong].all() and (abs(model.response_residuals(X, y)[wrong_y]) > 10).all()
    assert model.flag(X).to_numpy()[~wrong].mean() < 0.02
    best = np.where(model.flag(X), [10, 20, 30], true)  # the columns are independent, so the best guess is the mean
    close(model.predict(X), 1 + best @ SLOPES, 0.6)


@pytest.mark.parametrize("Model", [*REGRESSORS, SparseCellLTS])
def test_infinite_responses_take_no_part_in_the_fit_however_many_they_are(Model):
    X, y, _ = table()
    infinite = ROW % 5 < 3
    hurt = ["were true"] * (Model is CellLTS)  # it flags 1% of normal cells, which so close a fit feels
    model, with_gaps = (tried(Model(), X, y.mask(infinite, value), *hurt) for value in (-np.inf, np.nan))
    close(model.coef_, SLOPES, 0.15)
    close(model.coef_, with_gaps.coef_, 1e-9)
    assert np.isinf(model.response_residuals(X, y.mask(infinite, -np.inf))[infinite]).all()


def test_a_slope_beyond_the_largest_float_is_refused():
    X, y, _ = table()
    with pytest.raises(ValueError, match="coefficient of 'a' overflows"):
        CellLTS().fit(X.assign(a=X.a * 1e-300), y * 1e100)


@each_regressor
def test_codes_for_missing_in_a_rare_binary_column(Model):
    X, y, _ = table()
    one = 1.0 * (ROW % 8 == 0)
    X["one"] = np.where(ROW % 10 == 1, -999, one)
    model = tried(Model(), X, y + 4 * one, *pointed_out(Model, "'one', 10% of the values are -999"))
    close(model.coef_[3], 4, 0.3)
    assert model.flag(X).one.equals(X.one == -999)


def test_a_column_full_of_codes_for_missing_is_reported():
    X, y, _ = table()
    advice = "Over 15% of the cells are flagged in 'a' (up to 4", "'a', 45% of the values are -999"
    tried(CellLTS(), X.assign(a=X.a.mask(ROW < 54, -999)), y, *advice)
    tried(CellLTS(), X.assign(a=X.a.mask(ROW < 84, -999)), y, "'a', 70% of the values are -999")


FORMS = {
    "nullable": lambda frame: frame.convert_dtypes(),
    "arrow dtypes": lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
    "float32": lambda frame: frame.astype({"a": "float32", "b": "float32"}),
    "small integers": lambda frame: frame.astype({"b": "uint16", "c": "int16"}),
    "objects": lambda frame: frame.astype(object),
    "polars": pl.from_pandas,
    "object array": lambda frame: frame.to_numpy(),
    "mixed labels": lambda frame: frame.set_axis([7, "b", ("c", 1), 2.5, None], axis=1),
}


@pytest.fixture(scope="module")
def mixed():
    X, y, _ = table()
    X = (10 * X).round().assign(g=pd.Series(cycle("uuv")).mask(ROW % 20 == 5), yes=ROW % 4 == 0)
    X.loc[:4, "a"], y[7] = np.nan, np.nan
    return X, y, CellLTS().fit(X, y)


@pytest.mark.parametrize("form", FORMS)
def test_dtypes_and_frames_give_the_same_fit(mixed, form):
    X, y, plain = mixed
    given = FORMS[form](X)
    if form == "object array":
        model = CellLTS().fit(given, y)
    else:
        model = tried(CellLTS(), given, pl.from_pandas(y) if form == "polars" else y.astype("Float64"))
    assert model.predict(given).tolist() == plain.predict(X).tolist()
    assert type(model.impute(given)) is type(model.flag(given)) is type(given)
    close(np.asarray(model.impute(given))[:, :3].astype(float), plain.impute(X).iloc[:, :3], 1e-4)


def test_arrow_tables(mixed):
    X, y, plain = mixed
    assert CellLTS().fit(pa.table(X), pa.array(y)).coef_.tolist() == plain.coef_.tolist()


DAYS = pd.Series(pd.date_range("2020-01-01", periods=120))


@pytest.mark.parametrize(
    "dates",
    [DAYS, DAYS.dt.tz_localize("Asia/Tokyo"), DAYS.dt.date, DAYS.astype("date32[pyarrow]"), DAYS - DAYS[0]],
    ids=["naive", "zoned", "objects", "arrow", "durations"],
)
def test_dates_count_in_days(dates):
    X, y, _ = table()
    X["when"] = dates.mask(ROW == 60)
    model = tried(CellLTS(), X, y + 0.1 * ROW)
    close(model.coef_[3], 0.1, 0.003)
    imputed = model.impute(X).when
    assert imputed.dtype == X.when.dtype and imputed.drop(60).tolist() == dates.drop(60).tolist()
    assert dates[50] < imputed[60] < dates[70]
    assert model.impute(X[60:61]).when.notna().all() and model.impute(X.assign(when=None)).when.notna().all()


def test_polars_dates_keep_their_type():
    X, y, _ = table()
    X = pl.from_pandas(X.assign(day=DAYS.mask(ROW == 60), zoned=DAYS.dt.tz_localize("Asia/Tokyo").mask(ROW == 3)))
    X = X.with_columns(pl.col("day").cast(pl.Date))
    imputed = CellLTS().fit(X, y).impute(X)
    assert imputed.schema == X.schema and imputed.null_count().sum_horizontal().item() == 0
    assert imputed[61:, 3:].equals(X[61:, 3:])


@pytest.mark.parametrize("dtype", [pl.Categorical, pl.Enum([str(k) for k in range(30)])])
def test_polars_categories_of_digits_stay_categories(dtype):
    X, y, _ = table(600)
    g = np.arange(600) % 30
    given = pl.from_pandas(X).with_columns(g=pl.Series(g.astype(str)).cast(dtype))
    model = CellLTS().fit(given, y + 5 * (g == 7))
    assert model.roles_["g"] == "categorical" and model.impute(given).schema == given.schema
    close(model.coef_[model.term_names_.index("g[7]")], 5, 0.4)


def test_numpy_labels_far_dates_and_an_arrow_column_of_gaps():
    X, y, _ = table()
    X = X.assign(until=[datetime.date(9999, 12, 31), *DAYS.dt.date[1:]], none=pd.array([None] * 120, "null[pyarrow]"))
    X.columns = pd.Index([np.str_(name) for name in X], dtype=object)
    model = tried(CellLTS(), X, y, "'none' is left out")
    assert model.roles_["until"] == "trusted"
    close(model.coef_[:3], SLOPES, 0.1)


def test_a_stray_word_is_a_gap():
    X, y, _ = table()
    with pytest.warns(DataWarning, match="'a' holds numbers, so 'n.a.' counts as missing"):
        model = CellLTS().fit(X.assign(a=X.a.astype(str).mask(ROW == 3, "n.a.")), y)
    close(model.coef_, CellLTS().fit(X.assign(a=X.a.mask(ROW == 3)), y).coef_, 1e-6)


@each_regressor
def test_indexes_that_disagree_are_refused(Model):
    X, y, _ = table()
    model = Model().fit(X, y)
    for method in (Model().fit, model.score, model.response_residuals, model.suspect_cells):
        with pytest.raises(ValueError, match=r"index of y differs.*y\.loc\[X\.index\]"):
            method(X, y[::-1])


@each_estimator
def test_other_columns_are_refused(Model):
    X, y, _ = table()
    model = Model().fit(X, y)
    changes = {
        "same order.*Moved: 'b', 'a'": X[["b", "a", "c"]],
        "now missing:\n- c": X[["a", "b"]],
        "unseen at fit time:\n- d": X.assign(d=1),
        "'a' must hold numbers": X.assign(a="word"),
    }
    for message, changed in changes.items():
        for method in (model.flag, model.impute, getattr(model, "predict", model.cell_residuals)):
            with pytest.raises(ValueError, match=f"(?s){message}"):
                method(changed)


def test_reordered_numbered_columns_are_refused():
    X, y, _ = table()
    X = pd.DataFrame(X.to_numpy())
    with pytest.raises(ValueError, match="same order"):
        CellLTS().fit(X[[1, 0, 2]], y).predict(X)


@each_estimator
def test_few_rows(Model):
    X, y, _ = table()
    tried(Model(), X[:14], y[:14], "below five rows a term")
    tried(Model(), X[:5], y[:5], "below five rows a term")
    for n in (0, 1, 4):
        with pytest.raises(ValueError, match=f"need at least 5 rows.* there are {n}"):
            Model().fit(X[:n], y[:n])


def test_rows_without_a_response_do_not_count():
    X, y, _ = table()
    with pytest.raises(ValueError, match="at least 5 rows with a response, but there are 2"):
        CellLTS().fit(X, y.mask(ROW >= 2))


@each_regressor
@pytest.mark.parametrize("labels", [[f"row {k}" for k in ROW], DAYS.dt.to_period("D")], ids=["text", "periods"])
def test_an_identifier_is_left_out(Model, labels):
    X, y, _ = table()
    model = tried(Model(), X.assign(id=labels), y, "'id' is left out, with slope 0, because most of its values differ")
    assert model.term_names_ == ["a", "b", "c", "id"] and model.coef_[3] == 0 and model.roles_["id"] == "identifier"


def test_thousands_of_levels_are_refused():
    X, y, _ = table(6000)
    with pytest.raises(ValueError, match="'town' has over 1,000 levels"):
        CellLTS().fit(X.assign(town=[f"town {k // 3}" for k in range(6000)]), y)


def test_no_rows_at_predict(mixed):
    X, _, model = mixed
    assert model.predict(X[:0]).shape == (0,) and model.predict_interval(X[:0]).shape == (0, 2)
    assert model.impute(X[:0]).shape == model.flag(X[:0]).shape == model.suspect_cells(X[:0]).shape == (0, 5)
