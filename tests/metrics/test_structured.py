"""A structured matrix gives the answers of the array that it stands for."""

import inspect
import tracemalloc

import numpy as np
import pytest
from scipy import sparse

import bench_metrics as metrics
from bench_core import InputError, linalg
from bench_core.linalg import StructuredCovariance

P = 160
NAMES = sorted(set(metrics.__all__) - {"information_criteria"})


def made(form, seed=0, p=P):
    rng = np.random.default_rng(seed)
    upper = sparse.coo_array(
        (rng.uniform(-1, 1, p // 2), rng.integers(p, size=(2, p // 2))), (p, p)
    )
    links = upper + upper.T
    definite = links + sparse.diags_array(abs(links).sum(axis=1) + 0.3)
    loadings, variances = rng.standard_normal((p, 3)), rng.uniform(1, 2, p)
    first = np.eye(p, 1)
    parts = {
        "diagonal": (variances,),
        "sparse": (definite,),
        "factors": (variances, loadings),
        "both": (definite, loadings, [2, 0.1, -0.1 / p]),
        "few loaded": (definite, loadings * (loadings > 1)),
        "lifted": (variances - 3 * first[:, 0], first, [5]),
        "indefinite": (links + 0.3 * sparse.eye_array(p),),
        "overturned": (variances, loadings, [1, 1, -1]),
        "singular": (np.zeros(p), loadings),
        "spiked": (variances * 1e-14, loadings),
        "cancelled": (np.ones(p), np.ones((p, 1)), [-(1 - 1e-15) / p]),
    }
    return StructuredCovariance(*parts[form])


DEFINITE = ["diagonal", "sparse", "factors", "both", "few loaded", "lifted"]
FORMS = [*DEFINITE, "indefinite", "overturned", "singular", "spiked", "cancelled"]


def score(name, estimate, truth, rows):
    inputs = {"estimate": estimate, "graph": estimate, "truth": truth}
    inputs |= {"X": rows[:20], "heldout": rows[20:]}
    metric = getattr(metrics, name)
    return metric(*(inputs[parameter] for parameter in inspect.signature(metric).parameters))


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("true_form", ["sparse", "both"])
def test_every_metric_agrees_with_the_array(form, true_form):
    units = np.random.default_rng(0).permutation(np.logspace(-1, 1, P))
    estimate, truth = made(form).rescale(units), made(true_form, 1).rescale(units)
    rows = np.random.default_rng(2).standard_normal((30, P)) * units
    assert linalg.is_definite(estimate) == (form in DEFINITE)
    for name in NAMES:
        expected = score(name, estimate.toarray(), truth.toarray(), rows)
        if expected is not None:
            expected = pytest.approx(expected, rel=1e-8, abs=1e-9)
        for pair in [(estimate, truth), (estimate.toarray(), truth), (estimate, truth.toarray())]:
            assert score(name, *pair, rows) == expected, name


@pytest.mark.parametrize("form", DEFINITE)
def test_its_own_operations(form, tmp_path):
    matrix, right = made(form), np.arange(2.0 * P).reshape(P, 2)
    array = matrix.sparse.toarray() + matrix.loadings * matrix.weights @ matrix.loadings.T
    np.testing.assert_allclose(matrix, array, atol=1e-12)
    np.testing.assert_allclose(matrix.diagonal(), array.diagonal())
    np.testing.assert_allclose(matrix @ right, array @ right)
    np.testing.assert_allclose(matrix.solve(array @ right[:, 1]), right[:, 1])
    np.testing.assert_allclose(matrix.take([5, 2]), array[[5, 2]][:, [5, 2]])
    np.testing.assert_array_equal(matrix.support(), np.nonzero(np.triu(array, 1)))
    assert matrix[3, 3] == pytest.approx(array[3, 3])
    assert matrix.logdet() == pytest.approx(np.linalg.slogdet(array)[1])
    matrix.save(tmp_path / "m.npz")
    np.testing.assert_array_equal(StructuredCovariance.load(tmp_path / "m.npz"), matrix)
    assert (sparse.load_npz(tmp_path / "m.npz") != matrix.sparse).nnz == 0


@pytest.mark.parametrize("form", ["sparse", "both", "indefinite", "singular"])
def test_a_large_matrix_is_scored_without_being_written_out(form):
    p = 4000
    estimate, truth = made(form, p=p), made("sparse", 1, p)
    rows = np.random.default_rng(2).standard_normal((30, p))
    tracemalloc.start()
    scores = [score(name, estimate, truth, rows) for name in NAMES]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert not np.isnan(scores).any()
    assert peak < p * p


@pytest.mark.parametrize("form", ["both", "indefinite", "singular"])
def test_iterated_eigenvalues_are_lapacks(form, monkeypatch):
    monkeypatch.setattr("bench_core.linalg.factorized.BLOCK", 100)
    values = np.linalg.eigvalsh(made(form))
    assert metrics.min_eigenvalue(made(form)) == pytest.approx(values[0], abs=1e-7)
    assert linalg.spectral_norm(made(form)) == pytest.approx(np.abs(values).max())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((sparse.csr_array(np.tri(3)),), "not symmetric: entry"),
        ((sparse.csr_array(np.ones((2, 3))),), "must be square"),
        (([1, np.nan],), "NaN"),
        (([1, 1], np.ones((3, 1))), "need 2 rows"),
        (([1, 1], np.ones((2, 1)), [1, 2]), "need 1 weights"),
    ],
)
def test_parts_that_make_no_matrix_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        StructuredCovariance(*arguments)
