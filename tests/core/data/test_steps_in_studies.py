"""The preparation steps as parameters of a study's datasets."""

import warnings

import numpy as np
import pandas as pd
import pytest

import bench_core
from bench_core import Dataset, InputError, Method, Sample
from tests.core.data.preparing import CASES, gaussian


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


@pytest.mark.parametrize("method", ["sample", "diagonal", "ledoit-wolf"])
def test_the_baselines_give_the_pooled_variances_in_any_row_order(method):
    table = gaussian(24).assign(batch=list("ABCD") * 6)
    residuals = table.drop(columns="batch") - table.groupby("batch").transform("mean")
    pooled = (residuals.T @ residuals).to_numpy() / (24 - 4)
    for rows in (table, table[::-1]):
        with warnings.catch_warnings(action="ignore"):
            estimate = bench_core.fit(rows, method, adjust="batch").covariance.to_numpy()
        np.testing.assert_allclose(estimate.diagonal(), pooled.diagonal())
        if method == "sample":
            np.testing.assert_allclose(estimate, pooled)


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
