"""The closing tables of a run."""

import sys
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice, zip_longest

from rich.cells import cell_len, chop_cells

from bench_core.cli.terminal import say
from bench_core.summary import discoveries, tables, verdicts
from bench_core.summary.results import PROBLEMS, Results
from bench_core.summary.table import LEGEND, MARKS, TextCell, TextTable, gap_text
from bench_core.wording import printable, shorten_list, width

MAX_MESSAGES = 6
MAX_ROWS = 60  # a larger study shows one line for each dataset, and leaves the rest to the report
_ENDINGS = {"behind": ".", "tie": ": a tie.", "unclear": ": not significant."}


def print_summary(results: Results) -> None:
    plan = results.plan
    about_edges = discoveries.datasets(results) if plan.settings.tune else []
    overall: list[TextTable | None] = []
    if plan.settings.tune and (results.ranked or not about_edges):
        overall = [verdicts.standings(results)]
        if overall[0] and sum(len(results.methods(d)) for d in results.datasets) > MAX_ROWS:
            _print_winners(results)
        else:
            for dataset in results.datasets:
                _print_dataset(results, dataset)
        say()
        say(LEGEND)
    elif not plan.settings.tune:
        overall = [tables.scaling(results, *family, "") for family in results.families().items()]
        for dataset in [] if overall else results.datasets:
            _print_dataset(results, dataset)
    for table in filter(None, overall):
        print_table(table)
    if about_edges:
        _print_discoveries(results, about_edges)
    if results.foreign_note:
        say(results.foreign_note)
    say()
    problems = [f"{results.total(what):,} {what}" for what in PROBLEMS if results.total(what)]
    ok = results.total("cells") - results.total("failed", "timed out")
    say("; ".join([f"{ok:,} of {plan.count_cells():,} cells ok", *problems]) + ".")
    _print_messages(results)


def _print_discoveries(results: Results, datasets: list[int]) -> None:
    overall = discoveries.standings(results)
    if overall is None or len(datasets) * len(discoveries.contenders(results)) <= MAX_ROWS:
        for dataset in datasets:
            print_table(discoveries.on_dataset(results, dataset, ""))
    if overall is None:
        say(discoveries.RULE)
    else:
        print_table(overall)


def _print_messages(results: Results) -> None:
    """Say each message once, with the methods and datasets that it is about."""
    by_message: dict[str, list[list[TextCell]]] = defaultdict(list)
    for row in tables.messages(results, most=1).rows:
        by_message[row[2].text].append(row)
    for message, rows in islice(by_message.items(), MAX_MESSAGES):
        datasets, methods = (shorten_list(dict.fromkeys(r[c].text for r in rows)) for c in (0, 1))
        count = sum(int(row[3].text) for row in rows)
        say(f"{methods} on {datasets} ({count}×): {message}", indent=2)
    if len(by_message) > MAX_MESSAGES:
        say("The other messages are in the report and in results.csv.", indent=2)


def _print_winners(results: Results) -> None:
    rows, caveats = [], []
    for dataset, comparison in results.ranked.items():
        label = results.dataset_labels[dataset]
        if (best := (ranking := comparison.ranking).best) is not None:
            counts = (TextCell(str(len(ranking.having(v)))) for v in ("tie", "unclear", "behind"))
            winner = TextCell(results.method_labels[best], ranking.mark(best))
            rows.append([TextCell(label), winner, *counts])
        caveats += [f"On {label}, {text}." for text in verdicts.caveats(results, comparison)]
    columns = ["dataset", "best mean", "tied", "inconclusive", "behind"]
    print_table(TextTable("", "The best method, and how the others stand", columns, rows, "", 2))
    for caveat in caveats:
        say(caveat, indent=2)


def _print_dataset(results: Results, dataset: int) -> None:
    metrics = results.main_metrics(dataset)
    table = tables.scores(results, dataset, metrics, "", timed=True)
    if len(list(_layouts(table))) > 1 and not results.plan.chose_metrics:
        table = tables.scores(results, dataset, metrics, "")
    print_table(table)
    if (comparison := results.ranked.get(dataset)) is not None:
        ranking, metric = comparison.ranking, comparison.scale.metric
        if ranking.best is not None and ranking.runner_up is not None:
            gap = ranking.gaps[ranking.runner_up]
            best, second = (results.method_labels[m] for m in (ranking.best, ranking.runner_up))
            lead = gap_text(gap, metric) + _ENDINGS[gap.verdict]
            say(f"{best} leads {second} by {lead}", indent=2)
        for caveat in verdicts.caveats(results, comparison):
            say(f"{caveat}.", indent=2)
    for make_table in (tables.path_summary, tables.shared_edges):
        if extra := make_table(results, dataset, ""):
            print_table(extra)


def print_table(table: TextTable) -> None:
    say()
    say(table.title)
    texts = _texts(table)
    for layout in _layouts(table):
        for position, row in enumerate(texts):
            pieces = [chop_cells(row[c], size) or [""] for c, size in layout.items()]
            for line in zip_longest(*pieces, fillvalue=""):
                cells = []
                for text, (column, size) in zip(line, layout.items(), strict=True):
                    padding = " " * (size - cell_len(text))
                    cells.append(text + padding if column < table.text_columns else padding + text)
                text = " ".join(cells).rstrip()
                print(f"\x1b[1m{text}\x1b[0m" if not position and sys.stdout.isatty() else text)
    if table.caption:
        say(table.caption)


def _texts(table: TextTable) -> list[list[str]]:
    """Return the header and the rows, with a slot for a mark after each number."""
    marked = [[(cell.text, MARKS[cell.mark]) for cell in row] for row in table.rows]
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
