"""A run ends with its answer, and its report opens with it. The records have known winners."""

import html
import re

import pytest

from bench_core.report import page
from bench_core.summary.answer import answer
from tests.core.report.test_comparison import FAILED, plan_of, results_of
from tests.helpers import bench

LOW, MIDDLE, HIGH = [1.0, 1.1, 1.2], [2.0, 2.1, 2.25], [4.0, 4.2, 4.3]
TEST = "(paired test, 5%)."


@pytest.fixture(autouse=True)
def _no_figures(here, monkeypatch):
    monkeypatch.setattr(page, "_sections", lambda results: [])


def said(results):
    return [str(line) for line in answer(results)]


@pytest.mark.parametrize(
    ("scores", "ending"),
    [
        ([MIDDLE, LOW], f"diagonal is significantly better than sample {TEST}"),
        ([MIDDLE, LOW, HIGH], f"significantly better than each of the 2 other methods {TEST}"),
        ([MIDDLE, LOW, HIGH, [0, 0, 0]], f"each of the 2 other ranked methods {TEST}"),
        ([[2, 1, 4], [1, 2, 3]], f"diagonal is not significantly better than sample {TEST}"),
        (
            [[10.1, 19.9, 30.1], [10, 20, 30], [50, 60, 70]],
            f"diagonal is tied with sample {TEST} ledoit-wolf is significantly worse.",
        ),
        ([[2], [1]], "not tested, since a test needs two independent replicates or more."),
    ],
)
def test_one_dataset_has_a_leader_and_a_test_of_its_lead(here, scores, ending):
    first = said(results_of(here, scores))[0]
    assert first.startswith("diagonal leads on hubs:p=5, by entropy_loss (lower is better).")
    assert "The next is sample" in first
    assert first.endswith(ending)


def test_equal_means_are_no_lead(here):
    first = said(results_of(here, [LOW, LOW, HIGH]))[0]
    assert first.startswith("sample and diagonal have the same best mean on hubs:p=5, by entropy")
    assert first.endswith("ledoit-wolf is significantly worse.")


def test_equal_methods_share_their_datasets(here):
    first, _, *winners = said(
        results_of(here, [LOW, LOW, HIGH], [LOW, LOW, HIGH], [HIGH, HIGH, LOW])
    )
    assert first.startswith("sample and diagonal have the same best mean over the 3 datasets")
    assert winners == ["sample and diagonal: hubs:p=5, hubs:p=6", "ledoit-wolf: hubs:p=7*"]


def test_a_dataset_without_scores_is_said_to_be_left_out(here):
    lines = said(results_of(here, [HIGH, LOW], [[FAILED] * 3] * 2))
    assert "Left out of the ranking, for lack of scores that rank: hubs:p=6." in lines


def test_the_highest_score_leads_where_higher_is_better(here):
    first = said(results_of(here, [[0.1, 0.2, 0.3], [0.6, 0.7, 0.8]], metric="mcc"))[0]
    assert first.startswith("diagonal leads on hubs:p=5, by mcc (higher is better).")
    assert "a difference of 0.500." in first


def test_many_datasets_are_listed_under_their_winners(here):
    datasets = [HIGH, LOW], [HIGH, LOW], [[1, 2, 3], [2, 1, 3.3]], [HIGH, LOW]
    first, key, *winners = said(results_of(here, *datasets))
    assert first.startswith("diagonal leads over the 4 datasets, by entropy_loss")
    assert "* if all others are significantly worse" in key
    assert winners == ["diagonal: hubs:p=5*, hubs:p=6*, hubs:p=8*", "sample: hubs:p=7"]


@pytest.mark.parametrize("datasets", [1, 2])
def test_the_users_method_gets_its_rank_even_beyond_those_listed(here, monkeypatch, datasets):
    monkeypatch.setattr("bench_core.summary.contest.MAX_LISTED", 1)
    plan = plan_of(datasets, 3)
    plan.methods[0].own = True
    results_of(here, *[[HIGH, LOW, MIDDLE]] * datasets, plan=plan)
    result = bench("report", here)
    assert "Your method sample has rank 3 of 3. It is significantly worse than diag" in result.text
    assert re.findall(r"^(\d) +(\S+)", result.out, re.M)[-2:] == [
        ("1", "diagonal"),
        ("3", "sample"),
    ]


@pytest.mark.parametrize("datasets", [1, 2])
def test_a_method_that_has_not_run_yet_is_said_to_be_left_out(here, datasets):
    plan = plan_of(datasets, 3)
    plan.methods[2].own = True
    results_of(here, *[[HIGH, LOW]] * datasets, plan=plan)
    text = bench("report", here).text
    assert "Left out, for lack of a result on some dataset: ledoit-wolf." in text
    assert "Your method ledoit-wolf is not ranked" in text
    assert "Warning: This run is unfinished" in text


def test_a_long_name_is_not_broken_while_the_table_has_room(here):
    plan = plan_of(2)
    plan.methods[0].label = label = "generalized-gradient-adaptive"
    results_of(here, [HIGH, LOW], [HIGH, LOW], plan=plan)
    assert re.search(rf"^2 +{label} +significantly worse", bench("report", here).out, re.M)


def test_an_untuned_study_names_the_fastest_method(here):
    plan = plan_of()
    plan = plan.model_copy(update={"settings": plan.settings.model_copy(update={"tune": False})})
    (line,) = said(results_of(here, [HIGH, LOW], plan=plan))
    assert line.endswith("on hubs:p=5 are, fastest first: sample 1, diagonal 2.")


def test_a_method_with_a_failure_does_not_lead_and_the_answer_says_why(here):
    first, failures, left_out = said(results_of(here, [[0.1, 0.1, FAILED], LOW, HIGH]))
    assert first.startswith("diagonal leads")
    assert failures == "Warning: Fits that failed or timed out count against sample (1)."
    assert "sample does better where it has a score, but is left out: 1 failed" in left_out
    text = bench("report", here).text
    assert text.index("[k]: k replicates failed") < text.index("[1]")


@pytest.mark.parametrize(
    ("datasets", "start"),
    [
        ([[LOW], [HIGH]], "Only sample was run, so nothing is compared."),
        ([[[FAILED] * 3] * 2], "No method is ranked, because no fit succeeded."),
        ([[[float("inf")] * 3] * 2], "No method leads"),
        ([[[float("inf")] * 3] * 2] * 2, "No method leads"),
        ([[LOW, [FAILED] * 3]], "sample is the only method that can be ranked"),
    ],
)
def test_no_lead_is_claimed_without_a_rival(here, datasets, start):
    assert said(results_of(here, *datasets))[0].startswith(start)
    assert bench("report", here).status == 0


@pytest.mark.parametrize("flags", [[], ["--tables"]])
def test_the_screen_ends_with_the_answer_and_the_page_opens_with_it(here, flags):
    lines = said(results_of(here / "out", *[[HIGH, LOW, MIDDLE]] * 5))
    result = bench("report", "out", *flags)
    *_, closing, where = result.out.split("\n\n")
    assert " ".join(closing.split()) == " ".join(lines)
    assert where.endswith("Report:     out/report.html\n")
    assert max(map(len, result.out.splitlines())) <= 80
    assert len(result.out.splitlines()) <= 24 or flags
    assert ("hubs:p=9 (n = " in result.out) == bool(flags)
    assert re.search(r"\* (if all others|marks the best)", result.out).start() == result.out.index(
        "*"
    )
    body = (here / "out" / "report.html").read_text().partition("</h1>")[2]
    assert list(map(html.unescape, re.findall("<p.*?>(.*?)</p>", body)))[: len(lines)] == lines


def test_long_paths_stay_on_one_line_to_be_copied(here):
    folder = "the results of a study " * 4 + "in one folder"
    results_of(here / folder, [HIGH, LOW, MIDDLE])
    *text, tables, scores, report = bench("report", folder).out.splitlines()
    assert max(map(len, text)) <= 80
    assert tables == f"All tables: bench report '{folder}' --tables"
    assert scores == f"All scores: {folder}/results.csv"
    assert report == f"Report:     {folder}/report.html"
