"""Dask frames, on a cluster of two worker processes on loopback."""

import dask
import dask.dataframe as dd
import joblib
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from distributed import Client, LocalCluster
from sklearn.base import clone
from tables import SLOPES, close, each_regressor, table

from celllts import CellLTS, CellMCD

N = 80_000


@pytest.fixture(scope="module", autouse=True)
def client():
    loopback = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    # Without a dashboard, the scheduler still opens an HTTP port, by default on every interface.
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        dask.config.set({"distributed.worker.profile.enabled": False}),
        LocalCluster(n_workers=2, threads_per_worker=1, scheduler_kwargs=scheduler, **loopback) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def frame():
    "Sorted by a regressor, with wrong cells, gaps, and a level in four neighbouring rows."
    X, y, rng = table(N, noise=1)
    order = np.argsort(X.a)
    X, y = X.iloc[order].reset_index(drop=True), y.to_numpy()[order]
    X = (X + 8 * (rng.random(X.shape) < 0.05)).mask(rng.random(X.shape) < 0.02)
    town = rng.choice(["big", "small"], N, p=[0.7, 0.3])
    town[50_000:50_004] = "tiny"
    return X.assign(town=town, kids=rng.integers(2, size=N), y=y + 3 * (town == "small") + 20 * (town == "tiny"))


@pytest.fixture(scope="module")
def lazy(frame):
    "The second partition is empty."
    ends = [0, 15_000, 15_000, 30_000, 45_000, 60_000, N]
    parts = [dask.delayed(frame[start:stop]) for start, stop in zip(ends, ends[1:], strict=False)]
    return dd.from_delayed(parts, meta=frame[:0])


@pytest.fixture(scope="module")
def model(frame):
    return CellLTS().fit(*split(frame))


def split(frame):
    return frame.drop(columns="y"), frame["y"]


@each_regressor
def test_fit(Model, lazy):
    model = Model().fit(*split(lazy))
    assert model.term_names_ == ["a", "b", "c", "town[small]", "town[tiny]", "kids"] and model.n_rows_ == N
    close(model.coef_[[0, 1, 2, 3, 5]], [*SLOPES, 3, 0], 0.04)
    close(model.coef_[4], 20, 2)


def test_the_fit_is_repeatable_and_agrees_with_the_one_in_memory(lazy, model):
    first = CellLTS().fit(*split(lazy))
    close(np.delete(first.coef_, 4), np.delete(model.coef_, 4), 0.005)
    with dask.config.set(scheduler="synchronous"):
        assert CellLTS().fit(*split(lazy)).coef_.tobytes() == first.coef_.tobytes()


def test_cellmcd(lazy):
    X = lazy[["a", "b", "c"]]
    model = CellMCD().fit(X)
    close(model.location_, [10, 20, 30], 0.02)
    assert model.transform(X).isna().sum().compute().tolist() == [0, 0, 0]


@pytest.mark.parametrize("method", ["predict", "predict_interval", "impute", "flag", "cell_residuals"])
def test_results_are_lazy_and_equal_those_in_memory(frame, lazy, model, method):
    def refuse(*arguments, **options):
        raise AssertionError("computed too early")

    with dask.config.set(scheduler=refuse):
        result = getattr(model, method)(split(lazy)[0])
    computed = result.compute()
    assert result.npartitions == lazy.npartitions and computed.index.equals(frame.index)
    np.testing.assert_array_equal(computed, getattr(model, method)(split(frame)[0]))


@pytest.mark.parametrize("files", [7, 23])
def test_many_small_parquet_files(frame, tmp_path, files):
    "With 7 files Dask fuses both X and y into two partitions, but at different rows."
    rows = frame[::20].reset_index(drop=True).assign(**{f"unused{k}": 0.5 for k in range(12)})
    rows["town"] = rows.town.replace("tiny", "big").astype("category")
    for k, part in enumerate(np.array_split(rows.index, files)):
        rows.loc[part].to_parquet(tmp_path / f"part{k:02}.parquet", index=False)
    stored, names = dd.read_parquet(tmp_path), ["a", "b", "c", "town"]
    model = CellLTS().fit(stored[names], stored["y"])
    assert model.n_rows_ == len(rows)
    close(model.coef_, CellLTS().fit(rows[names], rows.y).coef_, 0.02)
    assert model.predict(stored[names]).compute().tolist() == model.predict(rows[names]).tolist()


@pytest.mark.parametrize("scheduler", ["threads", "synchronous", None])
@pytest.mark.parametrize("shuffle", ["merge", "set_index", "shuffle", "sort_values"])
def test_rows_keep_their_responses_through_a_shuffle(shuffle, scheduler):
    X, y, rng = table(3000)
    rows = X.assign(y=y, key=rng.permutation(3000), band=rng.integers(20, size=3000))
    with dask.config.set({"scheduler": scheduler, "dataframe.shuffle.method": "disk"} if scheduler else {}):
        whole = dd.from_pandas(rows, npartitions=6)
        shuffled = {
            "merge": lambda: whole[["key", "a", "b", "c"]].merge(dd.from_pandas(rows[["key", "y"]], npartitions=5)),
            "set_index": lambda: whole.set_index("band"),
            "shuffle": lambda: whole.shuffle("band", ignore_index=True),
            "sort_values": lambda: whole.sort_values("band").reset_index(drop=True),
        }[shuffle]()
        model = CellLTS().fit(shuffled[["a", "b", "c"]], shuffled["y"])
    assert model.n_rows_ == 3000
    close(model.coef_, SLOPES, 0.03)


@pytest.mark.parametrize("levels", [["u", "v"], ["10", "20"]])
def test_a_parquet_dictionary_column_has_its_levels(levels, tmp_path):
    X, y, _ = table(600)
    g = np.resize([levels[0], *levels], 600)
    columns = {**X, "g": pa.array(g).dictionary_encode(), "y": y + 5 * (g == levels[1])}
    pq.write_table(pa.table(columns), tmp_path / "rows.parquet")
    lazy_X, lazy_y = split(dd.read_parquet(tmp_path / "rows.parquet"))
    model = CellLTS().fit(lazy_X, lazy_y)
    assert model.term_names_[3] == f"g[{levels[1]}]"
    close(model.coef_, [*SLOPES, 5], 0.1)
    assert model.predict(lazy_X).compute().tolist() == model.predict(X.assign(g=g)).tolist()


def test_mistakes_are_refused(frame, lazy, model):
    X, y = split(lazy)
    for wrong in (frame.y, y.repartition(npartitions=2)):
        with pytest.raises(ValueError, match="same partitions"):
            CellLTS().fit(X, wrong)
    with pytest.raises(ValueError, match="inconsistent numbers"):
        CellLTS().fit(X[X.kids == 1], y)
    with pytest.raises(ValueError, match="now missing:\n- kids"):
        model.predict(X.drop(columns="kids"))
    with pytest.raises(TypeError, match="in memory"):
        model.suspect_cells(X)
    with pytest.raises(TypeError, match="from_dask_array"):
        CellLTS().fit(X[["a", "b"]].to_dask_array(), y)


@each_regressor
def test_the_bootstrap_gives_the_same_table_on_the_cluster(Model, client):
    X, y, _ = table(60)
    model = Model(n_jobs=2).fit(X, y)
    here = model.summary(X, y, n_resamples=12).table
    before = tasks_done(client)
    with joblib.parallel_config(backend="dask"):
        there = model.summary(X, y, n_resamples=12).table
    pd.testing.assert_frame_equal(there, here, check_exact=True)
    assert tasks_done(client) > before


def tasks_done(client):
    return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


def test_a_formula_weights_and_codes_give_the_fit_in_memory(frame):
    frame = frame.assign(w=np.arange(N) % 4, b=frame.b.fillna(-9))
    parts = dd.from_pandas(frame, npartitions=4)
    model = CellLTS(formula="I(y / 2) ~ a + np.log(b) + c * kids + town", missing_values=-9)
    local, spread = (clone(model).fit(each, sample_weight="w") for each in (frame, parts))
    assert spread.n_rows_ == local.n_rows_ == 0.75 * N and spread.term_names_ == local.term_names_
    close(spread.predict(frame[::500]), local.predict(frame[::500]), 0.1)
    close(spread.predict(parts).compute()[::500], spread.predict(frame[::500]), 1e-9)
    assert spread.impute(parts).compute().b.min() > 0
