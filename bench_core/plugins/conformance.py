"""The checks behind `bench check`. Each yields its title, and what is wrong or an empty string."""

import traceback
import warnings
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bench_core.errors import InputError
from bench_core.estimation.grids import Candidate, CandidateGrid
from bench_core.estimation.paths import walk
from bench_core.estimation.validation import AsymmetryError, check_estimate
from bench_core.linalg import Matrix
from bench_core.parameters import parameters_of
from bench_core.plugins import invariances
from bench_core.plugins.adapters import UNSEEDED, ConfiguredMethod, load_sample, seed_argument
from bench_core.plugins.contract import Dataset, Method, Metric

CheckResults = Iterator[tuple[str, str]]
GRID_SIZE = 5
MAX_CHANGE = 0.01  # in the log variance of any combination of the columns
# What a method may depend on by design: the change that shows it, and what to do about it.
INVARIANCES: dict[str, tuple[Callable[[invariances.Fit, Matrix], float], str]] = {
    "the columns' units": (
        invariances.change_with_units,
        "To avoid that, fit the standardised columns and scale the result back.",
    ),
    "the columns' order": (
        invariances.change_with_order,
        "That is right only for a method that uses the order, such as banding.",
    ),
    "single or double precision": (
        invariances.change_with_precision,
        "Where rows sum to zero, it fits their rounding errors. Put a floor under its eigenvalues.",
    ),
}


def check_method(method: Method) -> CheckResults:
    def configured(X: Matrix) -> tuple[ConfiguredMethod, CandidateGrid]:
        oracle = {name: derive(_truth(X.shape[1])) for name, derive in method.oracle.items()}
        estimator = ConfiguredMethod(method, oracle | seed_argument(method, 0))
        return estimator, CandidateGrid(estimator.grid(X.copy()), GRID_SIZE)

    def fit(X: Matrix, candidate: Candidate | None = None) -> Any:
        estimator, grid = configured(X)
        return estimator.set_params(**(candidate or grid.middle)).fit(X).covariance_

    def has_grid() -> None:
        configured(_rows())

    def has_shape() -> None:
        estimate = fit(_rows())
        try:
            check_estimate(estimate, 8)
        except AsymmetryError:
            pass  # the next check reports it
        except ValueError as error:
            hint = "Rows of X are observations: np.cov needs rowvar=False."
            raise InputError(f"{error} {hint}") from None

    def is_symmetric() -> None:
        _checked(fit(_rows()), 8, "Return (A + A.T) / 2 if that is what you mean.")

    def is_deterministic() -> None:
        first, second = (np.array(fit(_rows()), dtype=float) for _ in range(2))
        if not np.allclose(first, second, rtol=1e-9, atol=1e-12):
            raise InputError(
                "Two fits to the same data differ. Keep no state between calls, and draw random "
                "numbers from a parameter called random_state, which covbench sets."
            )

    def leaves_input() -> None:
        fit(X := _rows())
        if not np.array_equal(X, _rows()):
            raise InputError("It changed X. Write X = X - mean, not X -= mean, or work on a copy.")

    def takes_wide_data() -> None:
        _checked(fit(_rows(n=10, p=15)), 15, "With p > n, the sample covariance is singular.")

    def covers_grid() -> None:
        estimator, grid = configured(_rows())
        steps = walk(estimator, _rows(), grid.candidates) if grid.values else []
        for candidate, step in zip(grid.candidates, steps, strict=False):
            if step.estimate is None:
                raise InputError(f"At {candidate}: {type(step.error).__name__}: {step.error}")
            if not np.allclose(step.estimate, _checked(fit(_rows(), candidate), 8), atol=0.02):
                raise InputError(
                    f"At {candidate}, its path and a plain fit give different estimates."
                )

    basics = {"has a valid grid": has_grid, "returns a finite matrix of shape p × p": has_shape}
    for title, problem in _run_checks(basics):
        yield title, problem
        if problem:  # every later check would only repeat it
            return
    yield from _run_checks(
        {
            "returns a symmetric matrix": is_symmetric,
            "is deterministic": is_deterministic,
            "leaves its input untouched": leaves_input,
            "works with p > n": takes_wide_data,
            "works along its whole grid": covers_grid,
        }
    )
    if not method.oracle:  # the truth would have to change with the table
        yield from _invariance_remarks(fit)


def check_dataset(dataset: Dataset) -> CheckResults:
    parameters = parameters_of(dataset.load)

    def draw(seed: int) -> Matrix:
        parameters.require(dataset.name, ["rng"])
        return load_sample(dataset, {}, np.random.default_rng(seed)).X

    def is_deterministic() -> None:
        if not np.array_equal(draw(0), draw(0), equal_nan=True):
            raise InputError(UNSEEDED)

    yield from _run_checks(
        {
            "returns a valid Sample with its defaults": lambda: draw(0),
            "is deterministic": is_deterministic,
        }
    )


def check_metric(metric: Metric) -> CheckResults:
    def inputs(estimate: Matrix) -> dict[str, Matrix]:
        known = {
            "estimate": estimate,
            "graph": estimate.copy(),
            "truth": _truth(8),
            "X": _rows(),
            "heldout": _rows(n=5),
        }
        return {name: known[name] for name in parameters_of(metric.score).names if name in known}

    def score(arguments: dict[str, Matrix]) -> float | None:
        value = metric.score(**arguments)
        if value is not None and (np.ndim(value) or np.isnan(value)):
            raise InputError(f"It returned {value!r}. Return a number, infinity, or None.")
        return value

    def is_deterministic() -> None:
        if score(inputs(np.eye(8))) != score(inputs(np.eye(8))):
            raise InputError("Two calls with the same arguments differ.")

    def leaves_input() -> None:
        score(used := inputs(np.eye(8)))
        if not all(map(np.array_equal, used.values(), inputs(np.eye(8)).values())):
            raise InputError("It changed an argument. In a run they are read-only: work on a copy.")

    yield from _run_checks(
        {
            "returns a number": lambda: score(inputs(np.eye(8))),
            "scores an indefinite estimate": lambda: score(inputs(2 * np.eye(8) - 1)),
            "is deterministic": is_deterministic,
            "leaves its input untouched": leaves_input,
        }
    )


def _invariance_remarks(fit: invariances.Fit) -> CheckResults:
    """These never fail, since a method may lack any of the properties by design."""
    for subject, (change, advice) in INVARIANCES.items():
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                if invariances.discrepancy(fit(_rows()), fit(_rows()), _rows()) > MAX_CHANGE:
                    return  # its own randomness would hide any other change
                depends = not change(fit, _rows()) <= MAX_CHANGE
        except (Exception, SystemExit) as error:
            why = f"{type(error).__name__}: {error}"
            yield f"remark: the test of {subject} could not be run ({why})", ""
        else:
            remark = f"remark: the estimate depends on {subject}. {advice}"
            yield remark if depends else f"does not depend on {subject}", ""


def _run_checks(checks: Mapping[str, Callable[[], object]]) -> CheckResults:
    for title, check in checks.items():
        try:
            check()
        except InputError as error:  # its message says what to change
            yield title, str(error)
        except (Exception, SystemExit) as error:
            frame = traceback.extract_tb(error.__traceback__)[-1]
            where = f"{Path(frame.filename).name}, line {frame.lineno}"
            yield title, f"It raised {type(error).__name__}: {error} ({where})"
        else:
            yield title, ""


def _checked(estimate: Any, p: int, advice: str = "") -> Matrix:
    try:
        return np.asarray(check_estimate(estimate, p))
    except ValueError as error:
        raise InputError(f"{error} {advice}".strip()) from None


def _truth(p: int) -> Matrix:
    return np.eye(p) + 0.4 * (np.eye(p, k=1) + np.eye(p, k=-1))


def _rows(n: int = 60, p: int = 8) -> Matrix:
    noise = np.random.default_rng(0).standard_normal((n, p))
    rows: Matrix = 3 + noise @ np.linalg.cholesky(_truth(p)).T
    return rows
