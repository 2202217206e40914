"""The plots: the right colour and text in the right place, for any kind of table."""

import io
import itertools

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib.colors import to_hex
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LinearRegression

from celllts import CellLTS, CellMCD
from celllts.plot import (
    DEEP_BLUE,
    DEEP_RED,
    YELLOW,
    boxplots,
    cellmap,
    distributions,
    predicted_vs_observed,
    residual_plot,
)

matplotlib.use("agg")
pytestmark = pytest.mark.filterwarnings("error")
WHITE = "#ffffff"


def normal_table(n, p):
    values = np.random.default_rng(0).normal(size=(n, p)).clip(-2, 2)
    return pd.DataFrame(values, index=[f"r{i}" for i in range(n)], columns=[f"c{j}" for j in range(p)])


@pytest.fixture(scope="module")
def case():
    "A model and its table: r1 has one wild cell, r2 three moderate ones, r3 gaps, and r4 a low response."
    X = normal_table(200, 3)
    y = (X.sum(axis=1) + np.random.default_rng(1).uniform(-1, 1, 200)).rename("target")
    X.loc["r1", "c0"], X.loc["r2"], X.loc["r3", "c1"] = 500, [-5, 5, -5], np.nan
    y["r2"], y["r3"], y["r4"] = 0, np.nan, -100
    return CellLTS().fit(X, y), X, y


class Verdicts:
    "A model that reads each cell as its own residual, and flags only beyond 5, as an adaptive fit may."

    def cell_residuals(self, X):
        X = X.to_pandas() if isinstance(X, pl.DataFrame) else X
        return X.select_dtypes("number").astype(float).reindex(columns=X.columns).fillna(0).mask(X.isna())

    def flag(self, X):
        return self.cell_residuals(X).abs() > 5


def colours(ax):
    return np.array([[to_hex(c) for c in row] for row in np.hstack([mesh.get_array() for mesh in ax.collections])])


def words(labels):
    return [label.get_text() for label in labels]


def render(ax):
    ax.figure.savefig(io.BytesIO(), format="png")
    return ax


def test_colours_values_and_layout(case):
    ax = cellmap(*case, rows=["r4", "r1", "r3"])
    assert words(ax.get_yticklabels()) == ["r4", "r1", "r3"]
    assert words(ax.get_xticklabels()) == ["target", "c0", "c1", "c2"]
    assert colours(ax).tolist() == [
        [DEEP_BLUE, YELLOW, YELLOW, YELLOW],
        [YELLOW, DEEP_RED, YELLOW, YELLOW],
        [WHITE, YELLOW, WHITE, YELLOW],
    ]
    assert_allclose(np.diff(ax.get_xticks()), [1.4, 1, 1])
    texts = {text.get_position(): text.get_text() for text in ax.texts}
    assert (texts[0.5, 0.5], texts[1.9, 1.5], len(texts)) == ("-100", "500", 10)
    assert {"too high", "too low", "ordinary", "missing"} <= set(words(ax.get_legend().get_texts()))


def test_only_flagged_cells_are_coloured_and_deeper_with_the_residual():
    ax = cellmap(Verdicts(), pd.DataFrame({"a": [4, -4, 6, 8, np.inf, -np.inf]}))
    assert colours(ax)[[0, 1, 4, 5], 0].tolist() == [YELLOW, YELLOW, DEEP_RED, DEEP_BLUE]
    assert (np.diff(ax.collections[0].get_array()[1:5, 0, :3].sum(axis=1)) < 0).all()


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (None, ["r1", "r4"]),
        ("largest", ["r1", "r4"]),
        ("most_flagged", ["r2", "r1"]),
        ("r7", ["r7"]),
        (pd.Index(["r9", "r8", "r10"]), ["r9", "r8", "r10"]),
        (np.arange(200) < 3, ["r0", "r1", "r2"]),
    ],
)
def test_choosing_rows(case, rows, expected):
    assert words(cellmap(*case, rows=rows, n_rows=2).get_yticklabels()) == expected


def test_the_default_suits_any_size():
    assert colours(cellmap(Verdicts(), normal_table(1, 1))).shape == (1, 1)
    assert colours(cellmap(Verdicts(), normal_table(60, 2))).shape == (60, 2)
    X = normal_table(5000, 100)
    X.loc["r4000", "c99"] = 1000
    ax = cellmap(Verdicts(), X)
    assert colours(ax).shape == (10, 40) and colours(ax)[0, -1] == DEEP_RED
    assert ax.get_xlabel() == "10 of 5,000 rows, 40 of 100 columns"


def test_choosing_columns_and_printed_values(case):
    model, X, y = case
    ax = cellmap(model, X, y, rows="r1", columns=["c2", "c0"], values=2 * X)
    assert words(ax.get_xticklabels()) == ["target", "c2", "c0"]
    assert words(ax.texts)[-1] == "1000"
    assert not cellmap(model, X, y, values=False).texts


def test_a_group_shows_the_mean_of_its_clipped_flagged_residuals():
    X = pd.DataFrame({"a": [1e9, 4, np.nan, -6, 0, np.nan], "g": ["up", "up", "up", "down", "down", None]})
    for groups in ("g", X.g, X.g.tolist(), pl.Series(["up", "up", "up", "down", "down", None])):
        ax = cellmap(Verdicts(), X, groups=groups)
        assert words(ax.get_yticklabels()) == ["down", "up", "(missing)"]
        assert words(ax.texts) == ["-3.0", "+5.0"]
        assert colours(ax)[1:, 0].tolist() == [DEEP_RED, WHITE]
    assert words(cellmap(Verdicts(), X, groups="g", rows=["up"]).texts) == ["+5.0"]


@pytest.mark.parametrize("kind", [np.array, pl.from_pandas], ids=["array", "polars"])
def test_arrays_and_polars_give_the_same_map(case, kind):
    model, X, y = case
    other = CellLTS().fit(kind(X), kind(y))
    ax = cellmap(other, kind(X), kind(y), rows=[1, 2, 3, 4])
    assert_array_equal(colours(ax), colours(cellmap(model, X, y, rows=["r1", "r2", "r3", "r4"])))
    assert words(ax.get_xticklabels())[:2] == (["y", "x0"] if kind is np.array else ["target", "c0"])
    scatter = render(predicted_vs_observed(other, kind(X), kind(y)))
    assert_allclose(scatter.collections[0].get_offsets(), predicted_vs_observed(*case).collections[0].get_offsets())
    assert sum(len(points.get_offsets()) for points in scatter.collections) == 199
    assert len(render(boxplots(kind(X))).patches) == 3


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.from_pandas], ids=["pandas", "polars"])
def test_text_booleans_dates_and_infinity(kind):
    X = pd.DataFrame(
        {
            "text": ["north", None],
            "yes": [True, False],
            "day": pd.to_datetime(["2024-03-01", None]),
            "count": pd.array([None, 3], "Int64"),
            "x": [np.inf, 1e300],
        }
    )
    ax = render(cellmap(Verdicts(), kind(X)))
    assert words(ax.texts) == ["north", "True", "2024-03-01", "inf", "False", "3", "1e+300"]
    assert colours(ax).tolist() == [[YELLOW, YELLOW, YELLOW, WHITE, DEEP_RED], [WHITE, YELLOW, WHITE, YELLOW, DEEP_RED]]
    assert words(render(boxplots(kind(X))).get_yticklabels()) == ["count", "x"]


@pytest.mark.filterwarnings("ignore::celllts.DataWarning")
@pytest.mark.parametrize("kind", [pd.DataFrame, pl.from_pandas], ids=["pandas", "polars"])
@pytest.mark.parametrize("estimator", [CellLTS, CellMCD])
def test_the_estimators_on_a_mixed_table(case, estimator, kind):
    _, X, y = case
    X = X.assign(text=["a", "b"] * 100, yes=np.arange(200) % 3 == 0, day=pd.date_range("2024-01-01", periods=200))
    X.loc["r5", ["c2", "text", "day"]] = np.inf, None, pd.NaT
    table = kind(X.reset_index(drop=True))
    ax = render(cellmap(estimator().fit(table, y.to_numpy()), table, rows=[5, 1]))
    assert colours(ax).tolist() == [[YELLOW, YELLOW, DEEP_RED, WHITE, YELLOW, WHITE], [DEEP_RED] + [YELLOW] * 5]


def test_duplicate_and_compound_row_labels(case):
    model, X, y = case
    twice = [f"r{i // 2}" for i in range(200)]
    ax = cellmap(model, X.set_axis(twice), y.set_axis(twice), rows=["r2", "r0"])
    assert words(ax.get_yticklabels()) == ["r2", "r2", "r0", "r0"]
    assert (colours(ax)[0, 0], colours(ax)[3, 1]) == (DEEP_BLUE, DEEP_RED)
    pairs = pd.MultiIndex.from_product([["a", "b"], range(100)])
    assert words(cellmap(model, X.set_axis(pairs), rows=("a", 1)).get_yticklabels()) == ["a, 1"]


def test_cellmcd_has_a_map_without_a_response(case):
    _, X, y = case
    model = CellMCD().fit(X)
    assert colours(cellmap(model, X, rows="r1")).tolist() == [[DEEP_RED, YELLOW, YELLOW]]
    with pytest.raises(ValueError, match="CellMCD has no response"):
        cellmap(model, X, y)
    with pytest.raises(ValueError, match="CellMCD makes no predictions"):
        predicted_vs_observed(model, X, y)


def test_text_is_never_read_as_a_formula():
    bad = r"$\nosuch{$"
    X = pd.DataFrame({bad: [1.0, 2.0, 4.0], "text": bad}, index=[bad, "b", "c"])
    ax = render(cellmap(Verdicts(), X))
    assert bad in words(ax.get_xticklabels()) and bad in words(ax.get_yticklabels()) and bad in words(ax.texts)
    render(cellmap(Verdicts(), X, groups="text"))
    render(boxplots(X))
    render(predicted_vs_observed(LinearRegression().fit(X[[bad]], X[bad]), X[[bad]], X[bad]))


@pytest.mark.parametrize(("n", "p", "length"), [(10, 5, 5), (51, 5, 20), (10, 27, 300), (51, 27, 20), (1, 1, 300)])
def test_labels_are_legible_and_inside_the_figure(n, p, length):
    X = normal_table(n, p).rename(index=lambda s: s.rjust(length, "n"), columns=lambda s: s.rjust(length, "n"))
    ax = render(cellmap(Verdicts(), X))
    labels = [*ax.get_xticklabels(), *ax.get_yticklabels()]
    assert len(set(words(labels))) == n + p
    assert min(label.get_fontsize() for label in labels) >= 8 and len(ax.texts) == n * p
    for artist in [*labels, ax.get_legend()]:
        assert all(ax.figure.bbox.padded(1).contains(*corner) for corner in artist.get_window_extent().corners())
    for texts in (ax.get_yticklabels(), ax.texts[:p]):
        assert not any(a.get_window_extent().overlaps(b.get_window_extent()) for a, b in itertools.pairwise(texts))


def test_each_plot_draws_on_the_given_axes(case):
    _, (a, b, c) = plt.subplots(1, 3)
    assert (cellmap(*case, ax=a), predicted_vs_observed(*case, ax=b), boxplots(case[1], ax=c)) == (a, b, c)
    assert len(plt.get_fignums()) == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rows": ["r1", "nowhere"]}, "'nowhere' is not among the rows"),
        ({"rows": []}, "No rows"),
        ({"rows": [True, False]}, "needs 200 values"),
        ({"n_rows": 0}, "n_rows"),
        ({"columns": ["c9"]}, "'c9' is not among the columns"),
        ({"groups": "state"}, "'state' is not a column"),
        ({"groups": [1, 2]}, "groups needs one value for each of the 200 rows"),
        ({"groups": normal_table(200, 1).c0[::-1]}, "another order"),
        ({"values": np.zeros((2, 2))}, "shape of X"),
    ],
)
def test_a_bad_choice_is_named_and_leaves_no_figure(case, options, message):
    with pytest.raises(ValueError, match=message):
        cellmap(*case, **options)
    assert not plt.get_fignums()


def test_predicted_against_observed(case):
    model, X, y = case
    ax = render(predicted_vs_observed(model, X, y))
    ordinary = model.response_residuals(X, y).abs() <= model.cutoff_
    assert_allclose(ax.collections[0].get_offsets(), np.column_stack([y, model.predict(X)])[ordinary])
    assert sum(len(points.get_offsets()) for points in ax.collections) == 199
    assert words(ax.get_legend().get_texts()) == ["observed low", "off the scale"]
    assert ax.get_xlim() == ax.get_ylim() and ax.get_xlim()[0] > -10


def test_boxplots_standardize_by_median_and_mad():
    X = pd.DataFrame({"a": [1, 2, 3, 4, 103, np.nan], "tied": [0, 0, 0, 0, 0, 1], "same": 7, "empty": np.nan})
    ax = render(boxplots(X))
    assert words(ax.get_yticklabels()) == list(X)
    assert max(max(line.get_xdata(), default=0) for line in ax.lines[:6]) == pytest.approx(100 / 1.4826)
    with pytest.raises(ValueError, match="no numbers"):
        boxplots(pd.DataFrame({"text": ["a"]}))


@pytest.mark.parametrize("p", [12, 13, 17, 24])
def test_the_key_does_not_squeeze_a_map_of_any_width(p):
    X = normal_table(200, p)
    ax = cellmap(CellMCD().fit(X), X, values=False)
    ax.figure.draw_without_rendering()
    assert ax.bbox.width / ax.figure.dpi / p > 0.25


def test_distributions_put_the_most_flagged_first_and_name_what_is_off_the_scale(case):
    model, X, _ = case
    figure = distributions(model, pl.from_pandas(X))
    counts = model.flag(X).sum().sort_values(ascending=False, kind="stable")
    assert [ax.get_title() for ax in figure.axes] == [f"{name}: {count} flagged" for name, count in counts.items()]
    assert "500" in [text.get_text() for text in figure.axes[0].texts]


def test_the_residual_plot_draws_each_row_with_a_response(case):
    model, X, y = case
    (points,) = residual_plot(model, X, y).collections
    assert_allclose(points.get_offsets()[:, 1], model.response_residuals(X, y).dropna().clip(-10, 10))
    with pytest.raises(ValueError, match="LinearRegression has no standardized residuals"):
        residual_plot(LinearRegression(), X, y)
