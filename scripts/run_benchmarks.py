"""Time celllts beside its peers: all benchmarks, or those named as arguments.

Run it from the project's root. The guide's page on speed shows the results, and says how they are measured.
"""

import os
import platform
import shutil
import subprocess
import sys
import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
from sklearn.covariance import MinCovDet
from sklearn.linear_model import HuberRegressor, LassoCV, LinearRegression

from celllts.core.arrays import Floats
from celllts.core.kernels import one_blas_thread
from celllts.estimators.adaptive_lts import AdaptiveCellLTS
from celllts.estimators.cell_lts import CellLTS
from celllts.estimators.cell_mcd import CellMCD
from celllts.estimators.cell_repair import CellRepair
from celllts.estimators.repair_lts import RepairLTS
from celllts.estimators.sparse_lts import SparseCellLTS
from celllts.examples import people
from celllts.studies.cancer27 import all_regressors
from celllts.studies.repair_simulation import wide_table
from celllts.studies.runner import Task
from celllts.studies.scenarios import Scenario
from celllts.tables.inputs import MAX_REGRESSORS, MAX_WIDE_REGRESSORS


def once(work: Callable[[], Any]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def seconds(work: Callable[[], Any]) -> float:
    times: list[float] = []
    while len(times) < 5 and sum(times) < 10:
        times.append(once(work))
    return float(np.median(times))


def peer_seconds(work: Callable[[], Any]) -> float:
    with one_blas_thread():
        alone = seconds(work)
    return min(alone, seconds(work))


def peak_bytes(work: Callable[[], Any]) -> int:
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


ROBPY = Path(".venv-robpy/bin/python")
_ROBPY_PROGRAM = """
import sys, time, numpy, robpy.covariance, robpy.regression
A = numpy.loadtxt(sys.argv[1]); X, y = A[:, :-1], A[:, -1]
started = time.perf_counter(); {}; print(time.perf_counter() - started)"""
_R_PROGRAM = """library(robustbase); A <- as.matrix(read.table(commandArgs(TRUE)[1]));
cat(system.time(ltsReg(A[, -ncol(A)], A[, ncol(A)], alpha = 0.75, mcd = FALSE))[["elapsed"]])"""
OUTSIDE = {
    "robpy CellMCD": [str(ROBPY), "-c", _ROBPY_PROGRAM.format("robpy.covariance.CellMCD().fit(X)")],
    "robpy FastLTS": [str(ROBPY), "-c", _ROBPY_PROGRAM.format("robpy.regression.FastLTSRegression(0.75).fit(X, y)")],
    "R ltsReg": ["Rscript", "-e", _R_PROGRAM.replace("\n", " ")],
}


def outside_seconds(name: str, X: Floats, y: Floats) -> float:
    "NaN if the peer is not installed, or fails."
    if not shutil.which(OUTSIDE[name][0]):
        return np.nan
    with TemporaryDirectory() as folder:
        np.savetxt(file := Path(folder) / "table.txt", np.c_[X, y], "%.9g")
        done = subprocess.run([*OUTSIDE[name], str(file)], capture_output=True, text=True)
    if done.returncode:
        print(f"{name} failed: {done.stderr.strip().splitlines()[-1:]}", file=sys.stderr)
    return np.nan if done.returncode else float(done.stdout.split()[-1])


def _versus(work: str, ours: float, peer: str, theirs: float) -> Task:
    return {"work": work, "seconds": ours, "peer": peer, "peer_seconds": theirs}


def _papers_tables() -> Iterator[tuple[str, Floats, Floats]]:
    "Three tables of the paper's simulation for each covariance, with their names."
    for covariance in ("A09", "ALYZ"):
        for replication in range(3):
            yield f"400 by 20, {covariance}", *Scenario(covariance=covariance).draw(replication)[:2]


def _fits(name: str, X: Any, y: Any) -> Iterator[Task]:
    filled = pd.DataFrame(X).fillna(pd.DataFrame(X).median()).to_numpy()
    peer = partial(MinCovDet(random_state=0).fit, filled)
    works = [peer, one_blas_thread()(peer), *(partial(M(n_jobs=-1).fit, X, y) for M in (CellLTS, AdaptiveCellLTS))]
    *theirs, paper, adaptive = np.median([[once(work) for work in works] for _ in range(7)], axis=0).tolist()
    yield _versus(f"CellLTS.fit, {name}", paper, "MinCovDet", min(theirs))
    yield _versus(f"Adaptive fit, {name}", adaptive, "CellLTS", paper)


def small() -> Iterator[Task]:
    for name, X, y in [*_papers_tables(), ("US Cancer, 27 regressors", *all_regressors())]:
        yield from _fits(name, X, y)
    A, y = Scenario(2000, 10, epsilon=0.1).draw(0)[:2]
    theirs = outside_seconds("robpy CellMCD", A, y)
    yield _versus("CellMCD.fit, 2,000 by 10", seconds(lambda: CellMCD(n_jobs=-1).fit(A)), "robpy CellMCD", theirs)


def million() -> Iterator[Task]:
    trial = Scenario(1_000_000, 20, epsilon=0.05, gamma=8).draw(0)
    X, y, model = trial.X, trial.y, CellLTS(n_jobs=-1)
    lstsq = peer_seconds(lambda: np.linalg.lstsq(X, y))
    row = _versus("CellLTS.fit, a million by 20", seconds(lambda: model.fit(X, y)), "lstsq", lstsq)
    yield {**row, "md": trial.md(model.coef_), "memory": peak_bytes(lambda: model.fit(X, y)) / X.nbytes}
    yield _versus("predict, a million by 20", seconds(lambda: model.predict(X)), "lstsq", lstsq)
    ols = LinearRegression().fit(X[:100], y[:100])
    theirs = seconds(lambda: [ols.predict(row[None]) for row in X[:1000]])
    ours = seconds(lambda: [model.predict(row[None]) for row in X[:1000]])
    yield _versus("predict, one row 1,000 times", ours, "OLS", theirs)


def repair() -> Iterator[Task]:
    for name, X, y in _papers_tables():
        works = [partial(M(n_jobs=-1).fit, X, y) for M in (RepairLTS, CellLTS)]
        ours, paper = np.median([[once(work) for work in works] for _ in range(5)], axis=0).tolist()
        yield _versus(f"RepairLTS.fit, {name}", ours, "CellLTS", paper)
    X, y = Scenario(1_000_000, 20, epsilon=0.05, gamma=8).draw(0)[:2]
    model, lstsq = RepairLTS(n_jobs=-1), peer_seconds(lambda: np.linalg.lstsq(X, y))
    yield _versus("RepairLTS.fit, a million by 20", seconds(lambda: model.fit(X, y)), "lstsq", lstsq)
    yield _versus("RepairLTS.predict, a million by 20", seconds(lambda: model.predict(X)), "lstsq", lstsq)


def subjects() -> Iterator[Task]:
    "Each work with the subjects named, beside the same without their column."
    rng, subject = np.random.default_rng(0), np.repeat(np.arange(100_000), 10)
    X = pd.DataFrame(50 + 5 * rng.normal(size=(100_000, 10))[subject] + rng.normal(size=(len(subject), 10)))
    y = X.sum(axis=1) + rng.normal(size=len(X))
    plain = X.round(1).add_prefix("x").assign(visit=np.arange(len(X)) % 10)
    tables = plain.assign(id=subject), plain
    for Model in CellRepair, RepairLTS:
        models = Model(subject="id", time="visit", n_jobs=-1), Model(n_jobs=-1)
        models[0].fit(tables[0][:1000], y[:1000])  # compiles
        works = {"fit": [partial(model.fit, table, y) for model, table in zip(models, tables, strict=True)]}
        if Model is CellRepair:
            works["flag"] = [partial(model.flag, table) for model, table in zip(models, tables, strict=True)]
        for name, (ours, peer) in works.items():
            row = _versus(f"{Model.__name__}.{name}", seconds(ours), "without subjects", seconds(peer))
            yield {**row, "megabytes": peak_bytes(ours) / 1e6, "peer_megabytes": peak_bytes(peer) / 1e6}


def table_with_levels(count: int) -> tuple[pd.DataFrame, Floats]:
    trial, rng = Scenario(20_000, 10, epsilon=0.05, gamma=6).draw(0), np.random.default_rng(0)
    level = rng.integers(count, size=20_000)
    X = pd.DataFrame(trial.X).add_prefix("x").assign(g=pd.Categorical(level))
    return X, trial.y + rng.normal(size=count)[level]


def width() -> Iterator[Task]:
    dense_fit, sparse_fit = CellLTS(n_jobs=-1).fit, SparseCellLTS(n_jobs=-1).fit
    X, y = Scenario(2500, 200, epsilon=0.05, gamma=6).draw(0)[:2]
    theirs = once(partial(MinCovDet(random_state=0).fit, X))
    yield _versus("CellLTS.fit, 2,500 by 200", seconds(partial(dense_fit, X, y)), "MinCovDet", theirs)
    few, many = (partial(dense_fit, *table_with_levels(count)) for count in (100, 1000))
    yield _versus("CellLTS.fit, 20,000 rows, 1,000 levels", seconds(many), "100 levels", seconds(few))
    tables = {p: wide_table(0.5, "5% of cells", 0, p)[:2] for p in (300, 500, 5000)}
    usual, narrower, wider = (partial(sparse_fit, *table) for table in tables.values())
    theirs = peer_seconds(partial(LassoCV().fit, *tables[300]))
    yield _versus("SparseCellLTS.fit, 200 by 300", seconds(usual), "LassoCV", theirs)
    row = _versus("SparseCellLTS.fit, 200 by 5,000", seconds(wider), "200 by 500", seconds(narrower))
    yield {**row, "megabytes": peak_bytes(wider) / 1e6}


def limits() -> Iterator[Task]:
    dense = Scenario(5 * MAX_REGRESSORS, MAX_REGRESSORS, epsilon=0.05, gamma=6).draw(0)[:2]
    tables = dict.fromkeys([CellLTS, AdaptiveCellLTS, RepairLTS], dense)
    for Model, (X, y) in (tables | {SparseCellLTS: wide_table(0.5, "5% of cells", 0, MAX_WIDE_REGRESSORS)[:2]}).items():
        taken = once(partial(Model(n_jobs=-1).fit, X, y))
        yield {"estimator": Model.__name__, "n": len(X), "p": X.shape[1], "seconds": taken}


def summaries() -> Iterator[Task]:
    "A summary of 200 resamples beside one fit, both on all cores."
    for n, p in (200, 4), (400, 20), (5000, 10):
        X, y = Scenario(n, p, epsilon=0.05, gamma=8).draw(0)[:2]
        for Model in CellLTS, AdaptiveCellLTS, RepairLTS:
            fit = seconds(partial((model := Model(n_jobs=-1)).fit, X, y))
            model.summary(X, y, n_resamples=10)  # starts the workers
            summary = once(partial(model.summary, X, y))
            yield {"estimator": Model.__name__, "n": n, "p": p, "fit": fit, "summary": summary}


def inference() -> Iterator[Task]:
    "Ten draws, and a sandwich summary with clusters, each beside one fit."
    for n, p in (600, 4), (400, 20), (20_000, 10):
        X, y = Scenario(n, p, epsilon=0.03, gamma=8).draw(0)[:2]
        X = np.where(np.random.default_rng(0).random(X.shape) < 0.1, np.nan, X)
        size, fit = f"{n:,} by {p}", seconds(partial((cleaner := CellRepair(n_jobs=-1)).fit, X))
        yield _versus(f"ten draws, {size}", seconds(partial(_all_draws, cleaner, X)), "CellRepair.fit", fit)
        for Model in CellLTS, RepairLTS:
            fit = seconds(partial((model := Model(n_jobs=-1)).fit, X, y))
            summary = partial(model.summary, X, y, method="sandwich", clusters=np.arange(n) // 5)
            yield _versus(f"sandwich, {size}", seconds(summary), f"{Model.__name__}.fit", fit)


def _all_draws(cleaner: CellRepair, X: Floats) -> list[Floats]:
    return list(cleaner.draw(X, 10))


def _timed(name: str, X: Floats, y: Floats) -> Task:
    ours = {"CellLTS": CellLTS, "Adaptive": AdaptiveCellLTS}
    peers = {"MinCovDet": MinCovDet(random_state=0).fit, "Huber": HuberRegressor().fit, "lstsq": np.linalg.lstsq}
    if name in ours:
        fit = ours[name](n_jobs=-1).fit
        return {"seconds": seconds(lambda: fit(X, y)), "megabytes": peak_bytes(lambda: fit(X, y)) / 1e6}
    return {"seconds": peer_seconds(lambda: peers[name](X, y)) if name in peers else outside_seconds(name, X, y)}


def _growing(sizes: list[tuple[int, int]]) -> Iterator[Task]:
    peers = ["lstsq", "Huber", "MinCovDet", "R ltsReg", "robpy FastLTS"]
    for n, p in sizes:
        X, y = Scenario(n, p, epsilon=0.05, gamma=8).draw(0)[:2]
        for name in ["CellLTS", "Adaptive", *peers]:
            yield (row := {"n": n, "p": p, "method": name, **_timed(name, X, y)})
            if name in peers and not row["seconds"] <= 3:
                peers.remove(name)


def rows() -> Iterator[Task]:
    return _growing([(10**power, 20) for power in range(2, 7)])


def columns() -> Iterator[Task]:
    return _growing([(1000, p) for p in (2, 5, 10, 20, 50, 100)])


_COMMAND = "from celllts.cli import main; main()"
# The first six are broken by the wrong cells, and the next two by about one true row in a thousand.
TEN_RULES = [*(f"0 <= x{j} <= 110" for j in range(6)), "x6 + x7 > 86", "group != 'a' or x8 > x9 - 50"]
TEN_RULES += ["group in ['a', 'b', 'c', 'd', 'e']", "not isna(y) or isna(x9)"]
FILE_WORK = {
    "pandas.read_csv": ["import pandas; pandas.read_csv('table.csv')"],
    "fit": [_COMMAND, "fit", "table.csv", "--target", "y", "--id", "id", "--model", "model.json"],
    "predict": [_COMMAND, "predict", "model.json", "table.csv", "-o", "predicted.csv"],
    "clean": [_COMMAND, "clean", "table.csv", "--id", "id", "-o", "out.csv"],
    "clean with ten rules": [_COMMAND, "clean", "table.csv", "--id", "id", "--rules", "rules.txt", "-o", "out.csv"],
}
# A new process starts with its parent's peak memory, so a small one stands between.
_WATCHER = """
import resource, subprocess, sys, time
started = time.perf_counter(); subprocess.run(sys.argv[1:], check=True, capture_output=True)
print(time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"""


def benchmark_table(n: int) -> pd.DataFrame:
    trial, rng = Scenario(n, 10, epsilon=0.01, gamma=8).draw(0), np.random.default_rng(0)
    table = pd.DataFrame(50 + 10 * trial.X).add_prefix("x").mask(rng.random(trial.X.shape) < 0.005)
    table.insert(0, "id", [f"r{k}" for k in range(n)])
    return table.assign(group=rng.choice(list("abcde"), n), y=trial.y).round(3)


def whole_process(arguments: list[str], folder: str) -> tuple[float, float]:
    "The seconds and the peak megabytes of Python, run in `folder` with a program and its `arguments`."
    command = [sys.executable, "-c", _WATCHER, sys.executable, "-c", *arguments]
    taken, peak = subprocess.run(command, cwd=folder, check=True, capture_output=True).stdout.split()
    return float(taken), int(peak) / (1e6 if sys.platform == "darwin" else 1e3)


def files() -> Iterator[Task]:
    with TemporaryDirectory() as folder:
        (Path(folder) / "rules.txt").write_text("\n".join(TEN_RULES))
        for n, rounds in [(1000, 1), (500_000, 1), (1_000_000, 3)]:  # the first shows what starting costs
            benchmark_table(n).to_csv(Path(folder) / "table.csv", index=False)
            runs = [[whole_process(work, folder) for work in FILE_WORK.values()] for _ in range(rounds)]
            for work, (taken, peak) in zip(FILE_WORK, np.median(runs, axis=0).tolist(), strict=True):
                yield {"n": n, "work": work, "seconds": taken, "megabytes": peak}


def cluster() -> Iterator[Task]:
    import dask.dataframe as dd
    from dask.distributed import Client

    options = {"n_workers": 2, "threads_per_worker": 1, "memory_limit": "1GB", "dashboard_address": None}
    with TemporaryDirectory() as folder:
        for part in range(40):
            trial = Scenario(250_000, 20, epsilon=0.05, gamma=8).draw(part)
            pd.DataFrame(trial.X).add_prefix("x").assign(y=trial.y).to_parquet(Path(folder) / f"{part}.parquet")
        with Client(host="127.0.0.1", **options):
            table, started = dd.read_parquet(folder), time.perf_counter()
            model = CellLTS().fit(table.drop(columns="y"), table["y"])
            fitted = time.perf_counter()
            model.predict(table.drop(columns="y")).mean().compute()
            times = {"fit_seconds": fitted - started, "predict_seconds": time.perf_counter() - fitted}
            yield {"n": model.n_rows_, **times, "md": trial.md(model.coef_)}


def first_use() -> Iterator[Task]:
    program = "import celllts, celllts.examples as e; X, y = e.people()[:2]; celllts.CellLTS().fit(X, y).predict(X)"
    with TemporaryDirectory() as cache:
        env = {**os.environ, "NUMBA_CACHE_DIR": cache}
        launch = partial(subprocess.run, [sys.executable, "-c", program], env=env, check=True)
        for run in ("first", "second"):
            yield {"run": run, "seconds": once(launch)}


def machine() -> Iterator[Task]:
    info = Path("/proc/cpuinfo")
    names = [line for line in info.read_text().splitlines() if line.startswith("model name")] if info.exists() else []
    processor = names[0].partition(":")[2].strip() if names else platform.processor()
    versions = {name: version(name) for name in ("numpy", "pandas", "numba", "scikit-learn")}
    yield {"processor": processor, "cores": os.cpu_count(), "Python": platform.python_version(), **versions}


BENCHMARKS: list[Callable[[], Iterator[Task]]] = [
    machine,
    small,
    million,
    summaries,
    inference,
    repair,
    subjects,
    width,
    limits,
    rows,
    columns,
    files,
    cluster,
    first_use,
]


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)  # the tables are spoiled on purpose
    benchmarks = {benchmark.__name__: benchmark for benchmark in BENCHMARKS}
    for estimator in (AdaptiveCellLTS, RepairLTS, SparseCellLTS):  # compile before any clock starts
        estimator().fit(*people()[:2])
    for name in sys.argv[1:] or benchmarks:
        if name not in benchmarks:
            sys.exit(f"There is no benchmark {name!r}. Choose from: {', '.join(benchmarks)}.")
        found = []
        for row in benchmarks[name]():
            print(name, row, flush=True)
            found.append(row)
        pd.DataFrame(found).to_csv(f"nbs/studies/results/speed_{name}.csv", index=False, float_format="%.4g")
