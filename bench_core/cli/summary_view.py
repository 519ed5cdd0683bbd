"""What a run prints at its end: any problems, then the ranking, and last the answer."""

import sys
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, zip_longest

from rich.cells import cell_len, chop_cells

from bench_core.cli.terminal import say, say_lines
from bench_core.summary import discoveries, tables, verdicts
from bench_core.summary.answer import answer
from bench_core.summary.contest import Contest
from bench_core.summary.results import PROBLEMS, Results
from bench_core.summary.table import LEGEND, MARKS, SCORE_KEY, TextCell, TextTable, gap_text
from bench_core.wording import Line, printable, shorten_list, width

MAX_MESSAGES = 3  # unless all tables are asked for
_ENDINGS = {"behind": ".", "tie": ": a tie.", "unclear": ": not significant."}
_PROBLEM_NAMES = {"indefinite": "not positive definite", "unconverged": "not converged"}


def print_summary(results: Results, all_tables: bool) -> None:
    _print_problems(results, None if all_tables else MAX_MESSAGES)
    if results.plan.settings.tune:
        _print_losses(results, all_tables)
        _print_discoveries(results, all_tables)
    else:
        _print_times(results, all_tables)
    say()
    say_lines(answer(results))


def _print_losses(results: Results, all_tables: bool) -> None:
    if not results.ranked and discoveries.datasets(results):
        return
    if all_tables or not results.ranked:  # with nothing to rank by, the scores are the result
        _print_datasets(results)
        if overall := verdicts.standings(results):
            print_table(overall)
    elif len(results.plan.methods) > 1 and (contest := Contest.of(results)):
        print_table(contest.table())


def _print_times(results: Results, all_tables: bool) -> None:
    families = results.families()
    if all_tables or not families:
        _print_datasets(results)
    for family in families.items():
        table = tables.scaling(results, *family, "")
        print_table(replace(table, caption=f"{table.caption} {results.foreign_note}"))


def _print_discoveries(results: Results, all_tables: bool) -> None:
    overall, key = discoveries.standings(results), discoveries.RULE
    for dataset in discoveries.datasets(results) if all_tables or overall is None else ():
        table = discoveries.on_dataset(results, dataset, "")
        print_table(replace(table, caption=f"{key} {SCORE_KEY}" if key else ""))
        key = ""
    if overall is not None and overall.rows:
        print_table(overall)


def _print_problems(results: Results, most: int | None) -> None:
    """Count the cells, and say each message once, with the methods and datasets it is about."""
    # Beside the user's own cells, the problems of shipped ones are left to the report.
    shipped = {pair for pair in results.counts if results.is_shipped(pair)}
    if most is None or len(shipped) == len(results.counts):
        shipped = set()
    totals = sum((n for pair, n in results.counts.items() if pair not in shipped), Counter[str]())
    problems = [f"{totals[it]:,} {_PROBLEM_NAMES.get(it, it)}" for it in PROBLEMS if totals[it]]
    ok = totals["cells"] - totals["failed"] - totals["timed out"]
    others = results.total("cells") - totals["cells"]
    counts = "; ".join([f"{ok:,} of {results.plan.count_cells() - others:,} cells ok", *problems])
    counts += f". Another {others:,} are shipped results" if others else ""
    say(f"{counts}. A cell is one method on one replicate.")
    by_message: dict[str, list[list[TextCell]]] = defaultdict(list)
    for row in tables.messages(results, most=1, without=shipped).rows:
        by_message[row[2].text].append(row)
    for message, rows in islice(by_message.items(), most):
        datasets, methods = (shorten_list(dict.fromkeys(r[c].text for r in rows)) for c in (0, 1))
        count = sum(int(row[3].text) for row in rows)
        say_lines([Line(f"{methods} on {datasets} ({count}×): {message}", indent=2, hanging=2)])
    if most and len(by_message) > most:
        say("The other messages are in the report and in results.csv.", indent=2)


def _print_datasets(results: Results) -> None:
    if results.datasets:
        say()
        say(f"{LEGEND} {results.foreign_note}")
    for dataset in results.datasets:
        _print_dataset(results, dataset)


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
    """Print a table, after the caption that explains it."""
    say()
    say(table.title)
    if table.caption:
        say(table.caption)
        say()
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
    spare = width() - sum(labels.values()) - sum(sizes[table.text_columns :]) - (len(sizes) - 1)
    for column in labels:  # a label is broken only if the table needs the room
        extra = max(0, min(spare, sizes[column] - labels[column]))
        labels[column], spare = labels[column] + extra, spare - extra
    layout = dict(labels)
    for column in range(table.text_columns, len(sizes)):
        if layout != labels and sum(layout.values()) + len(layout) + sizes[column] > width():
            yield layout
            layout = dict(labels)
        layout[column] = sizes[column]
    yield layout
