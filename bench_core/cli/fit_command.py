"""`bench fit`, which prints what `bench_core.fit` returns."""

import sys
from contextlib import redirect_stdout
from pathlib import Path

from bench_core.api.fitting import PreparedFit
from bench_core.cli.progress import Meter
from bench_core.cli.terminal import ExitStatus, say, say_lines, say_unwrapped
from bench_core.errors import InputError, describe
from bench_core.report.fit_files import write_fit
from bench_core.summary.fit_summary import describe_source, source_cautions, summary_text


def fit_and_write(prepared: PreparedFit, out: Path) -> ExitStatus:
    for note in prepared.registry.notes:
        say(note, to=sys.stderr)
    # Shown during a long fit, so that the user can stop it, and before an error.
    read = [*describe_source(prepared.source), *source_cautions(prepared.source)]
    meter = Meter("tuning fits", quiet_seconds=1, preface="\n".join(it.wrapped() for it in read))
    try:
        with meter, redirect_stdout(sys.stderr):
            fit = prepared.run(meter.show)
    except Exception as error:
        say_lines(read)
        if isinstance(error, InputError):
            raise
        say(f"Error: {prepared.task.case.label} failed. {describe(error)}", to=sys.stderr)
        return ExitStatus.SOME_FAILED
    print(summary_text(fit), end="\n\n", flush=True)
    say(f"Wrote {', '.join(write_fit(fit, out))}.")
    say_unwrapped(f"Report: {out / 'report.html'}")
    return ExitStatus.OK
