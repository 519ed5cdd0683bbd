"""The commands and their options. The flags that say how to read a table are in `ReadOptions`."""

from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from bench_core.cli.flags import with_flags_of
from bench_core.cli.help_groups import GroupedCommand
from bench_core.options import Purpose, ReadOptions

app = typer.Typer(
    help="Compare estimators of sparse covariance matrices, or fit one to your own table.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Scoring = StrEnum("Scoring", ["frobenius", "likelihood", "student"])
Search = StrEnum("Search", ["race", "exhaustive"])
Kind = StrEnum("Kind", ["method", "dataset", "metric"])
Listing = StrEnum("Listing", ["methods", "datasets", "metrics", "studies"])
Missing = StrEnum("Missing", ["refuse", "drop", "mean", "em"])
Split = StrEnum("Split", ["random", "time"])

_option = partial(Option, show_default=False)
_compare = partial(_option, rich_help_panel=Purpose.COMPARE)
_fit = partial(_option, rich_help_panel=Purpose.FIT)
_samples = partial(_option, rich_help_panel=Purpose.SAMPLES)
_output = partial(_option, rich_help_panel=Purpose.OUTPUT)
_rows = partial(_option, rich_help_panel=Purpose.ROWS)
_running = partial(_option, rich_help_panel=Purpose.RUNNING)
_PLUGIN_HELP = "A Python file of methods, datasets or metrics."
_SCORING_HELP = "How cross-validation scores held-out rows. Default: likelihood."
_SEARCH_HELP = "Use exhaustive to tune every value on every fold. Default: race."
_SEED_HELP = "Seeds samples and folds. Default: 0."
Plugins = Annotated[list[Path] | None, _option("--plugin", metavar="FILE", help=_PLUGIN_HELP)]
Tables = Annotated[
    bool, _output("--tables", help="Print every dataset's scores, and not only the ranking.")
]


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"covbench {version('covbench')}")
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command(cls=GroupedCommand)
def run(
    study: Annotated[
        str | None,
        Argument(metavar="STUDY", help="A built-in study or a TOML file.", show_default=False),
    ] = None,
    method: Annotated[
        list[str] | None,
        _compare("-m", "--method", metavar="METHOD", help="A method to compare. Repeat for more."),
    ] = None,
    dataset: Annotated[
        list[str] | None,
        _compare("-d", "--dataset", metavar="DATASET", help="A dataset, or the path of a table."),
    ] = None,
    metric: Annotated[
        list[str] | None, _compare(metavar="NAME", help="A score to compute. Default: all.")
    ] = None,
    replicates: Annotated[
        int | None, _samples(metavar="N", help="Samples, or splits of real data. Default: 10.")
    ] = None,
    seed: Annotated[int | None, _samples(metavar="N", help=_SEED_HELP)] = None,
    scoring: Annotated[Scoring | None, _samples(help=_SCORING_HELP)] = None,
    search: Annotated[Search | None, _samples(help=_SEARCH_HELP)] = None,
    missing: Annotated[
        Missing | None, _compare(help="What to do with missing values, in each dataset that asks.")
    ] = None,
    jobs: Annotated[
        int | None, _running("-j", "--jobs", metavar="N", help="Workers. Default: one a core.")
    ] = None,
    timeout: Annotated[
        float | None, _running(metavar="SECONDS", help="Stop a cell that takes longer.")
    ] = None,
    scheduler: Annotated[
        str | None, _running(metavar="ADDRESS", help="Run the cells on this Dask cluster.")
    ] = None,
    plugin: Annotated[
        list[Path] | None, _compare("--plugin", metavar="FILE", help=_PLUGIN_HELP)
    ] = None,
    out: Annotated[
        Path | None, _output(metavar="DIR", help="Where results go. Default: results/STUDY.")
    ] = None,
    rerun: Annotated[
        list[str] | None, _running(metavar="METHOD", help="Run its cells again, even if stored.")
    ] = None,
    shipped: Annotated[
        bool | None,
        _running(
            "--shipped/--no-shipped",
            help="Take the built-in methods' results on leaderboard or real from the package. "
            "Default: if the study has a method of yours.",
        ),
    ] = None,
    dry_run: Annotated[
        bool, _output("--dry-run", help="List what would run and what is done, and stop.")
    ] = False,
    tables: Tables = False,
) -> None:
    """Compare methods on datasets, and write the results and a report.

    A cell is one method on one replicate of one dataset. The same command again runs only the
    cells that are missing. Options override the study. With no study, -m or -d, the study is
    quick; -d alone tries every method.

    Write a method or dataset as NAME:key=value:key=value, where several values sweep. A tuning
    parameter that you give is fixed; one that you leave out is cross-validated. bench list shows
    the names and their parameters.

    \b
      bench run -d independent:p=20,50 -m proximal-distance -m soft-threshold
      bench run -d table.csv:log=true:missing=drop

    Exit status: 0 all cells ok, 1 some failed or timed out, 2 bad input, 130 interrupted.
    """
    from bench_core.cli.run_command import run_study

    overrides = {"methods": method or None, "datasets": dataset or None, "metrics": metric or None}
    settings = {"replicates": replicates, "seed": seed, "timeout": timeout}
    given = {**overrides, **settings, "scoring": scoring and scoring.value}
    given["search"] = search and search.value
    given["missing"] = missing and missing.value
    raise typer.Exit(
        run_study(
            study, given, plugin or [], out, jobs, scheduler, dry_run, rerun or [], shipped, tables
        )
    )


@app.command()
def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="The --out folder of a run.")],
    tables: Tables = False,
) -> None:
    """Print a run's answer again, and rebuild its report, figures and CSV.

    The run may be unfinished, or still going.
    """
    from bench_core.cli.record_commands import rebuild

    rebuild(folder, tables)


@app.command()
def compare(
    old: Annotated[Path, Argument(metavar="OLD", help="The --out folder of the earlier run.")],
    new: Annotated[Path, Argument(metavar="NEW", help="That of the later run.")],
    metric: Annotated[
        list[str] | None,
        _option(metavar="NAME", help="A score that counts, or '*'. Default: the one that ranks."),
    ] = None,
    time: Annotated[bool, _option("--time", help="Let a slower method count as worse.")] = False,
) -> None:
    """Show what got better or worse significantly, from one run to another.

    Cells are paired by method, sample and replicate. Neither folder is changed.

    Exit status: 0 nothing got worse, 1 a score or a count of failures did, 2 bad input.
    """
    from bench_core.cli.record_commands import compare_records

    raise typer.Exit(compare_records(old, new, metric or [], time))


@app.command()
def merge(
    folders: Annotated[list[Path], Argument(metavar="DIR...", help="The --out folders of runs.")],
    out: Annotated[Path, _option(metavar="DIR", help="A new folder for the merged results.")],
    tables: Tables = False,
) -> None:
    """Join runs into one record, with a report over all of them.

    They need the same seed, scoring, folds and data, and must agree on the cells that they share.
    The inputs are not changed.
    """
    from bench_core.cli.record_commands import merge_records

    merge_records(folders, out, tables)


@app.command(cls=GroupedCommand)
@with_flags_of(ReadOptions)
def fit(
    file: Annotated[
        Path, Argument(metavar="FILE", help="CSV, TSV, text, gzip, xlsx, npy, mtx or Parquet.")
    ],
    method: Annotated[
        str,
        _fit(
            "-m",
            "--method",
            metavar="METHOD",
            help="To find the linked pairs, use fdr; to predict new rows, auto. bench list shows "
            "all. To fix a parameter, write proximal-distance:k=9. Default: proximal-distance.",
        ),
    ] = "proximal-distance",
    out: Annotated[
        Path | None, _output(metavar="DIR", help="Where the fit goes. Default: results/NAME-fit.")
    ] = None,
    split: Annotated[
        Split | None, _rows(help="Use time if the rows are in time order. Default: random.")
    ] = None,
    guess: Annotated[
        bool, _rows(help="Allow guesses about the rows, such as which are copies. Default: yes.")
    ] = True,
    scoring: Annotated[Scoring | None, _fit(help=_SCORING_HELP)] = None,
    seed: Annotated[int | None, _fit(metavar="N", help=_SEED_HELP)] = None,
    search: Annotated[Search | None, _fit(help=_SEARCH_HELP)] = None,
    jobs: Annotated[
        int | None,
        _fit("-j", "--jobs", metavar="N", help="Workers for tuning. Default: all, if p > 100."),
    ] = None,
    plugin: Annotated[
        list[Path] | None, _fit("--plugin", metavar="FILE", help=_PLUGIN_HELP)
    ] = None,
    **options: Any,
) -> None:
    """Estimate the covariance of your own table.

    Each row is an observation, and each column a variable. The header, delimiter, decimal mark
    and encoding are detected; set them where the file is ambiguous.

    Writes covariance.csv, correlation.csv, edges.csv and report.html. From 1,000 variables on
    there is a compact covariance.npz, which above 3,000 replaces the two matrices' CSV files.
    """
    from bench_core.api.fitting import prepare_fit
    from bench_core.cli.fit_command import fit_and_write

    out = out or Path("results", f"{Path(file.name.removesuffix('.gz')).stem}-fit")
    order = split and split.value
    settings = {
        "scoring": scoring and scoring.value,
        "search": search and search.value,
        "seed": seed,
    }
    options["guess"] = guess
    prepared = prepare_fit(file, method, order, settings, jobs, plugin or [], out, options)
    raise typer.Exit(fit_and_write(prepared, out))


@app.command("list")
def list_(
    what: Annotated[
        Listing | None, Argument(help="What to list. Default: all.", show_default=False)
    ] = None,
    plugin: Plugins = None,
) -> None:
    """List the methods, datasets, metrics and built-in studies."""
    from bench_core.cli.plugin_commands import list_registered

    list_registered(what and what.value, plugin or [])


@app.command()
def new(
    kind: Annotated[Kind, Argument(help="What the plugin adds.")],
    name: Annotated[str, Argument(metavar="NAME", help="Its name, and that of the new folder.")],
) -> None:
    """Write a working, installable plugin with a test, for you to edit."""
    from bench_core.cli.plugin_commands import new_plugin

    new_plugin(kind.value, name)


@app.command()
def check(
    name: Annotated[str, Argument(metavar="NAME", help="A method, dataset or metric.")],
    plugin: Plugins = None,
) -> None:
    """Test that a method, dataset or metric keeps the plugin contract."""
    from bench_core.cli.plugin_commands import check_plugin

    raise typer.Exit(check_plugin(name, plugin or []))


@app.command()
def dashboard(
    folder: Annotated[
        Path, Argument(metavar="DIR", help="A repository that bench new method began.")
    ] = Path(),
    commits: Annotated[int, Option(metavar="N", min=1, help="How many of the latest.")] = 3,
    full: Annotated[bool, _option("--full", help="Go up to p = 1,000.")] = False,
    serve: Annotated[bool, _option("--serve", help="Then serve it on 127.0.0.1.")] = False,
    port: Annotated[int, Option(metavar="N", min=0, max=65535, help="For --serve.")] = 8080,
) -> None:
    """Track time, memory, loss and scaling over a repository's commits, with asv."""
    from bench_core.cli.plugin_commands import update_dashboard

    raise typer.Exit(update_dashboard(folder, commits, full, port if serve else None))
