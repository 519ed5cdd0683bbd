"""Running a study, and reading its results, from a script or notebook."""

import tempfile
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from bench_core.api.arguments import PathLike, as_list, plain
from bench_core.errors import InputError
from bench_core.plugins.contract import Dataset, Method, Metric
from bench_core.running.runner import execute, prepare
from bench_core.store import export
from bench_core.store.outcome import Outcome
from bench_core.store.record import Record
from bench_core.studies.plan import Cell


def run(
    study: PathLike | None = None,
    *,
    methods: Sequence[str | Method] | None = None,
    datasets: Sequence[PathLike | Dataset] | None = None,
    metrics: Sequence[str | Metric] | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    scoring: Literal["frobenius", "likelihood", "student"] | None = None,
    search: Literal["race", "exhaustive"] | None = None,
    jobs: int | None = None,
    timeout: float | None = None,
    scheduler: str | None = None,
    plugins: Sequence[PathLike] = (),
    out: PathLike | None = None,
    rerun: Sequence[str | Method] = (),
    shipped: bool | None = None,
) -> pd.DataFrame:
    """Run a study, and return the rows of its `results.csv`.

    Every method is tuned and scored on the same samples and folds. A fit that fails is a row with
    that status. The arguments are those of `bench run`, and replace the study's own settings.

    Parameters
    ----------
    study : str or path, optional
        A built-in study or a TOML file. Without it, `methods` and `datasets`, it is "quick".
    methods : sequence of str or Method, optional
        What to compare, as in "proximal-distance:k=3". Without a study, all methods by default.
    datasets : sequence of str, path or Dataset, optional
        The data, as in "independent:p=20,50", or the path of a table.
    metrics : sequence of str or Metric, optional
        The scores to compute. By default, all that apply.
    replicates : int, optional
        The number of samples, or of splits of a real table. By default, 10.
    seed : int, optional
        Seeds the samples and folds. By default, 0.
    scoring : {"likelihood", "student", "frobenius"}, optional
        How cross-validation scores held-out rows. By default, "likelihood".
    search : {"race", "exhaustive"}, optional
        Whether tuning may rule candidates out after some of the folds; see `CovarianceCV`. By
        default, "race".
    jobs : int, optional
        The number of worker processes. By default one on each core, if the memory allows.
    timeout : float, optional
        The seconds after which one method on one replicate is stopped.
    scheduler : str, optional
        The address of a Dask cluster to run on.
    plugins : sequence of paths, default=()
        Python files that register methods, datasets or metrics.
    out : path, optional
        The folder for the record and the report. Results that it already holds are reused.
        Without it nothing is kept.
    rerun : sequence of str or Method, default=()
        Methods to run again, even if `out` holds their results.
    shipped : bool, optional
        Take the built-in methods' results on "leaderboard" or "real" from the package. By
        default this is done if the study has a method that is not built in.

    Returns
    -------
    DataFrame
        One row for each dataset, method and replicate, with a column for each metric.

    Raises
    ------
    InputError
        If the study or an argument is not valid.

    See Also
    --------
    load : Read the rows of a stored run.
    fit : Fit one method to one table.

    Examples
    --------
    >>> import bench_core
    >>> rows = bench_core.run(
    ...     methods=["sample", "diagonal"], datasets=["hubs:p=5"], replicates=1, jobs=1
    ... )
    >>> rows.set_index("method").edges.to_dict()
    {'sample': 10.0, 'diagonal': 0.0}
    """
    inline: list[Method | Dataset | Metric] = []

    def names(given: Any) -> list[Any] | None:
        if given is None:
            return None
        items = as_list(given)
        for item in items:
            if hasattr(item, "fit") or callable(item):
                raise InputError("Wrap it in a Method, Dataset or Metric: Method('name', fit).")
            if getattr(item, "ndim", 0):
                raise InputError("Wrap a table in a Dataset: Dataset('name', lambda: Sample(X)).")
        objects = [item for item in items if isinstance(item, Method | Dataset | Metric)]
        inline.extend(objects)
        return [item.name if item in objects else plain(item) for item in items]

    entries = {"methods": names(methods), "datasets": names(datasets), "metrics": names(metrics)}
    settings = {"replicates": replicates, "seed": seed, "timeout": timeout}
    tuning = {"scoring": scoring, "search": search}
    overrides = {**entries, **{key: plain(value) for key, value in (settings | tuning).items()}}
    again = [getattr(it, "name", it) for it in as_list(rerun)]
    files = [Path(p) for p in names(plugins) or []]
    prepared = prepare(plain(study), overrides, files, inline, rerun=again, shipped=shipped)
    for note in prepared.plan.notes:
        warnings.warn(note, stacklevel=2)
    with tempfile.TemporaryDirectory(prefix="covbench-") as scratch:
        folder = Path(scratch if out is None else out)
        execute(prepared, folder, _Silent(), jobs=jobs, scheduler=scheduler)
        with Record.for_reading(folder) as record:
            if out is not None:
                from bench_core.report.page import write_report  # plotting is slow to import
                from bench_core.summary.results import Results

                write_report(Results(record), folder)
            return _frame(record)


def load(folder: PathLike) -> pd.DataFrame:
    """Return the rows of a stored run, as `run` does. The plugins that made it are not needed.

    Parameters
    ----------
    folder : path
        The `out` folder of a run.

    Returns
    -------
    DataFrame
        One row for each dataset, method and replicate, with a column for each metric.
    """
    with Record.for_reading(Path(folder)) as record:
        return _frame(record)


def _frame(record: Record) -> pd.DataFrame:
    frame = pd.DataFrame(export.rows(record), columns=export.header(record))
    numeric = ["tune_seconds", "fit_seconds", *(metric.name for metric in record.plan.metrics)]
    return frame.astype(dict.fromkeys(numeric, float))


class _Silent:
    def start(self, to_run: int, done: int) -> None: ...
    def advance(self, cell: Cell, outcome: Outcome) -> None: ...
    def say(self, message: str) -> None: ...
