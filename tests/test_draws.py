"Completed tables, Rubin's rules and sandwich errors."

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.formula.api as smf
from commands import frame, houses, refusal, run
from tables import REGRESSORS, close, said, table
from test_no_harm import fault
from test_rules import TOTAL, with_gaps

from celllts import CellLTS, CellRepair, RepairLTS, SparseCellLTS, pool


@pytest.fixture(scope="module")
def survey():
    X, y, rng = table(200)
    X = X.round(1).assign(count=rng.poisson(1, 200), ill=1 * (y > y.median()), side=np.where(X["a"] > 10, "l", "r"))
    return X.mask(rng.random(X.shape) < 0.15).set_axis([f"row {k}" for k in range(200)])


@pytest.mark.parametrize(
    "convert",
    [lambda X: X, lambda X: X.astype({"side": "category"}), pl.from_pandas, lambda X: X.iloc[:, :5].to_numpy()],
)
def test_draws_fill_every_gap_with_a_possible_value_and_are_reproducible(survey, convert):
    model = CellRepair().fit(X := convert(survey))
    draws = [*model.draw(X, n=2), next(model.draw(X)), next(model.draw(X, random_state=1))]
    assert {type(each) for each in draws} == {type(X)}
    first, second, again, other, given = (pd.DataFrame(np.asarray(each, object)) for each in (*draws, X))
    assert first.equals(again) and not first.equals(second) and not first.equals(other)
    assert first.notna().all(axis=None) and (first != given).where(given.notna(), False).sum().sum() <= 2
    assert all(set(first[j]) <= set(given[j]) for j in first)


def test_a_drawn_label_follows_its_row_and_a_short_batch_needs_no_donors(survey):
    model, gaps = CellRepair().fit(survey), survey["side"].isna() & survey["a"].notna()
    assert np.mean([(each["side"] == "l")[gaps] == (survey["a"] > 10)[gaps] for each in model.draw(survey, 3)]) > 0.85
    values = [each["a"].item() for each in model.draw(survey[:1].assign(a=np.nan), 20)]
    assert 0.2 < np.std(values) < 1.5 and abs(np.mean(values) - 10) < 2


@pytest.mark.parametrize("rules", [None, [TOTAL, "wages >= 30"]])
def test_draws_keep_found_and_declared_rules(rules):
    X = with_gaps(fault("parts_total").query(TOTAL)[:300], 0.1, np.random.default_rng(0))
    for drawn in CellRepair(rules=rules).fit(X).draw(X, 3):
        assert all(drawn.eval(rule).all() for rule in rules or [TOTAL]) and (drawn >= 0).all(axis=None)


def test_pooling_agrees_with_mice():
    "The figures are those of the R packages mice 3.19.0 and of mitml, for these four tables."
    k = np.arange(1, 31)
    tables = [
        pd.DataFrame({"x": k + np.sin(m * k) * (k % 3 == 0) * 9, "z": np.cos(k), "y": k / 5 + np.sin(k * k)})
        for m in range(1, 5)
    ]
    fits = [smf.ols("y ~ x + z", each).fit() for each in tables]
    expected = [
        [0.3559367442004, 0.38036693699407, 10.245602856840, 0.4368214835929, 0.3709224439195939],
        [0.1751592087267, 0.02354046028673, 7.369466046756, 0.5485856224811, 0.0001115838920045],
        [0.1886960376411, 0.35049283137926, 5.700302219087, 0.6342093377086, 0.6106777689451359],
    ]
    close(pool(fits).table[["coef", "std_err", "df", "fmi", "p_value"]], expected, 1e-8)
    test = pool([(fit.params, fit.cov_params()) for fit in fits]).wald_test("x = 0, z = 0")
    assert [test.statistic, test.p_value] == pytest.approx([26.04869430792, 0.0001061722922667], rel=1e-8)


def test_pool_reads_every_kind_of_result_and_refuses_unlike_terms(survey):
    tables = list(CellRepair().fit(survey).draw(survey, 3))
    ours = pool(
        CellLTS(formula="a ~ b + side", loss="squared", trusted_features=["b"])
        .fit(each)
        .summary(each, method="sandwich")
        for each in tables
    )
    fits = [smf.ols("a ~ b + side", each).fit(cov_type="HC1") for each in tables]
    close(ours.table["std_err"], pool(fits).table["std_err"][["Intercept", "b", "side[T.r]"]], 1e-5)
    assert (
        pool(fits).wald_test("side").p_value < 0.001
        and len(pool(smf.mnlogit("np.minimum(count, 2) ~ a", each).fit(disp=0) for each in tables).table) == 4
    )
    assert list(pool(smf.phreg("a ~ b", each, status="ill").fit() for each in tables).table.index) == ["b"]
    close(pool([(1, 4), (1, 4)]).table.iloc[0, :3], [1, 2, 1 - 2 * 1.959964], 1e-5)
    for results, words in [
        ([fits[0], smf.ols("a ~ b", tables[0]).fit()], r"different terms: 'side\[T.r\]'"),
        (fits[:1], "at least two"),
        ([(1, -1)] * 2, "variance"),
    ]:
        with pytest.raises(ValueError, match=words):
            pool(results)


def test_clean_writes_draws_in_the_long_format(tmp_path):
    given = with_gaps(houses(), 0.1, np.random.default_rng(0))
    given.loc[0, "side"] = None
    given.to_csv(file := tmp_path / "houses.csv", index=False)
    long = frame(run("clean", file, "--draws", 3).stdout)
    assert list(long)[:2] == [".imp", ".id"] and long[".id"].tolist() == list(range(1, 201)) * 4
    pd.testing.assert_frame_equal(long[:200].iloc[:, 2:], pd.read_csv(file))
    assert long[200:].notna().all(axis=None) and long[200:].groupby(".imp")["area"].sum().nunique() == 3
    assert "several" in refusal("clean", file, "--draws", 3, "--keep-gaps", status=2)


@pytest.mark.parametrize(("formula", "ways"), [("y ~ a + b + g", ["firm", "year"]), ("y ~ a + b - 1", "firm")])
def test_weighted_sandwich_errors_are_those_of_statsmodels(formula, ways):
    X, y, rng = table(900, noise=2)
    X = X.assign(y=y, firm=X.index // 30, year=X.index % 30, g=rng.choice(list("uvw"), 900), w=rng.uniform(1, 3, 900))
    model = RepairLTS(formula=formula, loss="squared").fit(X, sample_weight="w")
    ours = model.summary(X, method="sandwich", clusters=ways, sample_weight="w")
    theirs = smf.wls(formula, X, weights=X["w"]).fit(cov_type="cluster", cov_kwds={"groups": X[ways].to_numpy()})
    np.testing.assert_allclose(
        ours.table["std_err"], theirs.bse.rename({"Intercept": "intercept"})[ours.table.index], 1e-5
    )
    assert "sandwich formula with 30" in str(ours) and ours.wald_test("a = b = 0").df_num == 2


def test_the_sandwich_says_when_it_will_not_do(tmp_path):
    X, y, _ = table(200)
    model = CellLTS().fit(X := X.assign(a=X["a"].mask(X.index < 60)), y)
    notices = said(model.summary, X, y, method="sandwich", clusters=X.index // 20)[1]
    assert set(notices) == {"SandwichTooSimple", "FewClusters"} and "bootstrap" in str(notices["SandwichTooSimple"])
    with pytest.raises(ValueError, match="For two, use method='sandwich'"):
        model.summary(X, y, clusters=np.column_stack([X.index // 5, X.index % 40]))
    with pytest.raises(ValueError, match="A sparse fit has no standard errors"):
        SparseCellLTS().fit(X, y).summary(X, y, method="sandwich")
    X.assign(y=y, firm=X.index // 5, year=X.index % 50).to_csv(file := tmp_path / "panel.csv", index=False)
    told = run("fit", file, "--target", "y", "--method", "sandwich", "--clusters", "firm,year").stdout
    assert "with 40 and 50 clusters" in told and "year" not in told


@pytest.mark.parametrize("Model", [*REGRESSORS, SparseCellLTS])
def test_a_response_of_0_and_1_is_sent_to_logistic_regression(Model):
    X = fault("rare_outcome")
    assert "logistic regression" in str(said(Model().fit, X[["dose", "age"]], X["y"])[1]["BinaryResponse"])
