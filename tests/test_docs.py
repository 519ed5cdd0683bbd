"""The manual's code is the code that works. `tests/manual.py` says how a page is run."""

import json
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest

from bench_core import Sample
from bench_datasets import factor
from bench_datasets.catalogue import CATALOGUE
from tests.helpers import ROOT, bench, read_rows
from tests.manual import Reader, blocks, provide_files

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
# Every other page is run by test_a_page_runs. The recipes are in test_recipes.py.
WITH_OWN_TESTS = {
    "choosing.md",
    "example.md",
    "other-libraries.md",
    "plugin-reference.md",
    "plugins.md",
    "recipes.md",
}
PRINTED = {
    "README.md": "(11, 11)",
    "methods.md": "{'k': ",
    "command-line.md": "log-barrier",
    "auto.md": "common factors explain",
    "rivals.md": "'weight': ",
    "your-data.md": "(249, 8)",
    "edges.md": "false discovery rate of 10%",
}


def read(page):
    return (ROOT / page).read_text(encoding="utf-8")


def contents(page, language):
    return [content for _, kind, content in blocks(read(page)) if kind == language]


@pytest.fixture
def reader(here, no_report):
    provide_files()
    return Reader()


@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if p.name not in WITH_OWN_TESTS and (p.name in PRINTED or blocks(read(p)))],
    ids=lambda page: page.name,
)
def test_a_page_runs(page, reader):
    if "results/quick/results.sqlite" in read(page):  # which `make run` would have left
        bench("run", "-d", "hubs:p=4", "-m", "sample", "-j", 1, "--out", "results/quick")
    reader.follow(read(page))
    assert PRINTED.get(page.name, "") in reader.printed
    reader.skip_if_incomplete()


@pytest.mark.parametrize(
    "text",
    [
        "```python\nfrom bench_core import nothing\n```",
        "```sh\nbench --version && bench fit table.csv --no-such-option\n```",
        "```sh\nbench run quick \\\n    -m no-such-method\n```",
        "```sh\nbench --version\n```\nIt prints:\n```text\nsomething else\n```",
    ],
    ids=["python", "command", "study", "quote"],
)
def test_a_wrong_example_is_noticed(text, reader):
    with pytest.raises((AssertionError, ImportError)):
        reader.follow(text)


def test_the_tutorial_runs_and_prints_what_it_quotes(reader):
    reader.follow(read("docs/example.md"))
    *quotes, ranking = contents("docs/example.md", "text")
    assert reader.checked_quotes == len(quotes)
    rows = read_rows("results/comparison")
    assert {row["status"] for row in rows} == {"ok"}
    assert {row["method"] for row in rows} == set(re.findall(r"^\d +(\S+)", ranking, flags=re.M))


def test_the_example_of_returns_runs_and_prints_what_it_quotes(real_data, reader):
    reader.follow(read("docs/choosing.md"))
    assert reader.checked_quotes == len(contents("docs/choosing.md", "text"))


def test_the_example_of_returns_runs_without_the_download(reader, monkeypatch):
    X = 0.01 * factor(np.random.default_rng(0), p=8, n=400).X
    X[5, 0] = -0.7  # a stock split
    stocks = Sample(X, names=list("ABCDEFGH"))
    monkeypatch.setattr("bench_datasets.real_table", lambda name, p: stocks)
    reader.follow(read("docs/choosing.md").replace("```text", "```"))  # quotes of the real table
    assert Path("results/pairs/edges.csv").exists()


def test_the_guides_to_other_libraries_run(reader):
    reader.follow(read("docs/other-libraries.md"))
    assert float(re.search(r"Accuracy: (\S+)", reader.printed)[1]) > 0.9
    names = reader.namespace
    if "nilearn" not in reader.missing:
        precision = names["measure"].cov_estimator.fit(names["subjects"][0]).precision_
        scale = np.sqrt(precision.diagonal())
        assert np.allclose(
            names["matrices"][0], 2 * np.eye(10) - precision / np.outer(scale, scale)
        )
    if "skfolio" not in reader.missing:
        estimate = names["wrapped"].estimator.fit(names["returns"]).covariance_
        weights = names["portfolio"].weights_
        # Without short sales, no asset has a lower covariance with the best portfolio than it has.
        assert weights.sum() == pytest.approx(1)
        assert (estimate @ weights).min() == pytest.approx(weights @ estimate @ weights, rel=0.01)
    reader.skip_if_incomplete()


def test_the_authors_walk_runs(reader, here, monkeypatch):
    pytest.importorskip("asv")
    monkeypatch.setenv("HOME", str(here))  # asv keeps a file there
    (here / ".gitconfig").write_text("[user]\nname = Author\nemail = author@example.org\n")
    reader.study_options = ["-d", "independent:p=30", "--replicates", 4, "-j", 1]
    module = here / "my-method" / "covbench_my_method.py"
    for prose, language, text in blocks(read("docs/plugins.md")):
        reader.follow_block(prose, language, text)
        if language == "python":
            assert module.read_text() == text
        elif language == "diff":
            old, new = (line[1:] for line in text.splitlines())
            module.write_text(module.read_text().replace(old, new))
    merged = {row["method"] for row in read_rows("results/both")}
    assert merged > {"my-method", "sklearn.covariance.OAS", "proximal-distance"}
    graphs = Path(".asv/html/graphs/summary")
    histories = {f.stem.split(".")[-1]: json.loads(f.read_text()) for f in graphs.iterdir()}
    assert [len(history) for history in histories.values()] == [2] * 6
    (_, before), (_, after) = histories["track_loss_of_tuning"]
    assert before < after


def test_the_plugin_references_examples_run(reader):
    reader.follow(read("docs/plugin-reference.md"))
    assert {row["status"] for row in read_rows("results/custom")} == {"ok"}
    reader.skip_if_incomplete()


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
    assert (ROOT / "examples" / example).read_text() in contents(page, language)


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
