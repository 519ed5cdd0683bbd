import dataclasses
import inspect
import pickle
import random

import numpy as np
import pandas as pd
import pytest
import typer.main

import bench_core
from bench_core import InputError, Method, ReadOptions
from bench_core.cli.app import app
from bench_methods import ProximalDistanceCovariance
from tests.helpers import bench, correlated_rows, covariance

# On tables this small, a sparse fit may predict worse than the baseline.
pytestmark = pytest.mark.filterwarnings("ignore:it predicts")
TABLES = ["correlation.csv", "covariance.csv", "edges.csv"]


@pytest.fixture
def frame(here):
    table = pd.DataFrame(correlated_rows(0, 60, 5), columns=["a", "b", "c", "é", "<b>"])
    table.to_csv("t.csv", index=False)
    return table


def test_the_result_holds_the_estimators_fit_under_the_frames_names(frame):
    result = bench_core.fit(frame, "proximal-distance:k=3")
    expected = ProximalDistanceCovariance(3).fit(frame).covariance_
    for matrix in (result.covariance, result.correlation):
        assert list(matrix.index) == list(matrix.columns) == list(frame.columns)
    np.testing.assert_allclose(result.covariance, expected)
    scale = np.sqrt(expected.diagonal())
    np.testing.assert_allclose(result.correlation, expected / np.outer(scale, scale))
    assert len(result.edges) == 3
    for edge in result.edges.itertuples():
        assert edge.covariance == result.covariance.loc[edge.variable_1, edge.variable_2]


@pytest.mark.parametrize("labels", [[10, 20, 30, 40, 50], ["a  b", " c", "d", "=e", 1.5]])
def test_labels_that_are_not_tidy_text_come_back_as_they_were(frame, labels):
    frame.columns = labels
    result = bench_core.fit(frame, "sample")
    assert list(result.covariance.columns) == labels
    assert {*result.edges.variable_1, *result.edges.variable_2} == set(labels)


@pytest.mark.parametrize(
    "labels",
    [
        [("open", "A"), ("open", "B"), ("close", "A"), ("close", "B"), ("rate", "")],
        [("close", ticker) for ticker in "ABCDE"],
        [(2020, 1), (2020, 2), (2021, 1), (2021, 2), (2022, 1)],
        [("a", "b"), ("b", "c"), ("c", "d"), ("d", "e"), ("e", "a")],
        [("a", "b"), ("b", "c"), ("c", "d"), ("d", "a"), ("", "e")],
        [("total", ""), ("A", "w"), ("A", "x"), ("B", "y"), ("B", "z")],
        [(pd.Timestamp(2020, 1, 1 + j // 2), "xy"[j % 2]) for j in range(5)],
    ],
)
def test_labels_of_several_levels_come_back_as_they_were(frame, labels):
    frame.columns = pd.MultiIndex.from_tuples(labels, names=["outer", "inner"])
    result = bench_core.fit(frame, "sample")
    pd.testing.assert_frame_equal(result.covariance, frame.cov(ddof=0))
    assert {*result.edges.variable_1, *result.edges.variable_2} == set(labels)


def test_labels_that_repeat_a_value_across_levels_stay_distinct():
    columns = pd.MultiIndex.from_product([[1, 2]] * 3)
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 8)), columns=columns)
    pd.testing.assert_frame_equal(bench_core.fit(table, "sample").covariance, table.cov(ddof=0))


def test_labels_of_several_levels_are_not_swapped_beside_a_column_of_text(frame):
    table = pd.DataFrame({("a", "b"): frame.a, ("b", "a"): 10 * frame.b})
    result = bench_core.fit(table.join(pd.DataFrame({("", "site"): ["u", "v"] * 30})), "sample")
    pd.testing.assert_frame_equal(result.covariance, table.cov(ddof=0))


def test_write_and_the_command_give_the_same_files_and_summary(frame, here):
    printed = bench("fit", "t.csv", "--seed", 3, "--exclude", "c", "--out", "command").out
    from_path = bench_core.fit("t.csv", seed=3, exclude="c")
    assert printed.startswith(f"{from_path}\n\nWrote ")
    written = from_path.write("path")
    bench_core.fit(frame, seed=3, exclude=["c"], out="frame")
    assert sorted(file.name for file in written) == [*TABLES, "report.html"]
    for file in written:
        assert file.read_bytes() == (here / "command" / file.name).read_bytes()
    for name in TABLES:  # the page names its source
        assert (here / "frame" / name).read_bytes() == (here / "command" / name).read_bytes()
    pd.testing.assert_frame_equal(from_path.edges, pd.read_csv("path/edges.csv"), check_dtype=False)


def test_every_flag_of_the_command_is_an_option():
    flags = {each.name for each in typer.main.get_command(app).commands["fit"].params}
    keywords = {*inspect.signature(bench_core.fit).parameters, "plugin"}
    assert flags - keywords - {field.name for field in dataclasses.fields(ReadOptions)} == {"file"}


def test_an_array_and_its_options_reach_the_reader():
    X = np.exp(correlated_rows(1, 40, 3))
    X[0, 0] = np.nan
    result = bench_core.fit(X, "sample", log=True, missing="drop")
    np.testing.assert_allclose(result.covariance, covariance(np.log(X[1:])))
    assert list(result.covariance) == ["V1", "V2", "V3"]
    assert np.isnan(X[0, 0])


def test_a_method_may_be_an_object_or_come_from_a_plugin(frame, here):
    doubled = bench_core.fit(frame, Method("doubled", lambda X: 2 * np.cov(X.T, bias=True)))
    np.testing.assert_allclose(doubled.covariance, 2 * covariance(frame))
    (here / "mine.py").write_text(
        "import numpy, bench_core\n@bench_core.hookimpl\ndef covbench_methods():\n"
        "    return [bench_core.Method('unit', lambda X: numpy.eye(5))]"
    )
    for option in ({"plugins": ["mine.py"]}, {"plugin": "mine.py"}):
        assert bench_core.fit(frame, "unit", **option).edges.empty


def test_the_result_cannot_be_changed(frame):
    result = bench_core.fit(frame)
    before = pickle.loads(pickle.dumps(result))
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.edges = None
    for name in ("covariance", "correlation", "edges"):
        mine = getattr(result, name)
        try:
            mine.iloc[0, 2] = 99.0
        except ValueError as refusal:  # pandas 2 refuses, and pandas 3 copies
            message = str(refusal)
            assert "read-only" in message
        mine["extra"] = 1
        pd.testing.assert_frame_equal(getattr(result, name), getattr(before, name))
    result.params.clear()
    assert result.params == {"k": len(result.edges)}


def test_a_notebook_shows_the_summary_with_names_as_text(frame):
    html = bench_core.fit(frame, "sample")._repr_html_()
    assert "Fitted sample" in html
    assert html.count("<td>&lt;b&gt;</td>") == 4


def test_the_callers_random_numbers_are_not_disturbed(frame):
    def draws(between):
        random.seed(1)
        np.random.seed(1)  # noqa: NPY002
        between()
        return random.random(), np.random.random()  # noqa: NPY002

    assert draws(lambda: bench_core.fit(frame, "sample")) == draws(lambda: None)


def test_a_method_that_draws_from_the_global_generators_is_tuned_alike_in_any_process(frame):
    def noisy(X, weight=0.0):
        noise = np.random.random() + random.random()  # noqa: NPY002
        return np.cov(X.T) + (noise + weight) * np.eye(X.shape[1])

    method = Method("noisy", noisy, {"weight": [0.0, 0.01, 0.02, 0.03]})
    one, two = (bench_core.fit(frame, method, jobs=jobs) for jobs in (1, 2))
    assert one.params == two.params == {"weight": 0.0}  # since every candidate has the same noise
    pd.testing.assert_frame_equal(one.covariance, two.covariance)


def test_a_caution_reaches_a_caller_who_never_prints_the_result(frame):
    frame.iloc[7, 1] = 1e6
    with pytest.warns(UserWarning, match="Far from all other values"):
        bench_core.fit(frame, "sample")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"mising": "em"}, "Did you mean 'missing'"),
        ({"split": "date"}, "'random' or 'time'"),
        ({"scoring": "best"}, "scoring"),
        ({"jobs": 0}, "at least 1"),
        ({"method": ProximalDistanceCovariance()}, "wrap it in a Method"),
        ({"out": "t.csv"}, "not a folder"),
    ],
)
def test_bad_options_are_named(frame, arguments, message):
    with pytest.raises(InputError, match=message):
        bench_core.fit(frame, **arguments)


def test_write_never_overwrites_the_input(frame, here):
    (here / "t.csv").rename(here / "edges.csv")
    with pytest.raises(InputError, match="would overwrite the input"):
        bench_core.fit("edges.csv", "sample").write(".")


def test_options_name_columns_by_the_frames_integer_labels(frame):
    frame.columns = [10, 20, 30, 40, 50]
    assert list(bench_core.fit(frame, "sample", adjust=10, exclude=[20]).covariance) == [30, 40, 50]


@pytest.mark.parametrize("value", [1e6, 1e20, 9.97e36])
def test_an_outlier_of_any_size_is_named(frame, value):
    frame.iloc[7, 1] = value
    with pytest.warns(UserWarning, match="Far from all other values"):
        bench_core.fit(frame, "diagonal")


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("is_series", [True, False])
def test_a_shuffled_series_is_recognised_by_its_dates(is_series):
    steps = np.random.default_rng(0).normal(size=(120, 10))
    table = pd.DataFrame(steps.cumsum(axis=0) if is_series else steps).add_prefix("v")
    table["date"] = pd.date_range("2020-01-01", periods=120)
    shuffled = table.sample(frac=1, random_state=0)
    assert (
        "--order-by date" in " ".join(str(bench_core.fit(shuffled, "fdr")).split())
    ) == is_series
    assert bench_core.fit(shuffled, "fdr", order_by="date").edges.empty
