"""A table that needs a preparation step gets a hint, and any other table gets none."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bench_core
from bench_core import InputError, Sample
from bench_datasets.catalogue import CATALOGUE
from tests.core.data.preparing import CASES, RETURNS, gaussian, hints, notes, rows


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


def test_precise_replicates_are_not_called_copies_once_the_subject_is_removed():
    table = gaussian(30, 12).loc[np.arange(120) // 4].reset_index(names="subject")
    table.iloc[:, 1:] += 0.01 * gaussian(120, 12, seed=1)
    assert "Copied rows" in hints(table)
    assert hints(table, adjust="subject") == ""
