"""The questions whose answers are pinned in fixtures/release-1. They use released names only.

Run as a program under a release, this stores that release's answers, model files and pickles in a new folder that
already holds the tables. A release's folder is never written again.
"""

import json
import pickle
import re
import shlex
import shutil
import sys
import tempfile
import warnings
from contextlib import chdir
from pathlib import Path

import numpy as np
import pandas as pd
from click.testing import CliRunner
from sklearn.pipeline import make_pipeline

from celllts import AdaptiveCellLTS, CellLTS, CellMCD, RobustPowerTransformer
from celllts.cli import main

RELEASE = Path(__file__).parent / "fixtures/release-1"
TABLES = {"plain": {}, "shops": {"trusted_features": ["year"]}, "shares": {"categorical_features": ["site"]}}
MODELS = {
    **{
        f"{Model.__name__}-{table}": (table, lambda Model=Model, options=options: Model(**options))
        for Model in (CellLTS, AdaptiveCellLTS, CellMCD)
        for table, options in TABLES.items()
    },
    "CellLTS-tuned": ("plain", lambda: CellLTS(pairs="cyclic", quantile=0.999, support_fraction=0.6, random_state=3)),
    "RobustPowerTransformer": ("plain", RobustPowerTransformer),
    "Pipeline": ("plain", lambda: make_pipeline(RobustPowerTransformer(), CellMCD(), AdaptiveCellLTS())),
}
SHOPS = "shops.csv --target y --id shop --trust year"
COMMANDS = [
    "demo",
    f"fit {SHOPS} --model m.json --suspects cells.csv",
    f"fit {SHOPS} --adaptive --json --summary --resamples 10 --jobs 1",
    "fit shops.csv --target y --summary --resamples 10 --jobs 1",
    "fit shares.csv --target y --categorical site --top 3",
    "fit untidy.csv --target y",
    "fit untidy.csv --target y --features a,b --exclude code",
    "fit shops.csv --target Y",
    "fit tiny.csv --target y",
    "predict CellLTS-shops.json shops.csv --interval 0.9",
    "predict AdaptiveCellLTS-shops.json shops.csv --id shop",
    "predict CellLTS-plain.json untidy.csv",
    "predict CellLTS-plain.json shops.csv",
    "predict CellMCD-plain.json plain.csv",
    "predict answers.json plain.csv",
    "clean shops.csv --id shop --trust year --suspects cells.csv",
    "clean shares.csv --categorical site --replace",
    "clean untidy.csv",
    "clean tiny.csv",
]
FITTED = "coef_ intercept_ scale_ cutoff_ term_names_ location_ covariance_ roles_ left_out_ n_rows_ converged_"
FITTED += " cell_cutoffs_ cell_fences_ covariance_source_ feature_names_in_ n_features_in_ id_column_ lambdas_"


def table(name, folder=RELEASE):
    frame = pd.read_csv(folder / f"{name}.csv")
    if "day" in frame:
        frame["day"] = pd.to_datetime(frame["day"])
    return frame.drop(columns="y"), frame["y"]


def plain(value):
    "Lists, dictionaries, text and numbers of ten digits."
    if isinstance(value, pd.DataFrame):
        return {str(name): plain(column) for name, column in value.items()}
    if isinstance(value, dict):
        return {name: plain(item) for name, item in value.items()}
    if isinstance(value, pd.Series | np.ndarray | list):
        return [plain(item) for item in (value if isinstance(value, list) else value.tolist())]
    if isinstance(value, pd.Timestamp):
        return str(value)
    value = value.item() if isinstance(value, np.generic) else value
    return None if pd.isna(value) else float(f"{value:.10g}") if isinstance(value, float) else value


def answers_of(model, X, y):
    "What a fitted model says of itself and of the first rows of its table."
    rows, responses = X[:25], y[:25]
    calls = {
        **dict.fromkeys(["predict", "predict_interval", "flag", "impute", "cell_residuals"], (rows,)),
        **dict.fromkeys(["response_residuals", "suspect_cells", "score"], (rows, responses)),
        **dict.fromkeys(["transform", "unusual_cells"], (rows,)),
    }
    found = {name: getattr(model, name) for name in FITTED.split() if hasattr(model, name)}
    found |= {name: getattr(model, name)(*arguments) for name, arguments in calls.items() if hasattr(model, name)}
    if hasattr(model, "summary"):
        summary = model.summary(X, y, n_resamples=10)
        found |= {"summary": summary.table, "cells": summary.cells, "r_squared": summary.r_squared}
        found["uncleaned"] = model.predict(rows, clean=False)
    return plain(found)


def fitted(name, folder=RELEASE):
    "The model called `name`, and the warnings of its fit."
    X, y = table(MODELS[name][0], folder)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = MODELS[name][1]().fit(X, y)
    return model, [str(warning.message) for warning in caught]


def outcome_of(command, folder=RELEASE):
    "The exit status of a command, and the words and numbers that it prints and lists."
    with tempfile.TemporaryDirectory() as scratch, chdir(shutil.copytree(folder, Path(scratch) / "work")):
        result = CliRunner().invoke(main, shlex.split(command), catch_exceptions=False)
        cells = Path("cells.csv").read_text() if "cells.csv" in command else ""
    return {"status": result.exit_code, "stdout": result.stdout, "stderr": result.stderr, "cells": cells}


def assert_agree(found, pinned, where=""):
    "Every pinned answer is given again. The last digits of a number depend on the processor."
    if isinstance(pinned, dict):
        for key, item in pinned.items():
            assert_agree(found[key], item, f"{where}/{key}")
    elif isinstance(pinned, list):
        assert len(found) == len(pinned), where
        for k, item in enumerate(pinned):
            assert_agree(found[k], item, f"{where}/{k}")
    elif isinstance(pinned, str):
        ours, theirs = (re.split(r"(\d+\.\d{7,}(?:e[+-]\d+)?)", text) for text in (found, pinned))
        assert ours[::2] == theirs[::2], where
        assert_agree(list(map(float, ours[1::2])), list(map(float, theirs[1::2])), where)
    elif isinstance(pinned, float):
        np.testing.assert_allclose(found, pinned, rtol=1e-6, atol=1e-7, err_msg=where)
    else:
        assert found == pinned, where


def store(folder):
    assert not (folder / "answers.json").exists(), "This release is pinned already."
    answers = {}
    for name, (source, _) in MODELS.items():
        model, warned = fitted(name, folder)
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(model))
        if hasattr(model, "save"):
            model.save(folder / f"{name}.json")
        answers[name] = {"warnings": warned, "model": answers_of(model, *table(source, folder))}
    (folder / "answers.json").write_text("{}")  # one command is given this file, as JSON that is no model
    answers |= {command: outcome_of(command, folder) for command in COMMANDS}
    (folder / "answers.json").write_text(json.dumps(answers) + "\n")


if __name__ == "__main__":
    store(Path(sys.argv[1]).resolve())
