"""The manual's code is the code that works."""

import json
import re
import shlex
import shutil
import subprocess
import tomllib
from pathlib import Path

import pytest

from bench_datasets.catalogue import CATALOGUE
from tests.helpers import ROOT, bench, read_rows

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
WALK = ROOT / "docs" / "plugins.md"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), flags=re.S)


def test_the_authors_walk_runs(here, monkeypatch):
    pytest.importorskip("asv")
    monkeypatch.setattr("bench_core.report.page.write_report", lambda results, folder: folder)
    monkeypatch.setenv("HOME", str(here))  # asv keeps a file there
    (here / ".gitconfig").write_text("[user]\nname = Author\nemail = author@example.org\n")
    smaller = ["-d", "independent:p=30", "--replicates", 4, "-j", 1]
    module = here / "my-method" / "covbench_my_method.py"
    for language, text in re.findall(r"```(\w+)\n(.*?)```", WALK.read_text(), flags=re.S):
        if language == "python":
            assert module.read_text() == text
        elif language == "diff":
            old, new = (line[1:] for line in text.splitlines())
            module.write_text(module.read_text().replace(old, new))
        for line in text.splitlines() if language == "sh" else []:
            program, *arguments = shlex.split(line, comments=True)
            if program == "cd":
                monkeypatch.chdir(*arguments)
            elif program == "bench":
                result = bench(*arguments, *smaller * ("leaderboard" in arguments))
                assert result.status == line.endswith("# exits with 1"), f"{line}\n{result.text}"
            else:
                subprocess.run(line, shell=True, check=True, capture_output=True)
    merged = {row["method"] for row in read_rows("results/both")}
    assert merged > {"my-method", "sklearn.covariance.OAS", "proximal-distance"}
    graphs = Path(".asv/html/graphs/summary")
    histories = {f.stem.split(".")[-1]: json.loads(f.read_text()) for f in graphs.iterdir()}
    assert [len(history) for history in histories.values()] == [2] * 6
    (_, before), (_, after) = histories["track_loss_of_tuning"]
    assert before < after


def test_the_plugin_references_examples_run(here, monkeypatch):
    monkeypatch.setattr("bench_core.report.page.write_report", lambda results, folder: folder)
    text = (ROOT / "docs" / "plugin-reference.md").read_text()
    names = re.findall(r"[Ss]ave (?:this|it) as `(.*?)`", text)
    for name, code in zip(names, blocks("docs/plugin-reference.md", "python"), strict=True):
        (here / name).write_text(code)
    glasso = ["Rscript", "-e", "library(glasso)"]
    has_r = shutil.which("Rscript") and not subprocess.run(glasso, capture_output=True).returncode
    commands = "".join(blocks("docs/plugin-reference.md", "sh")).splitlines()
    for command in (c for c in commands if has_r or "r_glasso" not in c):
        result = bench(*shlex.split(command)[1:])
        assert result.status == 0, f"{command}\n{result.text}"
    assert {row["status"] for row in read_rows("results/custom")} == {"ok"}


def test_the_worked_example_runs_and_prints_what_it_quotes(real_data, here, monkeypatch):
    monkeypatch.setattr("bench_core.report.page.write_report", lambda results, folder: folder)
    monkeypatch.setattr("bench_core.report.fit_page.fit_page", lambda fit: "")
    exec(*blocks("docs/example.md", "python"), {})
    run, *fits = (shlex.split(c.replace("\\\n", ""))[1:] for c in blocks("docs/example.md", "sh"))
    assert bench(*run, "--replicates", 1).status == 0
    for command, quoted in zip(fits, blocks("docs/example.md", "text")[1:], strict=True):
        printed = bench(*command).text
        assert [line for line in quoted.splitlines() if line.strip() not in printed] == []


@pytest.mark.parametrize(
    ("page", "language", "example"),
    [
        ("README.md", "python", "shrinkage.py"),
        ("docs/plugin-reference.md", "python", "shrinkage.py"),
        ("docs/plugin-reference.md", "python", "r_glasso.py"),
        ("docs/plugin-reference.md", "python", "covbench-banding/covbench_banding/__init__.py"),
        ("docs/command-line.md", "toml", "studies/sample-size.toml"),
    ],
)
def test_quoted_examples_are_current(page, language, example):
    assert (ROOT / "examples" / example).read_text() in blocks(page, language)


@pytest.mark.parametrize(
    ("page", "printed"),
    [
        ("README.md", "(11, 11)"),
        ("docs/methods.md", "{'k': "),
        ("docs/command-line.md", "log-barrier"),
        ("docs/auto.md", "common factors explain"),
        ("docs/rivals.md", "'weight': "),
        ("docs/your-data.md", "(19, 2)"),
    ],
)
def test_python_examples_run(page, printed, capsys, here):
    prices = (f"{100 + day % 7 + day / 2},{50.5 + day % 3}\n" for day in range(20))
    (here / "prices.csv").write_text("a,b\n" + "".join(prices))
    namespace = {}
    for code in blocks(page, "python"):
        exec(code, namespace)
    assert printed in capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        file = page.parent / target if target else page
        assert file.exists(), target
        headings = re.findall(r"^#+ (.*)", file.read_text(), flags=re.M) if anchor else [""]
        assert anchor in {re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings}


def test_the_citation_file_has_this_version_and_credits_every_table():
    text = (ROOT / "CITATION.cff").read_text(encoding="utf-8")
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert f"\nversion: {version}\n" in text
    assert [table.name for table in CATALOGUE if table.credit not in text] == []
