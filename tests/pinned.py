"""The questions whose answers are pinned in fixtures/release-*. They use released names only.

Run as a program under a release, with its number as the argument, this stores that release's answers, model files
and pickles in a folder that so far holds only what it reads. A release's folder is never written again.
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
from functools import partial, update_wrapper
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from click.testing import CliRunner
from sklearn.pipeline import make_pipeline

import celllts
from celllts import AdaptiveCellLTS, CellLTS, CellMCD, CellRepair, RobustPowerTransformer, SparseCellLTS
from celllts.cli import main

# Releases 2 and 3 had the bisquare loss as its default.
RepairLTS = update_wrapper(partial(celllts.RepairLTS, loss="bisquare"), celllts.RepairLTS, updated=())


class Case(NamedTuple):
    table: str
    make: object
    weights: str | None = None  # the name of their column


class Release(NamedTuple):
    folder: Path
    models: dict
    commands: list

    def answers(self):
        return json.loads((self.folder / "answers.json").read_text())


TABLES = {"plain": {}, "shops": {"trusted_features": ["year"]}, "shares": {"categorical_features": ["site"]}}
MODELS_1 = {
    **{
        f"{Model.__name__}-{table}": Case(table, partial(Model, **options))
        for Model in (CellLTS, AdaptiveCellLTS, CellMCD)
        for table, options in TABLES.items()
    },
    "CellLTS-tuned": Case(
        "plain", partial(CellLTS, pairs="cyclic", quantile=0.999, support_fraction=0.6, random_state=3)
    ),
    "RobustPowerTransformer": Case("plain", RobustPowerTransformer),
    "Pipeline": Case("plain", lambda: make_pipeline(RobustPowerTransformer(), CellMCD(), AdaptiveCellLTS())),
}
SHOPS = "shops.csv --target y --id shop --trust year"
COMMANDS_1 = [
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
FORMULA = "np.log(y) ~ np.log(income) + age + I(age**2) + weight * sex + bs(height, df=4)"
MODELS_2 = {
    **{
        f"{Model.__name__}-{table}": Case(table, partial(Model, **options))
        for Model in (RepairLTS, CellRepair)
        for table, options in (TABLES | {"clinic": {}, "cluster": {}, "tails": {}}).items()
    },
    **{
        f"{Model.__name__}-{use}": case
        for Model in (CellLTS, AdaptiveCellLTS, RepairLTS, SparseCellLTS)
        for use, case in {
            "formula": Case("clinic", partial(Model, formula=FORMULA, missing_values={"y": -999})),
            "weighted": Case("clinic", partial(Model, loss="squared", missing_values={"skinfold": 0}), "households"),
            "origin": Case("plain", partial(Model, fit_intercept=False)),
        }.items()
    },
    "CellMCD-clinic": Case("clinic", CellMCD),
    "SparseCellLTS-wide": Case("wide", SparseCellLTS),
    "SparseCellLTS-shops": Case("shops", partial(SparseCellLTS, alpha=0.5, l1_ratio=0.5, relax=False)),
    "Pipeline": Case("clinic", lambda: make_pipeline(CellRepair().set_output(transform="pandas"), RepairLTS())),
}
COMMANDS_2 = [
    "demo",
    "fit clinic.csv --target y --repair --suspects cells.csv",
    "fit clinic.csv --target y --repair --json --summary --resamples 10 --jobs 1",
    f"fit {SHOPS} --repair --top 3",
    "fit clinic.csv --formula 'y ~ age + weight * sex' --weights households --missing y=-999 --loss squared",
    "fit clinic.csv --target y --adaptive --no-intercept --clusters age --resamples 10 --jobs 1",
    "fit wide.csv --target y --sparse --summary --resamples 10 --jobs 1",
    "fit untidy.csv --target y",
    "predict RepairLTS-clinic.json clinic.csv --interval 0.9",
    "predict RepairLTS-formula.json clinic.csv",
    "predict CellLTS-weighted.json clinic.csv",
    "predict SparseCellLTS-wide.json wide.csv --interval 0.9",
    "predict CellRepair-plain.json plain.csv",
    "clean clinic.csv --replace --suspects cells.csv --explain",
    "clean clinic.csv --min-probability 0.9 --filled cells.csv",
    "clean shops.csv --id shop --trust year --suspects cells.csv",
    "clean shares.csv --categorical site --replace",
    "clean untidy.csv",
    "clean tiny.csv",
]
RULES_3 = ["total == rent + food", "smoker == 'yes' or isna(per_day)", "height > 100"]
ANSWERS_3 = {
    "unit:weight:site == 'F'": "repair",
    "code:glucose:0": "missing",
    "skip:smoker == 'no'": "keep",
    "rule:total == rent + food": "repair",
    "group:beds:site": "repair",
    "many:height": "repair",
    "doubt:weight": "repair",
    "doubt:rent": "keep",
    (8, "height"): "keep",
    (12, "height"): 173,
    (70, "glucose"): "repair",
    (5, "weight"): "missing",
}
TOLD_3 = {"visits": {}, "rules": {"rules": RULES_3}, "answers": {"answers": ANSWERS_3}}
MODELS_3 = {
    **{
        f"{Model.__name__}-{use}": Case("visits", partial(Model, **told))
        for Model in (RepairLTS, CellRepair)
        for use, told in TOLD_3.items()
    },
    **{f"{Model.__name__}-clinic": Case("clinic", Model) for Model in (CellLTS, CellMCD, RepairLTS, CellRepair)},
    "RepairLTS-formula": MODELS_2["RepairLTS-formula"],
    "RepairLTS-weighted": MODELS_2["RepairLTS-weighted"],
    "AdaptiveCellLTS-formula": MODELS_2["AdaptiveCellLTS-formula"],
    "SparseCellLTS-shops": MODELS_2["SparseCellLTS-shops"],
    "CellRepair-shops": MODELS_2["CellRepair-shops"],
    "CellRepair-schools": Case("schools", CellRepair),
    "Pipeline": MODELS_2["Pipeline"],
}
COMMANDS_3 = [
    "predict RepairLTS-answers.json visits.csv --interval 0.9",
    "predict RepairLTS-formula.json clinic.csv",
    *(f"clean visits.csv --answers review.{ending} --changes cells.csv" for ending in ("csv", "xlsx")),
    "clean visits.csv --rules rules.txt --changes cells.csv",
    "clean visits.csv --model cleaner.json --changes cells.csv",
]
FIXTURES = Path(__file__).parent / "fixtures"
RELEASES = {
    1: Release(FIXTURES / "release-1", MODELS_1, COMMANDS_1),  # commit 1153dfb
    2: Release(FIXTURES / "release-2", MODELS_2, COMMANDS_2),  # commit 79e70b3
    3: Release(FIXTURES / "release-3", MODELS_3, COMMANDS_3),  # commit 859c563
}
FITTED = "coef_ intercept_ scale_ cutoff_ term_names_ location_ covariance_ roles_ left_out_ n_rows_ converged_"
FITTED += " cell_cutoffs_ cell_fences_ covariance_source_ feature_names_in_ n_features_in_ id_column_ lambdas_"
FITTED += " error_patterns_ start_ alpha_ relaxation_ rules_"


def table(case, folder):
    "The regressors, the response and the arguments that give the weights. A formula takes the response from `X`."
    frame = pd.read_csv(folder / f"{case.table}.csv")
    if "day" in frame:
        frame["day"] = pd.to_datetime(frame["day"])
    weights = {"sample_weight": frame.pop(case.weights)} if case.weights else {}
    if getattr(case.make(), "formula", None):
        return frame, None, weights
    return frame.drop(columns="y"), frame["y"], weights


def plain(value):
    "Lists, dictionaries, text and numbers of twelve digits."
    if isinstance(value, pd.DataFrame):
        return {str(name): plain(column) for name, column in value.items()}
    if isinstance(value, dict):
        return {name: plain(item) for name, item in value.items()}
    if isinstance(value, pd.Series | np.ndarray | list | tuple):
        return [plain(item) for item in (value if isinstance(value, list | tuple) else value.tolist())]
    if isinstance(value, pd.Timestamp):
        return str(value)
    value = value.item() if isinstance(value, np.generic) else value
    return None if pd.isna(value) else float(f"{value:.12g}") if isinstance(value, float) else value


def answers_of(model, X, y):
    "What a fitted model says of itself and of its table. Only its summary, which refits, is left to `summary_of`."
    rows, responses = X[:25], None if y is None else y[:25]
    calls = {
        **dict.fromkeys(["predict", "predict_interval", "flag", "impute", "cell_residuals"], (rows,)),
        **dict.fromkeys(["response_residuals", "suspect_cells", "score"], (rows, responses)),
        **dict.fromkeys(["transform", "unusual_cells", "predict_and_flag"], (rows,)),
        "diagnose": (X, y, 0.05),
    }
    found = {name: getattr(model, name) for name in FITTED.split() if hasattr(model, name)}
    found |= {name: getattr(model, name)(*arguments) for name, arguments in calls.items() if hasattr(model, name)}
    if hasattr(model, "diagnose"):
        found["diagnose_alone"] = model.diagnose(X.drop(columns="y", errors="ignore"))
    if hasattr(model, "summary"):
        found["uncleaned"] = model.predict(rows, clean=False)
    return plain(found)


def summary_of(model, X, y, weights):
    return model.summary(X, y, n_resamples=10, **weights)


def said_by(summary):
    return plain({"summary": summary.table, "cells": summary.cells, "r_squared": summary.r_squared})


def fitted(case, folder):
    "The model of this `case`, and the warnings of its fit."
    X, y, weights = table(case, folder)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = case.make().fit(X, y, **weights)
    return model, [str(warning.message) for warning in caught]


def outcome_of(command, folder):
    "The exit status of a command, and the words and numbers that it prints and lists."
    with tempfile.TemporaryDirectory() as scratch, chdir(shutil.copytree(folder, Path(scratch) / "work")):
        result = CliRunner().invoke(main, shlex.split(command), catch_exceptions=False)
        cells = Path("cells.csv").read_text() if "cells.csv" in command else ""
    return {"status": result.exit_code, "stdout": result.stdout, "stderr": result.stderr, "cells": cells}


def assert_agree(found, pinned, where="", within=1e-6):
    "Every pinned answer is given again. The last digits of a new fit depend on the processor."
    if isinstance(pinned, dict):
        for key, item in pinned.items():
            assert_agree(found[key], item, f"{where}/{key}", within)
    elif isinstance(pinned, list):
        assert len(found) == len(pinned), where
        for k, item in enumerate(pinned):
            assert_agree(found[k], item, f"{where}/{k}", within)
    elif isinstance(pinned, str):
        ours, theirs = (re.split(r"(\d+\.\d{7,}(?:e[+-]\d+)?)", text) for text in (found, pinned))
        assert ours[::2] == theirs[::2], where
        assert_agree(list(map(float, ours[1::2])), list(map(float, theirs[1::2])), where, within)
    elif isinstance(pinned, float):
        assert found == pinned or abs(found - pinned) <= within * (abs(pinned) + 0.1), (where, found, pinned)
    else:
        assert found == pinned, where


def store(folder, models, commands):
    assert not (folder / "answers.json").exists(), "This release is pinned already."
    answers = {}
    for name, case in models.items():
        (model, warned), (X, y, weights) = fitted(case, folder), table(case, folder)
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(model))
        if hasattr(model, "save"):
            model.save(folder / f"{name}.json")
        answers[name] = {"warnings": warned, "model": answers_of(model, X, y)}
        if hasattr(model, "summary"):
            answers[name]["model"] |= said_by(summary := summary_of(model, X, y, weights))
            (folder / f"{name}-summary.pickle").write_bytes(pickle.dumps(summary))
    (folder / "answers.json").write_text("{}")  # one command is given this file, as JSON that is no model
    answers |= {command: outcome_of(command, folder) for command in commands}
    (folder / "answers.json").write_text(json.dumps(answers) + "\n")


if __name__ == "__main__":
    store(*RELEASES[int(sys.argv[1])])
