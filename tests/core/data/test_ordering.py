"""Putting rows in the order of their dates, or of another column."""

import numpy as np
import pandas as pd
import pytest

from bench_core import InputError
from tests.core.data.preparing import CASES, RETURNS, gaussian, notes, rows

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
