"""Spreadsheets, Parquet and NumPy's files. All are saved under a wrong name, since the content decides."""

import bz2
import datetime
import gzip
import io
import lzma

import numpy as np
import openpyxl
import pandas as pd
import pytest

from harness.datafiles import grid as typed
from harness.errors import InputError

VALUES = [[1.5, 3], [-2.125, 1000], [0.1 + 0.2, 7]]
EXACT_IN_A_SHEET = [[1.5, 3], [-2.125, 1000], [1e-7, 7]]


def saved(write):
    buffer = io.BytesIO()
    write(buffer)
    return buffer.getvalue()


def npy(array):
    return saved(lambda file: np.save(file, array))


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return saved(book.save)


def test_a_sheet_with_a_margin_a_title_dates_and_totals(read, notices):
    day = datetime.date(2024, 1, 2)
    rows = [
        [],
        [None, "Results"],
        [],
        [None, "day", "a", "b"],
        *([None, day, *row] for row in EXACT_IN_A_SHEET),
    ]
    output = read(workbook(notes=[["seed", 1]], data=[*rows, [None, "Total", 1, 2]]))
    assert (output.names, output.sums.tolist()) == (("a", "b"), EXACT_IN_A_SHEET)
    assert all(words in " ".join(notices) for words in ("sheet 'data'", "column 'day'", "row 8"))


def test_numbers_stored_as_text_do_not_change_the_real_ones(read):
    output = read(workbook(data=[["a", "b"], ["1,5", 1.234], ["2,25", 0.5]]))
    assert output.sums.tolist() == [[1.5, 1.234], [2.25, 0.5]]


@pytest.mark.parametrize("sheet", ["second", "2"])
def test_a_sheet_by_name_or_position(read, sheet):
    assert read(workbook(first=[[9], [8]], second=[[5], [3]]), sheet=sheet).sums.tolist() == [[5], [3]]


def test_parquet(read, notices):
    frame = pd.DataFrame(VALUES, columns=["a", "b"], index=[7, 3, 9]).astype({"b": "int16"})
    frame = frame.assign(
        when=pd.Timestamp("2024-01-02"), kind=pd.Categorical(["u", "v", "u"]), parts=[[1]] * 3
    )
    output = read(saved(frame.to_parquet))
    assert (output.names, output.sums.tolist()) == (("a", "b"), VALUES)
    assert len(notices) == 4
    assert read(saved(frame.to_parquet), columns=["b"], stratum="kind").ratio().tolist() == [5, 1000]


@pytest.mark.parametrize(
    ("array", "names", "values"),
    [
        (np.array(VALUES), ("x1", "x2"), VALUES),
        (np.asfortranarray(VALUES).astype(">f8"), ("x1", "x2"), VALUES),
        (np.array([3, 1, 2], np.uint8), ("x1",), [[3], [1], [2]]),
        (np.array([True, False]), ("x1",), [[1], [0]]),
        (np.array([(1.5, "u"), (0.5, "v")], [("a", "f4"), ("b", "S1")]), ("a",), [[1.5], [0.5]]),
    ],
)
def test_npy(read, monkeypatch, array, names, values):
    monkeypatch.setattr(typed, "BLOCK_ROWS", 2)
    output = read(npy(array))
    assert (output.names, output.sums.tolist()) == (names, values)


def test_an_archive_has_an_array_for_each_measure(read, notices):
    runs = np.array(VALUES).T
    content = saved(lambda file: np.savez_compressed(file, a=runs, late=runs > 1, seed=7, notes=np.array({})))
    output = read(content)
    assert (output.names, output.restarts.tolist()) == (("a", "late"), [0, 3])
    assert output.sums.T.tolist() == [runs.ravel().tolist(), [1, 0, 0, 1, 1, 1]]
    assert "'notes'" in notices[0] and "'seed'" in notices[1]


@pytest.mark.filterwarnings("ignore:Stored array in format")
@pytest.mark.parametrize("fields", [[("a", "O")], [("\u03bc", "O")], [(f"f{at}", "f8") for at in range(900)]])
def test_an_archive_is_read_without_the_records_that_numpy_refuses(read, notices, fields):
    content = saved(lambda file: np.savez(file, a=[1, 5, 3], notes=np.zeros(3, fields)))
    assert read(content).names == ("a",) and "left out 'notes'" in notices[0]


def test_an_archive_of_unequal_arrays_or_of_one_table(read):
    assert read(saved(lambda file: np.savez(file, a=[1, 5, 3], b=[4, 2]))).ratio().tolist() == [3, 3]
    assert read(saved(lambda file: np.savez(file, VALUES))).sums.tolist() == VALUES


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress])
def test_compressed_binary_files(read, compress):
    frame = pd.DataFrame(EXACT_IN_A_SHEET, columns=["a", "b"])
    archive = saved(lambda file: np.savez(file, **frame))
    for content in (npy(frame), archive, saved(frame.to_parquet), workbook(data=EXACT_IN_A_SHEET)):
        assert read(compress(content)).sums.tolist() == EXACT_IN_A_SHEET


FAULTS = {
    "row 4, column 'b': the value is missing": workbook(data=[[], ["a", "b"], [1, 2], [3, None], [0, 1]]),
    "row 3, column 'A'.*--decimal": workbook(data=[["a"], [5], ["1,234"]]),
    "not a spreadsheet that can be read": b"PK\x03\x04" + bytes(99),
    "archive is damaged": saved(lambda file: np.savez(file, a=VALUES))[:-30],
    "'a' has the shape .3, 2.*order": saved(lambda file: np.savez(file, a=VALUES)),
    "data.csv: the array.*9 runs of 2 steps.*emcee": npy(np.ones((9, 2, 2))),
    "row 2, column 'a': the value is missing": saved(pd.DataFrame({"a": [1, None, 0]}).to_parquet),
    "Parquet file is damaged": saved(pd.DataFrame(VALUES).to_parquet)[:-20],
    "row 3, column 'x2': 'inf'": npy([[1, 2], [5, 1], [3, np.inf]]),
    "not of objects": npy(np.array([{}, 1], object)),
    "shape is": npy(np.ones((2, 2, 2, 2))),
    "real numbers": npy([1j, 2]),
    "no rows": npy(np.ones((0, 2))),
    "cannot load it": npy(VALUES).replace(b"}", b" ", 1),
    "cannot load": npy(VALUES)[:-5],
}


@pytest.mark.parametrize("message", FAULTS)
def test_faults_are_named(read, message):
    with pytest.raises(InputError, match=message):
        read(FAULTS[message])


def test_an_unknown_sheet_gets_a_suggestion(read):
    with pytest.raises(InputError, match="Did you mean 'data'"):
        read(workbook(data=VALUES), sheet="dta")
