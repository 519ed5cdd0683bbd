from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import bench_core
from bench_core import InputError, UnavailableError
from bench_datasets import cytometry, migration
from bench_datasets.countries import read_wpp2012
from bench_datasets.sampling import BUNDLED
from tests.helpers import edges


def test_cytometry():
    sample = cytometry()
    assert sample.X.shape == (7466, 11)
    assert sample.truth is None
    assert dict(zip(sample.names, sample.X[0], strict=True))["PKA"] == 414


def test_migration_is_the_standardised_residual_of_an_ar1_fit():
    sample = migration()
    rates = (
        pd.read_csv(BUNDLED / "migration-2024.csv", index_col=0).loc["Mexico", "1950":].to_numpy()
    )
    residuals = rates[1:] - np.polyval(np.polyfit(rates[:-1], rates[1:], 1), rates[:-1])
    assert sample.X.shape == (7, 187)
    np.testing.assert_allclose(
        sample.X[:, sample.names.index("Mexico")], residuals / residuals.std()
    )
    assert migration(p=3).names == ["China", "India", "United States"]


def test_the_2012_revision_has_the_papers_shape(wpp2012):
    countries = {country.name: country for country in read_wpp2012()}
    people = sum(
        pd.read_csv(wpp2012 / f"pop{sex}.txt", sep="\t").query("country == 'Mexico'")["2005"].sum()
        for sex in "FM"
    )
    assert len(countries) == 201
    assert countries["Mexico"].rates[-1] * 5 * people / 1000 == pytest.approx(-2051, abs=0.5)
    assert migration(revision=2012).X.shape == (11, 191)
    everyone = migration(revision=2012, p=200)
    region = dict(zip(everyone.names, everyone.groups, strict=True))
    assert countries.keys() - region.keys() == {"Dem. People's Republic of Korea"}
    assert region["Estonia"] == region["Latvia"] != region["Zambia"]


def test_cepiis_countries_are_the_2012_revisions_less_nine(real_data):
    sample, everyone = migration(revision=2012, countries="cepii"), migration(revision=2012, p=200)
    assert sample.X.shape == (11, 191)
    assert set(everyone.names) - set(sample.names) == {
        "Channel Islands",
        "Curacao",
        "Guam",
        "Mayotte",
        "Montenegro",
        "Serbia",
        "South Sudan",
        "State of Palestine",
        "United States Virgin Islands",
    }
    np.testing.assert_allclose(
        sample.X, everyone.X[:, [everyone.names.index(name) for name in sample.names]]
    )


def test_countries_are_close_by_border_distance_region_or_colony(real_data):
    sample = migration(revision=2012, countries="cepii")
    label = dict(zip(sample.names, sample.groups, strict=True))
    for a, b, is_close in [
        ("China", "Russian Federation", True),  # a border alone
        ("Italy", "Norway", True),  # distance alone
        ("Chile", "Guyana", True),  # a region alone
        ("France", "Reunion", True),  # a colony alone
        ("India", "United Kingdom", False),  # a former colony
        ("China", "Norway", False),  # though both border on Russia
        ("South Africa", "United States of America", False),
    ]:
        assert (label[a] == label[b], label[b] == label[a]) == (is_close, is_close), (a, b)


def test_a_study_leaves_just_the_close_countries_unpenalised(real_data, here):
    labels = migration(revision=2012, countries="cepii", p=8).groups
    close = sum(a == b for a, b in combinations(labels, 2))
    frame = bench_core.run(
        methods=["generalized-gradient:alpha=100:weights=groups"],
        datasets=["migration:revision=2012:countries=cepii:p=8:holdout=0"],
        metrics=["edges"],
        jobs=1,
    )
    assert 0 < close < 28
    assert list(frame.edges) == [close]


def test_only_cepiis_countries_need_its_files(wpp2012, tmp_path, monkeypatch):
    (tmp_path / "wpp2012").symlink_to(wpp2012)
    monkeypatch.setenv("COVBENCH_DATA", str(tmp_path))
    assert migration(revision=2012).X.shape == (11, 191)
    with pytest.raises(UnavailableError, match="COVBENCH_DATA"):
        migration(revision=2012, countries="cepii")


@pytest.mark.parametrize("dataset", [cytometry, partial(migration, p=11)])
def test_simulation_keeps_the_largest_correlations(dataset):
    sample = dataset(np.random.default_rng(0), simulated=True, k=4, n=30)
    correlation = np.triu(np.corrcoef(dataset().X, rowvar=False), 1)
    largest = np.abs(correlation) >= np.sort(np.abs(correlation).ravel())[-4]
    np.testing.assert_allclose(np.triu(sample.truth, 1), correlation * largest)
    assert edges(sample.truth) == 4
    assert np.linalg.cond(sample.truth) == pytest.approx(11)
    assert sample.X.shape == (30, 11)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"n": 5}, "only with simulated=true"),
        ({"countries": "cepii"}, "only with revision=2012"),
        ({"p": 500}, "has 187 countries"),
        ({"p": 3, "k": 4, "simulated": True}, "only 3 pairs"),
    ],
)
def test_impossible_requests(params, message):
    with pytest.raises(InputError, match=message):
        migration(**params)
