"""Tables in memory that are too long to pair in full."""

import signal

import numpy as np
import pytest
from run_benchmarks import peak_bytes
from sklearn.exceptions import NotFittedError
from tables import SLOPES, close, each_regressor, table

from celllts import CellLTS, CellMCD
from celllts.core.kernels import BLOCK
from celllts.regression import many_rows

N = 200_000
ROW = np.arange(N)


@pytest.fixture(scope="module")
def dirty():
    "Sorted by a regressor, with 5% of the cells 8 standard deviations too high."
    X, y, rng = table(N, noise=1)
    X = X.sort_values("a")
    y = y[X.index] + 30 * (rng.random(N) < 0.05)
    return X + 8 * (rng.random(X.shape) < 0.05), y


@each_regressor
def test_rare_levels_and_rare_ones_keep_their_effects(Model, dirty, capsys):
    X, y = dirty
    rare, one = ROW % 40_000 == 777, ROW % 25_000 == 5555
    X, y = X.assign(g=np.where(rare, "rare", "usual"), one=1 * one), y + 20 * rare - 20 * one
    model = Model(verbose=True).fit(X, y)
    close(model.coef_[:3], SLOPES, 0.03)
    close(model.coef_[3:], [20, -20], 2)
    assert model.n_rows_ == N and model.scale_ == pytest.approx(1, abs=0.15)
    printed = capsys.readouterr()
    assert not printed.out and "covariance" in printed.err and "pass 1 of" in printed.err


@each_regressor
@pytest.mark.filterwarnings("error")
def test_a_response_that_is_mostly_missing(Model, dirty, capsys):
    X, y = dirty
    group = (ROW % 1000 == 1) | (ROW % 40_000 == 20_000)  # 205 rows, of which 5 have a response
    model = Model().fit(X.assign(g=group), (y + 20 * group).where(ROW % 40 == 0))
    close(model.coef_[:3], SLOPES, 0.06)
    close(model.coef_[3], 20, 2)
    assert capsys.readouterr() == ("", "")


def test_every_row_counts_and_threads_change_nothing(dirty):
    X, y = dirty
    model = CellLTS().fit(X, y)
    assert CellLTS(n_jobs=2).fit(X, y).coef_.tobytes() == model.coef_.tobytes()
    close(CellLTS(random_state=1).fit(X, y).coef_, model.coef_, 0.003)  # a sample alone has a standard error of 0.005


def test_a_ridge_shrinks_alike_with_a_binary_column_and_on_many_rows():
    def shrinkage(n, binary):
        X, y, rng = table(n, noise=10)
        X = X.assign(one=rng.integers(2, size=n)) if binary else X
        ridge = 2 * min(20 * n, 100_000)  # the sum of squares of a standardized column's differences
        free, shrunk = (CellLTS(ridge=value).fit(X, y).coef_[:3] for value in (1e-4, ridge))
        return np.linalg.norm(shrunk) / np.linalg.norm(free)

    paper = shrinkage(1000, False)
    assert paper < 0.5
    close([shrinkage(1000, True), shrinkage(6000, False), shrinkage(60_000, True)], paper, 0.05)


def test_cellmcd(dirty):
    model = CellMCD().fit(dirty[0])
    close(model.location_, [10, 20, 30], 0.02)
    close(model.covariance_, np.eye(3), 0.1)
    assert model.flag(dirty[0]).mean(axis=None) == pytest.approx(0.06, abs=0.005)


def test_the_differences_of_all_rows_are_never_stored():
    X, y, _ = table(1_000_000)
    X, model = X.to_numpy(), CellLTS().fit(X[:100].to_numpy(), y[:100])  # compiling takes memory too
    assert peak_bytes(lambda: model.fit(X, y)) < 3 * X.nbytes
    assert peak_bytes(lambda: model.predict(X)) < X.nbytes


def test_all_pairs_are_refused_before_memory_is_taken(dirty):
    def fit():
        with pytest.raises(ValueError, match="pairs='all' on 200,000 rows.*pairs='permutations'"):
            CellLTS(pairs="all").fit(*dirty)

    assert peak_bytes(fit) < 3 * dirty[0].to_numpy().nbytes


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_ctrl_c_stops_a_fit_and_leaves_no_model(dirty, monkeypatch, n_jobs):
    gram, calls = many_rows.block_gram, []

    def interrupted(*arguments):
        calls.append(token := object())
        if token is calls[0]:
            signal.raise_signal(signal.SIGINT)
        return gram(*arguments)

    monkeypatch.setattr(many_rows, "block_gram", interrupted)
    model, before = CellLTS(n_jobs=n_jobs), signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            model.fit(*dirty)
    finally:
        signal.signal(signal.SIGINT, before)
    assert len(calls) < N / BLOCK / 2  # a pass takes 49 calls or more, and each thread ends its batch of about 8
    with pytest.raises(NotFittedError):
        model.predict(dirty[0])
