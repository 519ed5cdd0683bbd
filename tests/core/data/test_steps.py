"""The steps on the whole table, and how their options combine."""

import numpy as np
import pandas as pd
import pytest

from bench_core import InputError
from bench_datasets import read_table
from tests.core.data.preparing import CASES, RETURNS, gaussian, prepared, rows
from tests.helpers import bench


@pytest.mark.parametrize(
    ("file", "options", "twin", "twin_options"),
    [
        ("dates_unsorted.csv", RETURNS, "dates.clean.csv", RETURNS),
        ("dates_descending.csv", RETURNS, "dates.clean.csv", RETURNS),
        ("dates_descending.csv", {"split": "time"}, "dates.clean.csv", {}),
        ("dates_unsorted.csv", {"order_by": "date"}, "dates.clean.csv", {}),
        ("long.csv", {"pivot": "date,ticker,ret"}, "long.clean.csv", {}),
        ("long_volume.csv", {"pivot": ["date", "ticker", "ret"]}, "long.clean.csv", {}),
        ("long_permno.csv", {"pivot": "date,permno,ret"}, "long.clean.csv", {}),
        ("counts.mtx", {"transpose": True}, "counts.clean.csv", {}),
        ("category.csv", {"booleans": True}, "category.clean.csv", {}),
        ("category.csv", {"columns": "v1,smoker"}, "category.clean.csv", {"columns": "v1,smoker"}),
    ],
)
def test_a_case_with_its_option_gives_the_rows_of_its_twin(file, options, twin, twin_options):
    assert np.array_equal(rows(file, **options), rows(twin, **twin_options))


@pytest.mark.parametrize(("name", "column"), [("batch", "batch"), ("nested", "subject")])
def test_adjusting_gives_the_pooled_covariance_within_the_categories(name, column):
    table = pd.read_csv(CASES / f"{name}.csv")
    residuals = table.drop(columns=column) - table.groupby(column).transform("mean")
    task = prepared(f"{name}.csv", adjust=column).task
    X = task.sample.X
    assert len(X) == len(table) - table[column].nunique()
    assert np.allclose(X.T @ X, residuals.T @ residuals)
    assert task.data.properties == {"assume_centered": True}


def test_numbered_subjects_are_categories_unless_told_otherwise():
    table = gaussian(30).assign(subject=np.arange(30) // 3)
    assert (len(rows(table, adjust="subject")), len(rows(table, adjust="subject:number"))) == (
        20,
        28,
    )


def test_rows_without_a_covariate_are_refused_or_dropped():
    table = gaussian(30).assign(age=np.r_[np.nan, 99, np.arange(28) % 5], arm=["None", "drug"] * 15)
    with pytest.raises(InputError, match=r"row 0, column 'age': .* can't be adjusted"):
        rows(table, adjust="age,arm")
    options = {"adjust": "age,arm", "missing_codes": "age:99", "missing": "drop"}
    assert np.array_equal(rows(table, **options), rows(table[2:], adjust="age,arm"))


LONG = pd.read_csv(CASES / "long_volume.csv")
PIVOT = {"pivot": "date,ticker,ret"}


def test_pivoting_takes_any_order_and_leaves_gaps_for_absent_pairs():
    some = LONG.sample(frac=0.9, random_state=0)
    expected = some.pivot(index="date", columns="ticker", values="ret")
    assert np.array_equal(rows(some, missing="em", **PIVOT), expected, equal_nan=True)
    assert np.array_equal(rows(some, missing="drop", **PIVOT), expected.dropna())
    with pytest.raises(InputError, match=r"date 2021-01-\d\d, column 'T\d': .* --missing em"):
        rows(some, **PIVOT)
    chosen = read_table(some, missing="em", columns="T3,T1", **PIVOT)
    assert chosen.names == ("T3", "T1")
    assert np.array_equal(chosen.values, expected[["T3", "T1"]].dropna(how="all"), equal_nan=True)


def test_a_repeated_pair_is_refused_with_its_lines(tmp_path):
    pd.concat([LONG, LONG[3:4]]).to_csv(file := tmp_path / "t.csv", index=False)
    with pytest.raises(InputError, match=r"lines 5, 962 have the same date .* ticker \('T4'\)"):
        rows(file, **PIVOT)


def test_a_pivoted_table_is_adjusted_for_a_label_or_for_one_of_its_variables():
    long, wide = (
        t.assign(month=t.date.str[:7]) for t in (LONG, pd.read_csv(CASES / "long.clean.csv"))
    )
    options = {"adjust": "month,T8", "transform": "rank", "exclude": "T2"}
    assert np.array_equal(rows(long, **PIVOT, **options), rows(wide, **options))


@pytest.mark.parametrize(
    ("file", "options", "message"),
    [
        ("batch.csv", {"adjust": "bach"}, "--adjust: there is no column 'bach'. Did you mean"),
        ("batch.csv", {"adjust": "batch:number"}, "'batch' holds text"),
        ("batch.csv", {"order_by": "batch"}, "'batch' holds neither dates nor numbers"),
        ("batch.csv", {"transform": "clr"}, "line 2, column 'v3': -0.917 is no part of a total"),
        ("batch.csv", {"transform": "log1p"}, "line 2, column 'v8': 1 \\+ -1.81 has no logarithm"),
        ("depth.csv", {"transform": "clr", "log": True}, "Leave out --log"),
        ("depth.csv", {"transform": "clr", "difference": True}, "Leave out --difference"),
        ("depth.csv", {"transform": "clr", "missing_codes": 42, "missing": "em"}, "--missing drop"),
        (
            "dates.clean.csv",
            {"adjust": "date"},
            r"'date' \(300 categories\) uses up 300 of the 300",
        ),
        ("dates.clean.csv", {"order_by": "date", "keep_order": True}, "contradicts"),
        ("dates_unsorted.csv", {"split": "time", "dates": "month-first"}, "only as day-first"),
        ("batch.csv", {"adjust": "log-total"}, "needs counts or amounts"),
        ("long.csv", {"pivot": "date,ticker"}, "three different columns"),
        ("long.csv", {"pivot": "date,ret,ticker"}, "'T1' is not a number"),
        ("long.csv", {**PIVOT, "transpose": True}, "Leave out --transpose"),
        ("long_volume.csv", {**PIVOT, "adjust": "volume"}, "'volume' differs between lines 2, 3"),
        ("corr.csv", {"matrix": True, "n_samples": 50, "adjust": "a"}, "needs rows of data"),
    ],
)
def test_bad_input_is_refused_with_its_cause(file, options, message):
    with pytest.raises(InputError, match=message):
        prepared(file, **options)


def test_a_variable_that_the_design_determines_is_refused():
    table = gaussian(30).assign(who=np.repeat(list("abcdefghij"), 3), age=np.arange(30) // 3 * 0.7)
    with pytest.raises(InputError, match=r"'age' has no variance left .* --exclude age"):
        rows(table, adjust="who")
    with pytest.raises(InputError, match="'sum' has no variance left"):
        rows(table.assign(sum=0.1 + table.age / 3 + table.v0), adjust="age,v0")


def test_read_table_refuses_the_steps_that_need_the_split():
    with pytest.raises(InputError, match=r"Give them to bench_core\.fit"):
        read_table(CASES / "batch.csv", adjust="batch")


@pytest.mark.usefixtures("blank_figures")
def test_the_command_takes_the_flags_and_says_what_scale_the_matrix_is_on(tmp_path):
    flags = ["--adjust", "region:category,smoker", "--transform", "rank", "--out", tmp_path]
    result = bench("fit", CASES / "category.csv", "-m", "diagonal", *flags)
    assert result.status == 0
    for text in (result.text, " ".join((tmp_path / "report.html").read_text().split())):
        assert "on the scale of those scores" in text
        assert "leaves 195 uncorrelated contrasts" in text
