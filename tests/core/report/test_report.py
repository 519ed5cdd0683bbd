import html
import re
import shutil
import subprocess
from contextlib import chdir

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bench_core.report.formats import to_latex, to_markdown
from bench_core.summary.table import TextCell, TextTable
from tests.helpers import bench, query, write

HOSTILE = r"<script>x</script> $\alpha_{ & 50% | [a](b)"


def table_rows(page, name):
    (body,) = re.findall(rf'<table id="[^"]*{name}".*?<tbody>(.*?)</tbody>', page, flags=re.S)
    rows = [re.findall(r"<td.*?>(.*?)</td>", row) for row in body.strip().splitlines()]
    return [[html.unescape(re.sub("<i .*</i>", "", cell)) for cell in row] for row in rows]


def assert_shows(text, *values):
    """Each number in the text is its value, to the digits that it has."""
    for shown, value in zip(re.findall(r"-?[\d.]+", text), values, strict=True):
        assert abs(float(shown) - value) <= 0.5001 * 10 ** -len(shown.partition(".")[2]), text


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    study = f"""
        title = '{HOSTILE}'
        replicates = 5
        paths = true
        grid_size = 6
        datasets = ["cliques:p=10,15:n=60"]
        methods = [
            "sample", "diagonal", {{ name = "log-barrier", label = '{HOSTILE}' }}, "oracle-support"
        ]
        [[published]]
        method = "diagonal"
        values."cliques:p=10:n=60" = {{ entropy_loss = 1.25, fn_rate = 0.5 }}
    """
    with chdir(folder):  # paths are printed unwrapped, and this one's length varies by machine
        result = bench("run", write(folder / "study.toml", study), "--out", ".")
    assert result.status == 0
    frame = pd.read_csv(folder / "results.csv").query("p == 10")
    frame["method"] = frame.method.replace({"log-barrier": HOSTILE})
    return folder, (folder / "report.html").read_text(), frame, result.out


def test_the_means_are_those_of_the_record(run):
    _, page, frame, _ = run
    rows = table_rows(page, "p-10-n-60-scores")
    assert len(rows) == 4
    for method, entropy, rmse, *_ in rows:
        mine = frame[frame.method == method]
        assert_shows(entropy, mine.entropy_loss.mean(), mine.entropy_loss.sem())
        assert_shows(rmse, mine.rmse.mean(), mine.rmse.sem())
    rates = 100 * frame[frame.method == HOSTILE].fp_rate
    assert_shows(next(row[3] for row in rows if row[0] == HOSTILE), rates.mean(), rates.sem())


def test_it_opens_with_the_best_method_and_its_paired_interval(run):
    _, page, frame, _ = run
    losses = frame.pivot(index="replicate", columns="method", values="entropy_loss")
    losses = losses.drop(columns="oracle-support")
    _, _, best, verdict, lead = table_rows(page, "best")[0]
    runner_up = min((m for m in losses if m in verdict), key=verdict.index)
    # With two other methods, sharing a one-sided 5% between them gives the usual interval.
    interval = stats.ttest_rel(losses[runner_up], losses[best]).confidence_interval()
    assert re.search("<h2>(.*?)<", page)[1] == "Which method is best"
    assert best == losses.mean().idxmin()
    assert_shows(lead, (losses[runner_up] - losses[best]).mean(), *interval)
    assert verdict.startswith("significantly better") == (interval.low > 0)


def test_published_values_stand_beside_ours(run):
    _, page, frame, _ = run
    ((_, entropy, missed),) = table_rows(page, "published-1")
    ours = frame[frame.method == "diagonal"].entropy_loss
    assert_shows(entropy, ours.mean(), ours.sem(), 1.25)
    assert missed == "100 (50)"


def test_the_page_is_self_contained_and_names_stay_text(run):
    folder, page, _, screen = run
    assert "<script" not in page
    assert not re.search(r'(src|href)="(?!data:)', page)
    assert max(map(len, screen.splitlines())) <= 80
    names = {file.name for file in (folder / "figures").iterdir()}
    for kind in ("spread", "time", "heatmaps", "path", "roc"):
        assert {f"01-cliques-p-10-n-60-{kind}.{suffix}" for suffix in ("png", "pdf")} <= names
    assert "growth-1-cliques-n-60-entropy-loss.png" in names
    assert re.findall('<img alt="(.*?)"', page)[:2] == ["shortfall", "accuracy-and-time"]
    assert r"\toprule" in (folder / "tables" / "best.tex").read_text()


def test_latex_and_markdown_escape_names():
    table = TextTable("t", "a_b", ["name", "x %"], [[TextCell(HOSTILE), TextCell("1±2", "best")]])
    assert (
        r"\textless{}script\textgreater{}x\textless{}/script\textgreater{} \$\textbackslash{}alpha"
        r"\_\{ \& 50\% \textbar{} {[}a{]}(b) & \textbf{1$\pm$2}$^{*}$ \\"
    ) in to_latex(table)
    assert r"| \<script\>x\</script\> \$\\alpha\_{ \& 50% \| \[a\](b) | **1±2\*** |" in to_markdown(
        table
    )


def test_latex_has_no_raw_letters_that_pdflatex_lacks():
    table = TextTable("t", "λ = 0.1", ["Σ"], [[TextCell("Müller 中")]])
    assert to_latex(table).isascii()
    assert r"$\lambda$ = 0.1" in to_latex(table)
    assert r"M\"{u}ller {[}U+4E2D{]}" in to_latex(table)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdfLaTeX")
def test_pdflatex_compiles_every_table(run, here):
    letters = "".join(map(chr, [*range(1, 0x460), *range(0x2010, 0x2270)]))
    rows = [[TextCell(letters[start : start + 40])] for start in range(0, len(letters), 40)]
    tables = [file.read_text() for file in (run[0] / "tables").glob("*.tex")]
    body = r"\clearpage".join([*tables, to_latex(TextTable("t", "λ", ["x"], rows))])
    preamble = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    write(here / "all.tex", preamble + body + r"\end{document}")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "all.tex"]
    result = subprocess.run(command, capture_output=True, text=True, errors="replace")
    assert result.returncode == 0, result.stdout[-800:]


def test_an_unfinished_run_is_rebuilt_and_says_so(here):
    study = ["-d", "hubs:p=6,7", "-m", "sample", "--replicates", 2, "--metric", "rmse"]
    assert bench("run", *study, "--out", "out").status == 0
    (here / "out" / "figures" / "mine.png").touch()
    query("out", "DELETE FROM cells WHERE replicate = 1 OR dataset LIKE '%7%'")
    assert bench("report", "out").status == 0
    assert "unfinished: 1 of 4 cells" in (here / "out" / "report.html").read_text()
    names = [file.name for file in (here / "out" / "figures").iterdir()]
    assert "mine.png" in names
    assert not any("p-7" in name for name in names)
    query("out", "DELETE FROM cells")
    assert "0 of 4 cells ok" in bench("report", "out").text


def test_the_cytometry_study_counts_shared_edges(here):
    assert bench("run", "cytometry", "--out", "out").status == 0
    rows = table_rows((here / "out" / "report.html").read_text(), "shared-1")
    markov = [row[2:] for row in rows if "proximal" in row[0] and "graphical" in row[1]]
    assert markov == [["1/1", "1"], ["9/9", "8"], ["16/16", "14"]]
    assert (here / "out" / "figures" / "01-cytometry-graphs-16.pdf").exists()


def test_an_untuned_study_reports_the_exponent_of_its_times(here):
    study = (
        'tune = false\nreplicates = 3\ndatasets = ["hubs:p=10,20,40"]\nmethods = ["log-barrier"]'
    )
    assert bench("run", write(here / "s.toml", study), "--out", "out").status == 0
    medians = pd.read_csv("out/results.csv").groupby("p").fit_seconds.median()
    ((*_, shown),) = table_rows((here / "out" / "report.html").read_text(), "time")
    assert_shows(shown, stats.linregress(np.log(medians.index), np.log(medians)).slope)
