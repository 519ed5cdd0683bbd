import codecs

import numpy as np
import pytest

from bench_core import Dataset, InputError, Sample
from bench_core.running.runner import prepare
from bench_core.studies import limits
from bench_core.studies.study import built_in_studies
from tests.helpers import ROOT, bench, write

STUDY = 'title = "Größe"\ndatasets = ["hubs:p=6"]\nmethods = ["sample"]\n'


def plan_of(datasets=("independent:p=6",), methods=("sample",), **keys):
    return prepare(None, {"datasets": list(datasets), "methods": list(methods), **keys}).plan


def test_values_sweep_and_are_typed():
    plan = plan_of(["independent:p=5,8:n=20,30"], ["soft-threshold:threshold=0,0.5:diagonal=TRUE"])
    assert [(d.p, d.n) for d in plan.datasets] == [(5, 20), (5, 30), (8, 20), (8, 30)]
    assert [m.params for m in plan.methods] == [
        {"threshold": 0.0, "diagonal": True},
        {"threshold": 0.5, "diagonal": True},
    ]
    assert len(list(plan.cells())) == plan.count_cells() == 80


def test_one_case_however_it_is_written():
    plan = plan_of(["hubs:p=6:n=100", "hubs:p=6", "hubs:size=5:p=6"], ["sample", "sample"])
    assert (len(plan.datasets), len(plan.methods)) == (1, 1)


def test_oracles_are_marked_and_left_out_without_a_truth():
    plan = plan_of(
        ["hubs:p=6", "cytometry"], ["proximal-distance:k=oracle", "oracle-support", "sample"]
    )
    assert [m.oracle for m in plan.methods] == [True, True, False]
    assert plan.pairs() == [(0, 0), (0, 1), (0, 2), (1, 2)]
    assert "needs a known truth, so it is left out on cytometry" in plan.notes[0]


@pytest.mark.parametrize("study", [*built_in_studies(), *map(str, ROOT.glob("examples/studies/*"))])
def test_shipped_studies_resolve_and_their_published_labels_exist(study):
    plan = prepare(study, {}).plan
    assert plan.count_cells() > 0
    assert {source.method for source in plan.published} <= {m.label for m in plan.methods}


def test_offline_the_migration_study_says_what_it_left_out():
    plan = prepare("migration", {}).plan
    assert [(d.n, d.p) for d in plan.datasets] == [(7, 187), (6, 187)]
    assert "stands in for 2012 revision" in plan.notes[0]
    assert "Azose–Raftery style needs groups" in plan.notes[-1]


@pytest.mark.parametrize(
    "raw",
    [codecs.BOM_UTF8 + STUDY.encode(), STUDY.encode("utf-16"), STUDY.replace("\n", "\r").encode()],
)
def test_study_files_as_editors_save_them(here, raw):
    (here / "s.toml").write_bytes(raw)
    assert prepare("s.toml", {}).plan.title == "Größe"


def test_paths_in_a_study_start_from_its_folder_and_flags_override_it(here):
    (here / "sub").mkdir()
    write(here / "sub" / "t.csv", "a,b,2020\n1,2,9\n3,5,1\n2,1,4\n7,7,2\n")
    write(
        here / "sub" / "s.toml",
        'datasets = ["t.csv:columns=a,2020"]\nmethods = ["sample"]\nseed = 3',
    )
    plan = prepare("sub/s.toml", {"methods": ["diagonal"], "replicates": 2}).plan
    assert plan.datasets[0].variables == ["a", "2020"]
    assert (plan.methods[0].name, plan.settings.seed, plan.count_cells()) == ("diagonal", 3, 2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("quik", "Did you mean 'quick'?"),
        ("gone.toml", "gone.toml does not exist"),
        ("-m soft-treshold", "Did you mean 'soft-threshold'?"),
        ("-d clique", "Did you mean 'cliques'?"),
        ("-d gone.csv", "gone.csv"),
        ("--metric rms", "Did you mean 'rmse'?"),
        ("-m log-barrier:alfa=1", "Did you mean 'alpha'?"),
        ("-d hubs:sise=3", "Did you mean 'size'?"),
        ("-d hubs:rng=3", "Unknown hubs parameter 'rng'"),
        ("-d hubs:p=1", "p=1 is not valid: it should be greater than or equal to 2"),
        ("-d hubs:df=2", "greater than 2"),
        ("-d hubs:p=ten", "valid integer"),
        ("-d hubs:p=5,n=9", "put a colon between parameters"),
        ("-d hubs:p=5:p=6", "gives p twice"),
        ("-d hubs:p=", "empty value for p"),
        ("-d hubs:20", "Write NAME:key=value"),
        ("-d hubs:holdout=0.1", "only to real data"),
        ("-d cytometry:holdout=0.9", "from 0 to 0.5"),
        ("-d matrix", "needs a value for path"),
        ("-d migration:revision=2012", "COVBENCH_DATA"),
        ("-d hubs:n=4 -m soft-threshold", "Too few rows for 5-fold"),
        ("-m proximal-distance:k=-1", "greater than or equal to 0"),
        ("-m log-barrier:alpha=nan", "finite"),
        ("-m log-barrier:alpha=oracle", "true number of edges"),
        ("-m proximal-distance:ridge=oracle", "true number of edges"),
        ("-m log-barrier:edges=-1", "whole number"),
        ("-m log-barrier:covariance=precomputed", "leave out covariance"),
        ("-d cytometry -m oracle-support", "nothing to run"),
        ("--replicates 0", "replicates = 0 is not valid"),
        ("--seed -1", "seed = -1 is not valid"),
        ("--timeout 0", "greater than 0"),
        ("-j 0", "at least 1"),
        ("--plugin gone.py", "gone.py does not exist"),
        ("--replicates 50000", "1,750,000 cells"),
        ("-d independent:p=1000000", "GB of memory"),
        ("-d independent:n=100000000000", "GB of memory"),
    ],
)
def test_bad_usage_gets_one_message_and_writes_nothing(here, arguments, message):
    result = bench("run", *arguments.split())
    assert result.status == 2
    assert message in result.text
    assert not list(here.iterdir())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (STUDY + "replicate = 3", "Unknown key 'replicate'. Did you mean 'replicates'?"),
        (STUDY + 'replicates = "3"', "replicates = '3' is not valid"),
        (STUDY + 'scoring = "mse"', "'frobenius', 'likelihood' or 'student'"),
        (STUDY + 'published = [{method = "sampel", values = {}}]', "Did you mean 'sample'?"),
        (STUDY + "seed = ", "not valid TOML"),
        ('datasets = ["hubs"]', "the key methods is missing"),
        ('datasets = ["hubs"]\nmethods = []', "methods is empty"),
        ('datasets = "hubs"\nmethods = ["sample"]', "should be a valid list"),
        ('datasets = [3]\nmethods = ["sample"]', "datasets[1] = 3 is not valid"),
        ('methods = ["sample"]\n[[datasets]]\nname = "hubs"\np = 3', "Parameters go in params"),
        ('methods = ["sample"]\n[[datasets]]\nname = "hubs"\nseed = 3', "must stand above"),
        (
            'datasets = ["hubs"]\nmethods = ["sample", {name = "diagonal", label = "sample"}]',
            "Two entries have the label 'sample'",
        ),
    ],
)
def test_a_malformed_study_names_the_key(here, text, message):
    result = bench("run", write(here / "s.toml", text))
    assert result.status == 2
    assert message in result.text


def test_too_many_workers_for_the_memory(monkeypatch):
    monkeypatch.setattr(limits, "available_memory", lambda: 9e9)
    assert limits.workers_that_fit("big", 100, 5000) == 2
    with pytest.raises(InputError, match=r"4\.2 GB .* Use -j 2"):
        limits.workers_that_fit("big", 100, 5000, wanted=3)


def test_a_table_too_wide_for_dense_fits_gets_one_worker(monkeypatch):
    monkeypatch.setattr(limits, "available_memory", lambda: 9e9)
    assert limits.workers_that_fit("wide", 100, 20_000) == 1
    with pytest.raises(InputError, match="smaller p"):
        limits.workers_that_fit("wider", 100, 40_000)


def case_of(load):
    keys = {"datasets": ["mine"], "methods": ["sample"]}
    return prepare(None, keys, inline=[Dataset("mine", load)]).plan.datasets[0]


def test_replicates_are_never_copies_of_one_sample():
    X = np.random.default_rng(0).random((9, 2))
    assert case_of(lambda: Sample(X, np.eye(2))).replicates == 1
    assert case_of(lambda: Sample(X)).replicates == 10
    assert case_of(lambda rng: Sample(rng.spawn(1)[0].random((9, 2)), np.eye(2))).replicates == 10
    with pytest.raises(InputError, match="One seed gave two samples"):
        case_of(lambda: Sample(np.random.default_rng().random((9, 2)), np.eye(2)))


def test_every_part_of_a_table_is_in_its_fingerprint(here):
    def load():
        return Sample(np.eye(3), heldout=np.load("held.npy"), groups=np.load("groups.npy"))

    fingerprints = []
    for held, group in [(1, 1), (1, 1), (2, 1), (1, 2)]:
        np.save("held.npy", np.full((1, 3), held))
        np.save("groups.npy", [1, 1, group])
        fingerprints.append(case_of(load).fingerprint)
    assert [fingerprints.index(f) for f in fingerprints] == [0, 0, 2, 3]


@pytest.mark.parametrize("method", ["stepwise-likelihood", "ledoit-wolf", "proximal-distance:k=2"])
def test_an_edge_count_needs_a_parameter_to_search(method):
    with pytest.raises(InputError, match="exactly one parameter left to tune"):
        plan_of(methods=[f"{method}:edges=3"])
