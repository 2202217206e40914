"Pooling copies of one result gives that result's own table, or a refusal by name."

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from statsmodels.discrete.conditional_models import ConditionalLogit
from statsmodels.discrete.truncated_model import HurdleCountModel
from statsmodels.miscmodels.ordinal_model import OrderedModel
from statsmodels.othermod.betareg import BetaModel
from statsmodels.tsa.ar_model import AutoReg
from statsmodels.tsa.vector_ar.vecm import VECM
from tables import close

from celllts import pool

pytestmark = pytest.mark.filterwarnings("ignore:::statsmodels")
rng = np.random.default_rng(0)
T = pd.DataFrame(rng.normal(size=(240, 3)), columns=["a", "b", "e"]).assign(group=np.arange(240) // 8)
T["y"] = 3 * T["a"] + 10 * T["e"] + rng.normal(0, 12, 30)[T["group"]]
T = T.assign(ill=1 * (T["y"] > 0), level=np.digitize(T["y"], [-7, 7]), count=rng.poisson(np.exp(1 + T["e"] / 2)))
T = T.assign(time=np.exp(T["y"] / 20), share=1 / (1 + np.exp(-T["y"] / 20)), word=np.take(list("uvw"), T["level"]))
X, DOSES = sm.add_constant(T[["a", "b"]]), pd.DataFrame({"dose": [1, 2, 3, 4], "dead": [9, 30, 62, 88], "n": 100})
FITS = {
    "OLS": lambda: smf.ols("y ~ a + b", T[:12]).fit(),
    "OLS, arrays": lambda: sm.OLS(T["y"].to_numpy(), X.to_numpy()).fit(),
    "OLS, HC1": lambda: smf.ols("y ~ a", T[:12]).fit(cov_type="HC1"),
    "OLS, clusters": lambda: smf.ols("y ~ a", T).fit(cov_type="cluster", cov_kwds={"groups": T["group"]}, use_t=True),
    "WLS": lambda: smf.wls("y ~ a", T, weights=T["time"]).fit(),
    "GLSAR": lambda: sm.GLSAR(T["y"], X, 1).iterative_fit(),
    "RLM": lambda: smf.rlm("y ~ a + b", T).fit(),
    "QuantReg": lambda: smf.quantreg("y ~ a + b", T).fit(),
    "grouped binomial": lambda: smf.glm("dead + I(n - dead) ~ dose", DOSES, family=sm.families.Binomial()).fit(),
    "saturated": lambda: smf.glm("dead ~ C(dose)", DOSES, family=sm.families.Poisson()).fit(),
    "GEE": lambda: smf.gee("y ~ a", "group", T).fit(),
    "NominalGEE": lambda: smf.nominal_gee("level ~ a", "group", T).fit(),
    "Logit": lambda: smf.logit("ill ~ a + b", T).fit(disp=0),
    "Probit": lambda: smf.probit("ill ~ a + b", T).fit(disp=0),
    "MNLogit": lambda: smf.mnlogit("level ~ a + b", T).fit(disp=0),
    "MNLogit, arrays": lambda: sm.MNLogit(T["level"].to_numpy(), X.to_numpy()).fit(disp=0),
    "Poisson": lambda: smf.poisson("count ~ a", T).fit(disp=0),
    "NegativeBinomial": lambda: smf.negativebinomial("count ~ a", T).fit(disp=0),
    "ZeroInflatedPoisson": lambda: sm.ZeroInflatedPoisson(T["count"], X).fit(disp=0),
    "Hurdle": lambda: HurdleCountModel(T["count"], X).fit(disp=0),
    "OrderedModel": lambda: OrderedModel(T["level"], T[["a", "b"]]).fit(method="bfgs", disp=0),
    "BetaModel": lambda: BetaModel(T["share"], X).fit(disp=0),
    "ConditionalLogit": lambda: ConditionalLogit(T["ill"], T[["a", "b"]], groups=T["group"]).fit(disp=0),
    "PHReg": lambda: smf.phreg("time ~ a + b", T, status=np.ones(240)).fit(),
    "AutoReg": lambda: AutoReg(T["y"], 2).fit(),
    "ARIMA": lambda: sm.tsa.ARIMA(T["y"], order=(1, 0, 0)).fit(),
    "VAR": lambda: sm.tsa.VAR(T[["y", "a"]]).fit(2),
    "VAR, arrays": lambda: sm.tsa.VAR(T[["y", "a"]].to_numpy()).fit(1),
}


@pytest.mark.parametrize("name", FITS)
def test_copies_of_a_result_give_its_own_table(name):
    fit = FITS[name]()
    ours = pool([fit] * 3).table[["coef", "std_err", "p_value"]].sort_values("coef")
    own = np.column_stack([np.ravel(each) for each in (fit.params, fit.bse, fit.pvalues)])
    np.testing.assert_allclose(ours, own[own[:, 0].argsort()], rtol=1e-6)
    assert ours.index.is_unique and all(isinstance(term, str) for term in ours.index)


def test_the_terms_of_several_equations_carry_their_own_outcome():
    by_number, by_word = (sm.MNLogit(T[name], X).fit(disp=0) for name in ("level", "word"))
    for fit, outcomes in (by_number, "12"), (by_word, "vw"), (FITS["MNLogit"](), "12"):
        assert pool([fit] * 2).table["coef"][[f"{k}: a" for k in outcomes]].tolist() == fit.params.loc["a"].tolist()
    fit = FITS["VAR"]()
    close(pool([fit] * 2).table.loc["a: L1.y"][:2], [fit.params["a"]["L1.y"], fit.bse["a"]["L1.y"]], 1e-12)


@pytest.mark.parametrize("random", ["1", "1 + a"])
def test_a_mixed_model_gives_its_variances_in_the_units_of_the_response(random):
    fit = smf.mixedlm("y ~ a", T, groups="group", re_formula=random).fit()
    ours = pool([fit] * 2).table
    close(ours["coef"], [*fit.fe_params, *fit.cov_re.to_numpy()[np.tril_indices(len(fit.cov_re))]], 1e-8)
    close(ours["p_value"], fit.pvalues, 1e-8)
    variance, error = ours.iloc[2, :2]  # for 30 groups of 8, theory gives this standard error
    assert error == pytest.approx((variance + fit.scale / 8) * np.sqrt(2 / 29), rel=0.1)


@pytest.mark.parametrize(
    ("fit", "name"),
    [(lambda: smf.ols("y ~ a", T).fit_regularized(alpha=0.1), "OLS"), (lambda: VECM(T[["y", "a"]]).fit(), "VECM")],
)
def test_a_result_without_standard_errors_is_refused_by_name(fit, name):
    with pytest.raises(TypeError, match=name):
        pool([fit()] * 2)


def fits_of(m):
    k = np.arange(1, 31)
    columns = {"z": np.cos(k), "y": k / 5 + np.sin(k * k)}
    tables = (pd.DataFrame({"x": k + np.sin(i * k) * (k % 3 == 0) * 9, **columns}) for i in range(1, m + 1))
    return [smf.ols("y ~ x + z", each).fit() for each in tables]


@pytest.mark.parametrize(
    ("m", "expected"), [(4, [5.330794359519, 0.001771830377]), (10, [18.96098059159, 1.7062005746e-6])]
)
def test_a_joint_test_agrees_with_mice(m, expected):
    "The figures are those of `D1` in the R package mice 3.19.0."
    test = pool(fits_of(m)).wald_test("x = 0, z = 0")
    assert [test.df_denom, test.p_value] == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("m", [2, 4, 20])
def test_the_test_of_one_term_agrees_with_the_table(m):
    pooled = pool(fits_of(m))
    for term, row in pooled.table.iterrows():
        test = pooled.wald_test(term)
        assert [test.p_value, test.df_denom] == pytest.approx([row["p_value"], row["df"]])
    assert 0 < pooled.wald_test("x = 0, z = 0").df_denom < 27


def test_a_hypothesis_may_hold_powers_of_ten_but_no_contradiction():
    pooled = pool(fits_of(4))
    assert pooled.wald_test("x = 1e-3, 2.5E+1 * z = 0").p_value == pooled.wald_test("x = 0.001, 25 * z = 0").p_value
    assert pooled.wald_test("x = 1, 2 * x = 2").df_num == 1
    with pytest.raises(ValueError, match="contradict"):
        pooled.wald_test("x = 0, x = 1")


@pytest.mark.parametrize("pair", [(np.nan, 1), (1, np.nan), (np.inf, 1)])
def test_a_result_that_is_no_number_is_named(pair):
    with pytest.raises(ValueError, match="Result 2 has no finite .* 'slope'"):
        pool([({"slope": 1}, 1), ({"slope": pair[0]}, pair[1]), ({"slope": 2}, 1)])
