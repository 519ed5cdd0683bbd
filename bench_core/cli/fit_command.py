"""`bench fit`, which prints what `bench_core.fit` returns, as each part becomes known."""

import sys
from collections.abc import Iterable
from contextlib import redirect_stdout
from pathlib import Path

from bench_core.api.fitting import PreparedFit
from bench_core.cli.progress import Meter
from bench_core.cli.terminal import ExitStatus, say
from bench_core.errors import InputError, describe
from bench_core.report.fit_files import write_fit
from bench_core.summary.fit_summary import describe_fit, describe_source, list_edges
from bench_core.wording import Line


def fit_and_write(prepared: PreparedFit, out: Path) -> ExitStatus:
    for note in prepared.registry.notes:
        say(note, to=sys.stderr)
    _print(describe_source(prepared.source))
    try:
        with Meter("tuning fits", quiet_seconds=1) as meter, redirect_stdout(sys.stderr):
            fit = prepared.run(meter.show)
    except InputError:
        raise
    except Exception as error:
        say(f"Error: {prepared.task.case.label} failed. {describe(error)}", to=sys.stderr)
        return ExitStatus.SOME_FAILED
    _print([*describe_fit(fit), *list_edges(fit)])
    say(f"Wrote {', '.join(write_fit(fit, out))} into {out}")
    return ExitStatus.OK


def _print(lines: Iterable[Line]) -> None:
    for line in lines:
        say(str(line), indent=line.indent)
