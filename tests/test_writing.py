"Outputs are whole, never replace an input, and hold no formula."

import csv
import io
import os
import stat

import numpy as np
import pandas as pd
import pytest

from celllts.files.parsing import defuse
from celllts.files.writing import atomic_write, check_outputs, write_csv

posix = pytest.mark.skipif(os.name != "posix", reason="needs links, pipes and permission bits")


@pytest.fixture
def table(tmp_path):
    path = tmp_path / "table.csv"
    path.write_text("old")
    return path


def test_an_interrupted_write_leaves_the_old_file_and_no_draft(table):
    with pytest.raises(KeyboardInterrupt), atomic_write(table) as file:
        file.write("new")
        raise KeyboardInterrupt
    assert table.read_text() == "old"
    assert list(table.parent.iterdir()) == [table]


def test_a_failing_chunk_leaves_no_output(tmp_path):
    def chunks():
        yield pd.DataFrame({"a": [1.0]})
        raise ValueError("bad row")

    with pytest.raises(ValueError, match="bad row"):
        write_csv(chunks(), tmp_path / "out.csv")
    assert not list(tmp_path.iterdir())


@posix
def test_a_new_file_has_ordinary_permissions_and_an_old_one_keeps_its_own(table):
    new = table.with_name("new.csv")
    ordinary = table.stat().st_mode
    table.chmod(0o600)
    for path in (new, table):
        with atomic_write(path) as file:
            file.write("é\n")
        assert path.read_bytes() == b"\xc3\xa9\n"
    assert new.stat().st_mode == ordinary
    assert stat.S_IMODE(table.stat().st_mode) == 0o600


@posix
def test_links_and_pipes_are_written_through(table):
    link, pipe = table.with_name("link"), table.with_name("pipe")
    link.symlink_to(table)
    os.mkfifo(pipe)
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    for path in (link, pipe):
        with atomic_write(path) as file:
            file.write("new")
    assert link.is_symlink() and table.read_text() == "new"
    assert pipe.is_fifo() and os.read(reader, 10) == b"new"
    os.close(reader)


@posix
@pytest.mark.parametrize("spelling", ["table.csv", "./table.csv", "here/table.csv", "soft", "hard"])
def test_an_input_is_refused_as_output_under_any_name(table, monkeypatch, spelling):
    monkeypatch.chdir(table.parent)
    os.symlink(".", "here")
    os.symlink(table, "soft")
    os.link(table, "hard")
    with pytest.raises(ValueError, match="also an input"):
        check_outputs([spelling], [table])


def test_the_file_behind_standard_input_is_an_input(table, monkeypatch):
    with table.open() as file, pytest.raises(ValueError, match="also an input"):
        monkeypatch.setattr("sys.stdin", file)
        check_outputs([table], ["-"])


@pytest.mark.parametrize(
    ("names", "message"), [(["a", "a"], "another output"), (["no/a"], "does not exist"), (["."], "is a folder")]
)
def test_impossible_outputs_are_refused(tmp_path, names, message):
    with pytest.raises(ValueError, match=message):
        check_outputs([tmp_path / name for name in names])


def test_possible_outputs_pass_and_nothing_is_written(table):
    check_outputs([None, "-", table.with_name("out.csv")], ["-", None, table])
    assert list(table.parent.iterdir()) == [table]


@pytest.mark.parametrize("cell", ["=1", "+A1", "-A1", "@x", "\tx", "\rx", " =1", "\n=1", "-1+1", "-1e5*A1", "-1\n=1"])
def test_formulas_become_text(cell):
    assert defuse(cell) == "'" + cell


@pytest.mark.parametrize("cell", ["-3.5", "+4", "-.5", "-1,5 %", "-1 234,5 €", "-$3", "-1E-5", "-inf", "--", "007", ""])
def test_numbers_stay_as_typed(cell):
    assert defuse(cell) == cell


def test_awkward_cells_come_back_as_one_cell_each(table):
    cells = ["a\r=1", "a\n=1", 'say "hi"', "a,b", ""]
    write_csv([pd.DataFrame({"@name": cells})], table)
    with table.open(newline="") as file:
        assert list(csv.reader(file)) == [["'@name"], *([cell] for cell in cells)]


def test_floats_read_back_exactly_from_chunks(table):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(50, 2)), columns=["a", "b"])
    frame.iloc[3, 1] = np.nan
    write_csv([frame[:20], frame[20:]], table)
    np.testing.assert_array_equal(np.genfromtxt(table, delimiter=",", skip_header=1), frame)


def test_standard_output_is_the_default(capsys):
    write_csv([pd.DataFrame([["x", -1.5, 2]], columns=["a", "a", ""])], sep=";", decimal=",")
    assert capsys.readouterr().out == "a;a;\nx;-1,5;2\n"


def test_standard_output_is_utf8_in_any_locale(monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), encoding="ascii", write_through=True)
    monkeypatch.setattr("sys.stdout", stream)
    write_csv([pd.DataFrame({"city": ["Łódź"]})])
    assert stream.buffer.getvalue() == "city\nŁódź\n".encode()
