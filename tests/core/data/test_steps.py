"""The steps on the whole table, the hints, and how the options combine."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bench_core
from bench_core import Dataset, InputError, Method, Sample
from bench_core.api.fitting import prepare_fit
from bench_datasets import read_table
from bench_datasets.catalogue import CATALOGUE
from tests.helpers import ROOT, bench

CASES = ROOT / "tests" / "data" / "cases"
RETURNS = {"log": True, "difference": True}


def prepared(table, split=None, **options):
    table = CASES / table if isinstance(table, str) else table
    return prepare_fit(table, "diagonal", split, None, None, 1, [], None, options)


def rows(table, **options):
    return prepared(table, **options).task.sample.X


def notes(table, **options):
    return " ".join(prepared(table, **options).source.notes)


def hints(table, **options):
    return " ".join(prepared(table, **options).source.cautions)


def gaussian(n, p=3, seed=0):
    return pd.DataFrame(np.random.default_rng(seed).normal(size=(n, p))).add_prefix("v")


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


@pytest.mark.parametrize(
    ("file", "options", "hint"),
    [
        ("batch.csv", {}, "give --adjust batch."),
        ("batch.csv", {"columns": "v1,v2,v3,v4"}, "give --adjust batch."),
        ("nested.csv", {}, "give --adjust subject."),
        ("nested.csv", {"group_by": "subject"}, "--group-by changes only the folds"),
        ("category.csv", {}, "in 'smoker' as 1 and 0, give --booleans"),
        ("category.csv", {"adjust": "region"}, "'region' (as a number)"),
        ("dates_unsorted.csv", RETURNS, "from 04/01/2021 to 25/02/2022: they were out of order"),
        ("dates_descending.csv", {"split": "time"}, "they were newest first"),
        ("long.csv", {}, "give --pivot date,ticker,ret."),
        ("long_volume.csv", {}, "give --pivot date,ticker,ret."),
        ("long_permno.csv", {}, "give --pivot date,permno,ret."),
        ("long_volume.csv", {"difference": True}, "Repeated dates suggest a long table: give --p"),
        ("depth.csv", {}, "give --transform clr."),
        ("depth.csv", {"transform": "log1p"}, "give --transform clr."),
        ("rare_counts.csv", {}, "give --transform log1p or --transform rank"),
        ("counts.mtx", {}, "as genes are: --transpose."),
    ],
)
def test_a_case_without_its_option_gets_the_hint(file, options, hint):
    try:
        said = notes(file, **options) + hints(file, **options)
    except InputError as error:
        said = str(error)
    assert hint in said
    assert "--missing-codes" not in said
    assert "--delimiter" not in said


@pytest.mark.parametrize(
    ("file", "options"),
    [
        *((f"{name}.clean.csv", {}) for name in ("batch", "nested", "category", "long", "depth")),
        ("counts.clean.csv", {}),
        ("likert.clean.csv", {}),
        ("dates.clean.csv", RETURNS),
        ("batch.csv", {"adjust": "batch"}),
        ("nested.csv", {"adjust": "subject"}),
        ("depth.csv", {"transform": "clr"}),
        ("rare_counts.csv", {"transform": "log1p"}),
        ("rare_counts.csv", {"transform": "rank"}),
    ],
)
def test_clean_and_prepared_tables_get_no_hint(file, options):
    assert hints(file, **options) == ""


def test_gaussian_tables_with_unrelated_labels_get_no_hint():
    rng = np.random.default_rng(0)
    for seed in range(200):
        n, p = rng.choice([15, 40, 100, 400]), rng.choice([2, 3, 8, 30])
        X = gaussian(n, p, seed).to_numpy() + rng.normal(size=(n, 1)) * (seed % 3)
        labels = {"batch": rng.choice(list("ABC"), n), "subject": np.arange(n) // 3}
        assert (
            bench_core.check_numbers(Sample(X, names=list(map(str, range(p))), labels=labels)) == []
        )


def test_no_real_table_gets_a_hint_on_its_preparation(real_data):
    for table in CATALOGUE:
        sample = replace(table.load(), expected=["codes", "serial", "dependent", "copies"])
        found = bench_core.check_numbers(sample)
        assert not any("give" in note for note in found), table.name


def test_ratings_with_a_general_factor_are_not_taken_for_counts():
    rng = np.random.default_rng(0)
    latent = 1.2 * rng.normal(size=(300, 1)) + rng.normal(size=(300, 12))
    assert hints(np.clip(np.round(latent + 1), 0, 3)) == ""
    assert hints(np.clip(np.round(20 * latent + 40), 0, 100)) == ""


@pytest.mark.parametrize(("value", "cells"), [(9999, 4), (-99, 4), (3e6, 1)])
def test_a_code_or_a_typing_error_among_counts_is_still_reported(value, cells):
    counts = pd.read_csv(CASES / "rare_counts.csv")
    counts.iloc[:cells, 3] = value
    assert f"{value:.0f}" in hints(counts)


def test_log_ratios_with_many_zeros_get_the_hint_to_adjust_for_the_totals():
    counts = np.random.default_rng(0).binomial(pd.read_csv(CASES / "depth.csv"), 0.04)
    table = pd.DataFrame(counts).add_prefix("otu")
    assert "give --adjust log-total." in hints(table, transform="clr")
    with_depth = table.assign(depth=np.log(counts.sum(axis=1)))
    assert hints(with_depth, transform="clr", adjust="depth") == ""
    assert hints(table, transform="clr", adjust="log-total") == ""
    for transform in ("clr", "log1p"):
        expected = rows(with_depth, transform=transform, adjust="depth")
        assert np.array_equal(rows(table, transform=transform, adjust="log-total"), expected)


def test_a_numeric_code_gets_the_hint_whether_it_is_a_variable_or_a_covariate():
    table = pd.read_csv(CASES / "batch.csv")
    table["batch"] = table.batch.map({"A": 1, "B": 2, "C": 3})
    for options in ({}, {"adjust": "batch"}):
        assert "give --adjust batch:category." in hints(table, **options)
    assert np.array_equal(rows(table, adjust="batch:category"), rows("batch.csv", adjust="batch"))
    typed = table.astype({"batch": "category"})
    assert np.array_equal(rows(typed, adjust="batch"), rows("batch.csv", adjust="batch"))


def test_a_misspelt_category_is_named():
    table = gaussian(30).assign(site=["Zurich", *["Zürich"] * 14, *["Bern"] * 15])
    assert "only one row, which adds nothing: 'Zurich'." in notes(table, adjust="site")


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


DAYS = pd.date_range("1999-11-03", periods=40, freq="9D")
FORMS = {
    form: DAYS.strftime(form)
    for form in (
        *("%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%y", "%d-%b-%Y", "%d%b%Y"),
        *("%B %d, %Y", "%a %d %b %Y", "%Y%m%d", "%d%m%Y", "%Y-%m-%dT%H:%M:%SZ"),
    )
} | {
    "timestamps": DAYS,
    "hours": pd.date_range("2021-03-13", periods=40, freq="h").strftime("%m/%d/%Y %I:%M %p"),
    "summer time": pd.date_range("2021-10-31", periods=40, freq="20min", tz="Europe/Paris"),
    "months": pd.date_range("1950-01-01", periods=40, freq="13MS").strftime("%b %Y"),
    "two centuries": pd.date_range("1950-01-13", periods=40, freq="500D").strftime("%m/%d/%y"),
    "quarters": pd.period_range("2001", periods=40, freq="Q").strftime("Q%q %Y"),
    "serial numbers": 44_000 + 3 * np.arange(40),
}


@pytest.mark.parametrize("dates", FORMS.values(), ids=FORMS)
def test_shuffled_dates_are_sorted_and_ordered_ones_are_left(dates):
    table = gaussian(40).assign(date=dates)
    expected = np.diff(gaussian(40), axis=0)
    assert np.array_equal(rows(table.sample(frac=1, random_state=0), difference=True), expected)
    assert "order" not in notes(table, difference=True)


def test_dates_in_the_header_of_a_transposed_table_are_sorted():
    table = pd.read_csv(CASES / "dates_descending.csv", index_col=0).T
    assert np.array_equal(
        rows(table, transpose=True, **RETURNS), rows("dates.clean.csv", **RETURNS)
    )


def test_precise_replicates_are_not_called_copies_once_the_subject_is_removed():
    table = gaussian(30, 12).loc[np.arange(120) // 4].reset_index(names="subject")
    table.iloc[:, 1:] += 0.01 * gaussian(120, 12, seed=1)
    assert "Copied rows" in hints(table)
    assert hints(table, adjust="subject") == ""


def test_the_order_is_kept_where_it_is_not_needed_or_on_request():
    given = pd.read_csv(CASES / "dates_descending.csv", index_col=0).to_numpy()
    assert np.array_equal(rows("dates_descending.csv"), given)
    assert np.array_equal(rows("dates_descending.csv", split="time", keep_order=True), given)


def test_ambiguous_dates_are_refused_unless_they_are_in_order_or_explained():
    dates = [f"{day:02}/{month:02}/2021" for month in (1, 2, 3) for day in range(1, 9)]
    table, expected = gaussian(24).assign(date=dates), np.diff(gaussian(24), axis=0)
    with pytest.raises(InputError, match="could be day-first or month-first, and would sort"):
        rows(table[::-1], difference=True)
    assert np.array_equal(rows(table[::-1], difference=True, dates="day-first"), expected)
    assert np.array_equal(rows(table, difference=True), expected)
    assert "could be day-first or month-first" in notes(table, difference=True)


def test_a_date_that_cannot_be_read_matters_only_if_the_rows_must_be_sorted():
    table = gaussian(40).assign(date=FORMS["%Y-%m-%d"])
    table.loc[7, "date"] = "2000-02-31"
    assert len(rows(table, difference=True)) == 39
    with pytest.raises(InputError, match="row 7, column 'date': '2000-02-31' is not a date"):
        rows(table[::-1], difference=True)


def test_order_by_takes_numbers_and_numbered_text():
    table = gaussian(12).assign(visit=[f"t{n}" for n in range(12)], day=np.arange(12) ** 2)
    for name, other in (("visit", "day"), ("day", "visit")):
        assert np.array_equal(rows(table[::-1], order_by=name, exclude=other), gaussian(12))


def test_each_subject_is_differenced_in_its_own_order():
    table = gaussian(40).assign(date=np.tile(DAYS[:10], 4), firm=np.repeat(list("abcd"), 10))
    expected = table.groupby("firm")[["v0", "v1", "v2"]].diff().dropna().to_numpy()
    assert np.array_equal(rows(table, difference=True, group_by="firm"), expected)
    shuffled = rows(table.sample(frac=1, random_state=0), difference=True, group_by="firm")
    assert np.array_equal(np.sort(shuffled, axis=0), np.sort(expected, axis=0))
    with pytest.raises(InputError, match="Repeated dates suggest a long table"):
        rows(table, difference=True)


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


def test_the_command_takes_the_flags_and_says_what_scale_the_matrix_is_on(tmp_path):
    flags = ["--adjust", "region:category,smoker", "--transform", "rank", "--out", tmp_path]
    result = bench("fit", CASES / "category.csv", "-m", "diagonal", *flags)
    assert result.status == 0
    for text in (result.text, " ".join((tmp_path / "report.html").read_text().split())):
        assert "on the scale of those scores" in text
        assert "leaves 195 uncorrelated contrasts" in text


def run(datasets, **options):
    def second_moments(X):
        return np.diag(np.mean(X**2, axis=0))

    settings = {"metrics": ["calibration", "min_eigenvalue"], "replicates": 2, "jobs": 1} | options
    with warnings.catch_warnings(action="ignore"):
        results = bench_core.run(
            datasets=datasets, methods=[Method("moments", second_moments)], **settings
        )
    assert set(results.status) == {"ok"}, list(results.message)
    return results.groupby(["dataset", "dataset_params"], sort=False).mean(numeric_only=True)


def test_a_study_takes_the_options_as_parameters(tmp_path):
    table = pd.read_csv(CASES / "nested.csv")
    table.iloc[::7, 2] = np.nan
    table.to_csv(tmp_path / "gaps.csv", index=False)
    adjusted = f"{CASES}/nested.csv:adjust=subject"
    on_unit_scale = [
        adjusted,
        f"{adjusted}:group_by=subject",
        f"{adjusted}:split=time",
        f"{adjusted}:blocks=2",
        f"{tmp_path}/gaps.csv:adjust=subject:missing=em",
        f"{CASES}/long.csv:pivot=date,ticker,ret:transform=rank",
        "breast-cancer:p=5:transform=rank",
        "migration:p=3:transform=rank:holdout=0.3",
    ]
    results = run(on_unit_scale)
    assert len(results) == len(on_unit_scale)
    assert results.min_eigenvalue.between(0.4, 1.1).all()
    assert results.calibration.drop("migration").max() < 0.4
    twins = [f"{CASES}/dates{name}.csv:split=time" for name in ("_descending", ".clean")]
    assert run(twins).calibration.nunique() == 1


def test_a_plugins_table_takes_the_steps_and_keeps_a_parameter_of_its_own():
    def drawn(rng):
        batch = np.arange(200) % 2
        X = np.exp(rng.normal(size=(200, 3)) + 9 * batch[:, None])
        return Sample(X, labels={"batch": [f"b{b}" for b in batch]})

    def own(transform: float = 1.0):
        return Sample(transform * gaussian(200).to_numpy())

    plugins = [Dataset("drawn", drawn), Dataset("own", own)]
    datasets = [*plugins, "drawn:log=true:adjust=batch", "own:transform=10"]
    smallest = run(datasets).min_eigenvalue
    adjusted, scaled = smallest["drawn"].min(), smallest["own"].max()
    assert (adjusted, scaled / 100) == pytest.approx((0.9, 0.9), abs=0.2)


@pytest.mark.parametrize(
    ("dataset", "message"),
    [
        ("hubs:transform=rank", "transform applies only to real data"),
        ("migration:difference=true", "this dataset fits a model to its rows"),
        ("breast-cancer:adjust=batch", "Unknown column 'batch'"),
    ],
)
def test_a_study_refuses_a_step_that_does_not_apply(dataset, message):
    with pytest.raises(InputError, match=message):
        run([dataset])
