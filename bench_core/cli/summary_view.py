"""The closing tables of a run."""

import sys
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice

from rich.cells import cell_len, chop_cells

from bench_core.cli.terminal import printable, say, width
from bench_core.summary import tables, verdicts
from bench_core.summary.comparison import compare
from bench_core.summary.results import TROUBLES, Results
from bench_core.summary.standings import leaderboard, ranked_datasets
from bench_core.summary.table import KEY, MARKS, TextCell, TextTable, gap_text

MOST_MESSAGES = 6
MOST_ROWS = 60  # a larger study shows one line for each dataset, and leaves the rest to the report
_ENDINGS = {"behind": ".", "tie": ": a tie.", "unclear": ": too noisy to tell."}


def print_summary(results: Results) -> None:
    plan = results.plan
    if plan.settings.tune:
        across = [verdicts.standings(results, leaderboard(results))]
        if across[0] and sum(len(results.methods(d)) for d in results.datasets) > MOST_ROWS:
            _print_winners(results)
        else:
            for dataset in results.datasets:
                _print_dataset(results, dataset)
        say()
        say(KEY)
    else:
        across = [tables.scaling(results, *family, "") for family in results.families().items()]
        for dataset in [] if across else results.datasets:
            _print_dataset(results, dataset)
    for table in filter(None, across):
        print_table(table)
    if results.foreign_note:
        say(results.foreign_note)
    say()
    troubles = [f"{results.total(what):,} {what}" for what in TROUBLES if results.total(what)]
    ok = results.total("cells") - results.total("failed") - results.total("timed out")
    say("; ".join([f"{ok:,} of {plan.count_cells():,} cells ok", *troubles]) + ".")
    _print_messages(results)


def _print_messages(results: Results) -> None:
    """Say each message once, with the methods and datasets that it is about."""
    places: dict[str, list[list[TextCell]]] = defaultdict(list)
    for row in tables.messages(results, most=1).rows:
        places[row[2].text].append(row)
    for message, rows in islice(places.items(), MOST_MESSAGES):
        datasets, methods = (verdicts.some_of([row[c].text for row in rows]) for c in (0, 1))
        count = sum(int(row[3].text) for row in rows)
        say(f"{methods} on {datasets} ({count}×): {message}", indent=2)
    if len(places) > MOST_MESSAGES:
        say("The other messages are in the report and in results.csv.", indent=2)


def _print_winners(results: Results) -> None:
    rows, caveats = [], []
    for dataset, metric in ranked_datasets(results).items():
        comparison, label = compare(results, dataset, metric), results.plan.datasets[dataset].label
        if (best := (contest := comparison.contest).best) is not None:
            counts = (TextCell(str(len(contest.having(v)))) for v in ("tie", "unclear", "behind"))
            winner = TextCell(results.plan.methods[best].label, contest.mark(best))
            rows.append([TextCell(label), winner, *counts])
        caveats += [f"On {label}, {text}." for text in verdicts.caveats(results, comparison)]
    columns = ["dataset", "best mean", "tied", "too noisy", "behind"]
    print_table(TextTable("", "The best method, and how the others stand", columns, rows, "", 2))
    for caveat in caveats:
        say(caveat, indent=2)


def _print_dataset(results: Results, dataset: int) -> None:
    metrics = results.headline(dataset)
    table = tables.scores(results, dataset, metrics, "", timed=True)
    if len(list(_layouts(table))) > 1 and not results.plan.chose_metrics:
        table = tables.scores(results, dataset, metrics, "")
    print_table(table)
    if (metric := results.primary(dataset)) is not None:
        comparison = compare(results, dataset, metric)
        contest = comparison.contest
        if contest.best is not None and contest.rival is not None:
            gap = contest.gaps[contest.rival]
            best, rival = (results.plan.methods[m].label for m in (contest.best, contest.rival))
            say(f"{best} leads {rival} by {gap_text(gap, metric)}{_ENDINGS[gap.verdict]}", indent=2)
        for caveat in verdicts.caveats(results, comparison):
            say(f"{caveat}.", indent=2)
    for extra in (
        tables.path_summary(results, dataset, ""),
        tables.shared_edges(results, dataset, ""),
    ):
        if extra is not None:
            print_table(extra)


def print_table(table: TextTable) -> None:
    say()
    say(table.title)
    texts = _texts(table)
    for layout in _layouts(table):
        for position, row in enumerate(texts):
            pieces = {c: chop_cells(row[c], size) or [""] for c, size in layout.items()}
            for line in range(max(map(len, pieces.values()))):
                cells = []
                for column, size in layout.items():
                    text = pieces[column][line] if line < len(pieces[column]) else ""
                    padding = " " * (size - cell_len(text))
                    cells.append(text + padding if column < table.text_columns else padding + text)
                text = " ".join(cells).rstrip()
                print(f"\x1b[1m{text}\x1b[0m" if not position and sys.stdout.isatty() else text)
    if table.caption:
        say(table.caption)


def _texts(table: TextTable) -> list[list[str]]:
    """Return the header and the rows, with a slot for a mark after each number."""
    marked = [[(e.text, MARKS[e.mark]) for e in row] for row in table.rows]
    return [
        [printable(text) + (mark or " ") for text, mark in row]
        for row in [[(column, "") for column in table.columns], *marked]
    ]


def _layouts(table: TextTable) -> Iterator[dict[int, int]]:
    """Yield column widths. A table that is too wide goes on below, with its labels repeated."""
    sizes = [max(map(cell_len, column)) for column in zip(*_texts(table), strict=True)]
    widest_label = width() * 3 // (4 + 2 * table.text_columns)
    labels = {c: min(sizes[c], widest_label) for c in range(table.text_columns)}
    layout = dict(labels)
    for column in range(table.text_columns, len(sizes)):
        if layout != labels and sum(layout.values()) + len(layout) + sizes[column] > width():
            yield layout
            layout = dict(labels)
        layout[column] = sizes[column]
    yield layout
