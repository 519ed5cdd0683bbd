import hashlib
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pandas as pd
import pooch
import pytest

from bench_core import InputError, UnavailableError
from bench_datasets import cytometry, migration
from bench_datasets import wpp2012 as source
from bench_datasets.sampling import BUNDLED
from tests.helpers import edges


@pytest.fixture
def server(tmp_path, monkeypatch):
    """A folder that stands in for the download site, served on the loopback interface."""
    (served := tmp_path / "served").mkdir()
    with ThreadingHTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=served)
    ) as http:
        threading.Thread(target=http.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setattr(source, "BASE_URL", f"http://127.0.0.1:{http.server_port}/")
        monkeypatch.setattr(source, "SHA256", {"popF.txt": hashlib.sha256(b"right").hexdigest()})
        monkeypatch.setattr(pooch, "os_cache", lambda name: tmp_path / "cache")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("COVBENCH_DATA")
        yield served
        http.shutdown()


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
    countries = {country.name: country for country in source.read_wpp2012()}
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


def test_a_download_is_cached(server):
    (server / "popF.txt").write_text("right")
    assert source.locate("popF.txt").read_text() == "right"
    (server / "popF.txt").unlink()
    assert source.locate("popF.txt").read_text() == "right"


def test_a_failed_or_altered_download_is_refused(server):
    with pytest.raises(UnavailableError, match="COVBENCH_DATA"):
        source.locate("popF.txt")
    (server / "popF.txt").write_text("wrong")
    with pytest.raises(UnavailableError, match="wrong checksum"):
        source.locate("popF.txt")


def test_an_altered_local_copy_is_refused(tmp_path, monkeypatch):
    (tmp_path / "wpp2012").mkdir()
    (tmp_path / "wpp2012" / "popF.txt").write_text("wrong")
    monkeypatch.setenv("COVBENCH_DATA", str(tmp_path))
    with pytest.raises(InputError, match="fails its checksum"):
        source.locate("popF.txt")
