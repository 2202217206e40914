"No row or cell is lost, invented or misread on its way through the reader and the commands."

import io
import json
import os
import pickle
import re
import zipfile
from datetime import datetime, time, timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from commands import as_typed, frame, houses, refusal, run
from numpy import nan
from numpy.testing import assert_array_equal

import celllts
from celllts.cli.outputs import may_hold_formula
from celllts.files.parsing import defuse
from celllts.files.reading import read_chunks, read_table
from celllts.files.writing import float_text, write_csv
from celllts.tables.labels import find_labels


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    "A model file for the columns a and b."
    X = pd.DataFrame(np.random.default_rng(0).normal(size=(100, 3)), columns=["a", "b", "noise"])
    path = tmp_path_factory.mktemp("model") / "m.json"
    celllts.CellLTS().fit(X[["a", "b"]], X @ [1, 2, 0.1]).save(path)
    return path


def read(content, **options):
    Path("table").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_table("table", **options)


def read_column(*cells, **options):
    table = read("n\tx\n" + "".join(f"{n}\t{cell}\n" for n, cell in enumerate(cells)), **options)
    return table.data["x"], " ".join(table.notes)


def book(rows, **formats):
    workbook, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        workbook.active.append(row)
    for letter, style in formats.items():
        for cell in workbook.active[letter]:
            cell.number_format = style
    workbook.save(buffer)
    return buffer.getvalue()


def rezipped(content, *replacements):
    "A workbook as another program would write it, by replacing patterns in its XML."
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(buffer, "w") as new:
        for name in old.namelist():
            text = old.read(name).decode()
            for pattern, replacement in replacements:
                text = re.sub(pattern, replacement, text)
            new.writestr(name, text)
    assert buffer.getvalue() != content
    return buffer.getvalue()


def slopes(*args):
    return json.loads(run("fit", *args, "--json").stdout)["coefficients"]


ROWS_IN = {
    "gaps": "a,b\n0.5,0.1\n,\n-0.4,0.2\n",
    "gaps first and last": "a,b\n,\n0.5,0.1\n,\n\n",
    "quoted gaps": 'a,b\n0.5,0.1\n"",""\n-0.4,0.2\n',
    "words first": "a,b,y\nunknown,unknown,\n0.5,0.1,1\n-0.4,0.2,1\n",
    "an identifier last": "key,a,b,y\n#1040,0.5,0.1,1\n#1041,-0.4,0.2,1\n#1042,,,\n",
    "a workbook": book([["key", "a", "b"], ["k1", 0.5, 0.1], [], ["k3"]]),
}


@pytest.mark.parametrize("form", ROWS_IN)
def test_predict_gives_a_row_for_each_row(model, form):
    result = frame(run("predict", model, "-", stdin=ROWS_IN[form]).stdout)
    assert list(result.row) == [1, 2, 3] and "a; b" in list(result.replaced)
    assert result.prediction[result.replaced.isna()].iloc[0] == pytest.approx(0.7, abs=0.1)


def test_an_empty_line_is_a_row_only_in_a_table_of_one_column():
    Path("one.csv").write_text('x\n1\n\n2\n""\n\n')
    assert_array_equal(next(read_chunks("one.csv", keep_empty=True)).data["x"], [1, nan, 2, nan])
    Path("two.csv").write_text("x,y\n1,2\n\n3,4\n")
    table = next(read_chunks("two.csv", keep_empty=True))
    assert table.lines == [2, 4] and table.notes == ["Skipped an empty row: line 3."]


def test_inch_marks_that_swallow_rows_are_reported():
    lines = [f"n{k},{k},1" for k in range(120)]
    lines[20], lines[60] = '"12 pipe,20,1', 'pipe 5",60,1'
    assert "Line 22 opens a quote that takes 41 lines" in read("\n".join(["part,a,b", *lines])).notes[0]
    assert read('a,b,note\n1,2,"one, two\nthree"\n3,4,x\n').notes == []


@pytest.mark.parametrize("size", [2, 600, 1000])
def test_quoted_lines_may_straddle_batches(size):
    rows = pd.DataFrame({"k": np.arange(700.0), "note": ["one\ntwo\nthree", "x"] * 350})
    rows.to_csv("notes.csv", index=False)
    chunks = list(read_chunks("notes.csv", first_cells=size, chunk_cells=1000))
    assert pd.concat(chunk.data for chunk in chunks).to_dict("list") == rows.to_dict("list")
    assert chunks[-1].lines[-1] == 1401


def test_quotes_that_follow_no_rule_are_characters():
    assert list(read_column('"Big" Joe', '5" nail', '"Ada"')[0]) == ['"Big" Joe', '5" nail', "Ada"]


@pytest.mark.parametrize("text", ["a;b;,,,,,\n1,5;2;,,,,\n3;4;,,,,,\n", "a;b,\n1,5;2\n3;4,\n"])
def test_trailing_commas_among_semicolons_are_ignored(text):
    assert read(text).data.to_dict("list") == {"a": [1.5, 3], "b": [2, 4]}


def test_the_bulk_of_a_file_obeys_its_decimal_mark():
    Path("long.csv").write_text("a;b;c\n1,5;1;x.y\n2;2;u,v\n1.234;3,5;x.y\n4;4;u,v\n")
    data = pd.concat(chunk.data for chunk in read_chunks("long.csv", chunk_cells=6))
    assert data.to_dict("list") == {"a": [1.5, 2, 1234, 4], "b": [1, 2, 3.5, 4], "c": ["x.y", "u,v"] * 2}
    Path("late.csv").write_text("a;b\n1;2\n1.234;3\n")
    with pytest.raises(ValueError, match="line 3 may set off decimals or thousands"):
        list(read_chunks("late.csv", chunk_cells=2))


def test_a_table_can_be_pickled():
    assert list(pickle.loads(pickle.dumps(read("a,b\n1.50,x\n"))).typed.a) == ["1.50"]


def test_a_unit_gives_one_slope():
    table = houses()
    table.assign(area=table.area.map("{:.0f} m²".format)).to_csv("in.csv", index=False)
    table.to_csv("plain.csv", index=False)
    flags = "--target", "price", "--id", "house"
    assert slopes("in.csv", *flags) == slopes("plain.csv", *flags)


@pytest.mark.parametrize(
    ("cells", "values", "note"),
    [
        (["74 kW", "96kW", "1,5 KW"], [74, 96, 1.5], "read in kW"),
        (["-5 °C", "3 °C"], [-5, 3], "read in °C"),
        (["1 year", "2 years", "3 years"], [1, 2, 3], "read in year"),
        ([*(f"{k} kW" for k in range(12)), "100 hp"], [*range(12), nan], "usual unit is kW: '100 hp' on line 14"),
        ([*(f"{k} mW" for k in range(12)), "1 MW"], [*range(12), nan], "'1 MW'"),
        (["$5", "$6", "€7"], [5, 6, nan], "'€7'"),
        (["<0.5", "< 1", ">99", *map(str, range(1, 12))], [0.25, 0.5, 99, *range(1, 12)], "'<0.5' on line 2"),
        (["<2 mg/l"] * 30 + [f"{k} mg/l" for k in range(2, 14)], [1] * 30 + [*range(2, 14)], "half of it"),
    ],
)
def test_units_and_limits(cells, values, note):
    x, notes = read_column(*cells)
    assert_array_equal(x, values)
    assert note in notes


def test_mixed_units_are_named_and_not_pooled():
    x, notes = read_column(*(f"{k} {unit}" for k in range(60, 80) for unit in ("kW", "hp")))
    assert x.dtype == object and "mixes the units 'hp', 'kW'" in notes


@pytest.mark.parametrize(
    "levels",
    [
        ["1. Yes", "2. No"],
        ["0 No"] * 30 + ["1 Yes"],
        ["12A", "14A", "15A"],
        ["4th", "5th", "6th"],
        ["<5", "5-10", ">10"],
        ["< 1 year", *(f"{k} years" for k in range(1, 10)), *["10+ years"] * 4],
    ],
)
def test_levels_with_digits_stay_levels(levels):
    assert list(read_column(*levels * 3)[0]) == levels * 3


def test_a_year_of_two_digits_gets_a_note():
    x, notes = read_column("1/25/45", "2/1/99")
    assert list(x.dt.year) == [2045, 1999] and "no century" in notes and "'1/25/45' on line 2" in notes
    assert read_column("1/25/1945 10:30", "2024-02-01")[1] == ""


def test_declared_codes_are_gaps():
    text = "a;b;c\n-999,0;refused;x\n1,5;Refused;refused\n-999;refused;y\n2;-999;y\n3;7;y\n"
    table = read(text, missing=["refused", "a=-999"])
    assert_array_equal(table.data[["a", "b"]].T, [[nan, 1.5, nan, 2, 3], [nan, nan, nan, -999, 7]])
    assert list(table.data["c"].isna()) == [False, True, False, False, False] and table.notes == []


def test_the_commands_treat_declared_codes_as_gaps(model):
    result = frame(run("predict", model, "-", "--missing", "B=0", stdin="a,b\n0,0\n1,1\n").stdout)
    assert list(result.replaced.fillna("")) == ["b", ""]
    assert "Did you mean 'a'?" in refusal("predict", model, "-", "--missing", "aa=0", stdin="a,b\n0,0\n")
    table = houses(60).astype({"area": object})
    table.loc[3, "area"], table.loc[4, "plot"] = "refused", -999
    flags = "--missing", "refused", "--missing", "plot=-999", "--filled", "filled.csv"
    cleaned = frame(run("clean", "-", *flags, stdin=table.to_csv(index=False)).stdout)
    filled = pd.read_csv("filled.csv")
    assert list(filled.value) == ["refused", "-999.0"] and list(filled.filled) == [cleaned.area[3], cleaned["plot"][4]]
    blank = table.assign(area=table.area.mask(table.index == 3), plot=table["plot"].mask(table.index == 4))
    assert cleaned.equals(frame(run("clean", "-", stdin=blank.to_csv(index=False)).stdout))
    assert list(filled.filled) == pytest.approx([houses(60).area[3], houses(60)["plot"][4]], rel=0.05)


def test_a_name_matches_the_one_column_that_differs_in_case(model):
    houses().rename(columns=str.upper).to_csv("in.csv", index=False)
    assert list(slopes("in.csv", "--target", "price", "--features", "Area,plot")) == ["Area", "plot"]
    assert (
        run("predict", model, "-", stdin="A,B\n1,1\n").stdout == run("predict", model, "-", stdin="a,b\n1,1\n").stdout
    )
    assert "no such column" in refusal("fit", "-", "--target", "price", stdin="PRICE,Price,a\n1,2,3\n")


def test_merged_cells_have_their_value_in_every_row():
    table = houses(20).sort_values("side")[["side", "house", "price"]]
    table.set_index(["side", "house"]).to_excel("in.xlsx")
    assert read_table("in.xlsx").data.to_dict("list") == table.to_dict("list")


def test_a_percentage_is_the_same_number_in_a_workbook_and_in_text():
    sheet = read(book([["rate", "x", "zip"], [0.1, 0.1, 2134], [0.075, 0.2, 10001]], A="0.0%", B='0.0"%"', C="00000"))
    text = read("rate,x,zip\n10%,0.1,02134\n7.5%,0.2,10001\n")
    assert sheet.data.equals(text.data) and list(text.data.rate) == [10, 7.5] and sheet.notes == text.notes


@pytest.mark.parametrize("fitted_to", ["workbook", "fractions"])
def test_a_saved_model_takes_a_percentage_from_any_file(fitted_to):
    table = pd.DataFrame({"rate": houses().area / 1000, "y": houses().price})
    Path("in.xlsx").write_bytes(book([list(table), *table.to_numpy().tolist()], A="0%"))
    direct = celllts.CellLTS().fit(table[["rate"]], table.y)
    direct.save("m.json")
    if fitted_to == "workbook":
        run("fit", "in.xlsx", "--target", "y", "--model", "m.json")
    expected = direct.predict(pd.DataFrame({"rate": [0.1]}))[0]
    for new in ["rate\n10%\n", book([["rate"], [0.1]], A="0%")]:
        assert frame(run("predict", "m.json", "-", stdin=new).stdout).prediction[0] == pytest.approx(expected)


def test_formulas_that_hold_a_zero_in_place_of_a_value_are_missing():
    formulas, empty = book([["a", "b"], [1, "=A2*2"], [2, "=A3*2"]]), r"<v ?/>|<v></v>"
    table = read(rezipped(formulas, (empty, "<v>0</v>")))
    assert table.data.b.isna().all() and "B2 were never computed" in table.notes[0]
    computed = read(rezipped(formulas, (empty, "<v>0</v>"), ('fullCalcOnLoad="1"', "")))
    assert list(computed.data.b) == [0, 0] and computed.notes == []


@pytest.mark.parametrize(
    "replacements",
    [
        [('<c r="A2"', '<c r="A2" s="77"')],
        [
            ("schemas.openxmlformats.org/spreadsheetml/2006/main", "purl.oclc.org/ooxml/spreadsheetml/main"),
            ("schemas.openxmlformats.org/officeDocument/2006/rel", "purl.oclc.org/ooxml/officeDocument/rel"),
        ],
    ],
    ids=["a missing style", "Strict Open XML"],
)
def test_unusual_workbooks_are_read(replacements):
    table = read(rezipped(book([["a", "b"], [1.5, "x"], [2, "y"]]), *replacements))
    assert table.data.to_dict("list") == {"a": [1.5, 2], "b": ["x", "y"]}


@pytest.mark.parametrize("form", ["xlsx", "times", "parquet", "csv"])
def test_durations_are_durations(form):
    spans = [timedelta(hours=k, minutes=30) for k in ([1, 2, 3, 4] if form == "times" else [1, 2, 3, 40])]
    table = pd.DataFrame({"n": range(4), "took": spans})
    forms = {
        "xlsx": book([["n", "took"], *enumerate(spans)]),
        "times": book([["n", "took"], *((k, time(k + 1, 30)) for k in range(4))]),
        "parquet": table.to_parquet(),
        "csv": table.to_csv(index=False),
    }
    assert list(read(forms[form]).data.took) == spans


def test_parquet_categories_and_indexes_are_no_amounts():
    table = houses().drop(columns="house").rename_axis("customer").rename(index=lambda k: k * k)
    table.assign(side=table.side.map({"north": 10, "south": 20}).astype("category")).to_parquet("in.parquet")
    result = json.loads(run("fit", "in.parquet", "--target", "price", "--json").stdout)
    assert result["coefficients"]["side[20]"] == pytest.approx(15, abs=2)
    assert list(result["coefficients"]) == ["area", "plot", "side[20]"]
    counted = read(pd.DataFrame({"x": [1.5, 2]}, pd.RangeIndex(10, 20, 5, name="key")).to_parquet())
    assert counted.data.to_dict("list") == {"x": [1.5, 2], "key": ["10", "15"]}
    strings = read(pd.DataFrame({"code": ["10", "20"], "amount": ["1.5", "2"]}).to_parquet()).data
    assert strings.to_dict("list") == {"code": ["10", "20"], "amount": [1.5, 2]}


def test_a_parquet_folder_is_one_table_in_the_order_of_its_parts():
    for year, part in [(2023, 2), (2023, 10), (2024, 1)]:
        os.makedirs(f"parts/year={year}", exist_ok=True)
        rows = pd.DataFrame({"x": [part], "day": [datetime(year, 1, 1)]})
        rows.to_parquet(f"parts/year={year}/part.{part}.parquet")
    Path("parts/_SUCCESS").touch()
    data = read_table("parts").data
    assert list(data.x) == [2, 10, 1] and list(data.year) == list(data.day.dt.year.astype(str))
    os.mkdir("empty")
    with pytest.raises(ValueError, match="not one of Parquet files"):
        read_table("empty")


def test_clean_invents_no_label_and_lists_all_that_it_fills():
    table = houses(120).drop(columns=["house", "side"])
    table["who"], table["where"] = 100_000 + 37 * table.index, [10001, 94110, 60614] * 40
    table["when"] = pd.date_range("2024-01-01", periods=120, freq="3D").strftime("%Y%m%d")
    typed = table.astype(str)
    typed.loc[7, ["who", "where", "when"]], typed.loc[10:34, "area"], typed.loc[50, "who"] = "", "", "1018500"
    flags = "--replace", "--filled", "filled.csv", "--report", "r.html"
    result = run("clean", "-", *flags, stdin=typed.to_csv(index=False))
    cleaned, filled = as_typed(result.stdout), as_typed(Path("filled.csv").read_text())
    assert cleaned[["who", "where", "when"]].equals(typed[["who", "where", "when"]])
    assert list(filled.line.astype(int)) == list(range(12, 37)) and list(filled.filled) == list(cleaned.area[10:35])
    assert "Left 'who', 'where', 'when' alone" in result.stderr and "The first 20 filled gaps" in result.stderr
    assert "<h2>Filled gaps</h2>" in Path("r.html").read_text()


def test_labels_are_told_from_amounts(cancer):
    assert find_labels(cancer.select_dtypes("number").astype(float), len(cancer)) == []
    names = ["id", "StoreID", "zip_code", "account no.", "number of rooms", "paid", "cost per order", "NO", "mean NO2"]
    counts = pd.DataFrame(np.random.default_rng(0).integers(1, 50, (200, 9)), columns=names, dtype=float)
    assert find_labels(counts, 200) == names[:4]


@pytest.mark.parametrize("late", ["A{}", "closed"])
def test_clean_stops_where_numbers_turn_into_text(monkeypatch, late):
    monkeypatch.setitem(read_chunks.__kwdefaults__, "chunk_cells", 3000)
    table = houses(1500).assign(code=[100 + k % 50 if k < 1000 else late.format(k % 50) for k in range(1500)])
    line = refusal("clean", "-", "--replace", "-o", "out.csv", stdin=table.to_csv(index=False))
    assert "'code'" in line and "line 1002" in line and "--categorical" in line and os.listdir() == []


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_clean_copies_every_byte_but_those_of_a_gap(ending):
    notes = ['"She wrote, ""no"""', '"one  \ntwo"', " x ", "Köln", '"quoted"', '"-5 °C"']
    rows = [f'{notes[k % 6]},{row.area},"{row.plot}",{row.price}' for k, row in enumerate(houses(60).itertuples())]
    rows[5] = rows[5].replace(str(houses(60).area[5]), "<0.5")
    before = ("\ufeff" + ending.join(["note,area,plot,price", *rows, '"a,b",120,"360",'])).encode()
    Path("in.csv").write_bytes(before)
    run("clean", "in.csv", "-o", "out.csv", "--replace", "--min-probability", 0.999)
    after = Path("out.csv").read_bytes()
    assert after.startswith(before) and float(after[len(before) :]) == pytest.approx(375, abs=15)


def test_identifiers_still_join(model):
    new = "key,a,b\n+44 20 7946-0000,1,1\n@ada,1,1\n"
    keys = [
        as_typed(run("predict", model, "-", "--id", "key", *flags, stdin=new).stdout).key
        for flags in ([], ["--verbatim"])
    ]
    assert list(keys[0]) == ["+44 20 7946-0000", "'@ada"] and list(keys[1]) == ["+44 20 7946-0000", "@ada"]


@pytest.mark.parametrize("cell", ["=1", "+A1", "-A1", "@x", "\t5", "\r5", " =1", "\n=1", "-1+1", "-1e5*A1", "-1\n=1"])
def test_the_quick_search_misses_no_formula(cell):
    assert defuse(cell) != cell and may_hold_formula(cell) and may_hold_formula(f"x\x1f{cell}\x1f-1")


def test_floats_are_spelt_as_python_spells_them():
    rng = np.random.default_rng(0)
    values = np.append(rng.normal(size=3000) * 10.0 ** rng.integers(-8, 20, 3000), [0, -0.0, 1, np.inf, 1e-4])
    assert float_text(np.append(values, nan)) == [*map(repr, values.tolist()), ""] and float_text(values[:0]) == []


@pytest.mark.skipif(os.name != "posix", reason="needs /dev/fd")
def test_a_stream_that_the_shell_appends_to_keeps_its_contents():
    Path("all.csv").write_text("earlier\n")
    with open("all.csv", "a") as file:
        write_csv([pd.DataFrame({"a": [1.5]})], f"/dev/fd/{file.fileno()}")
    assert Path("all.csv").read_text() == "earlier\na\n1.5\n"
