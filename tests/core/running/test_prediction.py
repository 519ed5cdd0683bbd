"""The check of a fit's predictions takes its losses from tuning where they are the same."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from bench_core.api.fitting import prepare_fit
from bench_core.running import prediction
from tests.helpers import correlated_rows

METHOD = "proximal-distance"
ADJUST_WITH_GAPS = {"adjust": "subject", "missing": "mean"}


def table(p=8):
    return pd.DataFrame(correlated_rows(0, 60, p)).add_prefix("v")


def with_gaps():
    return table().mask(np.random.default_rng(1).random((60, 8)) < 0.05)


def with_subjects(frame):
    return frame.assign(subject=[f"s{row % 20}" for row in range(60)])


@pytest.mark.parametrize(
    ("frame", "method", "split", "scoring", "options", "is_reused"),
    [
        (table(), METHOD, None, None, {}, True),
        (table(101), "log-barrier", None, None, {}, True),
        (table(), METHOD, "time", "student", {}, True),
        (with_gaps(), METHOD, None, None, {"missing": "em"}, True),
        (with_subjects(table()), METHOD, None, None, {"group_by": "subject"}, True),
        (with_subjects(table()), METHOD, None, None, {"adjust": "subject"}, True),
        (with_subjects(with_gaps()), METHOD, None, None, ADJUST_WITH_GAPS, True),
        (table(), METHOD, None, None, {"transform": "rank"}, True),
        (table(), METHOD, None, "frobenius", {}, False),
        (table(), f"{METHOD}:assume_centered=true", None, None, {}, False),
    ],
)
def test_the_losses_are_those_of_fitting_each_fold_again(
    monkeypatch, frame, method, split, scoring, options, is_reused
):
    prepared = prepare_fit(frame, method, split, {"scoring": scoring}, 1, [], None, options)
    task, registry = prepared.task, prepared.registry
    fit = task.run()
    expected = prediction.check_prediction(task, replace(fit, tuned=None), registry)
    fitted, losses = set(), prediction._losses
    monkeypatch.setattr(
        prediction, "_losses", lambda task, *rows: fitted.add(task.case.name) or losses(task, *rows)
    )
    found = prediction.check_prediction(task, fit, registry)
    assert (fitted == {prediction.BASELINE}) == is_reused
    np.testing.assert_allclose(found.own, expected.own, atol=1e-4)
    np.testing.assert_array_equal(found.baseline, expected.baseline)
    np.testing.assert_array_equal(found.rows, expected.rows)
