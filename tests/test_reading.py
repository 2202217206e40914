"Each form of file gives its right values, or a message that says what to do."

import io
import os
import subprocess
import sys
import zipfile
from datetime import datetime
from decimal import Decimal
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import inf, nan
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal

from celllts.files.grids import tabulate_text
from celllts.files.parsing import ColumnFormat, parse_number
from celllts.files.reading import read_chunks, read_table

CLEAN = "city,income,change\nZürich,61898.5,-3.5\nLyon,1249348,\nDoña,944.75,0.25\n"
HEADER, *ROWS = CLEAN.splitlines(keepends=True)
EXPECTED = pd.DataFrame(
    {
        "city": pd.Series(["Zürich", "Lyon", "Doña"], dtype=object),
        "income": [61898.5, 1249348, 944.75],
        "change": [-3.5, nan, 0.25],
    }
)


@pytest.fixture
def save(tmp_path):
    def save(content):
        path = tmp_path / "table"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def read(save):
    return lambda content, **options: read_table(save(content), **options)


def column(*cells, sep="\t"):
    "A file whose column x holds `cells`."
    return f"n{sep}x\n" + "".join(f"{n}{sep}{cell}\n" for n, cell in enumerate(cells))


def workbook(**sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


SHEET = [list(EXPECTED), ["Zürich", 61898.5, -3.5], ["Lyon", 1249348], ["Doña", 944.75, 0.25]]
ENCODINGS = ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
FORMS = {
    "clean": CLEAN,
    **{f"separator {sep!r}": CLEAN.replace(",", sep) for sep in ";\t|"},
    **{encoding: CLEAN.encode(encoding) for encoding in ENCODINGS},
    "aligned": "city   income  change\nZürich 61898.5 -3.5 \n Lyon  1249348 NA\nDoña   944.75  0.25\n",
    "decimal comma": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal comma": HEADER + 'Zürich,"61898,5","-3,5"\nLyon,1249348,\nDoña,"944,75","0,25"\n',
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.rstrip(),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "titles": "Incomes, by city\nYear:,2024\n\n" + CLEAN,
    "padded title": "Incomes,,\n,,\n" + CLEAN,
    "comments": "# made by, for, and with care\n\n" + CLEAN,
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n,,\n"),
    "padding": CLEAN.replace(",", " , "),
    "padded quotes": CLEAN.replace("Lyon,", ' "Lyon" ,').replace(",income", ', "income"'),
    "margins": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "trailing separators": HEADER + "".join(row.replace("\n", ",\n") for row in ROWS),
    "units": HEADER + ",$,(%)\n" + "".join(ROWS),
    "decomposed accent": CLEAN.replace("ü", "u\u0308"),
    "short row": CLEAN.replace("1249348,", "1249348"),
    "total": CLEAN + "Total,1312191.25,-3.25\n",
    "total and source": CLEAN + "Grand total:,1312191.25,\n\nSource: a survey,,\n",
    "repeated header": HEADER + ROWS[0] + HEADER + ROWS[1] + ROWS[2],
    "xlsx": workbook(data=SHEET),
    "xlsx with title and total": workbook(data=[["Incomes"], [], *([None, *row] for row in SHEET), [None, "Total", 1]]),
    "xlsx with a cover sheet": workbook(cover=[["Incomes"], ["A survey"]], data=SHEET),
    "parquet": EXPECTED.set_axis([7, 3, 4]).to_parquet(),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_as_the_clean_file_whole_and_in_chunks(save, form):
    path = save(FORMS[form])
    assert_frame_equal(read_table(path).data, EXPECTED, check_exact=True)
    chunks = [chunk.data for chunk in read_chunks(path, chunk_cells=1)]
    assert len(chunks) == 3
    assert_frame_equal(pd.concat(chunks), EXPECTED, check_exact=True)


@pytest.mark.parametrize("form", ["clean", "utf-16", "xlsx", "parquet"])
def test_a_pipe_carries_any_format(save, monkeypatch, form):
    source, sink = os.pipe()
    os.write(sink, save(FORMS[form]).read_bytes())
    os.close(sink)
    with open(source) as pipe:
        monkeypatch.setattr("sys.stdin", pipe)
        assert_frame_equal(read_table("-").data, EXPECTED)
        assert not pipe.closed


@pytest.mark.parametrize(
    ("form", "note"),
    [
        ("cp1252", "Line 2 is not UTF-8"),
        ("titles", "Line 4 is the header"),
        ("short row", "Too few cells, so the last ones are missing: line 3"),
        ("units", "line 2, which holds units"),
        ("total", "Skipped line 5"),
        ("repeated header", "repeated header: line 3"),
    ],
)
def test_what_is_skipped_or_assumed_is_noted(read, form, note):
    (found,) = read(FORMS[form]).notes
    assert note in found
    assert read(CLEAN).notes == []


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,234.5", "1,234", "12,34,567"], [1234.5, 1234, 1234567]),
        (["1.234,5", "1.234", "0,5"], [1234.5, 1234, 0.5]),
        (["1 234,5", "1\u00a0234", "1\u202f234"], [1234.5, 1234, 1234]),
        (["1'234.5", "1’234"], [1234.5, 1234]),
        (["15%", "-1,5 %"], [15, -1.5]),
        (["$5", "-$1,200.50", "$-3", "$ (4)", "($6)", " $ - "], [5, -1200.5, -3, -4, -6, nan]),
        (["5 €", "1.200,50 EUR"], [5, 1200.5]),
        (["−3.5", "(2)", "+1", "4-"], [-3.5, -2, 1, -4]),
        (["inf", "-Infinity", "1E300", ".5"], [inf, -inf, 1e300, 0.5]),
        (["1", "NA", "n/a", "NULL", "None", "-", "?", ".", " ", "#DIV/0!", "#N/A", "NaN"], [1] + [nan] * 11),
        (["1", "1_000", "2", "3"], [1, nan, 2, 3]),
        (["１２．５", "3"], [12.5, 3]),
        (["01", "02", "12"], [1, 2, 12]),
        ([""] * 3000 + ["2,5"], [nan] * 3000 + [2.5]),
        (["", "NA"], [nan, nan]),
    ],
)
def test_numbers(read, cells, values):
    x = read(column(*cells)).data["x"]
    assert x.dtype == float
    assert_array_equal(x, values)


@settings(derandomize=True, deadline=None, database=None)
@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from(".,"))
def test_the_quick_and_the_slow_way_both_give_a_float_back_exactly(value, mark):
    cell = repr(value).replace(".", mark)
    rows = pd.DataFrame({"text": [cell]}, dtype=object)
    assert tabulate_text(rows, {0: "number"}, mark)[0][0] == parse_number(cell, mark).value == value
    assert parse_number(ColumnFormat("x", decimal=mark, unit=("$", "")).format(value, 17), mark).value == value


@pytest.mark.parametrize(
    ("cells", "note"),
    [
        (["1", "oops"], "Column 'x': not a number, so treated as missing: 'oops' on line 3."),
        (["0", "oops", "1", "0", "1"], "'oops' on line 3"),
        (["1.5", "2,5", "3.5"], "--decimal"),
        (["5", "unknown", "unknown", "unknown", *map(str, range(12))], "'unknown' on line 5"),
    ],
)
def test_strays_are_missing_and_reported(read, cells, note):
    table = read(column(*cells))
    assert table.data["x"].dtype == float and np.isnan(table.data["x"][1])
    assert note in table.notes[0] and table.typed["x"].tolist() == cells


def test_a_change_of_unit_is_reported(read):
    assert "usual unit is $: '€7' on line 4" in read(column("$5", "$6", "€7")).notes[0]


@pytest.mark.parametrize(
    "cells",
    [
        ["None", "NA", "Shared"],
        ["02134", "90210", "10001"],
        ["9007199254740993", "9007199254740995"],
        ["1", "2", "3+", "3+", "3+", "1", "2"],
        ["1.2.3", "1.2.10"],
        ["01/02/2024", "03/04/2024"],
        ["13/02/2024", "02/13/2024"],
    ],
)
def test_text_stays_as_it_is(read, cells):
    assert read(column(*cells)).data["x"].tolist() == cells


def test_gaps_in_text(read):
    table = read(column("a", "", "#N/A", "NA"))
    assert table.data["x"].isna().tolist() == [False, True, True, False]
    assert "'#N/A' is treated as missing" in table.notes[0] and "'NA' is kept as a level" in table.notes[1]


def test_the_caller_can_name_the_kind(read):
    assert read(column("1", "2.0"), text=["x", "absent"]).data["x"].tolist() == ["1", "2.0"]
    assert read(column("007", "010"), numeric=["x"]).data["x"].tolist() == [7, 10]
    assert read(column("oops"), numeric=["x"]).data["x"].isna().all()
    with pytest.raises(ValueError, match="'x' must hold numbers"):
        read(column("a", "b", "c"), numeric=["x"])


@pytest.mark.parametrize(("cell", "sep"), [("1,234", "\t"), ("1,234", ";"), ("1.234", ";"), ('"1,234"', ",")])
def test_an_ambiguous_mark_needs_the_flag(read, cell, sep):
    with pytest.raises(ValueError, match="'x'.*line 3.*--decimal"):
        read(column("5", cell, sep=sep))
    readings = {mark: read(column("5", cell, sep=sep), decimal=mark).data["x"][1] for mark in ".,"}
    assert readings == {mark: 1.234 if mark in cell else 1234 for mark in ".,"}


def test_other_columns_settle_an_ambiguous_mark(read):
    assert read("a;b\n1.234;0,5\n").data["a"][0] == 1234
    assert read("a;b\n1.234;0.5\n").data["a"][0] == 1.234
    assert read("a,b\n1.234,5\n").data["a"][0] == 1.234
    assert "--decimal" in read("a\tb\n1.234\t5\n").notes[0]


@pytest.mark.parametrize(
    "cells",
    [
        ["2024-02-01", "2024-02-13"],
        ["2024/2/1", "2024/2/13"],
        ["01/02/2024", "13/02/2024"],
        ["2/1/24", "2/13/24 12:00 AM"],
        ["01.02.2024", "13.02.2024"],
        ["1-Feb-24", "February 13, 2024"],
        ["2024-02-01T01:00:00+01:00", "2024-02-13 00:00:00.000Z"],
    ],
)
def test_dates(read, cells):
    table = read(column(*cells, "NA", "soon"))
    assert table.data["x"].tolist() == [datetime(2024, 2, 1), datetime(2024, 2, 13), pd.NaT, pd.NaT]
    assert "'soon' on line 5" in table.notes[0]


def test_ambiguous_dates_need_the_flag(read):
    assert "--date-order" in read(column("01/02/2024")).notes[0]
    assert read(column("01/02/2024"), date_order="mdy").data["x"][0] == datetime(2024, 1, 2)


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("x\n1.5\n2\n", {}, {"x": [1.5, 2]}),
        ("body mass\n1,5\n2,5\n", {}, {"body mass": [1.5, 2.5]}),
        ("full name\nAda King\n", {}, {"full name": ["Ada King"]}),
        (",a,a,a_2\n0,1,2,3\n", {}, {"column_1": [0], "a": [1], "a_3": [2], "a_2": [3]}),
        ("0,1,y\n5,6,7\n", {}, {"0": [5], "1": [6], "y": [7]}),
        ("1,2\n3,4\n", {"header_row": 0}, {"column_1": [1, 3], "column_2": [2, 4]}),
        ("Title\n\n2023,2024\n3,4\n", {"header_row": 3}, {"2023": [3], "2024": [4]}),
        ("a:b\n1:2\n", {"sep": ":"}, {"a": [1], "b": [2]}),
        ("a,b\nŁódź,1\n".encode("cp1250"), {"encoding": "cp1250"}, {"a": ["Łódź"], "b": [1]}),
        ("a,b\nTotal,1\nPart,2\nTotal,3\n", {}, {"a": ["Total", "Part", "Total"], "b": [1, 2, 3]}),
        ("a,b\nGood,1\nGood,2\nAverage,3\n", {}, {"a": ["Good", "Good", "Average"], "b": [1, 2, 3]}),
    ],
)
def test_layouts(read, content, options, expected):
    assert read(content, **options).data.to_dict("list") == expected


def test_quoted_newlines_keep_their_text_and_the_line_numbers(read):
    table = read('a,"b\nc"\n"x\r\ny, ""z""",1\nw,oops\n')
    assert table.typed.to_dict("list") == {"a": ['x\r\ny, "z"', "w"], "b c": ["1", "oops"]}
    assert table.lines == [3, 5] and table.header == ["a", "b\nc"]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "empty"),
        ("\ufeff\n,,\n", {}, "empty"),
        ("a,b\n", {}, "header but no rows"),
        ("1,2\n3,4\n", {}, "--header-row 1.*--header-row 0"),
        ("a,b\n1,2\n3,4,5\n6,7\n", {}, "Line 3 has 3 cells.*--sep"),
        ('a,b\n"x,2\ny,4\n', {}, "Line 2 has an unbalanced quote"),
        (b"a,b\n\x81,1\n", {}, "--encoding"),
        (b"a,b\n\xe9,1\n", {"encoding": "utf-8"}, "not utf-8 text"),
        (b"\x7fELF\x02\x01\x01\x00 and so on", {}, "not text"),
        (b"\xd0\xcf\x11\xe0", {}, "damaged, or is an encrypted workbook"),
        ('{"a": 1}', {}, "no table"),
        (FORMS["xlsx"][:900], {}, "damaged"),
        (FORMS["parquet"][:900], {}, "damaged"),
        (FORMS["xlsx"], {"sheet": "other"}, "--sheet one of.*'data'"),
        (CLEAN, {"sheet": "data"}, "--sheet is for workbooks"),
        (CLEAN, {"encoding": "klingon"}, "--encoding"),
        (CLEAN, {"sep": "ab"}, "--sep"),
        (CLEAN, {"decimal": ";"}, "--decimal"),
        (CLEAN, {"header_row": 9}, "--header-row"),
        ("x," * 21_000 + "y\n" + "1," * 21_000 + "1\n", {}, "21,001 columns; the limit is 21,000"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_refusals(read, content, options, message):
    with pytest.raises(ValueError, match=message):
        read(content, **options)


def test_a_missing_file_and_a_missing_extra_are_explained(tmp_path, read, monkeypatch):
    with pytest.raises(ValueError, match="Cannot read .*absent.csv"):
        read_table(tmp_path / "absent.csv")
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ValueError, match=r'pip install "\.\[files\]"'):
        read(FORMS["xlsx"])


def test_sheets(read):
    book = workbook(first=[["a"], [1]], second=[["b"], [2]])
    assert "--sheet chooses another: 'second'" in read(book).notes[0]
    assert list(read(book, sheet="second").data) == list(read(book, sheet="3").data) == ["b"]


def test_a_workbook_keeps_its_stored_values(read):
    day = datetime(2024, 2, 1)
    table = read(workbook(data=[["x", "day"], [1.234, day], ["2,5", day], ["#DIV/0!", day], ["=A2*2", day]]))
    assert_array_equal(table.data["x"], [1.234, 2.5, nan, nan])
    assert (table.data["day"] == day).all() and "A5 were never computed" in table.notes[0]


def test_parquet_keeps_its_types_and_its_empty_rows(read):
    frame = pd.DataFrame({"id": pd.array([2**60 + 1, None]), "x": [Decimal("1.234"), None]})
    table = read(frame.assign(day=pd.to_datetime(["2024-02-01 10:30", None])).to_parquet())
    assert table.data.iloc[0].tolist() == [str(2**60 + 1), 1.234, datetime(2024, 2, 1, 10, 30)]
    assert table.data.iloc[1].isna().all()


def test_a_new_number_takes_the_style_of_its_column(read):
    table = read("a;b;c;d\n1,5 %;$2,5;3;4\n")
    assert table.sep == ";" and table.decimal == ","
    assert [table.format_number(name, -1 / 3) for name in "abc"] == ["-0,333333 %", "-$0,333333", "-0,333333"]
    assert table.format_number("d", 12345678.9) == "12345679"


def test_decisions_hold_in_later_chunks(save):
    path = save("x;level;late\n1,5;a;\n2,5;None;\n1.234;1;\n3.5;None;0,5\n")
    first, second = read_chunks(path, chunk_cells=6)
    assert_array_equal(second.data[["x", "late"]], [[1234, nan], [nan, 0.5]])
    assert second.data["level"].to_dict() == {2: "1", 3: "None"}
    assert "kept as a level" in first.notes[0]
    assert len(second.notes) == 1 and "'3.5' on line 5" in second.notes[0]


def test_a_late_accent_and_a_late_change_of_date_order_are_reported(save):
    path = save(("day,city\n" + "13/02/2024,Lyon\n" * 3000 + "02/13/2024,Doña\n").encode("cp1252"))
    *_, last = read_chunks(path, chunk_cells=2000)
    assert last.data.iloc[-1].tolist() == [pd.NaT, "Doña"] and "'02/13/2024' on line 3002" in last.notes[-1]


def test_the_first_chunk_comes_before_the_input_is_read(monkeypatch):
    stream = io.BytesIO(b"a,b\n" + b"1.5,2\n" * 200_000)
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(stream))
    assert len(next(read_chunks("-", chunk_cells=1000)).data) == 500
    assert stream.tell() < 100_000


def test_the_us_cancer_table_reads_as_in_pandas():
    path = Path(os.environ.get("CELLLTS_DATA", "")) / "cancer_reg.csv"
    if not path.exists():
        pytest.skip("CELLLTS_DATA does not hold the US Cancer table")
    assert_frame_equal(read_table(path).data, pd.read_csv(path, encoding_errors="replace"), check_dtype=False)


def test_reading_loads_no_heavy_library():
    code = "import sys, celllts.files.reading; assert not {'numba', 'sklearn', 'matplotlib'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_parquet_folder_keeps_its_codes_its_later_columns_and_its_far_dates(tmp_path):
    far = pd.DataFrame({"until": np.array(["9999-12-31"], "M8[us]")})
    for folder, part in {"zip=00501": far, "zip=10001": far.assign(rent=7.5)}.items():
        (tmp_path / folder).mkdir()
        part.to_parquet(tmp_path / folder / "part.parquet", use_deprecated_int96_timestamps=True)
    data = read_table(tmp_path).data
    assert data["zip"].tolist() == ["00501", "10001"] and data["until"].dt.year.tolist() == [9999, 9999]
    assert data["rent"].fillna(0).tolist() == [0, 7.5]


def test_a_merged_cell_of_an_ods_file_fills_its_rows(read):
    def cell(text, more=""):
        return f'<table:table-cell office:value-type="string" {more}><text:p>{text}</text:p></table:table-cell>'

    rows = [
        cell("town") + cell("n"),
        cell("Aue", 'table:number-rows-spanned="2"') + cell(1),
        "<table:covered-table-cell/>" + cell(2),
        cell("Hof") + cell(3),
    ]
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("office", "table", "text")
    )
    body = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    body = f'<table:table table:name="s">{body}</table:table>'
    body = f"<office:body><office:spreadsheet>{body}</office:spreadsheet></office:body>"
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("content.xml", f"<office:document-content {spaces}>{body}</office:document-content>")
    assert read(buffer.getvalue()).data["town"].tolist() == ["Aue", "Aue", "Hof"]
