"""celllts clean: what it finds, what it writes, and what it leaves alone."""

import os
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import as_typed, frame, houses, refusal, run
from run_benchmarks import peak_bytes

from celllts import CellRepair
from celllts.cli.passes import judged_columns, learn_cleaner
from celllts.datasets import find_us_cancer
from celllts.files.reading import read_chunks


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def typed():
    "Houses as text, with a tenfold area, a gap, a stray word and odd spellings."
    table = houses().astype(str)
    table["area"] = table.area.str.removesuffix(".0")
    table["price"] = "$" + table.price + "0"
    table.loc[3, "area"] += "0"
    table.loc[5, "price"], table.loc[6, "plot"], table.loc[7, "side"] = "n/a", "36o.5", ""
    table.loc[8, "area"] = f" +{table.area[8]}.00 "
    return table.assign(empty="", floors="2", note='said "no",\ntwice')


def cells_of(table, **options):
    model = learn_cleaner(table, len(table), options.pop("trusted", ()), **options)
    cells = model.examined(table, model.examination(table), asks=False)
    return cells[cells["column"].isin(judged_columns(model))]


def examined(table, **options):
    "Which numeric cells are suspect, and the values expected of those and of the gaps."
    cells = cells_of(table, **options)
    suspect = pd.DataFrame(False, table.index, table.select_dtypes("number").columns)
    for cell in cells[cells.kind != "gap"].itertuples():
        suspect.loc[cell.row, cell.column] = True
    return suspect, cells.expected


def changes(before, after):
    i, j = np.nonzero(before.to_numpy() != after.to_numpy())
    return {(row, before.columns[k]) for row, k in zip(i, j, strict=True)}


def test_without_replace_only_gaps_in_numbers_change(typed):
    result = run("clean", "-", "--id", "house", stdin=typed.to_csv(index=False))
    cleaned = as_typed(result.stdout)
    assert changes(typed, cleaned) == {(5, "price")}
    assert cleaned.price[5][0] == "$" and float(cleaned.price[5][1:]) == pytest.approx(houses().price[5], abs=12)
    assert "Filled 1 gap." in result.stderr and "36o.5" in result.stderr and " h3 " in result.stderr
    assert "Gaps stay in 'side', 'empty'" in result.stderr


def test_replace_changes_just_the_listed_cells(typed):
    typed.to_csv("in.csv", index=False)
    result = run("clean", "in.csv", "--id", "house", "--replace", "-o", "out.csv", "--suspects", "cells.csv")
    cleaned, cells = as_typed(Path("out.csv").read_text()), as_typed(Path("cells.csv").read_text())
    listed = {(int(cell.house[1:]), cell.column): cell.expected for cell in cells.itertuples()}
    assert changes(typed, cleaned) == {(5, "price"), *listed} and {(3, "area"), (6, "plot")} <= set(listed)
    assert all(cleaned.loc[cell] == expected for cell, expected in listed.items()) and len(listed) < 18
    assert int(cleaned.area[3]) == pytest.approx(houses().area[3], abs=6)
    assert "surely wrong, and replaced" in result.stdout


@pytest.fixture
def patterned():
    "Houses with six tenfold areas, and five plots that hold a code."
    table = houses()
    table.loc[10:15, "area"] *= 10
    table.loc[50:54, "plot"] = -99
    table.to_csv("in.csv", index=False)
    return table


def test_the_patterns_come_first_and_the_list_is_worst_first(patterned):
    result = run("clean", "in.csv", "--id", "house", "--replace", "-o", "out.csv", "--suspects", "cells.csv")
    patterns, _, columns, _ = result.stdout.split("\n\n")
    assert patterns == "area: 6 cells look 10 times too large\nplot: 5 cells look like a code for missing (-99)"
    assert [line.split()[:2] for line in columns.splitlines()[1:3]] == [["area", "6"], ["plot", "5"]]
    cells = pd.read_csv("cells.csv")
    assert list(cells) == ["line", "house", "column", "value", "expected", "residual"]
    assert cells.residual.abs().is_monotonic_decreasing
    assert pd.read_csv("out.csv").area.equals(houses().area)


def test_a_lower_probability_lists_more_and_explain_says_why(patterned):
    patterned.loc[100:103, "price"] += [90, -110, 130, -150]  # far from what their rows suggest, yet not impossible
    patterned.to_csv("in.csv", index=False)
    lists = []
    for least in (0.05, 0.999):
        run("clean", "in.csv", "-o", "out.csv", "--suspects", "cells.csv", "--explain", "--min-probability", least)
        lists.append(pd.read_csv("cells.csv"))
        assert (lists[-1].probability >= least).all()
    assert len(lists[0]) > len(lists[1]) >= 11 and {"factor", "code"} <= set(lists[1].kind)
    assert "--help" in refusal("clean", "in.csv", "--min-probability", 50, status=2)


def test_one_negative_value_that_repeats_is_a_code_and_many_are_lost_signs():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"age": rng.exponential(25, 1000).round() + 1, "size": rng.normal(50, 5, 1000).round(1)})
    for wrong, kind in [(-9, "code"), (-table.age, "sign")]:
        typed = table.assign(age=table.age.mask(table.index < 12, wrong))
        cells = cells_of(typed).query("row < 12 and column == 'age'")
        assert (cells.kind == kind).sum() >= 10


def test_an_empty_list_still_has_its_header():
    run("clean", "-", "-o", "out.csv", "--suspects", "cells.csv", stdin=houses(60).to_csv(index=False))
    assert Path("cells.csv").read_text() == "line,column,value,expected,residual\n"


def test_a_trusted_column_and_the_identifier_are_never_flagged(typed):
    text = typed.assign(house=[10**9, *range(199)]).to_csv(index=False)
    cleaned = as_typed(run("clean", "-", "--id", "house", "--trust", "area", "--replace", stdin=text).stdout)
    assert not {"house", "area"} & {column for _, column in changes(as_typed(text), cleaned)}


@pytest.mark.parametrize("flags", [[], ["--header-row", "4"]])
def test_titles_units_totals_and_blank_lines_pass_through(flags):
    header, *rows = houses(60).assign(**{"": ""}).to_csv(index=False, sep=";", decimal=",").splitlines()
    lines = [
        "Houses sold",
        "in 2024;;",
        "",
        header,
        ";m2;m2;;kEUR;",
        *rows[:30],
        "",
        header,
        *rows[30:],
        "",
        "Total;7200;;;;",
    ]
    result = run("clean", "-", *flags, stdin="\n".join(lines) + "\n")
    assert result.stdout.splitlines() == lines
    assert "Passed through" in result.stderr and "Skipped" not in result.stderr


def test_a_gap_lands_in_its_own_column_beside_a_nameless_one_and_in_a_short_row():
    table = houses(60).drop(columns="side")
    table.insert(1, "", "")
    lines = table.to_csv(index=False, sep=";", decimal=",").splitlines()
    lines[9] = lines[9].rpartition(";")[0]
    after = run("clean", "-", stdin="\n".join(lines)).stdout.splitlines()
    start, _, price = after.pop(9).rpartition(";")
    assert start == lines.pop(9) and after == lines
    assert "." not in price and float(price.replace(",", ".")) == pytest.approx(table.price[8], abs=20)


@pytest.mark.parametrize("name", ["in.xlsx", "in.parquet"])
def test_workbooks_and_parquet_become_csv(name):
    table = houses(60)
    table.loc[4, "price"], table["remark"] = np.nan, [None] * 59 + ["sold"]
    table.to_excel(name, index=False) if name.endswith("xlsx") else table.to_parquet(name)
    cleaned = frame(run("clean", "-", stdin=Path(name).read_bytes()).stdout)
    assert cleaned.price[4] == pytest.approx(houses(60).price[4], abs=15)
    assert changes(*(t.astype(object).fillna(0) for t in (table, cleaned))) == {(4, "price")}


def test_formulas_are_defused_everywhere(typed):
    typed.loc[3, "house"], typed.loc[6, "plot"] = "=cmd()", "@SUM(A1)"
    result = run("clean", "-", "--id", "house", "--suspects", "cells.csv", stdin=typed.to_csv(index=False))
    for text in (result.stdout, Path("cells.csv").read_text()):
        assert "'=cmd()" in text and "'@SUM(A1)" in text
    assert result.stderr.count("apostrophe") == 1


def test_numbers_that_were_read_as_text_are_refused():
    lines = "".join(f"{k},5;{k + 1},25\n" for k in range(30))
    assert "--sep" in refusal("clean", "-", "--sep", "|", "-o", "out.csv", stdin=f"a;b\n{lines}")
    assert os.listdir() == []


def test_a_sorted_file_is_judged_as_a_whole(monkeypatch):
    monkeypatch.setattr("celllts.cli.passes.SAMPLE_SIZE", 1500)
    table = houses(30_000).sort_values("area", ignore_index=True)
    table.loc[29_990, "plot"] *= 10
    table.loc[20_000, "price"] = np.nan
    cleaned = frame(run("clean", "-", "--replace", stdin=table.to_csv(index=False)).stdout)
    changed = cleaned != table
    assert changed["plot"][29_990] and cleaned.price.notna().all()
    assert changed[["area", "plot", "price"]][-5000:].to_numpy().mean() < 0.03


def test_a_group_of_one_does_not_hide_its_error():
    table = houses().drop(columns="house")
    table.loc[0, ["side", "area"]] = "east", 1200
    assert examined(table)[0].area[0]


SKEWED = {
    "lognormal": lambda z: np.exp(z),
    "pareto": lambda z: 1 / (1 - 0.2 * np.clip(z, -9, 4)) ** 4,
    "counts with zeros": lambda z: np.floor(np.exp(1.5 + z)),
    "mostly positive": lambda z: np.exp(z) - 0.4,
    "mostly zero": lambda z: np.where(np.arange(len(z)) % 3, 0, np.exp(z)),
}


@pytest.mark.parametrize("shape", SKEWED)
def test_a_lone_skewed_column_keeps_its_tail_and_shows_a_gross_error(shape):
    x = SKEWED[shape](np.random.default_rng(0).normal(size=1500))
    x[[0, 3]] = 1000 * np.median(x[x > 0]), -999
    x[6] = np.nan
    table = pd.DataFrame({"x": x})
    suspect, expected = examined(table)
    assert suspect.x[[0, 3]].all() and suspect.x.mean() < 0.04
    assert x[7:].min() <= expected.min() and expected.max() <= x[7:].max()


@pytest.mark.parametrize("wild", [np.inf, -np.inf, 1e300, -1e300])
def test_wild_values_are_asked_about_and_replaced_on_an_answer(wild):
    table = houses().assign(plot=lambda t: np.exp(t["plot"] / 50).round())
    table.loc[0, "area"] = table.loc[1, "plot"] = wild
    assert "Question: " in run("clean", "-", "--replace", stdin=table.to_csv(index=False)).stderr
    Path("answers.csv").write_text("id,answer\ndoubt:*,repair\n")
    result = run("clean", "-", "--answers", "answers.csv", stdin=table.to_csv(index=False))
    cleaned = frame(result.stdout)
    assert 70 < cleaned.area[0] < 170 and 0 < cleaned["plot"][1] < 1e5 and "warning" not in result.stderr


@pytest.mark.study
def test_the_cancer_table(cancer):
    flags = ["--id", "geography", "--replace", "-o", "out.csv", "--suspects", "cells.csv"]
    result = run("clean", find_us_cancer(), *flags)
    cleaned, cells = pd.read_csv("out.csv"), pd.read_csv("cells.csv")
    numbers = cancer.select_dtypes("number")
    months, placeholders = cancer.medianage > 100, cancer.avganncount.round(2) == 1962.67
    assert set(result.stdout.split("\n\n")[1].splitlines()[:3]) == {
        "medianage: 30 cells look 12 times too large",
        "avganncount: 206 cells look like a code for missing (1962.667684)",
        "incidencerate: 206 cells look like a code for missing (453.5494221)",
    }
    np.testing.assert_allclose(cleaned.medianage[months], cancer.medianage[months] / 12)
    assert len(cells) <= 1000 + months.sum() + 2 * placeholders.sum()
    assert not cells.geography.str.startswith("Los Angeles").any()
    los_angeles = cancer.geography == "Los Angeles County, California"
    assert cleaned.popest2015[los_angeles].item() == cancer.popest2015[los_angeles].item() > 10**7
    assert (cleaned[numbers.columns] >= 0).all().all() and cleaned.medianage.max() < 70
    assert all(cleaned[name].dtype.kind == "i" for name in ["popest2015", "avgdeathsperyear", "medincome"])
    assert cleaned.filter(like="pct").max().max() <= 100
    assert (cells.column == "studypercap").sum() < 0.02 * (cancer.studypercap > 0).sum()


@pytest.mark.parametrize(("factor", "share"), [(10, 0.9), (1000, 1)])
@pytest.mark.study
def test_errors_planted_in_the_skewed_cancer_columns_are_caught(cancer, factor, share):
    table, names = cancer.drop(columns="geography"), ["popest2015", "avgdeathsperyear", "avganncount", "medincome"]
    rows = np.random.default_rng(0).permutation(len(table))[:200].reshape(4, 50)
    for name, chosen in zip(names, rows, strict=True):
        table.loc[chosen, name] *= factor
    suspect, _ = examined(table, n_jobs=-1)
    assert all(suspect[name][chosen].mean() >= share for name, chosen in zip(names, rows, strict=True))


@pytest.mark.parametrize("n", [20, 40, 100])
def test_a_short_table_has_few_false_alarms(n):
    rng, alarms = np.random.default_rng(0), []
    for _ in range(10):
        table = pd.DataFrame(50 + 5 * rng.normal(size=(n, 1)) + 2 * rng.normal(size=(n, 3)), columns=list("abc"))
        table.loc[0, "a"] *= 10
        suspect = examined(table)[0].to_numpy()
        assert suspect[0, 0]
        alarms.append(suspect[1:].mean())
    assert np.mean(alarms) < 0.03


def test_no_more_is_held_of_a_longer_file(monkeypatch):
    monkeypatch.setitem(read_chunks.__kwdefaults__, "chunk_cells", 5000)
    monkeypatch.setattr("celllts.cli.passes.SAMPLE_SIZE", 500)
    peaks = []
    for n in (100, 6000, 24_000):  # the first run loads what is needed
        houses(n).to_csv("long.csv", index=False)
        peaks.append(
            peak_bytes(lambda: run("clean", "long.csv", "--id", "house", "-o", "out.csv", "--suspects", "cells.csv"))
        )
    assert peaks[2] < 1.3 * peaks[1]


def test_clean_lists_the_cells_of_cell_repair_and_opens_with_its_questions():
    source = Path(__file__).parent / "fixtures/faults/parts_total.csv"
    result = run("clean", source, "-o", "out.csv", "--suspects", "cells.csv", "--report", "report.html")
    table, listed = pd.read_csv(source), pd.read_csv("cells.csv")
    found = CellRepair().fit(table).diagnose(table)
    assert len(found) == 10 and set(listed.line - 2) == set(found.row) and set(listed.column) == set(found.column)
    assert result.stdout.startswith("Question: total == wages + goods + rent in most rows, but not in 10 rows.")
    assert re.findall("<h2>(.*?)</h2>", Path("report.html").read_text())[0] == "Questions"


def test_repeated_incomes_of_five_digits_that_another_column_follows_are_no_labels():
    table = pd.read_csv(Path(__file__).parent / "fixtures/faults/rate_as_id.csv")
    assert CellRepair().fit(table).roles_["income"] == "continuous"
