"""The commands fit, predict and demo, and how any command ends."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import as_typed, frame, houses, refusal, run, start
from run_benchmarks import peak_bytes

import celllts
from celllts.cli.console import WITH_FLAGS, topic, worded
from celllts.datasets import find_us_cancer
from celllts.files.parsing import OddCells
from celllts.files.reading import read_chunks
from celllts.tables.checks import LeftOut

FIT = ["fit", "houses.csv", "--target", "price", "--id", "house"]


@pytest.fixture(autouse=True)
def table(tmp_path, monkeypatch):
    "A folder to work in, with houses.csv: one tenfold area, and one gap."
    monkeypatch.chdir(tmp_path)
    table = houses()
    table.loc[3, "area"] *= 10
    table.loc[5, "plot"] = np.nan
    table.to_csv("houses.csv", index=False)
    return table


@pytest.fixture
def model():
    run(*FIT, "--model", "m.json")
    return celllts.load("m.json")


def fitted(*args, **options):
    return json.loads(run(*args, "--json", **options).stdout)


def test_help_and_version_import_nothing_heavy():
    code = (
        "import sys; from click.testing import CliRunner; from celllts.cli import main\n"
        "for args in [['--version'], ['-h'], *([name, '--help'] for name in main.commands)]:\n"
        "    assert CliRunner().invoke(main, args).exit_code == 0\n"
        "assert not {'numpy', 'pandas', 'numba', 'sklearn', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
    assert run("--version").stdout == f"celllts {celllts.__version__}\n"
    assert all(
        f"celllts {name} " in run(name, "--help").stdout.split("Examples:")[1] for name in ["fit", "predict", "clean"]
    )


def test_demo_shows_both_fits_and_the_caught_cells():
    result = run("demo")
    true, spoiled, paper, repaired = map(float, result.stdout.split("(RMSE)")[1].split()[:4])
    assert max(paper, repaired) < 1.1 * true and spoiled > 1.2 * true
    assert "exactly right" in result.stdout and result.stderr == ""


def test_fit_gives_what_python_gives(table):
    result, direct = fitted(*FIT), celllts.CellLTS().fit(table[["area", "plot", "side"]], table.price)
    assert result["coefficients"] == dict(zip(direct.term_names_, direct.coef_, strict=True))
    assert (result["intercept"], result["scale"], result["n_rows"]) == (direct.intercept_, direct.scale_, 200)
    assert list(result["coefficients"].values()) == pytest.approx([2, 0.3, 15], rel=0.15)
    worst = result["suspect_cells"][0]
    assert (worst["line"], worst["id"], worst["column"], worst["value"]) == (5, "h3", "area", table.area[3])
    assert fitted(*FIT, "--jobs", 1) == result == fitted("fit", "-", *FIT[2:], stdin=Path("houses.csv").read_bytes())


def test_fit_says_what_it_left_out_once_and_in_flags(table):
    table.assign(floors=2).to_csv("houses.csv", index=False)
    result = run(*FIT[:4], "--suspects", "cells.csv")
    assert (
        "Left out house: most of its values differ" in result.stdout
        and "Left out floors: it is constant" in result.stdout
    )
    assert "compared with north" in result.stdout
    assert result.stderr.count("'floors'") == 1 and "--exclude" in result.stderr and " X " not in result.stderr
    assert list(pd.read_csv("cells.csv").loc[0, ["line", "column"]]) == [5, "area"]


def test_flags_choose_the_columns_and_their_roles(table):
    table.assign(**{"zone, old": np.arange(200) % 3}).to_csv("houses.csv", index=False)
    assert list(fitted(*FIT, "--features", "plot, area")["roles"]) == ["plot", "area"]
    assert list(fitted(*FIT, "--exclude", "plot,side", "--exclude", "zone, old")["roles"]) == ["area"]
    roles = fitted(*FIT, "--trust", "plot", "--categorical", "zone, old")["roles"]
    assert roles == {"area": "continuous", "plot": "trusted", "side": "categorical", "zone, old": "categorical"}


def test_a_column_that_takes_no_part_raises_no_doubts(table, model):
    table.round().astype({"area": int}).assign(cost="1,234")[["house", "area", "cost", "price"]].to_csv(
        "doubt.csv", sep=";", index=False, float_format="%.0f"
    )
    assert "--decimal" in refusal("fit", "doubt.csv", *FIT[2:])
    assert run("fit", "doubt.csv", *FIT[2:], "--exclude", "cost").stderr == ""


def test_a_row_counter_is_pointed_out(table):
    table.to_csv("houses.csv")
    assert "'column_1' counts the rows" in run(*FIT).stderr


def test_adaptive_fit_is_saved_and_predicts(table):
    assert fitted(*FIT, "--adaptive", "--model", "m.json")["estimator"] == "AdaptiveCellLTS"
    predictions = frame(run("predict", "m.json", "houses.csv").stdout).prediction
    assert abs(predictions - table.price).mean() < 4


def test_a_repairing_fit_names_the_causes_is_saved_and_predicts(table):
    table.loc[10:14, "area"] *= 10
    table.loc[20, "price"] *= 10
    table.to_csv("houses.csv", index=False)
    text = run(*FIT, "--repair", "--model", "m.json", "--suspects", "cells.csv").stdout
    assert text.startswith("RepairLTS fit") and "area: 6 cells look 10 times too large" in text
    cells = pd.read_csv("cells.csv").set_index(["house", "column"])
    assert cells.expected["h3", "area"] == houses().area[3] and cells.kind["h20", "price"] == "factor"
    assert fitted(*FIT, "--repair")["patterns"][0] == {"column": "area", "kind": "factor", "parameter": 10, "count": 6}
    result = frame(run("predict", "m.json", "houses.csv").stdout)
    assert abs(result.prediction - houses().price).mean() < 4 and result.replaced[10] == "area"


def test_summary_is_given_on_request():
    assert "summary" not in fitted(*FIT)
    rows = {row["term"]: row for row in fitted(*FIT, "--summary", "--resamples", 30, "--jobs", 1)["summary"]}
    assert 1.7 < rows["area"]["lower"] < rows["area"]["coef"] < rows["area"]["upper"] < 2.3
    assert "std. error" in run(*FIT, "--summary", "--resamples", 10, "--jobs", 1).stdout


def test_the_readers_flags_reach_every_command(table, model):
    text = "Häuser\n" + table.to_csv(sep="|", decimal=",", index=False)
    Path("odd.txt").write_text(text, encoding="cp850")
    flags = ["--sep", "|", "--decimal", ",", "--encoding", "cp850", "--header-row", 2, "--date-order", "dmy"]
    assert fitted("fit", "odd.txt", *FIT[2:], *flags, "--top", 0) == fitted(*FIT, "--top", 0)
    assert run("predict", "m.json", "odd.txt", *flags).stdout == run("predict", "m.json", "houses.csv").stdout
    assert run("clean", "odd.txt", *flags).stdout.startswith("Häuser\nhouse|area|")
    with pd.ExcelWriter("book.xlsx") as book:
        table[:9].to_excel(book, sheet_name="few", index=False)
        table.to_excel(book, sheet_name="all", index=False)
    assert fitted("fit", "book.xlsx", *FIT[2:], "--sheet", "all") == fitted(*FIT)


def test_fit_takes_the_whole_cancer_table(cancer):
    result = fitted("fit", find_us_cancer(), "--target", "target_deathrate", "--id", "geography")
    assert result["n_rows"] == 3047 and len(result["roles"]) == 31 and not result["left_out"]
    assert 0.15 < result["coefficients"]["incidencerate"] < 0.25
    assert result["suspect_cells"][0]["column"] == "medianage"


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (["fit", "houses.csv", "--target", "Prise"], "Did you mean 'price'?"),
        (
            [*FIT, "--features", "aera"],
            "--features names 'aera', but the table has no such column. Did you mean 'area'?",
        ),
        ([*FIT, "--exclude", "zzz"], "The columns are 'house', 'area'"),
        ([*FIT, "--trust", "price"], "not among the regressors"),
        ([*FIT, "--features", "price"], "is the --target"),
        ([*FIT, "--exclude", "area,plot,side"], "No column is left"),
        (["fit", "houses.csv", "--target", "side"], "'side' must hold numbers"),
        (["fit", "absent.csv", "--target", "price"], "Cannot read 'absent.csv'"),
        ([*FIT, "--model", "houses.csv"], "also an input"),
        ([*FIT, "--model", "out", "--report", "out"], "also another output"),
        ([*FIT, "--model", "m.json", "--report", "no/r.html"], "does not exist"),
        (["predict", "absent.json", "houses.csv"], "absent.json"),
        (["predict", "houses.csv", "houses.csv"], "not a model file"),
        (["clean", "houses.csv", "-o", "./houses.csv"], "also an input"),
        (["clean", "houses.csv", "-o", "out.ods"], "ends in .csv, .xlsx or .parquet"),
        (["clean", "houses.csv", "--id", "hous"], "Did you mean 'house'?"),
        (["clean", "houses.csv", "--trust", "plt"], "Did you mean 'plot'?"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(args, message):
    before = Path("houses.csv").read_bytes()
    assert message in refusal(*args)
    assert os.listdir() == ["houses.csv"] and Path("houses.csv").read_bytes() == before


@pytest.mark.parametrize(
    "args",
    [
        ["fit", "houses.csv"],
        ["fot"],
        [*FIT, "--jobs", "0"],
        [*FIT, "--repair", "--adaptive"],
        [*FIT, "--resamples", "3"],
        ["predict", "m", "t", "--interval", "95"],
    ],
)
def test_a_bad_flag_gets_one_line(args):
    assert "--help" in refusal(*args, status=2)


def test_too_few_rows_are_refused_in_plain_words():
    line = refusal("fit", "-", "--target", "y", stdin="a,b,y\n1,2,3\n4,6,5\n")
    assert "at least 4" in line and "n_samples" not in line


def test_predict_matches_by_name_and_names_the_replaced_cells(table, model):
    table[["side", "price", "plot", "house", "area"]].to_csv("new.csv", index=False)
    result, X = frame(run("predict", "m.json", "new.csv", "--interval", 0.9).stdout), table[["area", "plot", "side"]]
    assert list(result) == ["house", "prediction", "lower", "upper", "replaced"]
    assert list(result.house) == list(table.house) and list(result.replaced[[3, 5]]) == ["area", "plot"]
    np.testing.assert_array_equal(result.prediction, model.predict(X))
    np.testing.assert_array_equal(result[["lower", "upper"]], model.predict_interval(X, 0.9))


def test_predict_needs_neither_the_identifier_nor_what_was_left_out(table):
    table.assign(floors=2, kind="flat", owner=table.house + "x").to_csv("houses.csv", index=False)
    run(*FIT, "--model", "m.json")
    whole = frame(run("predict", "m.json", "houses.csv").stdout)
    result = run("predict", "m.json", "-", stdin=table[["area", "plot", "side"]].to_csv(index=False))
    assert list(frame(result.stdout).row) == list(range(1, 201)) and "lacks the identifier" in result.stderr
    assert frame(result.stdout).drop(columns="row").equals(whole.drop(columns="house"))


def test_predict_keeps_identifiers_as_typed_and_harmless(model):
    new = "key,area,plot,side\n007,120,360,north\n1.50,120,360,north\n=1+1,120,360,north\n"
    assert list(as_typed(run("predict", "m.json", "-", "--id", "key", stdin=new).stdout).key) == [
        "007",
        "1.50",
        "'=1+1",
    ]


def test_predict_names_a_missing_column(model):
    line = refusal("predict", "m.json", "-", stdin="areas,plot,side\n120,360,north\n")
    assert "needs 'area'" in line and "Did you mean 'areas'?" in line


def test_predict_takes_models_saved_from_python(table):
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta(np.arange(200), "D")
    X = pd.DataFrame({" area ": table.area, "south": table.side == "south", "zone": np.arange(200) % 3, "sold": days})
    model = celllts.CellLTS(categorical_features=["zone"]).fit(X, table.price)
    model.save("m.json")
    new = X.astype({"zone": float}).to_csv(index=False).replace("True", "TRUE")
    result = run("predict", "m.json", "-", stdin=new)
    np.testing.assert_array_equal(frame(result.stdout).prediction, model.predict(X))
    assert result.stderr == ""
    assert "--date-order" in refusal("predict", "m.json", "-", stdin="area,south,zone,sold\n120,True,1,01/02/2020\n")
    model = celllts.CellLTS().fit(table[["area"]].to_numpy(), table.price)
    model.save("m.json")
    result = run("predict", "m.json", "-", stdin="x0\n120\n")
    assert frame(result.stdout).prediction[0] == model.predict([[120.0]])[0] and result.stderr == ""
    celllts.CellMCD().fit(table[["area", "plot"]]).save("m.json")
    assert "makes no predictions" in refusal("predict", "m.json", "houses.csv")


def test_a_long_file_gives_each_warning_once_and_the_same_predictions(model, monkeypatch):
    monkeypatch.setitem(read_chunks.__kwdefaults__, "chunk_cells", 100_000)
    long = houses(45_000, seed=1)
    long.loc[[10, 25_000, 44_000], "side"] = ["east", "west", "up"]
    long["plot"] *= 3
    typed = long.astype({"area": object})
    typed.loc[[7, 30_000], "area"], long.loc[[7, 30_000], "area"] = ["big", "vast"], np.nan
    result = run("predict", "m.json", "-", stdin=typed.to_csv(index=False))
    assert [result.stderr.count(words) for words in ["not seen at fit", "not a number", "Over 15%"]] == [1, 1, 1]
    assert "--trust" in result.stderr and "trusted_features" not in result.stderr
    with pytest.warns(celllts.DataWarning):
        np.testing.assert_array_equal(frame(result.stdout).prediction, model.predict(long[["area", "plot", "side"]]))


def test_predict_holds_no_more_of_a_longer_file(model, monkeypatch):
    monkeypatch.setitem(read_chunks.__kwdefaults__, "chunk_cells", 5000)
    peaks = []
    for n in (100, 4000, 16_000):  # the first run loads what is needed
        houses(n).to_csv("long.csv", index=False)
        peaks.append(peak_bytes(lambda: run("predict", "m.json", "long.csv", "-o", "out.csv")))
    assert peaks[2] < 1.3 * peaks[1]


def test_a_late_fault_leaves_the_old_output(model):
    Path("out.csv").write_text("old")
    text = houses(25_000).to_csv(index=False) + "h,1,2,north,3,4,5\n" * 20
    assert "Line 25002" in refusal("predict", "m.json", "-", "-o", "out.csv", "--overwrite", stdin=text)
    assert Path("out.csv").read_text() == "old" and sorted(os.listdir()) == ["houses.csv", "m.json", "out.csv"]


def test_a_closed_pipe_ends_quietly(model):
    houses(20_000).to_csv("long.csv", index=False)
    with start("predict", "m.json", "long.csv") as process:
        assert process.stdout.readline() == b"house,prediction,replaced\n"
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption_ends_quietly_and_leaves_no_draft(model, stop):
    with start("predict", "m.json", "-", "-o", "out.csv") as process:
        process.stdin.write(houses(50_000).to_csv(index=False).encode())  # returns once it is well into the table
        process.stdin.flush()
        assert any(name.endswith(".tmp") for name in os.listdir())
        process.send_signal(stop)
        assert (process.stderr.read(), process.wait()) == (b"", 128 + stop)
    assert sorted(os.listdir()) == ["houses.csv", "m.json"]


def test_control_characters_do_not_reach_the_terminal(table):
    table.assign(house="\x1b[2J" + table.house).rename(columns={"plot": "p\x1b]0;x\x07"}).to_csv(
        "houses.csv", index=False
    )
    output = run(*FIT).output
    assert "[2Jh3" in output and "]0;x" in output and not {"\x1b", "\x07"} & set(output)


def test_warnings_about_different_columns_or_faults_stay_apart():
    names, faults = ["a", "a: b", "it's"], ["odd", "worse"]
    notes = [OddCells(column=name, fault=fault, examples="'x' on line 3") for name in names for fault in faults]
    notes += ["Column 'a': 'NA' is kept as a level.", "Column 'a': 'None' is kept as a level."]
    assert len(set(map(topic, notes))) == len(notes)
    assert topic(notes[0]) == topic(OddCells(column="a", fault="odd", examples="'y' on line 90,003"))
    line = worded(LeftOut(column="X has {remedy}", reason="it is odd"), WITH_FLAGS)
    assert line.startswith("Column 'X has {remedy}' is left out") and line.endswith("--id, or correct its cells.")


@pytest.mark.parametrize("spelling", ["NORTH", "north.", "ｎｏｒｔｈ"])
def test_two_spellings_of_a_level_are_pointed_out(table, spelling):
    table.loc[199, "side"] = spelling
    table.to_csv("houses.csv", index=False)
    for args in (FIT, ["clean", "houses.csv"]):
        assert f"'side' has both 'north' and '{spelling}'" in run(*args).stderr


def test_a_level_that_clean_has_guarded_is_the_same_level(tmp_path):
    houses().replace({"south": "=south"}).to_csv(raw := tmp_path / "raw.csv", index=False)
    run("clean", raw, "-o", guarded := tmp_path / "guarded.csv")
    for fitted in raw, guarded:
        run("fit", fitted, "--target", "price", "--id", "house", "--model", model := tmp_path / "model.json")
        first, second = (run("predict", model, each) for each in (raw, guarded))
        assert first.stdout == second.stdout and first.stderr == second.stderr == ""
