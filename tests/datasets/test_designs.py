import numpy as np
import pytest
from scipy.stats import kurtosis

from bench_core import InputError
from bench_datasets import (
    autoregressive,
    cliques,
    factor,
    hubs,
    independent,
    moving_average,
    sparse_precision,
    uncorrelated,
)
from bench_datasets.from_files import matrix, paper_truth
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


NEWER = [factor, autoregressive, sparse_precision]
RELEASED = [2.715687611353, 3.624012432734, -6.697990527158, -0.472195457969]


@pytest.mark.parametrize(("design", "fingerprint"), list(zip(DESIGNS, RELEASED, strict=True)))
def test_a_seed_gives_the_released_sample(design, fingerprint):
    sample = design(rng(), p=23, n=7, df=5, variance_ratio=3)
    assert np.cos(np.arange(23)) @ sample.heldout[-1] == pytest.approx(fingerprint, abs=1e-11)


@pytest.mark.parametrize("design", [*DESIGNS, *NEWER, paper_truth])
def test_shuffle_reorders_the_rows_and_the_truth_alike(design):
    plain, shuffled = design(rng(), p=20), design(rng(), p=20, shuffle=True)
    order = [plain.X[0].tolist().index(value) for value in shuffled.X[0]]
    assert order != sorted(order)
    np.testing.assert_array_equal(shuffled.truth, plain.truth[np.ix_(order, order)])
    np.testing.assert_array_equal(shuffled.heldout, plain.heldout[:, order])


def test_the_designs_that_are_not_sparse():
    np.testing.assert_allclose(autoregressive(rng(), p=4, rho=-0.5).truth[1], [-0.5, 1, -0.5, 0.25])
    precision = cliques(rng(), p=9, size=3, condition=4).truth
    sample = sparse_precision(rng(), p=9, pattern="cliques", size=3, condition=4)
    np.testing.assert_allclose(sample.truth @ precision, np.eye(9), atol=1e-12)
    truth = factor(
        rng(), p=9, factors=2, strength=0.8, residual="cliques", size=3, condition=4
    ).truth
    assert np.linalg.matrix_rank(truth - precision, tol=1e-9) == 2
    assert np.trace(precision) / np.trace(truth) == pytest.approx(0.2)
    with pytest.raises(InputError, match="density is no parameter of hubs"):
        factor(rng(), density=0.1)


@pytest.mark.parametrize("design", [moving_average, cliques, hubs])
def test_a_large_design_is_the_same_without_being_written_out(design, monkeypatch):
    options = {"p": 203, "n": 4, "variance_ratio": 9, "shuffle": True}
    dense = design(rng(), **options)
    monkeypatch.setattr("bench_datasets.patterns.LARGEST_DENSE", 100)
    sparse = design(rng(), **options)
    assert sparse.truth.sparse.nnz == np.count_nonzero(dense.truth)
    np.testing.assert_allclose(sparse.truth, dense.truth, rtol=1e-12)
    np.testing.assert_allclose(sparse.X, dense.X, atol=1e-10)


def test_a_share_of_the_training_cells_goes_missing():
    whole, sample = hubs(rng()), hubs(rng(), missing_share=0.25)
    gaps = np.isnan(sample.X)
    assert gaps.mean() == pytest.approx(0.25, abs=0.02)
    np.testing.assert_array_equal(sample.X[~gaps], whole.X[~gaps])
    np.testing.assert_array_equal(sample.heldout, whole.heldout)
    assert (whole.missing, sample.missing) == (None, "em")
    assert np.isfinite(hubs(rng(), n=3, missing_share=0.9).X).sum(axis=0).min() == 2


@pytest.mark.parametrize(
    "options", [{"skew": 0.5}, {"autocorrelation": 0.8}, {"skew": 0.3, "df": 9}]
)
def test_skewed_and_autocorrelated_rows_have_the_stated_truth(options):
    sample = cliques(np.random.default_rng(0), p=6, n=100_000, size=3, variance_ratio=9, **options)
    scale = np.sqrt(np.outer(*[sample.truth.diagonal()] * 2))
    np.testing.assert_allclose(np.cov(sample.X.T) / scale, sample.truth / scale, atol=0.035)
    assert np.count_nonzero(sample.truth) == 18
    lag_one = np.corrcoef(sample.X[1:, 0], sample.X[:-1, 0])[0, 1]
    assert lag_one == pytest.approx(options.get("autocorrelation", 0), abs=0.02)
    assert sample.in_time_order == ("autocorrelation" in options)
    assert (np.mean((sample.X / sample.X.std(axis=0)) ** 3) > 0.5) == ("skew" in options)


@pytest.mark.parametrize("p", [5, 2001])
def test_uncorrelated_columns_have_no_edge_at_any_width(p):
    truth = uncorrelated(np.random.default_rng(0), p=p, n=3, skew=1).truth
    np.testing.assert_allclose(np.asarray(truth), np.eye(p))
