"""Follow a page of the manual in the current folder, as a reader would.

- Each Python block runs. One that the page says to "save as `NAME`" is also written to that file.
- Each `bench` command runs. A `bench run` gets one replicate, or is only planned, with --dry-run,
  if it doesn't name both its datasets and its methods.
- A text block that is introduced with the word "prints" must be in the output of the block before
  it, unless that was a `bench run`, whose numbers depend on the replicates.
- Of the other programs, only those in `LOCAL_PROGRAMS` run. The rest install, serve or measure.
"""

import contextlib
import io
import os
import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path

import pandas as pd
import pytest

from tests.helpers import ROOT, bench, correlated_rows

LOCAL_PROGRAMS = (["git", "init"], ["git", "add"], ["git", "commit"], ["python", "-c"])
OPTIONAL_LIBRARIES = ("nilearn", "skfolio")
SUBMITS_JOBS = "SLURMCluster"  # never run, even where a real cluster would take the jobs


def blocks(text):
    """Return each fenced block's language and content, with the prose that leads up to it."""
    return re.findall(r"(.*?)^ *```(\w*)\n(.*?)^ *```$", text, flags=re.S | re.M)


def commands(script):
    """Return the words of each command in a shell block, and the status that it should have."""
    found, pending = [], ""
    for line in script.replace("\\\n", "").splitlines(keepends=True):
        try:
            words = shlex.split(pending := pending + line, comments=True)
        except ValueError:  # a quotation goes on in the next line
            continue
        status, pending = int(line.rstrip().endswith("# exits with 1")), ""
        found += [(part.split("\0"), status) for part in "\0".join(words).split("\0&&\0") if part]
    assert not pending, pending
    return found


def provide_files():
    """Write the files that the manual takes its reader to have."""
    shutil.copytree(ROOT / "tests" / "data" / "cases", ".", dirs_exist_ok=True)
    shutil.copytree(ROOT / "examples", "examples")
    for name in ("shrinkage.py", "my_method.py"):
        shutil.copy("examples/shrinkage.py", name)
    for name in ("table.csv", "mine.csv"):
        pd.DataFrame(correlated_rows(0, 250, 8)).add_prefix("x").to_csv(name, index=False)


@dataclass
class Reader:
    study_options: list | None = None  # with these, a whole study is small enough to run
    printed: str = ""  # by all the Python blocks
    checked_quotes: int = 0
    missing: set = field(default_factory=set)
    namespace: dict = field(default_factory=lambda: {"__name__": "__main__"})
    output: str | None = None  # of the last block, if a page may quote it

    def follow(self, text):
        for prose, language, content in blocks(text):
            self.follow_block(prose, language, content)

    def follow_block(self, prose, language, content):
        for name in re.findall(r"[Ss]ave (?:this|it)\s+as\s+`(.*?)`", prose):
            Path(name).write_text(content, encoding="utf-8")
        previous, self.output = self.output, None
        if language == "python":
            self.run_python(content)
        elif language == "sh":
            for words, status in commands(content):
                self.run_command(words, status)
        elif language == "text" and previous is not None and "prints" in prose:
            lines = [" ".join(line.split()) for line in content.splitlines()]
            assert [line for line in lines if line not in previous] == [], previous
            self.checked_quotes += 1

    def run_python(self, code):
        compiled = compile(code, "<manual>", "exec")
        missing = {name for name in OPTIONAL_LIBRARIES if name in code and not find_spec(name)}
        self.missing |= missing
        if not missing and SUBMITS_JOBS not in code:
            with contextlib.redirect_stdout(io.StringIO()) as out:
                exec(compiled, self.namespace)
            self.printed += out.getvalue()
            self.output = " ".join(out.getvalue().split())

    def run_command(self, words, status):
        program, *arguments = words
        if program == "bench":
            self.run_bench(arguments, status)
        elif program == "cd" and Path(*arguments).is_dir():
            os.chdir(*arguments)  # the fixture `here` changes back
        elif words[:2] in LOCAL_PROGRAMS:
            program = sys.executable if program == "python" else program
            subprocess.run([program, *arguments], check=True, capture_output=True)

    def run_bench(self, arguments, status):
        if "r_glasso.py" in arguments and not has_r_glasso():
            self.missing.add("R with glasso")
            return
        is_run = arguments[0] == "run"
        if is_run and {"-d", "-m"} <= {*arguments} and "--scheduler" not in arguments:
            arguments += ["--replicates", 1, "-j", 1]
        elif is_run:  # taking the shipped results would fit each built-in method, to check them
            arguments += self.study_options or ["--dry-run", "--no-shipped"]
        result = bench(*arguments)
        assert result.status == status, f"{arguments}\n{result.text}"
        self.output = None if is_run else result.text

    def skip_if_incomplete(self):
        if self.missing:
            pytest.skip(f"the rest ran, but some examples need {', '.join(sorted(self.missing))}")


def has_r_glasso():
    probe = ["Rscript", "-e", "library(glasso)"]
    return shutil.which("Rscript") and not subprocess.run(probe, capture_output=True).returncode
