"""What each release offered still works, and what it stored still opens."""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest

from bench_core.store.record import Record
from bench_core.summary.results import Results
from bench_datasets import cytometry
from tests.helpers import ROOT, bench, query, read_rows
from tests.promises import surface

RELEASES = sorted((ROOT / "tests" / "data").glob("release-*"))
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
EM_MOVED_OBSERVED_CELLS = ("release-0.1.0", "release-0.2.0")


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request, here, monkeypatch):
    monkeypatch.setattr("bench_core.report.page.write_report", lambda results, folder: folder)
    shutil.copytree(request.param, here, dirs_exist_ok=True)
    return request.param


def breaks(old, new):
    """Yield the ways in which a call that suited the old arguments fails or changes."""
    names, now = [name for name, *_ in old], {name: rest for name, *rest in new}
    for position, (name, kind, default) in enumerate(old):
        if name not in now:
            yield f"{name} is gone"
        elif kind in POSITIONAL and (now[name][0] != kind or new[position][0] != name):
            yield f"{name} has moved"
        elif default not in ("required", now[name][1]):
            yield f"{name} has another default"
    for name, kind, default in new:
        if name not in names and default == "required" and not kind.startswith("VAR"):
            yield f"{name} is new and required"


@pytest.mark.parametrize(
    ("new", "fault"),
    [
        (lambda a: 0, "b is gone"),
        (lambda a, *, b=1: 0, "b has moved"),
        (lambda a, c=0, b=1: 0, "b has moved"),
        (lambda a, b=2: 0, "b has another default"),
        (lambda a, b=1, *, c: 0, "c is new and required"),
    ],
)
def test_the_check_of_arguments_can_fail(new, fault):
    assert list(breaks(surface.arguments(lambda a, b=1: 0), surface.arguments(new))) == [fault]


def test_every_name_takes_the_arguments_that_it_took(release):
    old, new = json.loads((release / "surface.json").read_text())["callables"], surface.callables()
    assert old.keys() - new.keys() == set()
    for name in (name for name in old if name.startswith("method ")):
        # A study gives a method's parameters by name, and the rows itself.
        for side in (old, new):
            side[name] = [
                [key, "KEYWORD_ONLY", value] for key, _, value in side[name] if key != "X"
            ]
    assert [f"{name}: {why}" for name in old for why in breaks(old[name], new[name])] == []


def test_every_flag_key_hook_study_and_column_is_still_there(release):
    old = json.loads((release / "surface.json").read_text())["words"]
    assert set(old) - set(surface.words()) == set()


def test_its_record_opens_whole(release):
    exported = read_rows("record")
    assert bench("report", "record").status == 0
    assert read_rows("record") == exported
    with Record.for_reading(Path("record")) as record:
        results = Results(record)
    assert results.total("cells") == len(exported)
    assert results.truth(0).shape == results.estimate(0, 0).shape == (8, 8)


def test_its_study_and_plugin_resume_its_record_and_give_its_numbers(release):
    before = read_rows("record")
    stored = query("record", "SELECT dataset, method, replicate FROM cells")
    shutil.copytree("record", "released")
    result = bench("run", "study.toml", "--replicates", 3, "-j", 1, "--out", "record")
    assert result.status == 0, result.text
    # This also fails if a metric's description has changed, which would make it another metric.
    assert " 0 worse, 0 better" in bench("compare", "released", "record").text
    after = [row for row in read_rows("record") if row["replicate"] != "2"]
    assert set(stored) < set(query("record", "SELECT dataset, method, replicate FROM cells"))
    for old, new in zip(before, after, strict=True):
        if release.name in EM_MOVED_OBSERVED_CELLS and "missing_share" in old["dataset_params"]:
            continue  # `bench compare` has judged these
        for name in (name for name in old if not name.endswith("seconds")):
            if name in ("selected", "method_params", "dataset_params"):
                assert json.loads(new[name]) == pytest.approx(json.loads(old[name]))
            elif new[name] != old[name]:
                assert float(new[name]) == pytest.approx(float(old[name]), rel=1e-4), (old, name)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_its_pickled_estimators_load_score_and_refit(release):
    X = cytometry().X[:60, :4]
    for estimator, covariance, score in pickle.loads((release / "fitted.pickle").read_bytes()):
        np.testing.assert_array_equal(estimator.covariance_, covariance)
        assert estimator.score(X) == pytest.approx(score)
        assert estimator.fit(X[:, :3]).covariance_.shape == (3, 3)
