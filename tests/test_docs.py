"""The manual's code is the code that works."""

import re
import shlex
import shutil
import subprocess

import pytest

from tests.helpers import ROOT, bench, read_rows

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), flags=re.S)


def test_the_plugin_tutorial_runs(here, monkeypatch):
    monkeypatch.setattr("bench_core.report.page.write_report", lambda results, folder: folder)
    text = (ROOT / "docs" / "plugins.md").read_text()
    names = re.findall(r"[Ss]ave (?:this|it) as `(.*?)`", text)
    for name, code in zip(names, blocks("docs/plugins.md", "python"), strict=True):
        (here / name).write_text(code)
    glasso = ["Rscript", "-e", "library(glasso)"]
    has_r = shutil.which("Rscript") and not subprocess.run(glasso, capture_output=True).returncode
    commands = "".join(blocks("docs/plugins.md", "sh")).splitlines()
    for command in (c for c in commands if has_r or "r_glasso" not in c):
        result = bench(*shlex.split(command)[1:])
        assert result.status == 0, f"{command}\n{result.text}"
    assert {row["status"] for row in read_rows("results/custom")} == {"ok"}


@pytest.mark.parametrize(
    ("page", "language", "example"),
    [
        ("README.md", "python", "shrinkage.py"),
        ("docs/plugins.md", "python", "shrinkage.py"),
        ("docs/plugins.md", "python", "r_glasso.py"),
        ("docs/plugins.md", "python", "covbench-banding/covbench_banding/__init__.py"),
        ("docs/command-line.md", "toml", "studies/sample-size.toml"),
    ],
)
def test_quoted_examples_are_current(page, language, example):
    assert (ROOT / "examples" / example).read_text() in blocks(page, language)


@pytest.mark.parametrize(
    ("page", "printed"),
    [("README.md", "Raf"), ("docs/methods.md", "{'k': "), ("docs/command-line.md", "log-barrier")],
)
def test_python_examples_run(page, printed, capsys):
    exec(blocks(page, "python")[0], {})
    assert printed in capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https:)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target
