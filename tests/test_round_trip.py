"No command destroys a person's file, and a cell that is not repaired comes out as it went in, in every format."

import datetime as dt
from decimal import Decimal
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from commands import as_typed, houses, refusal, run
from python_calamine import CalamineWorkbook

from celllts.files.reading import read_table

N = 40


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    houses(60).to_csv("houses.csv", index=False)


COMMANDS = [
    "check houses.csv --review kept.csv",
    "clean houses.csv -o kept.csv",
    "clean houses.csv --draws 2 -o kept.csv",
    "clean houses.csv --changes kept.csv",
    "clean houses.csv --save kept.json",
    "fit houses.csv --target price --model kept.json",
    "fit houses.csv --target price --suspects kept.csv",
    "predict model.json houses.csv -o kept.csv",
]


@pytest.mark.parametrize("command", COMMANDS)
def test_a_command_overwrites_only_its_own_unchanged_output_unless_told(command):
    run("fit", "houses.csv", "--target", "price", "--model", "model.json")
    kept, table = Path(command.split()[-1]), Path("houses.csv").read_text()
    kept.write_text(table)
    assert "--overwrite" in refusal(*command.split()) and kept.read_text() == table
    run(*command.split(), "--overwrite")
    run(*command.split())
    kept.write_text(edited := f"Checked on Monday\n{kept.read_text(encoding='utf-8')}", encoding="utf-8")
    assert "would be lost" in refusal(*command.split()) and kept.read_text(encoding="utf-8") == edited


def test_an_output_of_another_kind_and_an_input_are_not_overwritten():
    run("check", "houses.csv", "--review", "review.csv")
    assert "--overwrite" in refusal("clean", "houses.csv", "-o", "review.csv")
    assert "an input" in refusal("clean", "houses.csv", "-o", "houses.csv", "--overwrite")


def columns_of(rng):
    "A column of every kind. The first has a gap to fill."

    def holes(values, kind=None):
        return pa.array([None if rng.random() < 0.1 else value for value in values], kind)

    def some(*values):
        return [values[k] for k in rng.integers(len(values), size=N)]

    whole, seconds = rng.integers(20, 90, N).tolist(), rng.integers(1e9, 1.7e9, N).tolist()
    return {
        "int32": pa.array([None, *whole[1:]], pa.int32()),
        "float": holes(rng.normal(size=N).tolist()),
        "float32": holes(rng.normal(50, 5, N).round(1).tolist(), pa.float32()),
        "uint64": holes([2**63 + 2 * k + 1 for k in range(N)], pa.uint64()),
        "key": pa.array(2**53 + 1 + 2 * rng.permutation(N)),
        "cents": holes([Decimal(int(x)) / 100 for x in rng.integers(1000, 9000, N)], pa.decimal128(9, 2)),
        "wide": holes([Decimal(10**30 + k) for k in range(N)], pa.decimal128(38, 0)),
        "day": holes([dt.date(1850 + 4 * k, 3, 14) for k in range(N)]),
        "time": holes(seconds, pa.timestamp("s")).cast(pa.timestamp("ms")),
        "zoned": holes(seconds, pa.timestamp("s", "Europe/Paris")).cast(pa.timestamp("us", "Europe/Paris")),
        "flag": holes(some(True, False)),
        "-neg": holes(some("NA", "_x0041_", "=1+1", "Genève", "two\nlines", 'a "b", c', "007")),
        "level": holes(some("u", "v")).dictionary_encode(),
        "map": holes([[("k", k)] for k in range(N)], pa.map_(pa.string(), pa.int8())),
    }


def spelt(value, name):
    "One form for a cell of any format. A zone counts, and so does every digit."
    if value is None or value == "":
        return None
    if name in ("day", "time", "zoned"):
        return (moment := pd.Timestamp(value)), moment.utcoffset()
    if name in ("flag", "-neg", "level", "map"):
        return str(value).lower() if name == "flag" else str(value)
    return np.float32(value) if name == "float32" else Decimal(str(value))


def cells_in(path):
    if path.endswith("parquet"):
        columns = pq.read_table(path).to_pydict()
    elif path.endswith("xlsx"):
        header, *rows = CalamineWorkbook.from_path(path).get_sheet_by_index(0, load_merged_cells=False).to_python()
        columns = dict(zip(header, zip(*rows, strict=True), strict=True))
    else:
        columns = as_typed(Path(path).read_text(encoding="utf-8")).to_dict("list")
    return {name: [spelt(x, name) for x in cells] for name, cells in columns.items() if name[0] != "."}


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.study) for seed in (1, 2))])
@pytest.mark.parametrize("source", ["parquet", "csv", "xlsx"])
def test_every_other_cell_comes_out_as_it_went_in(source, seed):
    pq.write_table(pa.table(columns_of(np.random.default_rng(seed))), "first.parquet")
    given = cells_in("first.parquet")
    run("clean", "first.parquet", "--keep-gaps", "--verbatim", "-o", f"in.{source}")
    assert cells_in(f"in.{source}") == given
    for output in "out.parquet", "out.csv", "out.xlsx", "draws.parquet", "draws.csv", "draws.xlsx":
        run("clean", f"in.{source}", "--verbatim", "-o", output, *["--draws", 1] * output.startswith("draws"))
        found = cells_in(output)
        assert list(found) == list(given) and found["int32"][-N] is not None
        for name, cells in given.items():
            kept = [k for k, cell in enumerate(cells) if cell is not None]
            assert [found[name][k] for k in kept] == [cells[k] for k in kept], (output, name)
            assert output.startswith("out") or found[name][:N] == cells, (output, name)
        if source == "parquet" and output.endswith("parquet"):
            assert pq.read_schema(output).types[-len(given) :] == pq.read_schema("first.parquet").types


@pytest.mark.parametrize("index", [pd.RangeIndex(5, 65, name="row"), pd.Index(np.arange(60)[::-1] * 7)])
def test_a_frame_from_parquet_keeps_its_index_and_its_types_unless_a_new_value_needs_more(index):
    X = houses(60).astype({"area": "Int16", "side": "category"}).set_axis(index)
    X["key"] = pd.array([None, *(2**53 + 1 + np.arange(59)).tolist()], "Int64")
    X.to_parquet("in.parquet")
    run("clean", "in.parquet", "--id", "key", "-o", "out.parquet")
    pd.testing.assert_frame_equal(pd.read_parquet("out.parquet"), X)
    X.assign(area=X["area"].mask(np.arange(60) == 0, 437)).to_parquet("in.parquet")
    run("check", "in.parquet", "--id", "key", "--review", "review.csv", status=3)
    pd.read_csv("review.csv").dropna(subset="line").assign(answer=122.5).to_csv("answers.csv", index=False)
    run("clean", "in.parquet", "--id", "key", "--answers", "answers.csv", "-o", "out.parquet")
    assert pd.read_parquet("out.parquet")["area"].tolist() == [122.5, *X["area"][1:]]


def test_a_folder_of_parquet_files_becomes_one():
    houses(60).assign(price=lambda X: X["price"].mask(X.index == 3)).to_parquet("parts", partition_cols=["side"])
    run("clean", "parts", "-o", "out.parquet")
    out = pd.read_parquet("out.parquet").set_index("house").loc[houses(60)["house"]]
    assert out["side"].tolist() == houses(60)["side"].tolist() and out["price"].notna().all()


def test_a_workbook_stores_numbers_as_numbers_with_every_digit():
    pd.DataFrame({"x": (x := np.random.default_rng(0).normal(size=30))}).to_csv("in.csv", index=False)
    run("clean", "in.csv", "-o", "out.xlsx")
    assert [cell.value for cell in openpyxl.load_workbook("out.xlsx").active["A"][1:]] == x.tolist()


def test_a_cleaner_reads_its_own_output_whatever_the_header():
    houses().rename(columns={"area": "-neg", "plot": "=1+1", "side": "@side"}).to_csv("in.csv", index=False)
    run("clean", "in.csv", "--save", "cleaner.json", "-o", "out.csv")
    assert Path("out.csv").read_text().startswith("house,'-neg,'=1+1,'@side")
    assert "This batch is like" in run("check", "out.csv", "--model", "cleaner.json").stdout


def test_no_letter_is_replaced_in_silence():
    text = "city,x\nZürich,1\nGenève,2\n"
    Path("mac.csv").write_bytes(text.encode("mac-roman"))
    with pytest.raises(ValueError, match="Line 3 .* --encoding"):
        read_table("mac.csv")
    assert read_table("mac.csv", encoding="mac-roman").data["city"].tolist() == ["Zürich", "Genève"]
    Path("mixed.csv").write_bytes(text.encode() + "Doña,3\n".encode("cp1252"))
    with pytest.raises(ValueError, match="Line 2 is UTF-8 text, and line 4 is not"):
        read_table("mixed.csv")


def test_a_nul_that_pads_a_cell_is_passed_over_and_copied_and_one_inside_is_named():
    text = houses(150).to_csv(index=False, lineterminator="\n")
    Path("padded.csv").write_text(padded := text.replace("north", "north\0", 1).replace("south", "south\0\0\0"))
    assert read_table("padded.csv").data.to_dict() == houses(150).to_dict()
    assert run("clean", "padded.csv").stdout == padded
    Path("broken.csv").write_text(text.replace("north", "no\0rth", 1))
    assert "NUL inside 'no\\x00rth', in column 4" in refusal("check", "broken.csv")


def test_a_table_of_text_gets_advice_that_applies():
    assert "--sep" not in refusal("check", "-", stdin="a,b\nx,y\nz,w\nx,w\n")
    assert "--sep" in refusal("check", "-", "--sep", "|", stdin="a,b\n1.5,2\n2.5,3\n3.5,4\n")
