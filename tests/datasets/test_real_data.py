from functools import partial

import numpy as np
import pandas as pd
import pytest

from bench_core import InputError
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
        ({"p": 500}, "has 187 countries"),
        ({"p": 3, "k": 4, "simulated": True}, "only 3 pairs"),
    ],
)
def test_impossible_requests(params, message):
    with pytest.raises(InputError, match=message):
        migration(**params)
