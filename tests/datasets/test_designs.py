import numpy as np
import pytest
from scipy.stats import kurtosis

from bench_core import InputError
from bench_datasets import cliques, hubs, independent, moving_average
from bench_datasets.given import matrix, paper_truth
from tests.helpers import covariance, edges

DESIGNS = [independent, moving_average, cliques, hubs]


def rng(seed=0):
    return np.random.default_rng(seed)


def pairs(truth):
    return [tuple(pair) for pair in np.argwhere(np.triu(truth, 1)).tolist()]


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize(("p", "condition"), [(2, None), (23, None), (23, 3.5)])
def test_a_constant_diagonal_sets_the_condition_number(design, p, condition):
    sample = design(rng(), p=p, n=7, condition=condition)
    values = np.linalg.eigvalsh(sample.truth)
    assert sample.X.shape == sample.heldout.shape == (7, p)
    assert len(set(sample.truth.diagonal())) == 1
    assert values[-1] / values[0] == pytest.approx(condition or p)


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("df", [None, 10])
def test_rows_have_the_true_covariance_and_tails(design, df):
    sample = design(rng(), p=6, n=200_000, df=df, variance_ratio=50)
    variances = sample.truth.diagonal()
    error = (covariance(sample.X) - sample.truth) / np.sqrt(np.outer(variances, variances))
    assert np.abs(error).max() < 0.015
    assert variances.max() / variances.min() == pytest.approx(50)
    assert kurtosis(sample.X).mean() == pytest.approx(6 / (df - 4) if df else 0, abs=0.15)


def test_patterns():
    assert pairs(cliques(rng(), p=5, size=3).truth) == [(0, 1), (0, 2), (1, 2), (3, 4)]
    assert pairs(hubs(rng(), p=5, size=3).truth) == [(0, 1), (0, 2), (3, 4)]
    band = moving_average(rng(), p=4, order=2).truth
    assert pairs(band) == [(0, 1), (0, 2), (1, 2), (1, 3), (2, 3)]
    assert set(np.triu(band, 1).ravel()) == {0, 0.4}
    random = independent(rng(), p=300).truth
    assert set(np.triu(random, 1).ravel()) == {-1, 0, 1}
    assert edges(random) / (300 * 299 / 2) == pytest.approx(0.02, abs=0.002)


def test_a_draw_without_an_edge_is_drawn_again():
    assert edges(independent(rng(), p=3, density=1e-12).truth) == 1
    present = [
        independent(rng(s), p=3, n=2, density=0.2).truth[[0, 0, 1], [1, 2, 2]] != 0
        for s in range(3000)
    ]
    np.testing.assert_allclose(np.mean(present, axis=0), 0.2 / (1 - 0.8**3), atol=0.03)


@pytest.mark.parametrize(("p", "count"), [(20, 5), (30, 10), (50, 18), (100, 91), (200, 394)])
def test_the_papers_truths_are_fixed(p, count):
    first, second = (paper_truth(rng(seed), p=p) for seed in (0, 1))
    np.testing.assert_array_equal(first.truth, second.truth)
    assert not np.array_equal(first.X, second.X)
    assert edges(first.truth) == count
    assert np.linalg.cond(first.truth) == pytest.approx(p)


@pytest.mark.parametrize("text", ["2,1,0\n1,2,0\n0,0,3\n", ",a,b,c\na,2,1,0\nb,1,2,0\nc,0,0,3\n"])
def test_samples_from_a_given_matrix(tmp_path, text):
    (tmp_path / "m.csv").write_text(text)
    sample = matrix(rng(), tmp_path / "m.csv", n=9)
    np.testing.assert_array_equal(sample.truth, [[2, 1, 0], [1, 2, 0], [0, 0, 3]])
    assert sample.X.shape == (9, 3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2,1\n0,2\n", "not symmetric"),
        ("1,2\n2,1\n", "not positive definite"),
        ("1,2\n5,1\n3,7\n", "square"),
    ],
)
def test_a_bad_given_matrix(tmp_path, text, message):
    (tmp_path / "m.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        matrix(rng(), tmp_path / "m.csv")


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("wrong", [{"df": 2}, {"p": 1}, {"condition": 0.5}, {"n": 2.5}])
def test_a_direct_call_is_checked_too(design, wrong):
    ((name, value),) = wrong.items()
    with pytest.raises(InputError, match=f"{design.__name__}: {name}={value} is not valid"):
        design(rng(), **wrong)


def test_numpy_numbers_serve_as_parameters():
    sample = cliques(rng(), p=np.int64(6), n=np.int32(9), df=np.float32(5))
    np.testing.assert_array_equal(sample.X, cliques(rng(), p=6, n=9, df=5).X)
