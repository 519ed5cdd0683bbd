"""`bench_core.fit`, from a table to a result. `bench fit` calls the same steps.

1. `prepare_fit` loads the table through the dataset `file`, whose reader is
   `bench_datasets.tables.pipeline`, prepares it (`data.steps`) and checks its numbers.
2. `PreparedFit.run` tunes and fits the method (`running.fitting`), and returns a `SingleFit`.
3. `report.fit_files.write_fit` writes the files. `SingleFit.edge_table` gives `edges.csv`.
"""

import os
import random
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from bench_core.api.arguments import PathLike, as_list, plain
from bench_core.api.fit_result import FitResult
from bench_core.data.loading import FILE_DATASET, load_and_check
from bench_core.data.seeds import draw_seeds
from bench_core.data.splits import SPLITTING
from bench_core.errors import InputError
from bench_core.estimation.guesses import guessing
from bench_core.estimation.racing import Search
from bench_core.estimation.scoring import Scoring
from bench_core.estimation.tuning import Report
from bench_core.parameters import Parameters, parameters_of
from bench_core.plugins.contract import Method
from bench_core.plugins.imports import scoped
from bench_core.plugins.registry import Registry
from bench_core.report.fit_files import check_folder
from bench_core.running.fitting import FitTask
from bench_core.running.prediction import check_prediction, describe_limits
from bench_core.studies import limits, method_cases
from bench_core.studies.plan import GROUPS, MethodCase
from bench_core.studies.study import Study, assemble
from bench_core.summary.single_fit import SingleFit, Source

MIN_COLUMNS_IN_PARALLEL = 100  # below it, starting the workers takes as long as the tuning


def fit(
    table: Any,
    method: str | Method = "proximal-distance",
    *,
    split: Literal["random", "time"] | None = None,
    guess: bool = True,
    scoring: Scoring | None = None,
    search: Search | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    plugins: Sequence[PathLike] = (),
    out: PathLike | None = None,
    **options: Any,
) -> FitResult:
    """Estimate the covariance of a table, as `bench fit` does.

    The table is read and checked, the method is tuned by cross-validation and fitted, and its
    predictions are compared with a dense baseline's. Each caution in the summary is also issued
    as a warning.

    Parameters
    ----------
    table : path, DataFrame or array of shape (n_samples, n_features)
        One observation in each row. Columns of text or dates are left out, with a note.
    method : str or Method, default="proximal-distance"
        A name from `bench list`, or `module.Class`. Parameters follow it, as in
        "proximal-distance:k=3". A tuning parameter that is not given is cross-validated.
    split : {"random", "time"}, optional
        Use "time" if the rows are in time order, so that each fold is a run of rows.
    guess : bool, default=True
        With False, no rows are taken for copies or moved between folds, EM is not shrunk, a matrix
        is not repaired, and predictions are checked on all folds at any width.
    scoring : {"likelihood", "student", "frobenius"}, optional
        How cross-validation scores held-out rows. By default, "likelihood".
    search : {"race", "exhaustive"}, optional
        Whether tuning may rule candidates out after some of the folds; see `CovarianceCV`. By
        default, "race".
    seed : int, optional
        Seeds the folds and the method. By default, 0.
    jobs : int, optional
        The number of processes for tuning. By default one on each core above 100 columns.
    plugins : sequence of paths, default=()
        Python files that register methods.
    out : path, optional
        A folder to write the result into. By default nothing is written.
    **options
        The other flags of `bench fit`, with underscores, as in `missing="em"`,
        `adjust=["batch", "age"]` or `transform="rank"`.

    Returns
    -------
    FitResult
        The DataFrames `covariance`, `correlation` and `edges`. Print it for the summary.

    Raises
    ------
    InputError
        If the table or an option is not valid.

    See Also
    --------
    run : Compare several methods on a table.
    CovarianceCV : The tuning alone, as a scikit-learn estimator.

    Examples
    --------
    >>> import pandas as pd
    >>> import bench_core
    >>> from bench_datasets import cytometry
    >>> cells = cytometry()
    >>> frame = pd.DataFrame(cells.X, columns=cells.names)
    >>> result = bench_core.fit(frame, "proximal-distance:k=1")
    >>> result.edges.iloc[0, :2].tolist()
    ['Raf', 'Mek']
    >>> round(float(result.correlation.loc["Raf", "Mek"]), 2)
    0.99
    """
    plugins = [*as_list(plugins), *as_list(options.pop("plugin", []))]  # the flag is --plugin
    options["guess"] = guess
    settings = {"scoring": scoring, "search": search, "seed": plain(seed)}
    with scoped(None), _restoring_random_state():
        prepared = prepare_fit(table, method, split, settings, jobs, plugins, out, options)
        single_fit = prepared.run()
    result = FitResult(single_fit, getattr(table, "columns", ()))
    for message in [*prepared.registry.notes, *prepared.source.cautions, *result.warnings]:
        warnings.warn(message, stacklevel=2)
    if out is not None:
        result.write(out)
    return result


@dataclass(frozen=True)
class PreparedFit:
    """A table that has been read and checked, and the method that is to be fitted to it."""

    source: Source
    task: FitTask
    registry: Registry

    def run(self, report: Report = lambda done, total: None) -> SingleFit:
        fitted = self.task.run(report)
        prediction = check_prediction(self.task, fitted, self.registry)
        with guessing(self.task.data.guess):  # the test of the edges looks for copies too
            return SingleFit.of(self.source, self.task, fitted, prediction)


def prepare_fit(
    table: Any,
    method: str | Method,
    split: str | None,
    settings: dict[str, Any],
    jobs: int | None,
    plugins: Sequence[PathLike],
    out: PathLike | None,
    options: dict[str, Any],
) -> PreparedFit:
    """Do all that comes before the fit, so that bad input is refused before any time is spent."""
    file = Path(table) if isinstance(table, str | os.PathLike) else None
    registry = Registry(map(Path, plugins))
    if isinstance(method, Method):
        registry.add_inline(method)
    elif not isinstance(method, str):
        raise InputError("Give the method's name, or wrap it in a Method: Method('name', fit).")
    name = method if isinstance(method, str) else method.name
    study = assemble(None, {"methods": [name], **settings})
    case = _single_case(study, registry)
    if out is not None:
        check_folder(Path(out), file)
    reader = registry.datasets[FILE_DATASET]
    parameters = parameters_of(reader.load).without("path")  # the fields of ReadOptions
    shared = SPLITTING.check(
        "fit", {"split": split, "holdout": 0, "guess": options.get("guess", True)}
    )
    options = {name: value for name, value in options.items() if name != "guess"}
    arguments = parameters.check(
        "fit", {name: _as_typed(parameters, name, value) for name, value in options.items()}
    )
    rng = np.random.default_rng(study.seed)
    loaded, findings = load_and_check(reader, {"path": file or table, **arguments}, shared, rng)
    data = loaded.replicate(study.seed, FILE_DATASET, 0)  # all rows, since holdout is 0
    read = replace(loaded.sample, notes=loaded.prepared.notes)
    source = Source.of(file or table, read, [str(finding) for finding in findings])
    jobs = _count_jobs(jobs, source.name, *data.sample.X.shape)
    seeds = draw_seeds(study.seed, FILE_DATASET, 0)
    task = FitTask(registry.methods[case.name], case, data, study.settings, seeds, jobs)
    source = replace(source, notes=(*source.notes, *describe_limits(task)))
    return PreparedFit(source, task, registry)


def _as_typed(parameters: Parameters, name: str, value: Any) -> Any:
    """Return an option as the command gives it: a list for one name, and text for a label."""
    values = as_list(value) if parameters.takes_list(name) else [value]
    if parameters.takes_text(name):
        values = [str(v) if type(plain(v)) is int else v for v in values]
    return values if parameters.takes_list(name) else values[0]


def _count_jobs(jobs: int | None, name: str, n: int, p: int) -> int:
    """Return `jobs`, or by default as many as the cores and the memory allow."""
    if jobs is not None and jobs < 1:
        raise InputError(f"-j {jobs} is not valid: it should be at least 1.")
    room = limits.workers_that_fit(name, n, p, jobs or 1)
    return jobs or (min(room, limits.available_cores()) if p > MIN_COLUMNS_IN_PARALLEL else 1)


def _single_case(study: Study, registry: Registry) -> MethodCase:
    registry.import_method(study.methods[0].name, Path.cwd())
    case, *others = method_cases.resolve(study.methods[0], registry)
    if others:
        raise InputError("A fit takes one method. Give one value for each of its parameters.")
    if case.oracle or GROUPS in case.params.values():
        raise InputError(f"{case.label} needs a known truth or groups of columns. Choose another.")
    return case


@contextmanager
def _restoring_random_state() -> Iterator[None]:
    """Undo the seeding of the global generators, which belong to the caller."""
    python_state, numpy_state = random.getstate(), np.random.get_state()  # noqa: NPY002
    try:
        yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)  # noqa: NPY002
