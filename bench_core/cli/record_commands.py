"""The commands that read stored runs: `bench report`, `bench compare` and `bench merge`."""

import shlex
import sys
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from bench_core.cli.summary_view import print_summary, print_table
from bench_core.cli.terminal import ExitStatus, say, say_unwrapped
from bench_core.errors import InputError
from bench_core.files import creating_folder
from bench_core.store.export import CSV_NAME, write_csv
from bench_core.store.merging import merge
from bench_core.store.record import Record
from bench_core.store.sample_digests import describe_unchecked, name_replicates
from bench_core.store.stored import RecordSnapshot, differing_settings
from bench_core.summary.changes import Change, Changes, find_changes
from bench_core.summary.results import Results
from bench_core.summary.table import TextCell, TextTable, counted, number


def rebuild(folder: Path, all_tables: bool, export: bool = True, announce: bool = True) -> Results:
    """Print the summary of a record, and write what derives from it."""
    with Record.for_reading(folder) as record:
        results = Results(record)
        if export:
            write_csv(record, folder)
    print_summary(results, all_tables)
    from bench_core.report.page import write_report  # slow, so after the numbers are on screen

    write_report(results, folder)
    if announce:
        _say_where(folder, all_tables)
    return results


def _say_where(folder: Path, all_tables: bool) -> None:
    say()
    if not all_tables:
        say_unwrapped(f"All tables: {shlex.join(['bench', 'report', str(folder), '--tables'])}")
    say_unwrapped(f"All scores: {folder / CSV_NAME}")
    say_unwrapped(f"Report:     {folder / 'report.html'}")


def compare_records(old: Path, new: Path, metrics: Sequence[str], time: bool) -> ExitStatus:
    before, after = _results(old), _results(new)
    changes = find_changes(before, after, metrics, time)
    for difference in differing_settings(old, before.plan, new, after.plan):
        say(f"Note that {difference}.")
    uncounted = "In brackets: shown, but not counted. --metric and --time make them count."
    caption = "" if all(change.counts for change in changes.significant) else uncounted
    title = "Significant changes (paired tests, 5%), huge errors, and changes in failures"
    _print_changes(changes.significant, after, title, caption)
    _say_blow_ups(changes.significant, after, old, new)
    caption = "Warning: these are not counted. Run more replicates so that they can be tested."
    _print_changes(changes.untested, after, "Changes in a single replicate", caption)
    _say_unpaired(changes)
    if not changes.paired:
        raise InputError(f"No cell of {old} can be paired with one of {new}.")
    if changes.unchecked:
        say(describe_unchecked(changes.unchecked))
    if changes.untimed:
        say(f"Times from different machines are not compared ({changes.untimed:,} of them).")
    worse = len(changes.regressions)
    better = sum(change.counts for change in changes.significant) - worse
    others = sum(change.counts for change in changes.insignificant)
    say(
        f"Paired {changes.paired:,} cells: {worse:,} worse, {better:,} better, and {others:,} "
        "changed, but not significantly."
    )
    return ExitStatus.SOME_FAILED if worse else ExitStatus.OK


def _results(folder: Path) -> Results:
    with Record.for_reading(folder) as record:
        return Results(record)


def _print_changes(changes: Sequence[Change], results: Results, title: str, caption: str) -> None:
    if ordered := sorted(changes, key=lambda c: (c.pair[1], c.pair[0], not c.counts)):
        columns = ["method", "dataset", "what", "change", "old", "new"]
        print_table(TextTable("", title, columns, [_row(c, results) for c in ordered], caption, 4))
        say()


def _row(change: Change, results: Results) -> list[TextCell]:
    dataset, method = change.pair
    word = "worse" if change.is_worse else "better"
    texts = [
        results.method_labels[method],
        results.dataset_labels[dataset],
        f"{change.what} %" if change.percent else change.what,
        word if change.counts else f"({word})",
        *(number(float(value), percent=change.percent) for value in (change.old, change.new)),
    ]
    return [TextCell(text) for text in texts]


def _say_blow_ups(changes: Sequence[Change], results: Results, old: Path, new: Path) -> None:
    for change in (change for change in changes if change.counts and change.has_blow_ups):
        dataset, method = change.pair
        replicates = name_replicates(change.new_blow_ups or change.old_blow_ups)
        say(
            f"{results.method_labels[method]} on {results.dataset_labels[dataset]}: {change.what} "
            f"is huge in {replicates} of {new if change.is_worse else old}."
        )


def _say_unpaired(changes: Changes) -> None:
    """Name them all, with the methods that lack the same datasets in one sentence."""
    by_method: dict[tuple[str, str], dict[str, int]] = defaultdict(dict)
    for (dataset, method, why), count in changes.unpaired.items():
        by_method[why, method][dataset] = count
    groups: dict[tuple[str, tuple[str, ...]], dict[str, int]] = defaultdict(dict)
    for (why, method), counts in by_method.items():
        groups[why, tuple(counts)][method] = sum(counts.values())
    for (why, datasets), methods in groups.items():
        cells = counted(sum(methods.values()), "cell")
        say(f"Not paired, {why}: {', '.join(methods)} on {', '.join(datasets)} ({cells}).")


def merge_records(folders: Sequence[Path], out: Path, all_tables: bool) -> None:
    distinct = list({folder.resolve(): folder for folder in folders}.values())
    if len(distinct) < 2:
        raise InputError("bench merge needs two or more different folders of results.")
    if any(out.resolve().is_relative_to(folder.resolve()) for folder in distinct):
        raise InputError(f"--out {out} would change one of the inputs. Choose a new folder.")
    records = [RecordSnapshot.read(folder) for folder in distinct]
    with creating_folder(out) as draft:
        for note in merge(records, draft, shlex.join(["bench", *sys.argv[1:]])):
            say(note)
        rebuild(draft, all_tables, announce=False)
    _say_where(out, all_tables)
