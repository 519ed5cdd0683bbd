"""The q-values of a single fit's edges, whichever method chose them."""

from collections.abc import Callable
from dataclasses import dataclass

from bench_core.errors import InputError
from bench_core.estimation.guesses import guessing
from bench_core.estimation.row_groups import Rows
from bench_core.linalg import Matrix, count_edges, count_shared_edges
from bench_core.running.fitting import Fit, FitTask
from bench_core.significance.procedure import correlation_test

LEVEL = 0.1  # the false discovery rate at which a summary counts and draws edges


@dataclass(frozen=True)
class Significance:
    """A test of all pairs, or in `notes` the reason why there is none."""

    q_values: Callable[[Rows, Rows], Matrix] | None
    is_methods_own: bool = False
    count: int = 0  # of all pairs that are significant, unless the test is the method's own
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def assess_edges(task: FitTask, fit: Fit) -> Significance:
    if callable(own := getattr(fit.estimator, "q_values", None)):
        return Significance(own, is_methods_own=True)
    if kind := _conditional_kind(task, fit):
        reason = f"these edges are {kind}, and the test is of plain correlations"
        return Significance(None, notes=(f"There are no q-values: {reason}.",))
    try:
        with guessing(task.data.guess):
            test = correlation_test(
                task.sample.X, groups=task.data.subjects, names=task.sample.names, **task.properties
            )
    except InputError as error:
        return Significance(None, notes=(f"There are no q-values. {error}",))
    return Significance(test.q_values, False, test.count(LEVEL), test.notes, test.warnings)


def _conditional_kind(task: FitTask, fit: Fit) -> str | None:
    """Say what the edges are, unless they are the nonzero covariances of the variables."""
    if task.case.sparse_in == "precision":
        return "partial correlations"
    factors = getattr(fit.estimator, "n_factors_", None)
    if (graph := fit.own_graph) is None or factors == 0:
        return None
    if factors:
        return "residual correlations, beyond common factors"
    shared = count_shared_edges(graph, fit.estimate)
    is_support = shared == count_edges(graph) == count_edges(fit.estimate)
    return None if is_support else "from the method's own graph"
