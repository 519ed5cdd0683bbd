import numpy as np
import pytest
from scipy import stats

from bench_core.data.splits import window_order
from bench_core.running.runner import prepare
from bench_core.store.outcome import Outcome
from bench_core.store.record import Record
from bench_core.studies.plan import Cell
from bench_core.summary import tables, verdicts
from bench_core.summary.changes import Changes, classify, score_change
from bench_core.summary.comparison import rank_paired
from bench_core.summary.intervals import Replicates
from bench_core.summary.results import Results
from bench_core.summary.scales import Scale
from bench_core.summary.table import mean_text, time_text
from bench_core.summary.trends import exponent, roc_area, roc_curves

METHODS = ["sample", "diagonal", "ledoit-wolf", "oracle-support"]
FAILED, TIMED_OUT = Outcome("error"), Outcome("timeout")


def plan_of(datasets=1, methods=2, metric="entropy_loss", replicates=3):
    sizes = ",".join(str(5 + d) for d in range(datasets))
    keys = {"datasets": [f"hubs:p={sizes}"], "methods": METHODS[:methods], "timeout": 60}
    return prepare(None, keys | {"metrics": [metric], "replicates": replicates}).plan


def results_of(folder, *datasets, metric="entropy_loss", plan=None):
    """Store the given scores: for each dataset, a list of replicates for each method."""
    plan = plan or plan_of(len(datasets), len(datasets[0]), metric)
    with Record.for_writing(folder, plan, "{}") as record:
        for d, methods in enumerate(datasets):
            for m, values in enumerate(methods):
                for replicate, value in enumerate(values):
                    good = Outcome("ok", scores={plan.metrics[0].name: value}, fit_seconds=1.0 + m)
                    outcome = value if isinstance(value, Outcome) else good
                    record.save(plan, {Cell(d, m, replicate): outcome})
        return Results(record)


def marks(results):
    ranking = results.comparison(0, results.plan.metrics[0]).ranking
    return [ranking.mark(m) for m in results.methods(0)]


def verdict_text(results):
    table = verdicts.winners(results, [results.ranked[0]], "", "")
    return table.rows[0][3].text


@pytest.fixture(scope="module")
def scale():
    plan = plan_of()
    return Scale(plan.metrics[0], plan.datasets[0])


@pytest.mark.parametrize(
    ("scores", "expected"),
    [
        ([[1, 11, 21], [1.5, 11.6, 21.5]], ["best", ""]),  # only pairing can see this lead
        ([[1, 2, 3], [2, 1, 4], [9, 10, 11]], ["lead", "unclear", ""]),
        ([[10, 20, 30], [10.1, 19.9, 30.1]], ["tie", "tie"]),
        ([[0, 0, 0], [0, 0, 3.3]], ["lead", "unclear"]),  # 1.1 ± 1.1 is not as good as 0
        ([[1, 2, 3], [1 + 1e-13, 2 + 1e-13, 3 + 1e-13]], ["tie", "tie"]),
        ([[1], [2]], ["", ""]),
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
    results = results_of(tmp_path, [[1], [2]], [[1], [2]])
    assert verdict_text(results).startswith("no winner, as one replicate")
    assert [(s.wins, s.mark) for s in results.standings] == [(0, ""), (0, "")]


def test_an_untuned_study_has_no_winner(tmp_path):
    plan = plan_of(2)
    plan.settings = plan.settings.model_copy(update={"tune": False})
    results = results_of(tmp_path, *[[[1, 1, 1], [2, 2, 2]]] * 2, plan=plan)
    assert marks(results) == ["", ""]
    assert results.standings == []


def test_the_best_mean_is_named_though_it_is_left_out_for_its_failures(tmp_path):
    results = results_of(tmp_path, [[5, 5, 5], [6, 6, 6], [1, FAILED, TIMED_OUT]])
    assert "ledoit-wolf does better where it has a score" in verdict_text(results)
    assert verdict_text(results).endswith("left out: 1 failed, 1 timed out")
    assert tables.ranked_methods(results, 0) == [2, 0, 1]


def test_the_mean_is_of_the_finite_values_beside_the_count_of_the_others(tmp_path):
    results = results_of(tmp_path, [[1, 3, np.inf]])
    assert mean_text(results.scores(0, 0, "entropy_loss").mean) == "2.0±1.0 [1]"


def test_a_cell_that_timed_out_counts_as_slow(tmp_path):
    results = results_of(tmp_path, *[[[1, TIMED_OUT, 1], [2, 2, 2]]] * 2)
    shown = {s.method: time_text(results.pooled_seconds(s.method)) for s in results.standings}
    assert shown == {0: ">20.7 [2]", 1: "2"}  # (1 + 60 + 1) / 3


def test_a_metric_named_seconds_keeps_its_values(tmp_path):
    plan = plan_of()
    plan.metrics[0].name = "seconds"
    results = results_of(tmp_path, [[7, 7, 7], [8, 8, 8]], plan=plan)
    table = tables.scores(results, 0, plan.metrics, "", timed=True)
    assert table.columns == ["method", "seconds", "seconds taken"]
    assert [entry.text for entry in table.rows[0]] == ["sample", "7", "1"]


def test_the_interval_of_two_methods_is_the_paired_t_interval(scale):
    a, b = losses = np.random.default_rng(0).normal(size=(2, 12)) + np.array([[9], [5]])
    expected = stats.ttest_rel(a, b).confidence_interval()
    gap = rank_paired([0, 1], losses, Replicates(12), scale).gaps[0]
    assert (gap.mean - gap.margin, gap.mean + gap.margin) == pytest.approx(tuple(expected))
    overlapping = rank_paired([0, 1], losses, Replicates(12, overlap=0.25), scale).gaps[0]
    assert overlapping.margin == pytest.approx(gap.margin * np.sqrt(1 + 12 * 0.25))


def share_behind(tables, replicates, scale):
    rankings = [rank_paired(list(range(len(t))), t, replicates, scale) for t in tables]
    return np.mean([len(ranking.having("behind")) for ranking in rankings]) / len(tables[0])


@pytest.mark.parametrize(("methods", "studies"), [(5, 800), (25, 200)])
def test_one_of_many_equal_methods_is_seldom_declared_behind(scale, methods, studies):
    rng = np.random.default_rng(methods)
    losses = rng.normal(50, 1, (studies, methods, 10)) + rng.normal(0, 3, (studies, 1, 10))
    assert 0.02 < share_behind(losses, Replicates(10), scale) <= 0.055


def test_windows_in_time_allow_for_leads_that_last(scale):
    rng, windows = np.random.default_rng(0), 20
    lags = np.abs(np.subtract.outer(*[np.arange(windows)] * 2))
    in_time = 50 + rng.multivariate_normal(np.zeros(windows), 0.5**lags, (400, 5))
    losses = in_time[..., window_order(windows)]
    update = {"split": "time", "n": 10, "held_out": 10, "rows": 10 + 10 * windows}
    replicates = Replicates.of(scale.dataset.model_copy(update=update), np.arange(windows))
    assert share_behind(losses, replicates, scale) < 0.07
    assert share_behind(losses, Replicates(windows), scale) > 0.15


def test_standings(tmp_path):
    first = [[1, 1, 1], [2, 2, 2], [4, 4, 4], [0, 0, 0]]
    second = [[np.inf, 4, 4], [5, 5, 5], [5, 5, 5], [0, 0, 0]]
    found = [
        (s.method, s.efficiency.value, s.rank, s.wins, s.ties)
        for s in results_of(tmp_path, first, second).standings
    ]
    assert np.ravel(found) == pytest.approx(
        np.ravel(
            [
                (0, (1 + 2 / 3) / 2, (1 + 5 / 3) / 2, 1, 0),
                (1, (1 / 2 + 2.6 / 3) / 2, (2 + 6.5 / 3) / 2, 0, 1),
                (2, (1 / 4 + 2.6 / 3) / 2, (3 + 6.5 / 3) / 2, 0, 1),
            ]
        ),
        abs=1e-5,
    )


def test_a_large_difference_outweighs_noise_on_tied_datasets(tmp_path):
    tied, far_apart = [[5, 6, 7], [5.01, 6.01, 7.01]], [[9, 10, 11], [2, 2.1, 2.2]]
    first, second = results_of(tmp_path, tied, tied, far_apart).standings
    assert (first.method, first.mark, second.mark) == (1, "best", "")
    assert first.rank > second.rank
    assert second.efficiency.error > 0


def test_exponent_and_roc_area():
    assert exponent({10: 1.0, 100: 1.0, 200: 8.0, 400: 64.0}) == pytest.approx(3)
    (curve,) = roc_curves([[{"scores": {"fp_rate": 0.5, "fn_rate": 0.0}}]])
    assert roc_area(curve) == pytest.approx(0.75)


@pytest.mark.parametrize(
    ("scores", "expected"),
    [
        ([[1, 11, 21], [1.5, 11.6, 21.5]], "significantly better than diagonal (paired test, 5%)"),
        ([[1, 2, 3], [2, 1, 4]], "not significantly better than diagonal"),
        ([[10, 20, 30], [10.1, 19.9, 30.1]], "tied with diagonal"),
    ],
)
def test_the_verdict_says_what_was_tested(tmp_path, scores, expected):
    assert verdict_text(results_of(tmp_path, scores)) == expected


@pytest.mark.parametrize(("negligible", "expected"), [(None, "tie"), (0.5, "tie"), (0, "unclear")])
def test_a_metric_sets_its_negligible_difference(tmp_path, negligible, expected):
    plan = plan_of()
    plan.metrics[0].negligible = negligible
    assert marks(results_of(tmp_path, [[10, 20, 30], [10.1, 19.9, 30.1]], plan=plan))[1] == expected


@pytest.mark.parametrize(("metric", "expected"), [("rmse", "best"), ("entropy_loss", "tie")])
def test_tiny_scores_differ_only_in_the_datas_units(tmp_path, metric, expected):
    assert marks(results_of(tmp_path, [[1e-14] * 3, [5e-14] * 3], metric=metric))[0] == expected


NOISE = np.random.default_rng(0).normal(0, 0.02, (2, 10))


@pytest.mark.parametrize("worst", [1.3, 2, 5, 50, 1e4, 1e12])
def test_a_method_that_is_behind_stays_so_when_one_replicate_gets_worse(scale, worst):
    losses = NOISE + np.array([[1.0], [1.1]])
    losses[1, 3] = worst
    assert rank_paired([0, 1], losses, Replicates(10), scale).gaps[1].verdict == "behind"


@pytest.mark.parametrize(
    ("scores", "metric", "expected"),
    [
        ([[1, 2, 3], [2, 1, 12_000]], "entropy_loss", ["best", ""]),
        ([[1, 2, 3], [2, 1, 12]], "entropy_loss", ["lead", "unclear"]),
        ([[1, 9000, 3], [2, 1, 12_000]], "entropy_loss", ["lead", "unclear"]),  # both blow up
        ([[1, 2, 9000], [2, 1, 12_000]], "entropy_loss", ["lead", "unclear"]),  # a hard sample
        ([[1, 2, 9000], [900, 1, 8999]], "entropy_loss", ["best", ""]),
        ([[-1, 0, 1], [0, -1, 5000]], "heldout_nll", ["best", ""]),
        ([[0.001, 0.001, 0.001], [0.001, 0.001, 1]], "fp_rate", ["lead", "unclear"]),
    ],
)
def test_what_counts_as_a_blow_up(tmp_path, scores, metric, expected):
    assert marks(results_of(tmp_path, scores, metric=metric)) == expected


def test_the_verdict_says_why_a_method_is_behind_although_its_interval_includes_0(tmp_path):
    text = verdict_text(results_of(tmp_path, [[1, 2, 3], [1.5, 2.501, 9]]))
    assert text.startswith("significantly better than diagonal")
    assert "diagonal: significantly behind even with the worst replicates capped" in text


def test_a_failure_does_not_hide_a_gap_in_the_standings(tmp_path):
    steady = [1, 1, 1]
    results = results_of(tmp_path, [steady, [1.1, 1.12, FAILED]], [steady, [0.99, 1.02, 1.01]])
    assert [standing.mark for standing in results.standings] == ["best", ""]


def test_the_standings_name_a_leader_that_blows_up(tmp_path):
    results = results_of(tmp_path, [[9, 9, 9], [1, 1, 1e4]], [[9, 9, 9], [1, 1, 1]])
    assert results.standings[0].method == 1
    assert verdicts.standings(results).caption.endswith("than a failure: diagonal (1).")


@pytest.mark.parametrize("replicates", [3, 6])
@pytest.mark.parametrize("tails", ["lognormal", "student"])
def test_skewed_or_heavy_tailed_noise_is_seldom_taken_for_a_difference(scale, replicates, tails):
    rng, size = np.random.default_rng(0), (500, 5, replicates)
    losses = rng.lognormal(0, 0.5, size) if tails == "lognormal" else 9 + rng.standard_t(3, size)
    assert share_behind(losses, Replicates(replicates), scale) <= 0.055


def gate(scale, study):
    """Return the datasets that bench compare finds worse, given their old and new losses."""
    changes = [
        score_change((d, 0), scale, np.arange(len(old)), old, new, True)
        for d, (old, new) in enumerate(study)
    ]
    classify(changes, found := Changes())
    return [change.pair[0] for change in found.regressions]


@pytest.mark.parametrize(("replicates", "datasets"), [(3, 1), (10, 1), (6, 4)])
def test_compare_seldom_fails_a_method_that_only_has_a_new_seed(scale, replicates, datasets):
    rng, studies = np.random.default_rng(0), 600
    samples = rng.lognormal(0, 1, (studies, datasets, 1, replicates))
    losses = samples * rng.lognormal(0, 0.5, (studies, datasets, 2, replicates))
    assert 0.01 < np.mean([bool(gate(scale, study)) for study in losses]) <= 0.06


@pytest.mark.parametrize(("replicates", "blown"), [(1, 1), (2, 1), (10, 1), (10, 3), (10, 6)])
def test_compare_finds_a_blow_up_among_many_noisy_changes(scale, replicates, blown):
    study = np.random.default_rng(1).lognormal(-1, 0.3, (50, 2, replicates))
    assert 0 not in gate(scale, study)
    study[0, 1] /= 2  # its other replicates improve
    study[0, 1, :blown] = 12_000
    assert 0 in gate(scale, study)


def test_compare_finds_a_small_change_behind_one_larger_change(scale):
    old = np.linspace(1, 2, 10)
    new = old * (1.1 + NOISE[0])
    new[3] *= 5
    assert stats.ttest_1samp(np.log(new / old), 0).pvalue > 0.05
    assert gate(scale, [(old, new)])
