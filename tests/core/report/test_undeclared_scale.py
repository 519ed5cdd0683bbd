"""A metric that declares no scale gets a summary that needs none."""

import re

import numpy as np
import pytest
from scipy.stats import multivariate_normal

import bench_core
from bench_core import Metric
from tests.helpers import bench

METHODS = ["sample", "diagonal", "ledoit-wolf"]


def summarise(out, transform):
    def score(estimate, X, heldout):
        return transform(multivariate_normal(X.mean(axis=0), estimate).logpdf(heldout).mean())

    frame = bench_core.run(
        datasets=["hubs:p=6", "cliques:p=8"],
        methods=METHODS,
        metrics=[Metric("mine", score, better="higher")],
        replicates=4,
        jobs=1,
        out=out,
    )
    text = bench("report", out, "--tables").out
    table = re.search(r"^Over all datasets.*?^method(.*?)\n\n", text, re.M | re.S)[1]
    standings = re.findall(r"^([a-z-]+) +([\d.]+)", table, re.M)
    return frame, {name: float(value) for name, value in standings}, text


@pytest.fixture
def no_report(here, monkeypatch):
    monkeypatch.setattr("bench_core.report.page.write_report", lambda results, folder: folder)


@pytest.mark.usefixtures("no_report")
def test_the_standings_are_the_share_of_others_beaten_whatever_the_scale():
    frame, standings, text = summarise("plain", lambda score: score)
    _, shifted, shifted_text = summarise("shifted", lambda score: score + 1000)
    _, tiny, tiny_text = summarise("tiny", lambda score: 1e-20 * np.exp(score))
    assert standings == shifted == tiny
    beaten = (frame.groupby(["dataset", "replicate"]).mine.rank() - 1) / 2
    assert standings == pytest.approx(
        (100 * beaten.groupby(frame.method).mean()).to_dict(), abs=0.051
    )
    assert not any("a tie" in each for each in (text, shifted_text, tiny_text))
    assert "efficiency %" not in text


@pytest.mark.usefixtures("blank_figures")
def test_the_report_shows_no_ratio(here):
    summarise("out", lambda score: score)
    page = (here / "out" / "report.html").read_text(encoding="utf-8")
    assert "win rate %" in page
    assert "declares no scale" in page
    assert "efficiency %" not in page
