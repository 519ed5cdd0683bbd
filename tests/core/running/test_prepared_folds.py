"""The steps that learn from values are fitted again in each tuning fold."""

import numpy as np
import pytest
from scipy.stats import norm

import bench_core
from tests.helpers import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def test_each_fold_is_ranked_among_its_own_training_rows(tmp_path):
    def spy(X, ridge=1.0):
        np.save(tmp_path / f"{len(list(tmp_path.iterdir()))}.npy", X)
        return np.cov(X, rowvar=False) + ridge * np.eye(X.shape[1])

    method = bench_core.Method("spy", spy, {"ridge": [1.0, 0.1]})
    bench_core.fit(np.random.default_rng(0).lognormal(size=(50, 3)), method, transform="rank")
    seen = [np.load(file) for file in tmp_path.iterdir()]
    assert {len(X) for X in seen} == {40, 50}
    for X in seen:
        assert np.allclose(np.sort(X[:, 0]), norm.ppf(np.arange(1, len(X) + 1) / (len(X) + 1)))


@pytest.mark.parametrize("options", [{}, {"group_by": "subject"}, {"split": "time"}])
@pytest.mark.parametrize("missing", [(), ("0.975", "2.125", "1.586")])
def test_tuning_finds_the_edges_within_subjects(options, missing):
    file = ROOT / "tests" / "data" / "cases" / "nested.csv"
    result = bench_core.fit(file, adjust="subject", missing_codes=missing, missing="em", **options)
    assert sorted(result.edges.variable_1[:4]) == ["v1", "v3", "v5", "v7"]
    assert "held-out rows" in str(result)
