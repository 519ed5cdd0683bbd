"""A metric is summarised by the scale that it declares, and not by its name."""

import shutil
from unittest import mock

import numpy as np
import pytest
from scipy.stats import multivariate_normal

import bench_core
from bench_core import InputError, Metric
from bench_core.store.record import Record
from bench_core.studies.plan import MetricCase
from bench_core.summary.results import Results
from bench_core.summary.scales import Scale
from bench_metrics.plugin import covbench_metrics
from tests.helpers import ROOT

BUILT_IN = {metric.name: metric for metric in covbench_metrics()}


def log_likelihood(estimate, X, heldout):
    return multivariate_normal(X.mean(axis=0), estimate).logpdf(heldout).mean()


def test_a_plugins_log_likelihood_gets_the_standings_of_the_built_in(here, monkeypatch):
    monkeypatch.setattr("bench_core.report.page.write_report", lambda results, folder: folder)
    declared = Metric("declared", log_likelihood, better="higher", scale="log-likelihood")
    undeclared = Metric("undeclared", log_likelihood, better="higher")
    bench_core.run(
        datasets=["hubs:p=6", "cliques:p=8"],
        methods=["sample", "diagonal", "ledoit-wolf"],
        metrics=["heldout_nll", declared, undeclared],
        replicates=4,
        jobs=1,
        out="out",
    )
    efficiencies, marks = {}, {}
    for position in range(3):
        with Record.for_reading(here / "out") as record:
            metric = record.plan.metrics[position]
            record.plan.metrics.insert(0, record.plan.metrics.pop(position))  # the first one ranks
            results = Results(record)
        efficiencies[metric.name] = {s.method: s.efficiency.value for s in results.standings}
        marks[metric.name] = [c.ranking.mark(m) for c in results.ranked.values() for m in range(3)]
    assert metric.scale is None
    assert len(efficiencies["heldout_nll"]) == 3
    assert efficiencies["declared"] == pytest.approx(efficiencies["heldout_nll"], abs=1e-5)
    assert marks["declared"] == marks["heldout_nll"]
    assert efficiencies["undeclared"] != pytest.approx(efficiencies["heldout_nll"], abs=1e-3)


def test_every_built_in_that_ranks_declares_its_scale():
    assert [name for name, it in BUILT_IN.items() if it.better and it.scale is None] == []


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])
def test_a_released_record_gets_the_scales_of_the_built_ins(here, release):
    shutil.copytree(ROOT / "tests" / "data" / f"release-{release}" / "record", here / "record")
    with Record.for_reading(here / "record") as record:
        scales = {case.name: case.scale for case in record.plan.metrics}
    expected = {name: BUILT_IN[name].scale for name in scales}
    if release == "0.1.0":
        expected["kl_loss"] = None  # a plugin's, with another description
    assert scales == expected
    assert scales["heldout_nll"] == "deviance"


def test_a_stored_scale_is_kept_even_if_it_is_none():
    stored = {"name": "aic", "better": "lower", "percent": False, "fingerprint": ""}
    stored["description"] = BUILT_IN["aic"].description
    assert MetricCase(**stored).scale == "criterion"
    assert MetricCase(**stored, scale=None).scale is None


@pytest.mark.parametrize(
    "keys", [{"scale": "log"}, *({"negligible": bad} for bad in (-1, np.nan, np.inf, "1", ""))]
)
def test_a_bad_scale_or_negligible_difference_is_refused(keys):
    with pytest.raises(InputError, match=next(iter(keys))):
        Metric("mine", log_likelihood, **keys)


@pytest.mark.parametrize(("score", "efficiency"), [(0.8, 1), (0.08, 0.1), (0, 0), (-0.3, 0)])
def test_where_higher_is_better_a_ratio_is_the_score_over_the_best(score, efficiency):
    fields = {"name": "accuracy", "percent": False, "description": "", "fingerprint": ""}
    scale = Scale(MetricCase(better="higher", scale="ratio", **fields), mock.Mock(p=5))
    shortfall = scale.shortfall(np.array(0.8 - score), np.array(-0.8))
    assert np.exp(-shortfall) == pytest.approx(efficiency)
