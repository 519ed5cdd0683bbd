"""A study of edges ranks by power among the methods that hold the level, never by fdp alone."""

import re

import numpy as np
import pytest

from tests.helpers import bench, write

# On hubs with p = 10, the 8 true edges join columns 0 and 5 to the four after each.
PLUGIN = """
    import numpy as np
    from bench_core import Method, hookimpl

    TRUE = [(hub, hub + k) for hub in (0, 5) for k in range(1, 5)]
    FALSE = [(1, 2), (1, 3), (1, 4), (2, 3)]

    def reporting(pairs):
        estimate = np.eye(10)
        for i, j in pairs:
            estimate[i, j] = estimate[j, i] = 0.1
        return estimate

    def broken(X):
        if X[0, 0] > 0:
            raise RuntimeError("no")
        return reporting(TRUE)

    def erratic(X):
        return reporting(FALSE if X[0, 0] > 0 else TRUE)

    def leveled(X, level: float = 0.1):
        return reporting(TRUE[:6] + FALSE[: int(level > 0.1)])

    @hookimpl
    def covbench_methods():
        return [
            Method("half", lambda X: reporting(TRUE[:4])),
            Method("twin", lambda X: reporting(TRUE[4:])),
            Method("greedy", lambda X: reporting(TRUE + FALSE)),
            Method("broken", broken),
            Method("erratic", erratic),
            Method("leveled", leveled),
        ]
"""
METHODS = ["diagonal", "greedy", "broken", "erratic", "half", "leveled:level=0.05,0.1,0.2"]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("edges")
    arguments = ["--plugin", write(folder / "mine.py", PLUGIN), "--replicates", 6, "-j", 1]
    arguments += ["-d", "hubs:p=10:n=20,30", "-d", "uncorrelated:p=10"]
    arguments += ["--metric", "fdp", "--metric", "fn_rate", "--out", folder, "--tables"]
    return folder, bench("run", *arguments, *(w for m in METHODS for w in ("-m", m)))


def rows_of(folder, name):
    lines = (folder / "tables" / f"{name}.md").read_text().splitlines()
    return [line.strip("| ").split(" | ") for line in lines if line.startswith("|")][2:]


def test_those_that_hold_the_level_rank_by_power_and_silence_does_not_win(study):
    rows = {name: rest for name, *rest in rows_of(study[0], "edge-standings")}
    assert list(rows)[:3] == ["leveled:level=0.1", "half", "diagonal"]
    assert rows["leveled:level=0.1"] == ["2 of 3", "75.0", "75.0", "33.3", "100.0"]
    assert rows["diagonal"] == ["3 of 3", "0.0", "0.0", "0.0", "0.0"]
    assert rows["greedy"] == [
        "0 of 3",
        "0.0",
        "100.0",
        f"{100 * np.mean([1 / 3, 1 / 3, 1]):.1f}",
        "100.0",
    ]
    assert rows["broken"][:2] == ["0 of 3", "0.0"]
    assert rows["erratic"][:2] == ["0 of 3", "0.0"]  # too noisy to be significant
    assert len(rows) == 6  # the other levels are only drawn


def test_each_dataset_shows_who_holds_the_level(study):
    holding, failing = rows_of(study[0], "edge-winners")[0][1:]
    assert holding == "leveled:level=0.1 (75%), half (50%), diagonal (0%)"
    assert "greedy (33%)" in failing
    assert re.search(r"greedy no 33\.3 100 ", study[1].text)


def test_the_report_draws_power_and_calibration_and_crowns_nobody_by_fdp(study):
    figures = {file.stem for file in (study[0] / "figures").glob("*.png")}
    assert figures == {"power", "power-by-dataset", "calibration"}
    page = (study[0] / "report.html").read_text()
    assert "Which method is best" not in page
    leaders = re.findall(r"(\S+) leads (.*?)\. ", study[1].text)
    assert [name for name, _ in leaders] == ["leveled:level=0.1"]
    assert "by the share of true edges found while holding" in leaders[0][1]
    assert "It holds the rate on 2 of 3 datasets, but not on uncorrelated:p=10." in page


def printed_for(here, *methods):
    arguments = ["--plugin", write(here / "mine.py", PLUGIN), "--replicates", 2, "-j", 1]
    arguments += ["-d", "hubs:p=10", "--metric", "fdp", "--metric", "fn_rate", "--out", "out"]
    return bench("run", *arguments, *(word for m in methods for word in ("-m", m))).text


@pytest.mark.usefixtures("no_report")
@pytest.mark.parametrize(
    ("methods", "leader"),
    [
        (["leveled:level=0.05"], "leveled:level=0.05"),
        (["leveled:level=0.01,0.05,0.2"], "leveled:level=0.05"),
        (["leveled", "leveled:level=0.15"], "leveled"),
        (["leveled:level=0.15"], "half"),
    ],
)
def test_a_lower_level_is_ranked_and_a_higher_one_is_not(here, methods, leader):
    text = printed_for(here, "half", "diagonal", *methods)
    assert f" {leader} leads" in text
    assert ("Not ranked, for a level above 0.1: leveled:level=0.15." in text) == (leader == "half")
    assert text.count("level=0.15") == (leader == "half")
    assert "level=0.01" not in text


def test_a_method_at_a_higher_level_is_named_when_no_other_finds_an_edge(here):
    text = printed_for(here, "diagonal", "leveled:level=0.15")
    assert "No ranked method finds true edges" in text
    assert "Not ranked, for a level above 0.1: leveled:level=0.15." in text


def test_methods_with_equal_power_share_the_lead_and_the_rank(here):
    text = printed_for(here, "half", "twin", "diagonal")
    assert "half and twin are equally good on hubs:p=10" in text
    assert "For the next, diagonal, it is 0.0%" in text
    assert text.count("has rank 1 of 3 by its edges") == 2
    assert "level=0.2" not in text
