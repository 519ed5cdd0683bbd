"""`bench run`."""

import shlex
import sys
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bench_core.cli.terminal import ExitStatus, say

if TYPE_CHECKING:
    from bench_core.cli.progress import Meter
    from bench_core.running.runner import Prepared
    from bench_core.store.outcome import Outcome
    from bench_core.studies.plan import Cell


def run_study(
    study: str | None,
    overrides: Mapping[str, Any],
    plugins: Sequence[Path],
    out: Path | None,
    jobs: int | None,
    scheduler: str | None,
    dry_run: bool,
    rerun: Sequence[str],
    shipped: bool | None,
    all_tables: bool,
) -> ExitStatus:
    try:
        # Imported here, so that Ctrl-C during the imports gets the same message.
        from bench_core.cli.progress import Meter
        from bench_core.running.runner import count_workers, execute, prepare

        command = shlex.join(["bench", *sys.argv[1:]])
        prepared = prepare(study, overrides, plugins, command=command, rerun=rerun, shipped=shipped)
        settings = [key for key in ("seed", "scoring", "search") if overrides[key] is not None]
        suffix = [f"{key}-{overrides[key]}" for key in settings]
        out = out or Path("results", "-".join([prepared.plan.name, *suffix]))
        _print_notes(prepared)
        if dry_run:
            count_workers(prepared.plan, None if scheduler else jobs)
            _list_cells(prepared, out)
            return ExitStatus.OK
        with Meter("cells") as meter:
            execute(prepared, out, _RunProgress(meter), jobs=jobs, scheduler=scheduler)
        from bench_core.cli.record_commands import rebuild

        results = rebuild(out, all_tables, export=False)
    except KeyboardInterrupt:
        where = f" in {out}" if out else ""
        message = (
            f"Interrupted. Finished cells are stored{where}. To go on, run the same command again."
        )
        say(message, to=sys.stderr)
        return ExitStatus.INTERRUPTED
    return ExitStatus.SOME_FAILED if results.total("failed", "timed out") else ExitStatus.OK


def _print_notes(prepared: "Prepared") -> None:
    from bench_core.running.shipped import STUDIES

    plan, methods = prepared.plan, prepared.registry.methods
    labels = defaultdict(list)  # the cases of a sweep share most of their notes
    for case in plan.datasets:
        for note in case.notes:
            labels[note].append(case.label)
    notes = [f"{', '.join(cases)}: {note}" for note, cases in labels.items()]
    used = {case.name for case in plan.methods}
    in_use = {methods.origins[name].plugin for name in used}
    notes += [
        f"The plugin's method {name} is not in this study. Name it with -m to run it."
        for name, origin in methods.origins.items()
        if origin.plugin in plan.plugins and origin.plugin not in in_use
    ]
    if plan.name in STUDIES and all(case.own for case in plan.methods):
        notes.append("Add --shipped to see it among the built-in methods, without running them.")
    for note in [*plan.notes, *notes]:
        say(note, to=sys.stderr)


def _list_cells(prepared: "Prepared", out: Path) -> None:
    from bench_core.cli.summary_view import print_table
    from bench_core.store.record import Record
    from bench_core.summary.table import TextCell, TextTable

    plan, rows, all_done = prepared.plan, [], 0
    with Record.for_reading(out) if Record.exists(out) else nullcontext() as record:
        if record is not None:
            record.check_settings(plan)
        outdated = set() if record is None else prepared.outdated(record)[0]
        shipped = Counter(cell[:2] for cell in prepared.shipped_cells(say))
        for d, m in plan.pairs():
            done = 0 if record is None or (d, m) in outdated else record.count_done_of(plan, d, m)
            done = max(done, shipped[d, m])
            left = plan.datasets[d].replicates - done
            texts = plan.datasets[d].label, plan.methods[m].label, f"{done:,}", f"{left:,}"
            rows.append([TextCell(text) for text in texts])
            all_done += done
    print_table(TextTable("", plan.title, ["dataset", "method", "done", "to run"], rows, "", 2))
    to_run = plan.count_cells() - all_done
    say(f"{to_run:,} cells would run; {all_done:,} are already done in {out}.")


class _RunProgress:
    def __init__(self, meter: "Meter") -> None:
        self.meter = meter
        self.finished = self.failed = self.to_run = 0

    def start(self, to_run: int, done: int) -> None:
        self.to_run = to_run
        cells = "1 cell" if to_run == 1 else f"{to_run:,} cells"
        self.say(f"Running {cells}" + (f"; {done:,} are already done." if done else "."))
        if to_run:
            self.meter.show(0, to_run)

    def advance(self, cell: "Cell", outcome: "Outcome") -> None:
        self.finished += 1
        self.failed += outcome.status != "ok"
        failures = f", {self.failed} failed" if self.failed else ""
        self.meter.show(self.finished, self.to_run, failures)

    def say(self, message: str) -> None:
        say(message, to=sys.stderr)
