from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.covariance import ShrunkCovariance
from threadpoolctl import threadpool_info

import bench_core
from bench_core import CovarianceCV, Dataset, Method, Metric, Sample, Span
from bench_methods import ProximalDistanceCovariance

PLUGIN = Path(__file__).with_name("plugins.py")


def scores(frame):
    ordered = frame.sort_values(["dataset", "method", "replicate"], ignore_index=True)
    return ordered.drop(columns=["tune_seconds", "fit_seconds"])


def test_scores_depend_on_the_seed_alone():
    methods = ["proximal-distance", "log-barrier", "random"]
    common = {"replicates": 2, "plugins": [PLUGIN], "metrics": ["entropy_loss", "heldout_nll"]}
    datasets = ["cliques:p=8", "migration:p=6"]
    first = bench_core.run(methods=methods, datasets=datasets, jobs=1, **common)
    second = bench_core.run(
        methods=["sample", *methods[::-1]], datasets=datasets[::-1], jobs=2, **common
    )
    reseeded = bench_core.run(methods=methods, datasets=datasets[:1], seed=1, **common)
    assert set(first.status) == {"ok"}
    pd.testing.assert_frame_equal(
        scores(first), scores(second.query("method != 'sample'")), check_exact=True
    )
    assert not set(first.entropy_loss) & set(reseeded.entropy_loss)
    assert first.entropy_loss.nunique() == 6


def test_methods_see_the_same_folds_and_never_the_held_out_rows(tmp_path):
    def spy(name):
        def fit(X, weight):
            with (tmp_path / name).open("a") as file:
                print(*X[:, 0].astype(int), file=file)
            return weight * np.eye(2)

        return Method(name, fit, grid={"weight": [1]})

    frame = bench_core.run(
        methods=[spy("a"), spy("b")],
        datasets=[Dataset("rows", lambda: Sample(np.c_[np.arange(10), np.arange(10) ** 2]))],
        metrics=[Metric("unseen", lambda heldout: float(np.sum(2 ** heldout[:, 0])))],
        replicates=1,
    )
    fits = [set(map(int, line.split())) for line in (tmp_path / "a").read_text().splitlines()]
    assert (tmp_path / "a").read_text() == (tmp_path / "b").read_text()
    assert [len(rows) for rows in fits] == [6, 6, 6, 7, 7, 8]
    assert sum(2**row for row in set().union(*fits)) + frame.unseen[0] == 2**10 - 1


def test_rows_tell_what_was_fixed_chosen_or_went_wrong():
    def threads(X):
        return np.eye(X.shape[1]) * max(library["num_threads"] for library in threadpool_info())

    frame = bench_core.run(
        datasets="cliques:p=10",
        methods=[
            "proximal-distance:k=oracle",
            "oracle-support",
            "soft-threshold:edges=7",
            "generalized-gradient:alpha=0.01:max_iter=1",
            Method("shrunk", ShrunkCovariance, grid={"shrinkage": [0.9, 0.95]}),
            Method("threads", threads),
        ],
        replicates=1,
    ).set_index("method")
    assert list(frame.edges[:3]) == [20, 20, 7]
    assert frame.method_params["proximal-distance"] == '{"k": "oracle"}'
    assert frame.selected["proximal-distance"] == "{}"
    assert frame.fn_rate["oracle-support"] == frame.fp_rate["oracle-support"] == 0
    assert "did not converge" in frame.message["generalized-gradient"]
    assert frame.selected["shrunk"] == '{"shrinkage": 0.9}'
    assert "at the edge of its grid" in frame.message["shrunk"]
    assert frame.min_eigenvalue["threads"] == pytest.approx(1)


def test_a_methods_own_path_is_used_for_tuning():
    def path(X, candidates):
        # It disagrees with the plain fit on purpose, to show which of the two tuning asked.
        for candidate in candidates:
            yield np.diag(X.var(axis=0)) * (1 if candidate == {"a": 2, "b": 7} else 9)

    method = Method(
        "m", lambda X, a, b=7: np.eye(X.shape[1]), {"a": [1, 2, 3], "b": [7]}, path=path
    )
    frame = bench_core.run(datasets=["hubs:p=5"], methods=[method], replicates=1)
    assert frame.selected[0] == '{"a": 2, "b": 7}'


def test_methods_as_authors_write_them():
    def scaled(X, a: "how much", b=2):  # noqa: F722
        return a * np.eye(X.shape[1])

    frame = bench_core.run(
        datasets=["cliques:p=10"],
        methods=[
            Method("preset", ProximalDistanceCovariance(k=1)),
            Method("nested", CovarianceCV(ShrunkCovariance(), grid={"shrinkage": Span(1, 0)})),
            Method("iterator", scaled, grid={"a": (a for a in [3])}),
            Method("default-in-grid", scaled, grid=lambda X, b: {"a": [b]}),
            "graphical-lasso:edges=9",
        ],
        replicates=np.int64(2),
        jobs=1,
    )
    assert set(frame.status) == {"ok"}
    last = frame.query("replicate == 1").set_index("method")
    assert (last.edges["preset"], last.edges["graphical-lasso"]) == (1, 9)
    assert last.aic["graphical-lasso"] == pytest.approx(2 * last.nll["graphical-lasso"] + 2 * 9)
    assert list(last.selected[2:4]) == ['{"a": 3}', '{"a": 2}']


def test_a_parameter_given_at_its_default_value_stays_fixed():
    k = ProximalDistanceCovariance().k
    estimators = {
        "by-position": ProximalDistanceCovariance(k),
        "by-name": ProximalDistanceCovariance(k=k),
        "set": ProximalDistanceCovariance().set_params(k=k),
        "cloned": clone(ProximalDistanceCovariance(k=k)),
        "open": clone(ProximalDistanceCovariance(standardize=True)),
    }
    methods = [Method(*entry) for entry in estimators.items()]
    *fixed, tuned = bench_core.run(
        methods=methods, datasets=["hubs:p=8"], replicates=1
    ).itertuples()
    assert [(row.selected, row.edges) for row in fixed] == [("{}", k)] * 4
    assert '"k"' in tuned.selected


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        ({"methods": [ShrunkCovariance()]}, "in a Method"),
        ({"datasets": [pd.DataFrame(np.eye(3))]}, "in a Dataset"),
    ],
)
def test_bare_objects_are_told_their_wrapper(arguments, advice):
    with pytest.raises(bench_core.InputError, match=advice):
        bench_core.run(**arguments)


def test_names_may_come_from_a_numpy_array():
    names = list(np.array(["sample", "diagonal"]))
    frame = bench_core.run(methods=names, datasets=["hubs:p=5"], replicates=1)
    assert list(frame.method) == ["sample", "diagonal"]
