"""Workbooks, .npy and Parquet."""

import io
import sys
from datetime import date

import numpy as np
import openpyxl
import pandas as pd
import pytest

from bench_datasets.tables import limits

VALUES = [[1.5, -2.0], [0.25, 4.0], [3.75, 1.0]]
SHEET = [["a", "b"], *VALUES]


def saved(write, *arguments):
    stream = io.BytesIO()
    write(stream, *arguments)
    return stream.getvalue()


def xlsx(**sheets):
    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    for name, rows in sheets.items():
        sheet = workbook.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return saved(workbook.save)


UNTIDY = [
    [None, "Results of 2024"],
    [],
    [None, "day", "a", "b"],
    [None, date(2024, 1, 5), 1.5, -2],
    [],
    [None, date(2024, 1, 6), " 0,25", 4],
    [None, date(2024, 1, 7), 3.75, "1"],
    [None, "Total", 5.5, 3],
    [None, "Source: a survey"],
]


@pytest.mark.parametrize(
    ("sheets", "options"),
    [
        ({"data": SHEET}, {}),
        ({"data": UNTIDY}, {}),
        ({"data": UNTIDY}, {"skip": 2}),
        ({"about": [["Read me"]], "data": SHEET, "blank": []}, {}),
        ({"old": [[1, 2], [4, 3]], "new": SHEET}, {"sheet": "new"}),
        ({"old": [[1, 2], [4, 3]], "new": SHEET}, {"sheet": "2"}),
        ({"data": [["", "p", "q", "r"], *zip(*SHEET, strict=True)]}, {"transpose": True}),
    ],
)
def test_workbook(read, sheets, options):
    table = read(xlsx(**sheets), **options)
    assert (table.names, table.values.tolist()) == (("a", "b"), VALUES)


def test_workbook_refusals(refusal, monkeypatch):
    assert "--sheet old" in refusal(xlsx(old=SHEET, new=SHEET))
    assert "Did you mean 'new'" in refusal(xlsx(old=SHEET, new=SHEET), sheet="New")
    assert "row 6, column 'b': 'True'" in refusal(xlsx(data=[[], *SHEET, [1, True]]))
    assert "row 5, column 'b'" in refusal(xlsx(data=[*SHEET, [1, "#DIV/0!"]]))
    assert "--header" in refusal(xlsx(data=[[2020, 2021], *VALUES]))
    assert "empty" in refusal(xlsx(data=[]))
    assert "damaged" in refusal(xlsx(data=SHEET)[:-100])
    monkeypatch.setattr(limits, "MAX_BYTES", 10_000)
    assert "2 GB" in refusal(xlsx(data=SHEET))


def test_workbook_with_a_cell_in_the_far_corner(refusal):
    workbook = openpyxl.Workbook()
    workbook.active["A1"] = workbook.active["XFD100000"] = 1
    assert "XFD100000" in refusal(saved(workbook.save))


@pytest.mark.parametrize("dtype", ["<f8", ">f4"])
@pytest.mark.parametrize("order", ["C", "F"])
def test_npy(read, dtype, order):
    table = read(saved(np.save, np.array(VALUES, dtype=dtype, order=order)))
    assert (table.names, table.values.tolist()) == (("V1", "V2"), VALUES)


@pytest.mark.parametrize(
    ("array", "part"),
    [
        (np.array(VALUES, dtype=object), "never unpickled"),
        (np.array(VALUES, dtype=complex), "complex128"),
        (np.ones(4), "(4,)"),
        (np.ones((2, 2, 2)), "2-D"),
        (np.array([[1, 2], [3, np.nan]]), "row 2, column 2 (V2)"),
    ],
)
def test_npy_refusals(refusal, array, part):
    assert part in refusal(saved(np.save, array))


def test_cut_npy_and_npz(refusal):
    assert "cut short" in refusal(saved(np.save, np.array(VALUES))[:-8])
    assert ".npz" in refusal(saved(np.savez, np.array(VALUES)))


@pytest.fixture
def parquet():
    pytest.importorskip("pyarrow")
    frame = pd.DataFrame(VALUES, columns=["a", "b"], index=pd.Index([7, 2, 4], name="key"))
    frame = frame.assign(day=pd.date_range("2024-01-01", periods=3), who=["x", None, "z"])
    return frame.astype({"b": "Int64"}).to_parquet()


def test_parquet(read, refusal, parquet):
    table = read(parquet)
    assert (table.names, table.values.tolist()) == (("a", "b"), VALUES)
    assert all(name in " ".join(table.notes) for name in ("'key'", "'day'", "'who'"))
    assert "cut short" in refusal(parquet[:-20])


def test_parquet_without_pyarrow(refusal, parquet, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert "pip install pyarrow" in refusal(parquet)
