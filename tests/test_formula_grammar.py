"Formulas mean what they mean in statsmodels, or are refused by name."

import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.formula.api as smf
from tables import REGRESSORS, close, said
from test_no_harm import fault

from celllts import CellLTS, load

rng = np.random.default_rng(0)
DATA = pd.DataFrame({"a": rng.normal(size=240), "b": rng.uniform(1, 5, 240), "c": rng.uniform(0, 3, 240)})
DATA = DATA.assign(g=rng.choice(list("uvw"), 240), k=rng.integers(3, size=240), on=rng.random(240) < 0.5)
DATA = DATA.assign(year=rng.integers(1990, 2021, 240), y=np.exp(DATA["a"] / 9 + rng.uniform(size=240)))
FACTORS = """
    a b c g k on year C(k) C(g) C(g,Sum) C(g,Treatment('v')) C(k,Helmert) C(k,Poly) C(np.floor(c)) C(a>0)
    I(a>0) I(g=='u') I((a>0)&(b<3)) I(~(c>1)) I(a**2) I(a*b) I(a/b) I(-a) I(b//1) np.log(b) np.sqrt(c)
    np.exp(a) np.maximum(a,0) np.where(a>0,b,c) center(b) standardize(c)
    Q('a') bs(b,df=4) bs(b,knots=[4,2]) bs(c,df=3,degree=2)
""".split()


def least_squares(formula, X, y=None, trusted="a b c k year"):
    names = [name for name in trusted.split() if name in X.columns]
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # many of these formulas are collinear
        return CellLTS(formula=formula, loss="squared", trusted_features=names).fit(X, y)


def random_formula(rng):
    def term():
        first, second, third = rng.choice(FACTORS, 3, replace=False)
        forms = ["{}", "{}", "{}:{}", "{}*{}", "{}/{}", "({}+{}):{}", "({}+{})**2"]
        return rng.choice(forms).format(first, second, third)

    left, ending = (
        rng.choice(["y", "np.log(y)", "I(y/b)"], p=[0.7, 0.2, 0.1]),
        rng.choice(["", " - 1", " + 0"], p=[0.8, 0.1, 0.1]),
    )
    return f"{left} ~ {' + '.join(term() for _ in range(rng.integers(1, 3)))}{ending}"


@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.study) for seed in (2, 3))])
def test_random_formulas_give_the_fitted_values_of_statsmodels(seed):
    rng, wrong, refused = np.random.default_rng(seed), [], []
    X = pl.from_pandas(DATA) if seed % 2 else DATA
    for formula in (random_formula(rng) for _ in range(60)):
        try:
            ours = least_squares(formula, X).predict(X)
        except ValueError as error:
            refused.append((formula, str(error)))
            continue
        theirs = smf.ols(formula.replace("[4,2]", "[2,4]"), DATA).fit()
        wrong += [formula] * bool(abs(ours - theirs.fittedvalues).max() > 1e-3 * theirs.resid.std())
    assert wrong == [] and len(refused) < 6 and all("formula" in message for _, message in refused), refused


@pytest.mark.parametrize(
    "wrap", [lambda y: y, pd.Series.to_frame, pl.from_pandas, lambda y: pl.from_pandas(y).to_frame()]
)
def test_a_response_given_apart_under_its_name_is_transformed(wrap):
    expected = least_squares("np.log(y) ~ a", DATA).coef_
    for X in DATA[["a"]], pl.from_pandas(DATA[["a"]]):
        close(least_squares("np.log(y) ~ a", X, wrap(DATA["y"])).coef_, expected, 1e-12)


@pytest.mark.parametrize("formula", ["np.log(out.y) ~ `1` + `0`", "np.log(out.y) ~ ."])
def test_odd_names_are_columns_like_any_other(formula):
    model = least_squares(formula, DATA[["y", "a", "b"]].set_axis(["out.y", "1", "0"], axis=1), trusted="0 1")
    assert model.term_names_ == ["1", "0"]
    close(model.coef_, least_squares("np.log(y) ~ a + b", DATA).coef_, 1e-12)


def test_an_enum_keeps_its_order():
    X = pl.from_pandas(DATA).with_columns(pl.col("g").cast(pl.Enum(["w", "none", "u", "v"])))
    assert least_squares("y ~ g", X).term_names_ == ["g[T.u]", "g[T.v]"]


def test_a_comparison_is_a_factor_that_keeps_its_plain_name():
    assert least_squares("y ~ b:I(a > 0)", DATA).term_names_ == ["b:I(a > 0)[False]", "b:I(a > 0)[True]"]
    assert least_squares("y ~ b*I(a > 0)", DATA).term_names_ == ["b", "I(a > 0)", "b:I(a > 0)"]


@pytest.mark.parametrize("formula", ["y ~ a*a", "y ~ b + a:c:a", "y ~ np.log(b)*np.log(b)"])
def test_a_term_times_itself_points_to_the_square(formula):
    with pytest.raises(ValueError, match=r"Write I\(.*\*\*2\)"):
        least_squares(formula, DATA)


def test_computed_levels_are_stored_with_the_model(tmp_path):
    least_squares("y ~ C(np.floor(c))", DATA).save(tmp_path / "model.json")
    means = DATA["y"].groupby(DATA["c"] // 1).mean()
    close(load(tmp_path / "model.json").predict(pd.DataFrame({"c": [2.5, 0.1, 7]})), means[[2, 0, 2]], 1e-6)


@pytest.mark.parametrize("Model", REGRESSORS)
@pytest.mark.parametrize("unit", [1, 86_400])
def test_raw_powers_fit_as_well_as_orthogonal_ones(Model, unit):
    X = fault("year_cubic").eval("year = 1.7e9 * (@unit > 1) + year * @unit")
    raw, orthogonal = (
        Model(formula=f"y ~ x + {terms}").fit(X) for terms in ("year + I(year**2) + I(year**3)", "poly(year, 3)")
    )
    close(raw.predict(X, clean=False), orthogonal.predict(X, clean=False), 0.1)
    assert np.sqrt(np.mean((raw.predict(X, clean=False) - X["y"]) ** 2)) < 0.5
    assert raw.score(X, X["y"]) == pytest.approx(orthogonal.score(X, X["y"]), abs=0.005)
    terms = np.column_stack([X["x"], X["year"], X["year"] ** 2, X["year"] ** 3])
    close(raw.intercept_ + terms @ raw.coef_, raw.predict(X, clean=False), 0.01)


def test_pairs_of_numbers_are_pointed_out():
    X = fault("ratio_text")
    assert "'load' holds pairs of numbers" in str(said(CellLTS().fit, X.drop(columns="y"), X["y"])[1]["TwoNumbers"])
