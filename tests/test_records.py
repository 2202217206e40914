"""Subjects and time, keys, dates and labels, in the library and on the command line."""

import json
import pickle
from functools import cache
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from commands import frame, refusal, run
from pandas.testing import assert_frame_equal

from celllts import CellRepair, RepairLTS, load
from celllts.decision.knowledge import RuleStillBroken

pytestmark = pytest.mark.filterwarnings("ignore::celllts.tables.checks.LeftOut")
FAULTS = Path(__file__).parent / "fixtures/faults"
WRONG = pd.read_csv(FAULTS / "wrong_cells.csv").groupby("file")["row"].agg(set)
VISITS = {"subject": "patient", "time": "visit"}
FLAGS = ["--subject", "patient", "--time", "visit"]
FILES = {
    "weight_jumps": VISITS,
    "person_constant": VISITS,
    "child_growth": {"subject": "child", "time": "age"},
    "running_typo": {"subject": "region", "time": "date"},
    **dict.fromkeys(["repeated_rows", "stay_dates", "century_dates", "label_typos"], {}),
}


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def fault(name, **options):
    return pd.read_csv(FAULTS / f"{name}.csv", **options)


@cache
def fitted(name):
    return CellRepair(**FILES[name]).fit(fault(name))


def visits(subjects=80, count=6, seed=0):
    rng, patient = np.random.default_rng(seed), np.repeat(np.arange(subjects), count)
    table = pd.DataFrame({"patient": [f"P{k}" for k in patient], "visit": np.tile(np.arange(count), subjects)})
    table["sex"] = rng.choice(["female", "male"], subjects)[patient]
    table["born"] = rng.integers(1940, 2000, subjects)[patient]
    walks = rng.normal(0, 0.7, (subjects, count)).cumsum(axis=1).ravel()
    table["weight"] = (rng.normal(75, 10, subjects)[patient] + walks).round(1)
    return table.assign(pulse=(40 + table["weight"] / 3 + rng.normal(0, 5, len(table))).round())


def flagged_rows(model, table):
    return table.index[model.flag(table).any(axis=1)].tolist()


def ids(model, table):
    return model.questions(table)["id"].tolist()


@pytest.mark.parametrize("name", FILES)
def test_the_wrong_rows_of_each_file_are_repaired_or_asked_about_and_no_other_changes(name):
    table, model = fault(name), fitted(name)
    changed = set(model.changes(table).dropna(subset="value")["row"])
    asked = set().union(*model.questions(table)["rows"])
    assert changed <= WRONG[name] <= changed | asked and len(asked - WRONG[name]) <= 1

    model.save("model.json")
    for copy in load("model.json"), pickle.loads(pickle.dumps(model)):
        assert_frame_equal(copy.impute(table), model.impute(table))
        assert_frame_equal(copy.questions(table), model.questions(table))

    flags = [word for role, column in FILES[name].items() for word in (f"--{role}", column)]
    found = json.loads(run("check", FAULTS / f"{name}.csv", *flags, "--json", status=3).stdout)
    assert {line - 2 for each in found["questions"] for line in each["rows"]} == asked
    cleaned = frame(run("clean", FAULTS / f"{name}.csv", *flags, "--replace").stdout)
    assert_frame_equal(cleaned, model.impute(table), check_dtype=False)


# Courses


def test_a_value_is_judged_by_its_subject_and_a_lasting_step_is_no_error():
    table = visits()
    table.loc[:5, "weight"] += 400  # all of one patient's rows
    table.loc[8, "weight"] += 15
    table.loc[15:17, "weight"] += 15
    table.loc[26, "weight"] *= 10
    table.loc[30:35, "pulse"] = -999
    model = CellRepair(**VISITS).fit(table)
    assert flagged_rows(model, table) == [8, 26, *range(30, 36)]
    assert model.changes(table)["row"].tolist() == [26, *range(30, 36)]
    assert model.impute(table)["weight"][26] == visits()["weight"][26]


def test_a_jump_that_the_rest_of_the_row_shares_is_true():
    table, rng = visits(120)[["patient", "visit", "weight"]], np.random.default_rng(1)
    table["waist"] = (table["weight"] + np.repeat(rng.normal(15, 8, 120), 6) + rng.normal(0, 0.1, 720)).round(1)
    table.loc[[8, 20], "weight"] += 5
    table.loc[8, "waist"] += 5
    assert flagged_rows(CellRepair(**VISITS).fit(table), table) == [20]


def test_a_verdict_depends_on_the_subjects_rows_and_on_nothing_else(monkeypatch):
    table, model = fault("weight_jumps"), fitted("weight_jumps")
    table.loc[::17, "weight"] = np.nan
    whole, shuffled = model.transform(table), table.sample(frac=1, random_state=0)
    assert_frame_equal(model.impute(shuffled).sort_index(), model.impute(table))
    alone = table[12:18].assign(patient="somebody new")
    np.testing.assert_array_equal(model.transform(alone)[:, 1:], whole[12:18, 1:])
    assert flagged_rows(model, alone) == [14] and flagged_rows(model, table[14:15]) == []

    diagnosis, changes = model.diagnose(shuffled), model.changes(shuffled)
    for module in "estimators.base", "checks.examination":
        monkeypatch.setattr(f"celllts.{module}.BLOCK", 25)
    np.testing.assert_array_equal(model.transform(shuffled), whole[shuffled.index])
    assert_frame_equal(model.changes(shuffled), changes)
    assert_frame_equal(*(x.sort_values("row", ignore_index=True) for x in (model.diagnose(shuffled), diagnosis)))


def test_later_years_are_not_flagged_for_being_later():
    table, rng = visits(count=20)[["patient", "visit", "weight"]], np.random.default_rng(0)
    table["weight"] = (table["weight"] * np.exp(rng.normal(0.05, 0.03, 20).cumsum())[table["visit"]]).round(1)
    model, later = CellRepair(**VISITS).fit(table[table["visit"] < 12]), table[table["visit"] >= 12].copy()
    later.loc[15, "weight"] *= 1.4
    assert flagged_rows(model, later) == [15]


def test_one_series_needs_only_a_time_and_its_seasons_are_no_errors():
    rng, months = np.random.default_rng(0), pd.date_range("2010-01-15", periods=144, freq=pd.DateOffset(months=1))
    sales = 500 + rng.normal(2, 4, 144).cumsum() + 150 * (months.month == 12)
    table = pd.DataFrame({"month": months, "sales": sales.round()})
    table.loc[[40, 71], "sales"] = table["sales"][40] + 90, np.nan
    model = CellRepair(time="month").fit(table)
    assert flagged_rows(model, table) == [40] and abs(model.impute(table)["sales"][71] - sales[71]) < 15


def test_gaps_come_from_the_course_and_constant_columns_stay_constant():
    true = visits().assign(start=lambda x: pd.to_datetime((x["born"] + 20).astype(str)))
    table = true.copy()
    for k, name in enumerate(["sex", "born", "weight", "start"]):
        table.loc[k::7, name] = np.nan
    table.loc[6:11, "born"] = np.nan
    model = CellRepair(**VISITS).fit(table)
    filled = model.impute(table)
    assert (filled["weight"] - true["weight"]).abs().max() < 3
    assert_frame_equal(filled[["sex", "born", "start"]][12:], true[["sex", "born", "start"]][12:], check_dtype=False)
    for each in filled, model.set_output(transform="pandas").transform(table), *model.draw(table, 2):
        assert (each.groupby("patient")[["sex", "born", "start"]].nunique(dropna=False) == 1).all(axis=None)


def test_a_model_holds_no_subject():
    fitted("weight_jumps").save("model.json")
    assert "P00" not in Path("model.json").read_text(encoding="utf-8")


@pytest.mark.parametrize("Model", [CellRepair, RepairLTS])
def test_a_subject_or_a_time_that_cannot_serve_is_refused_by_name(Model):
    table = visits(20)
    X, y = table.drop(columns="pulse"), table["pulse"]
    for parameters, spoiled, message in [
        ({"subject": "patinet"}, X, "subject names 'patinet'.*Did you mean 'patient'"),
        ({"subject": "visit", "time": "visit"}, X, "same column"),
        ({"time": "sex"}, X, "'sex' gives the time, so it must hold numbers or dates"),
        (VISITS, X.assign(patient=X["patient"].mask(X.index == 7)), r"'patient' gives the subject.* 1 gap.*7"),
        (VISITS, X.assign(visit=X["visit"].mask(X.index == 7)), r"'visit' gives the time.* 1 gap.*7"),
        ({"rules": ["constant(born)"]}, X, "needs the table's subject"),
        (VISITS | {"rules": ["increasing(weight)"]}, X, "is broken by"),
        (VISITS | {"rules": ["constant(born, sex)"]}, X, "must name one column"),
        (VISITS | {"rules": ["unique(born) or born > 0"]}, X, "stand alone"),
    ]:
        with pytest.raises(ValueError, match=message):
            Model(**parameters).fit(spoiled, y)
    model = Model(**VISITS).fit(X, y)
    with pytest.raises(ValueError, match="'patient' gives the subject"):
        model.flag(X.assign(patient=None))
    with pytest.raises(TypeError, match="in memory"):
        model.flag(dd.from_pandas(X, 2))


@pytest.mark.parametrize("seed", range(6))
def test_an_awkward_panel_works(seed):
    rng, n = np.random.default_rng(seed), [12, 40, 150][seed % 3]
    table = pd.DataFrame({"who": rng.integers([n, 5][seed % 2], size=n), "when": rng.integers(1 + 3 * seed, size=n)})
    table["huge"], table["zeros"] = 1e200 * rng.normal(size=n), rng.lognormal(size=n) * (rng.random(n) < 0.2)
    table["flag"], table["word"] = 1.0 * (rng.random(n) < 0.5), rng.choice(["up", "down", None], n)
    table.loc[rng.random(n) < 0.3, ["huge", "zeros", "flag"]] = np.nan
    table.loc[0, "zeros"] = np.inf
    with pytest.warns() if n == 12 else np.errstate():
        model = CellRepair(subject="who", time="when" if seed else None).fit(table)
    for result in model.set_output(transform="pandas").transform(table), next(model.draw(table)):
        assert np.isfinite(result[["huge", "zeros", "flag"]]).all(axis=None)
        assert_frame_equal(result[["who"]], table[["who"]])
    assert model.impute(table[:0]).empty and len(model.impute(table[:1])) == 1


def test_a_long_panel_is_sampled_and_refined_by_subjects(monkeypatch):
    monkeypatch.setattr("celllts.regression.many_rows.SAMPLE_SIZE", 900)
    table = visits(1500).sample(frac=1, random_state=0)
    wrong = table.index[table["visit"] == 2][:200]
    typed = table.assign(weight=table["weight"] + 20 * table.index.isin(wrong))
    model = RepairLTS(formula="pulse ~ weight", **VISITS).fit(typed)
    assert model.flag(typed)["weight"][wrong].mean() > 0.95
    assert model.coef_[0] == pytest.approx(np.polyfit(table["weight"], table["pulse"], 1)[0], abs=0.005)


@pytest.mark.parametrize("formula", [None, "pulse ~ weight + sex", "pulse ~ .", "pulse ~ weight + C(patient)"])
def test_a_regression_uses_the_subjects_and_clusters_by_them(formula):
    table = visits(40)
    table.loc[8, "weight"] += 25
    given = (table,) if formula else (table.drop(columns="pulse"), table["pulse"])
    model = RepairLTS(formula=formula, **VISITS).fit(*given)
    assert model.diagnose(given[0]).query("column == 'weight'")["row"].tolist() == [8]
    assert any("P1" in name for name in model.term_names_) == ("C(" in (formula or ""))
    assert model.summary(*given, method="sandwich").uncertainty.n_clusters == 40
    assert np.isfinite(model.summary(*given, n_resamples=10).table.loc["weight", "std_err"])
    model.save("model.json")
    np.testing.assert_array_equal(load("model.json").predict(given[0]), model.predict(given[0]))


# Rules


def test_declared_rules_within_subjects_are_kept_by_repairs_and_draws():
    true = visits().assign(total=lambda x: x.groupby("patient")["pulse"].cumsum())
    table = true.copy()
    table.loc[[3, 12], "born"] += 1
    table.loc[19, "sex"] = {"male": "female", "female": "male"}[true["sex"][19]]
    table.loc[26, "total"] -= 100
    table.loc[40::4, "total"] = np.nan
    model = CellRepair(**VISITS, rules=["constant(born)", "constant(sex)", "increasing(total)"]).fit(table)
    changes = model.changes(table).dropna(subset="value")
    assert changes["row"].tolist() == [3, 12, 19, 26] and set(changes["reason"]) == {"rule"} and not ids(model, table)
    for each in model.impute(table), *model.draw(table, 2):
        assert_frame_equal(each[["sex", "born"]], true[["sex", "born"]])
        assert (each.groupby("patient")["total"].diff().dropna() >= 0).all()
    assert (model.rules_.query("source == 'declared'")["broken"].tolist()) == [2, 1, 1]
    with pytest.warns(RuleStillBroken, match="constant"):
        model.impute(table[2:4])


def test_keep_ends_a_question_and_its_flags():
    table = fault("person_constant")
    model = fitted("person_constant").informed(table, answers={"constant:born": "keep"})
    assert not ids(model, table) and not flagged_rows(model, table)


# Keys


def test_repeated_rows_are_dropped_only_on_an_answer_and_are_listed():
    table, model = fault("repeated_rows"), fitted("repeated_rows")
    assert ids(model, table) == ["repeat:invoice"] and len(model.impute(table)) == 512
    assert len(CellRepair(rules=["unique(invoice)"]).fit(table).impute(table)) == 512

    answered = model.informed(table, answers={"repeat:invoice": "repair"})
    assert_frame_equal(answered.impute(table), table[:500])
    assert answered.impute(pl.from_pandas(table)).height == len(next(answered.draw(table))) == 500
    assert len(answered.transform(table)) == 512
    lost = answered.changes(table).pivot(index="row", columns="column", values="value")[list(table)]
    assert lost.to_numpy().tolist() == table[500:].to_numpy().tolist()

    X, y = table.drop(columns="net"), table["net"]
    fit = RepairLTS(answers={"repeat:invoice": "repair", "doubt:net": "keep"}).fit(X, y)
    assert fit.summary(X, y, method="sandwich").cells.loc["net", "missing"] == 12


def test_keys_of_numbers_of_several_columns_and_of_a_doubled_table():
    table = fault("repeated_rows")
    numbered = table.assign(invoice=table["invoice"].str[1:].astype(int)).rename(columns={"invoice": "n"})
    assert "repeat:n" in ids(CellRepair().fit(numbered), numbered)
    doubled = pd.concat([table[:200]] * 2)
    assert "repeat:invoice" in ids(CellRepair().fit(doubled), doubled)
    panel = pd.concat([visits(), visits()[3:4].assign(pulse=65.0)], ignore_index=True)
    for model in CellRepair(**VISITS), CellRepair(rules=["unique(patient, visit)"]):
        assert model.fit(panel).questions(panel).set_index("id")["rows"]["unique:patient, visit"] == [3, 480]


@pytest.mark.parametrize(("source", "output"), [("csv", "csv"), ("csv", "xlsx"), ("parquet", "parquet")])
def test_the_command_finds_and_drops_repeats_that_its_sample_misses(monkeypatch, source, output):
    monkeypatch.setattr("celllts.cli.passes.SAMPLE_SIZE", 100)
    monkeypatch.setattr("celllts.cli.predict.BATCH_CELLS", 400)
    table = fault("repeated_rows").assign(kind=lambda x: np.where(x["days"] > 20, "retail", "trade"))
    table.loc[[5, 6], "kind"] = "retial", "RETAIL"
    getattr(table, f"to_{source}")(path := f"in.{source}", index=False)
    run("check", path, "--id", "invoice", "--review", "review.csv", status=3)
    review = pd.read_csv("review.csv").set_index("id")
    assert "12 exact repeats" in review["question"]["repeat:invoice"]
    review.loc[["repeat:invoice", "label:kind:retial"]].assign(answer="repair").to_csv("answers.csv")
    flags = "--id", "invoice", "--answers", "answers.csv", "--replace", "--changes", "changes.csv"
    assert "Dropped 12 repeated rows" in run("clean", path, *flags, "-o", f"out.{output}").stdout
    cleaned = {"csv": pd.read_csv, "xlsx": pd.read_excel, "parquet": pd.read_parquet}[output](f"out.{output}")
    table.loc[[5, 6], "kind"] = "retail"
    assert_frame_equal(cleaned, table[:500], check_dtype=False)
    assert (pd.read_csv("changes.csv")["reason"] == "dropped").sum() == 12 * 5


# Dates


def true_stays():
    table = fault("stay_dates", parse_dates=["admitted", "discharged"])
    table.loc[list(WRONG["stay_dates"]), "discharged"] += pd.DateOffset(years=1)
    return table


@pytest.mark.parametrize("told", [{"rules": ["discharged >= admitted"]}, {"answers": {"*": "repair"}}])
def test_a_rule_or_an_answer_gives_the_right_dates_in_any_kind_of_table(told):
    table = fault("stay_dates", parse_dates=["admitted", "discharged"])
    model = CellRepair(**told).fit(table)
    assert_frame_equal(model.impute(table), true_stays())
    assert model.impute(pl.from_pandas(table)).equals(pl.from_pandas(true_stays()))
    text = pl.from_pandas(fault("stay_dates"))
    assert CellRepair(**told).fit(text).impute(text)["discharged"].to_list() == [
        f"{day:%Y-%m-%d}" for day in true_stays()["discharged"]
    ]


@pytest.mark.parametrize("late", [8, 300])
def test_a_late_century_is_proposed_however_many_births_have_it(late):
    true = fault("century_dates", parse_dates=["born"]).drop(WRONG["century_dates"]).sort_values("born")
    table = true.copy()
    table.iloc[:late, 0] += pd.DateOffset(years=100)
    assert_frame_equal(CellRepair().fit(table).impute(table), table)
    assert_frame_equal(CellRepair(answers={"doubt:born": "repair"}).fit(table).impute(table), true)


def test_true_dates_stay_whether_they_are_later_or_a_stay_is_long():
    table = true_stays()
    table.loc[table["admitted"].idxmax(), "discharged"] += pd.DateOffset(years=1)
    model = CellRepair().fit(table)
    assert_frame_equal(model.impute(table), table)
    for years in 1, 10, 40:
        later = true_stays().apply(lambda x, years=years: x + pd.DateOffset(years=years) if x.dtype.kind == "M" else x)
        assert not model.flag(later)[["admitted", "discharged"]].any(axis=None)
    trusting = CellRepair(trusted_features=["discharged"]).fit(wrong := fault("stay_dates", parse_dates=[0, 1]))
    assert_frame_equal(trusting.impute(wrong), wrong)


def test_dates_that_are_text_keep_their_gaps_and_their_stray_words():
    table = fault("century_dates")
    table.loc[:1, "born"] = None, "unknown"
    assert_frame_equal(CellRepair().fit(table).impute(table), table)


def test_the_command_writes_a_date_as_its_column_is_typed_and_takes_one_as_an_answer():
    table = fault("stay_dates", parse_dates=[0, 1])[["admitted", "discharged"]]
    table.to_csv("stays.csv", index=False, date_format="%d/%m/%Y")
    run("check", "stays.csv", "--review", "review.csv", "--report", "report.html", status=3)
    review = pd.read_csv("review.csv", dtype=str)
    assert review.set_index("line")["proposal"]["401"] == "21/06/2023"
    review.assign(answer=np.where(review["line"] == "401", "22/06/2023", "")).to_csv("answers.csv", index=False)
    lines = run("clean", "stays.csv", "--answers", "answers.csv", "--replace").stdout.splitlines()
    assert (lines[194], lines[400]) == ("14/05/2022,18/05/2022", "15/06/2023,22/06/2023")


# Labels


@pytest.mark.parametrize("kind", ["text", "category", "polars"])
def test_spellings_are_merged_and_rare_labels_stay(kind):
    table = fault("label_typos")[["kind", "ward"]]
    table = pl.from_pandas(table) if kind == "polars" else table.astype("category") if kind == "category" else table
    cleaned = CellRepair(answers={"label:kind:*": "repair"}).fit(table).impute(table)
    assert set(cleaned["kind"]) == {
        "terraced",
        "apartment",
        "detached",
        "bungalow",
        "maisonette",
        "houseboat",
        "castle",
    }
    assert list(cleaned["ward"]) == list(table["ward"]) and cleaned["kind"].dtype == table["kind"].dtype


def test_a_new_spelling_is_read_as_its_level():
    table = fault("label_typos")
    model = RepairLTS(formula="y ~ area + kind", answers={"label:*": "repair"}).fit(table)
    assert len(model.term_names_) == 7
    new = table[3:4].assign(kind=" TerraCed")
    assert model.predict(new) == model.predict(table[3:4]) and model.impute(new)["kind"].tolist() == ["terraced"]


def test_two_common_spellings_are_one_question_and_an_answer_on_one_of_them_wins():
    table = pd.DataFrame({"unit": ["mg"] * 40 + ["Mg"] * 3 + ["litre"] * 30 + ["Litre"] * 20 + ["ml"] * 20 + ["ML"]})
    model = CellRepair().fit(table)
    assert ids(model, table) == ["label:unit:(case)"] and model.changes(table).empty
    answered = CellRepair(answers={"label:unit:(case)": "repair", "label:unit:Mg": "keep"}).fit(table)
    assert set(answered.impute(table)["unit"]) == {"mg", "Mg", "litre", "ml"} and not ids(answered, table)
    assert answered.impute(pd.DataFrame({"unit": ["mL"]}))["unit"].tolist() == ["ml"]


def test_a_label_that_contradicts_another_column_is_found():
    rng = np.random.default_rng(0)
    countries = {"Lyon": "France", "Paris": "France", "Bonn": "Germany", "Kiel": "Germany", "Graz": "Austria"}
    true = pd.DataFrame({"city": rng.choice(list(countries), 300)}).assign(country=lambda x: x["city"].map(countries))
    table = true.copy()
    table.loc[wrong := true.index[true["city"] == "Bonn"][:2], "country"] = "France"
    model = CellRepair().fit(table)
    assert model.questions(table).set_index("id")["rows"].to_dict() == {"group:country:city": wrong.tolist()}
    assert_frame_equal(model.impute(table), table)
    assert_frame_equal(model.informed(table, answers={"group:*": "repair"}).impute(table), true)


# The commands


def test_the_commands_keep_a_subjects_rows_together_however_the_file_is_sorted(monkeypatch):
    monkeypatch.setattr("celllts.cli.predict.BATCH_CELLS", 400)
    monkeypatch.setattr("celllts.cli.passes.SAMPLE_SIZE", 100)
    table = fault("weight_jumps").sort_values("visit", kind="stable")
    table.to_csv("visits.csv", index=False)
    wrong = set(np.flatnonzero(table.index.isin(WRONG["weight_jumps"])))

    run("clean", "visits.csv", *FLAGS, "--id", "patient", "--save", "c.json", "--report", "r.html", "-o", "out.csv")
    assert "weight over time" in Path("r.html").read_text(encoding="utf-8")
    found = json.loads(run("check", "visits.csv", "--model", "c.json", "--json").stdout)
    assert {cell["line"] - 2 for cell in found["findings"]} == wrong

    text = run("fit", "visits.csv", "--target", "pulse", *FLAGS, "--model", "m.json", "--method", "sandwich").stdout
    assert "RepairLTS" in text and "120 clusters" in text
    predictions = frame(run("predict", "m.json", "visits.csv").stdout)
    assert set(np.flatnonzero(predictions["replaced"] == "weight")) == wrong
    assert frame(run("clean", "visits.csv", *FLAGS, "--draws", 2).stdout)["patient"].nunique() == 120


def test_the_commands_name_a_missing_subject_and_propose_one():
    visits().to_csv("visits.csv", index=False)
    assert "--subject patient" in run("check", "visits.csv", status=3).stdout
    assert "Did you mean 'patient'" in refusal("check", "visits.csv", "--subject", "patinet")
    assert "--adaptive" in refusal("fit", "visits.csv", "--target", "pulse", *FLAGS, "--adaptive", status=2)
    visits().assign(visit=lambda x: x["visit"].mask(x.index == 7)).to_csv("visits.csv", index=False)
    for command in ["clean"], ["fit", "--target", "pulse"]:
        assert "line(s) 9" in refusal(*command, "visits.csv", *FLAGS)


def test_a_date_that_breaks_no_order_is_only_asked_about():
    rng = np.random.default_rng(0)
    leases = pd.DataFrame({"start": pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(1500, size=300), "D")})
    leases["end"] = leases["start"] + pd.to_timedelta(rng.integers(300, 2000, 300), "D")
    leases.loc[7, "end"] = leases["start"][7] + pd.DateOffset(years=103)
    model = CellRepair().fit(leases)
    assert model.changes(leases).empty and model.questions(leases)["rows"].tolist() == [[7]]


def test_a_placeholder_is_never_replaced_by_a_guess():
    table = fault("stay_dates", parse_dates=["admitted", "discharged"])
    table.loc[0, "discharged"] = pd.Timestamp("1900-01-01")
    with pytest.warns(RuleStillBroken):
        ruled = CellRepair(rules=["discharged >= admitted"]).fit(table).impute(table)
    assert ruled["discharged"][0] == table["discharged"][0]
    model = CellRepair(answers={"date:discharged:1900-01-01": "missing"}).fit(table)
    assert pd.isna(model.impute(table)["discharged"][0]) and pd.isna(next(model.draw(table, 1))["discharged"][0])
    with pytest.raises(ValueError, match="'discharged' gives the time, but has 1 gap"):
        CellRepair(time="discharged", answers={"date:discharged:1900-01-01": "missing"}).fit(table)


def test_a_gap_after_a_lasting_change_of_a_constant_gets_the_new_value():
    table = pd.DataFrame({"patient": np.repeat(range(80), 6), "visit": np.tile(range(6), 80)})
    table["dose"] = 10.0 * (1 + table["patient"] % 4)
    table.loc[:5, "dose"] = [10, 10, 10, 40, np.nan, 40]
    model = CellRepair(answers={"constant:dose": "keep"}, **VISITS).fit(table)
    assert "constant(dose)" in set(model.rules_["rule"])
    assert all(each["dose"][4] == 40 for each in [model.impute(table), *model.draw(table, 3)])


def test_a_copy_of_a_row_is_no_witness_for_it():
    table, row = fault("weight_jumps"), min(WRONG["weight_jumps"])
    twice = pd.concat([table, table.loc[[row]]], ignore_index=True)
    assert fitted("weight_jumps").flag(twice)["weight"][[row, len(table)]].all()


def test_a_misspelt_subject_is_asked_about_and_a_blank_one_is_refused():
    table = fault("weight_jumps").assign(patient=lambda table: "P" + table["patient"].astype(str))
    table.loc[1, "patient"] = table["patient"][1].lower()
    assert CellRepair(**VISITS).fit(table).questions(table).set_index("id")["rows"]["subject:patient"] == [1]
    assert "subject:patient" not in set(
        CellRepair(answers={"subject:patient": "keep"}, **VISITS).fit(table).questions(table)["id"]
    )
    with pytest.raises(ValueError, match="'patient' gives the subject, but has 1 gap"):
        CellRepair(**VISITS).fit(table.assign(patient=table["patient"].mask(table.index == 3, "")))


@pytest.mark.parametrize("name", ["weight_jumps", "repeated_rows", "label_typos"])
def test_arrow_columns_give_the_same_questions(name):
    table = fault(name).convert_dtypes(dtype_backend="pyarrow")
    ours, plain = CellRepair(**FILES[name]).fit(table).questions(table), fitted(name).questions(fault(name))
    assert ours["id"].tolist() == plain["id"].tolist() and ours["rows"].tolist() == plain["rows"].tolist()
