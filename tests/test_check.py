"The loop on the command line: check, answer, apply, and check the next batch."

import json
import signal
import time
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from commands import as_typed, houses, refusal, run, start
from tables import close
from test_no_harm import fault

POUNDS = "unit:weight:clinic == 'F'"


@pytest.fixture(autouse=True)
def visits(tmp_path, monkeypatch):
    "Clinic F weighs in pounds, one waist is ten times too large, one age is impossible and one is missing."
    monkeypatch.chdir(tmp_path)
    table = fault("pounds").assign(note=lambda X: [f"=HYPERLINK(é{k})" for k in X.index])
    table.loc[0, "waist"] *= 10
    table["age"] = table["age"].astype("Int64").mask(table.index == 1, 101).mask(table.index == 2)
    table[:350].to_csv("may.csv", index=False)
    table[350:].to_csv("june.csv", index=False)
    Path("rules.txt").write_text("# ages\r\n\r\nage <= 100\r\n", encoding="utf-16")
    return table


@pytest.mark.parametrize("sheet", ["review.xlsx", "review.csv"])
def test_the_whole_loop(sheet, visits):
    told = run("check", "may.csv", "--rules", "rules.txt", "--review", sheet, status=3).stdout
    read, write = (pd.read_excel, pd.DataFrame.to_excel) if "xlsx" in sheet else (pd.read_csv, pd.DataFrame.to_csv)
    lines = read(sheet, dtype=object).sort_values("id")
    assert told.startswith("Question: weight is about 2.2046") and lines["column"].tolist() == [
        "waist",
        "age",
        "weight",
    ]
    write(lines.assign(answer=[85, None, " Repair"]), sheet, index=False)
    assert "would be lost" in refusal("check", "may.csv", "--review", sheet)
    run("check", "may.csv", "--answers", sheet, "--review", "second.csv")
    assert pd.read_csv("second.csv")["answer"].count() == 2

    flags = ["--rules", "rules.txt", "--answers", sheet, "--verbatim", "--changes", "changes.csv"]
    cleaned = as_typed(run("clean", "may.csv", *flags, "--save", "cleaner.json").stdout)
    changes = as_typed(Path("changes.csv").read_text())
    assert cleaned["waist"][0] == "85" and int(cleaned["age"][1]) <= 100
    assert changes[changes["column"] != "weight"]["reason"].tolist() == ["answer", "rule", "model"]
    for line, column, value in changes[["line", "column", "value"]].to_numpy():
        cleaned.loc[int(line) - 2, column] = value
    assert cleaned.equals(as_typed(Path("may.csv").read_text()))

    run("check", "june.csv", "--model", "cleaner.json")
    june = as_typed(run("clean", "june.csv", "--model", "cleaner.json").stdout)["weight"].astype(float)
    close(june, (visits["weight"] / np.where(visits["clinic"] == "F", 2.2046, 1))[350:], 0.051)
    visits[350:].eval("height = height / 100").to_csv("july.csv", index=False)
    found = json.loads(run("check", "july.csv", "--model", "cleaner.json", "--json", status=3).stdout)
    assert found["questions"][0]["id"] == "shift:height" and "100 times as small" in found["questions"][0]["text"]
    assert "match nothing" in run("check", "june.csv", "--model", "cleaner.json", "--answers", sheet).stderr


def test_a_workbook_keeps_text_as_text_and_marks_its_changes():
    run("check", "may.csv", "--review", "review.xlsx", status=3)
    run("clean", "may.csv", "--replace", "--keep-gaps", "-o", "out.xlsx")
    review, book = openpyxl.load_workbook("review.xlsx").active, openpyxl.load_workbook("out.xlsx")
    assert review.data_validations.dataValidation[0].formula1 == '"keep,repair,missing"'
    cells = [cell for row in book["table"] for cell in row]
    assert [cell.coordinate for cell in cells if cell.fill.fill_type] == ["C2"] and book["table"]["D4"].value is None
    assert book["table"]["F2"].value == "=HYPERLINK(é0)" and "f" not in {cell.data_type for cell in cells}
    assert [cell.value for cell in book["changes"][2]] == [2, "waist", "840", "84", "model"]


def test_parquet_keeps_its_types_and_loses_no_cell():
    table = houses().assign(key=2**60 + np.arange(200), day=pd.date_range("2024", periods=200, tz="Europe/Paris"))
    table.assign(area=table["area"].mask(table.index == 5)).to_parquet("in.parquet")
    run("clean", "in.parquet", "-o", "out.parquet")
    out = pd.read_parquet("out.parquet")
    assert out.drop(columns="area").equals(table.drop(columns="area")) and out["area"].notna().all()
    table.assign(plot=table["plot"].astype(object).mask(table.index == 5, "<5")).to_csv("in.csv", index=False)
    run("clean", "in.csv", "-o", "out.parquet")
    assert (out := pd.read_parquet("out.parquet"))["plot"][5] == "<5" and out["area"].dtype.kind == "i"


def test_fit_takes_rules_and_answers():
    Path("answers.csv").write_text(f"id,answer\n{POUNDS},repair\n")
    flags = ["--rules", "rules.txt", "--answers", "answers.csv", "--exclude", "note"]
    assert "RepairLTS" in (told := run("fit", "may.csv", "--target", "waist", *flags).stdout) and "pounds" not in told
    assert "Is it in another unit" not in told and "inconsistent with a rule" in told


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("id,answer\ntotal,yes\n", "must be one of"),
        ("a,b\n1,2\n", "lacks the columns"),
        ("id,answer\ntotal,keep\ntotal,repair\n", "different answers"),
    ],
)
def test_a_bad_sheet_is_refused(text, words):
    Path("answers.csv").write_text(text)
    assert words in refusal("check", "may.csv", "--answers", "answers.csv")


def test_a_closed_terminal_leaves_no_file_behind():
    pd.concat([houses()] * 100).to_csv("long.csv", index=False)
    Path("out.csv").write_text("before")
    with start("clean", "long.csv", "-o", "out.csv", "--overwrite") as process:
        while process.poll() is None and not list(Path().glob(".celllts-*")):
            time.sleep(0.001)
        process.send_signal(signal.SIGHUP)
        process.communicate()
    assert process.returncode == 129 and Path("out.csv").read_text() == "before" and not list(Path().glob(".celllts-*"))
