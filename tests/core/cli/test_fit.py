import csv
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from bench_datasets.sampling import BUNDLED
from bench_methods import ProximalDistanceCovariance
from tests.helpers import bench, correlated_rows, covariance, read_rows, without_times

CYTOMETRY = BUNDLED / "cytometry.csv"
OUTPUTS = ["correlation.csv", "covariance.csv", "edges.csv", "report.html"]


@pytest.fixture
def frame(here):
    table = pd.DataFrame(np.exp(correlated_rows(0, 60, 5) / 3), columns=list("abcde"))
    table.to_csv("t.csv", index=False)
    return table


def test_one_edge_on_cytometry_is_raf_mek(here):
    result = bench("fit", CYTOMETRY, "-m", "proximal-distance:k=1", "--out", "out")
    assert result.status == 0
    assert all(text in result.text for text in ("7,466 rows and 11 columns", "1 edge", "Raf – Mek"))
    ((first, second, correlation, *_),) = pd.read_csv("out/edges.csv").to_numpy()
    assert (first, second) == ("Raf", "Mek")
    assert correlation == pytest.approx(pd.read_csv(CYTOMETRY).corr().Raf.Mek, abs=1e-5)


def test_the_default_is_cross_validated_and_its_files_agree(frame, here):
    result = bench("fit", "t.csv")
    out = here / "results" / "t-fit"
    estimate, correlation = (
        pd.read_csv(out / f"{n}.csv", index_col=0) for n in ("covariance", "correlation")
    )
    listed = pd.read_csv(out / "edges.csv")
    assert f"k = {len(listed)}, chosen by 5-fold cross-validation" in result.text
    assert list(estimate.index) == list(estimate.columns) == list("abcde")
    np.testing.assert_allclose(
        estimate, ProximalDistanceCovariance(len(listed)).fit(frame).covariance_
    )
    np.testing.assert_allclose(correlation * np.sqrt(np.outer(*[np.diag(estimate)] * 2)), estimate)
    assert listed.correlation.abs().is_monotonic_decreasing
    for a, b, strength, *_ in listed.to_numpy():
        assert strength == pytest.approx(correlation[a][b])
    assert (out / "report.html").read_text().count("<img") == 3


@pytest.mark.usefixtures("no_report")
def test_options_reach_the_reader(frame):
    frame.iloc[0, 0] = np.nan
    frame.T.to_csv("wide.csv", sep=";", decimal=",", header=False)
    options = ["--transpose", "--exclude", "b,c", "--log", "--missing", "drop"]
    assert bench("fit", "wide.csv", "-m", "sample", "--out", "out", *options).status == 0
    expected = covariance(np.log(frame[["a", "d", "e"]].dropna()))
    np.testing.assert_allclose(pd.read_csv("out/covariance.csv", index_col=0), expected)


def test_names_stay_text(frame, here):
    frame.columns = ["=1+1", "<img src=x>", r"$\nope{$", "@a", "-b"]
    frame.to_csv("t.csv", index=False)
    assert bench("fit", "t.csv", "-m", "sample", "--out", "out").status == 0
    with (here / "out" / "covariance.csv").open() as file:
        header, *rows = csv.reader(file)
    assert (
        header[1:]
        == [row[0] for row in rows]
        == ["'=1+1", "<img src=x>", r"$\nope{$", "'@a", "'-b"]
    )
    listed = pd.read_csv("out/edges.csv")
    assert {*listed.variable_1, *listed.variable_2} == set(header[1:])
    assert "<img src=x>" not in (here / "out" / "report.html").read_text()


def test_the_input_is_never_overwritten(frame, here):
    (here / "t.csv").rename(here / "edges.csv")
    before = (here / "edges.csv").read_bytes()
    result = bench("fit", "edges.csv", "--out", ".")
    assert (result.status, "would overwrite the input" in result.text) == (2, True)
    assert (here / "edges.csv").read_bytes() == before


def test_a_read_only_folder_is_refused_before_the_fit(frame, here, monkeypatch):
    monkeypatch.setattr("os.access", lambda path, mode: path != here)  # root can write anywhere
    result = bench("fit", "t.csv", "--out", "new/out")
    assert (result.status, f"{here} is not writable" in result.text) == (2, True)
    assert "Read" not in result.text


@pytest.mark.usefixtures("blank_figures")
def test_a_failure_while_writing_changes_no_output(frame, here, monkeypatch):
    def full_disk(fit):
        raise OSError(28, "No space left on device")

    bench("fit", "t.csv", "-m", "diagonal", "--out", "out")
    before = {file.name: file.read_bytes() for file in (here / "out").iterdir()}
    monkeypatch.setattr("bench_core.report.fit_page.fit_page", full_disk)
    result = bench("fit", "t.csv", "-m", "sample", "--out", "out")
    assert (result.status, "No space left" in result.text) == (2, True)
    assert sorted(before) == OUTPUTS
    assert {file.name: file.read_bytes() for file in (here / "out").iterdir()} == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("-m proximal-distance:k=1,2", "one method"),
        ("-m proximal-distance:k=oracle", "Choose another"),
        ("--columns a,z", "'z'"),
        ("--skip -1", "greater than or equal to 0"),
        ("--out t.csv", "not a folder"),
    ],
)
def test_bad_usage(frame, arguments, message):
    result = bench("fit", "t.csv", *arguments.split())
    assert (result.status, message in result.text) == (2, True)


@pytest.mark.usefixtures("no_report")
def test_run_ranks_methods_on_a_file_however_it_was_saved(frame):
    frame.to_csv("other name: v2.tsv", sep="\t", encoding="utf-16")
    study = ["-m", "diagonal", "-m", "soft-threshold", "--replicates", 5]
    result = bench("run", "-d", "t.csv:exclude=d,e:log=true", *study, "--out", "one")
    bench("run", "-d", "other name: v2.tsv:columns=a,b,c:log=true", *study, "--out", "two")
    one, two = (
        [r | {"dataset_params": ""} for r in without_times(read_rows(out))]
        for out in ("one", "two")
    )
    assert one == two
    assert (one[0]["n"], one[0]["p"], one[0]["entropy_loss"]) == ("48", "3", "")
    assert "method heldout_nll edges seconds" in bench("report", "one", "--tables").text
    means = pd.read_csv("one/results.csv").groupby("method").heldout_nll.mean()
    assert f"{means.idxmin()} leads on t.csv" in result.text
    assert f"The next is {means.idxmax()}, with a difference" in result.text
    assert f"use bench fit with -m {means.idxmin()}." in result.text


def test_run_spells_options_its_own_way(here):
    (here / "t.csv").write_text("a,b\n1,2\n3,NA\n2,1\n7,7\n")
    assert "FILE:missing=drop" in bench("run", "-d", "t.csv").text


@pytest.mark.parametrize("command", [[], ["run"], ["fit"]])
def test_help_does_not_import_the_numerical_stack(command):
    arguments = [sys.executable, "-X", "importtime", "-m", "bench_core", *command, "--help"]
    result = subprocess.run(arguments, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "scipy", "pandas", "sklearn", "matplotlib"}


@pytest.mark.usefixtures("blank_figures")
def test_a_run_leaves_the_page_of_a_fit_alone(here):
    np.save("rows.npy", np.random.default_rng(0).random((20, 3)))
    assert bench("fit", "rows.npy", "-m", "sample", "--out", "out").status == 0
    page = (here / "out" / "report.html").read_bytes()
    result = bench("run", "-d", "hubs:p=5", "-m", "sample", "--out", "out")
    assert (result.status, "holds the results of bench fit" in result.text) == (2, True)
    assert (here / "out" / "report.html").read_bytes() == page
