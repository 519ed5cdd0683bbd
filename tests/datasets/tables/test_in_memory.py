"""DataFrames and arrays, which are read as the files that they write."""

import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from bench_core import InputError, OptionError
from bench_datasets import read_table
from bench_datasets.from_files import file

X = np.exp(np.random.default_rng(0).standard_normal((8, 4))).round(4)
PLAIN = pd.DataFrame(X, columns=["a", "b", " c  c", "d"])
DAYS = pd.date_range("2024-01-01", periods=8)
COUNTS = [3, 1, None, 4, 1, 5, 9, 2]


def labelled(*levels):
    return pd.DataFrame(X, columns=pd.MultiIndex.from_arrays(levels))


FRAMES = {
    "plain": (PLAIN, {}),
    "chosen": (PLAIN, {"columns": ["d", "a", "b"], "exclude": "b", "log": True}),
    "text and dates": (PLAIN.assign(who=list("stuvwxyz"), day=DAYS, yes=X[:, 0] > 1), {}),
    "text index": (PLAIN.set_axis(list("stuvwxyz")), {}),
    "date index": (PLAIN.set_axis(DAYS.rename("day")), {"difference": True}),
    "filtered rows": (PLAIN.iloc[[6, 0, 3, 1, 7]], {}),
    "two-level index": (PLAIN.set_index([DAYS, DAYS.day % 3]), {}),
    "total": (pd.concat([PLAIN, PLAIN.sum().to_frame("Total").T]), {}),
    "nullable": (PLAIN.assign(n=COUNTS).convert_dtypes(), {"missing": "em"}),
    "objects": (PLAIN.assign(n=COUNTS).convert_dtypes().astype(object), {"missing": "drop"}),
    "categories": (PLAIN.assign(n=pd.Categorical(COUNTS)), {"missing": "mean"}),
    "sparse": (PLAIN.astype(pd.SparseDtype(float, 0)), {}),
    "numbers as text": (PLAIN.astype(str), {}),
    "decimals": (PLAIN.astype(str).map(Decimal), {}),
    "missing dates": (PLAIN.assign(day=DAYS.where(X[:, 0] > 1)), {}),
    "codes": (PLAIN.assign(n=COUNTS).fillna(-9), {"missing_codes": [-9], "missing": "em"}),
    "groups": (PLAIN.assign(who=list("ssttuuvv")), {"group_by": "who"}),
    "numbered columns": (pd.DataFrame(X), {"exclude": ["2"]}),
    "wavelengths": (pd.DataFrame(X, columns=[400.0, 410.5, 421.0, 431.5]), {"header": True}),
    "dated columns": (pd.DataFrame(X, columns=DAYS[:4]), {}),
    "two levels": (labelled(list("ppqq"), list("xyxy")), {}),
    "one level of two": (labelled(list("ppqq"), list("xyxy")), {"columns": ["q"]}),
    "distinct level": (labelled(list("ppqq"), list("wxyz")), {}),
    "transposed": (PLAIN.T, {"transpose": True}),
    "transposed dates": (PLAIN.set_axis(DAYS), {"transpose": True}),
    "matrix": (PLAIN.cov().iloc[::-1], {"matrix": True}),
    "bare matrix": (pd.DataFrame(np.cov(X.T)), {"matrix": True}),
}


@pytest.mark.parametrize(("frame", "options"), FRAMES.values(), ids=FRAMES)
def test_a_data_frame_is_read_as_its_csv(read, frame, options):
    expected, before = read(frame.to_csv(), **options), frame.copy()
    table = read_table(frame, **options)
    assert (table.names, table.labels) == (expected.names, expected.labels)
    np.testing.assert_allclose(table.values, expected.values, rtol=1e-13)
    table.values[:] = 0
    pd.testing.assert_frame_equal(frame, before)


def test_what_is_no_measurement_is_set_aside_with_a_note(monkeypatch):
    frame = PLAIN.assign(day=DAYS).set_axis(pd.Index([7, 2, 40, 1, 9, 3, 8, 5], name="key"))
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    sample = file(frame)
    assert (sample.names, sample.X.tolist()) == (("a", "b", "c c", "d"), X.tolist())
    assert sample.row_names[:2] == ["row 7", "row 2"]
    assert "the index 'key'" in sample.notes[0]
    assert "column 'day' (as in '2024-01-01')" in sample.notes[1]


def test_an_array_is_read_and_left_unchanged():
    array = np.asfortranarray(X)
    sample = file(array, log=True, exclude=["V2"])
    assert sample.names == ("V1", "V3", "V4")
    np.testing.assert_allclose(sample.X, np.log(X[:, [0, 2, 3]]))
    np.testing.assert_array_equal(array, X)
    np.testing.assert_allclose(file(np.cov(X.T), matrix=True, n_samples=8).X, np.cov(X.T))


def test_masked_cells_are_missing():
    sample = file(np.ma.masked_greater(X, 3), missing="em")
    assert (X > 3).any()
    np.testing.assert_array_equal(sample.X, np.where(X > 3, np.nan, X))


@pytest.mark.parametrize(
    ("table", "options", "kind", "message"),
    [
        (PLAIN, {"skip": 0}, OptionError, "the DataFrame: --skip doesn't apply to a DataFrame"),
        (PLAIN, {"header": False}, OptionError, "--no-header doesn't apply"),
        (X, {"header": True}, OptionError, "the array: --header doesn't apply to an array"),
        (X, {"decimal": "comma"}, OptionError, "--decimal doesn't apply"),
        (PLAIN.assign(n=COUNTS).set_axis(list("stuvwxyz")), {}, InputError, "row 'u', column 'n'"),
        (pd.DataFrame(X, columns=list("abcd")).cov(), {}, InputError, "holds a matrix"),
        (PLAIN[["a", "b", "a"]], {}, InputError, "'a' is used more than once"),
        (PLAIN[:0], {}, InputError, "the DataFrame: the table is empty"),
        (X[0], {}, InputError, r"the array: it has the shape \(4,\)"),
        (X.astype(str), {}, InputError, "real numbers"),
        (PLAIN["a"], {}, InputError, "not an object of type Series"),
        (None, {}, InputError, "must be a path, a pandas DataFrame or a 2-D NumPy array"),
    ],
)
def test_refusals(table, options, kind, message):
    with pytest.raises(kind, match=message):
        file(table, **options)
