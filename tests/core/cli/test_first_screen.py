"""A fit leads with its answer, help is grouped, and both fit 80 columns."""

import html
import re

import numpy as np
import pandas as pd
import pytest

import bench_core
from bench_core.wording import name_columns, wrap
from tests.helpers import bench

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def frame():
    """A table with one true edge, between a and b, and a batch that shifts c and d."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(90, 4)), columns=list("abcd"))
    table["b"] += 3 * table.a
    batch = rng.integers(3, size=90)
    table[["c", "d"]] += 2 * batch[:, None]
    return table.assign(batch=np.array(list("xyz"))[batch])


@pytest.mark.usefixtures("blank_figures")
def test_a_fit_gives_its_answer_then_its_cautions_then_the_details(frame, here):
    frame.to_csv("t.csv", index=False)
    result = bench("fit", "t.csv", "-m", "fdr", "--out", "my results")
    answer, edges, cautions, details, files = result.out.split("\n\n")
    assert answer.startswith("Found 2 edges among 6 pairs with fdr.")
    assert edges.splitlines()[1].startswith("  a – b")
    assert cautions.startswith("Warning: 'batch' explains")
    assert cautions.endswith("--adjust batch.")
    assert "Read 90 rows and 4 columns" in details
    assert files.endswith("Report: my results/report.html\n")
    assert max(map(len, result.out.splitlines())) <= 80
    assert result.text.count("selected at a false discovery rate of 10%") == 1
    page = (here / "my results" / "report.html").read_text().partition("</h1>")[2]
    notebook = bench_core.fit(frame, "fdr")._repr_html_().partition("</p>")[2]
    for view in (page, notebook):
        shown = " ".join(map(html.unescape, re.findall("<p.*?>(.*?)</p>", view)))
        assert shown.startswith(" ".join(f"{answer} {cautions}".split()))


def test_a_fit_that_fails_still_gives_the_cautions_on_its_table(frame, here):
    frame.to_csv("t.csv", index=False)
    (here / "failing.py").write_text("def f(X): raise RuntimeError('no')")
    result = bench("fit", "t.csv", "-m", "failing.f")
    assert (result.status, "--adjust batch" in result.text) == (1, True)


@pytest.mark.parametrize(("rare", "named"), [("c", "column 'c'"), ("bd", "columns 'b', 'd'")])
def test_the_warnings_of_fdr_name_the_columns(frame, rare, named):
    for position, name in enumerate(rare):
        frame[name] = (np.arange(90) % 30 == position).astype(float)
    result = bench_core.fit(frame, "fdr")
    assert any(f"most common value in {named}." in text for text in result.warnings)
    assert "counting from 0" not in str(result)


def test_a_position_beyond_the_names_stays_a_number():
    message = "in columns 0, 2 and 5 more (counting from 0)"
    assert name_columns(message, "abc") == "in columns 'a', 'c' and 5 more"
    assert name_columns(message, "ab") == message


@pytest.mark.parametrize("piece", ["-m auto", "--missing-codes -99", "--exclude 'a b,c'", "k = 3"])
def test_wrapping_keeps_an_option_with_its_value(piece):
    for length in range(20, 40):
        text = f"{'x' * length} {piece} and more"
        lines = wrap(text, columns=40).splitlines()
        assert any(piece in line for line in lines)
        assert " ".join(lines) == text
        assert max(map(len, lines)) <= 40


@pytest.mark.parametrize(
    ("command", "group", "flag"),
    [("run", "What to compare", "--dataset"), ("fit", "Transformations and batches", "--adjust")],
)
def test_help_puts_every_option_in_a_group(command, group, flag):
    text = bench(command, "--help").out
    groups = dict(re.findall(r"^(\S.*):\n((?:  .*\n)+)", text, re.M))
    assert flag in groups[group]
    assert re.findall(r"--[a-z-]+", groups["Other options"]) == ["--help"]
    assert max(map(len, text.splitlines())) <= 80
