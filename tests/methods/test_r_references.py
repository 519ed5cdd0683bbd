import json

import numpy as np
import pytest

import bench_methods
from tests.helpers import ROOT, loss, on_correlation_scale

CASES = json.loads((ROOT / "tests" / "data" / "r_fits.json").read_text())
FITS = [
    pytest.param(np.array(case["X"]), fit, id=f"{case['name']}-{fit['estimator']}-{position}")
    for case in CASES
    for position, fit in enumerate(case["fits"])
]


@pytest.mark.parametrize(("X", "fit"), FITS)
def test_agrees_with_r(X, fit):
    params = fit["params"]
    estimate = getattr(bench_methods, fit["estimator"])(**params).fit(X).covariance_
    ours, theirs = (on_correlation_scale(np.array(m), X) for m in (estimate, fit["covariance"]))
    if "objective" in fit:
        S = np.corrcoef(X, rowvar=False) + params["ridge"] * np.eye(len(ours))
        objective = loss(ours, S) + params["alpha"] * (np.abs(ours).sum() - np.trace(ours))
        assert objective == pytest.approx(fit["objective"], abs=1e-4)
    else:
        np.testing.assert_allclose(ours, theirs, atol=1e-5, rtol=0)
