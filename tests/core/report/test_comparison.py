import numpy as np
import pytest
from scipy import stats

from bench_core.running.runner import prepare
from bench_core.store.outcome import Outcome
from bench_core.store.record import Record
from bench_core.studies.plan import Cell
from bench_core.summary import tables
from bench_core.summary.comparison import compare, paired_gap
from bench_core.summary.results import Results
from bench_core.summary.standings import exponent, leaderboard, roc_area, roc_curves
from bench_core.summary.table import mean_text

METHODS = ["sample", "diagonal", "ledoit-wolf", "oracle-support"]
FAILED = None


def results_of(folder, *datasets, metric="entropy_loss"):
    """Store the given scores: for each dataset, a list of replicates for each method."""
    sizes = ",".join(str(5 + d) for d in range(len(datasets)))
    keys = {"datasets": [f"hubs:p={sizes}"], "methods": METHODS[: len(datasets[0])]}
    plan = prepare(None, keys | {"metrics": [metric], "replicates": 3}).plan
    with Record.for_writing(folder, plan, "{}") as record:
        for d, methods in enumerate(datasets):
            for m, values in enumerate(methods):
                for replicate, value in enumerate(values):
                    good = Outcome("ok", scores={metric: value}, fit_seconds=1.0)
                    record.save(
                        plan, Cell(d, m, replicate), Outcome("error") if value is FAILED else good
                    )
        return Results(record)


def marks(results):
    comparison = compare(results, 0, results.plan.metrics[0])
    return [comparison.mark(m) for m in results.methods(0)]


@pytest.mark.parametrize(
    ("scores", "expected"),
    [
        ([[1, 11, 21], [1.5, 11.6, 21.5]], ["best", ""]),  # only pairing can see this lead
        ([[1, 2, 3], [2, 1, 4], [9, 10, 11]], ["tie", "tie", ""]),
        ([[1, 2, 3], [1, 2, 3]], ["tie", "tie"]),
        ([[0, 0, np.inf], [5, 5, 5], [6, 6, 6]], ["", "best", ""]),
        ([[0, 0, FAILED], [5, 5, 5], [6, 6, 6]], ["", "best", ""]),
        ([[4, 4, 4], [5, 5, 5], [6, 6, 6], [0, 0, 0]], ["best", "", "", ""]),
        ([[2, 2], [1, 1, 90]], ["", "best"]),  # unfinished: only shared replicates count
        ([[np.inf] * 3, [FAILED] * 3], ["", ""]),
    ],
)
def test_marks(tmp_path, scores, expected):
    assert marks(results_of(tmp_path, scores)) == expected


def test_higher_can_be_better(tmp_path):
    assert marks(results_of(tmp_path, [[0.1] * 3, [0.9] * 3], metric="mcc")) == ["", "best"]


def test_one_replicate_claims_nothing(tmp_path):
    results = results_of(tmp_path, [[1], [2]])
    verdict = tables.verdict(results, compare(results, 0, results.plan.metrics[0]))
    assert "one replicate can't rule out noise" in verdict


def test_the_mean_is_of_the_finite_values_beside_the_count_of_the_others(tmp_path):
    results = results_of(tmp_path, [[1, 3, np.inf]])
    metric = results.plan.metrics[0]
    assert mean_text(compare(results, 0, metric).means[0], metric) == "2.0±1.0 [1]"


def test_the_interval_is_the_paired_t_interval():
    a, b = np.random.default_rng(0).normal(size=(2, 12))
    expected = stats.ttest_rel(a, b).confidence_interval()
    gap = paired_gap(a, b)
    assert (gap.mean - gap.margin, gap.mean + gap.margin) == pytest.approx(tuple(expected))
    assert paired_gap(a, b, overlap=0.25).margin == pytest.approx(
        gap.margin * np.sqrt(1 + 12 * 0.25)
    )


def test_standings(tmp_path):
    first = [[1, 1, 1], [2, 2, 2], [3, 3, 3], [0, 0, 0]]
    second = [[np.inf, 4, 4], [5, 5, 5], [5, 5, 5], [0, 0, 0]]
    found = [
        (s.method, s.rank, s.wins, s.ties) for s in leaderboard(results_of(tmp_path, first, second))
    ]
    assert found == [
        (0, pytest.approx((1 + 5 / 3) / 2), 1, 0),
        (1, pytest.approx((2 + 6.5 / 3) / 2), 0, 1),
        (2, pytest.approx((3 + 6.5 / 3) / 2), 0, 1),
    ]


def test_exponent_and_roc_area():
    assert exponent({10: 1.0, 100: 1.0, 200: 8.0, 400: 64.0}) == pytest.approx(3)
    (curve,) = roc_curves([[{"scores": {"fp_rate": 0.5, "fn_rate": 0.0}}]])
    assert roc_area(curve) == pytest.approx(0.75)
