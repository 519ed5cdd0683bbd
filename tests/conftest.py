import gc
import importlib
import os
from pathlib import Path
from types import SimpleNamespace

import pytest
from threadpoolctl import threadpool_limits

import bench_methods  # noqa: F401  (loads both BLAS libraries before they are limited)
from bench_core import system
from bench_core.running.worker import THREAD_VARIABLES

# Set before any test module is imported, so that nothing is ever downloaded.
DATA_FOLDER = Path(os.environ.get("COVBENCH_DATA") or Path(__file__).parent / "no-data")
os.environ["COVBENCH_DATA"] = str(DATA_FOLDER)


def pytest_collection_finish():
    gc.freeze()  # or each collection of garbage would walk all libraries and tests again


@pytest.fixture(autouse=True, scope="session")
def _one_thread_and_no_downloads(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch, threadpool_limits(1):
        patch.setenv("COVBENCH_DATA", str(tmp_path_factory.mktemp("no-data")))
        patch.setenv("OPENBLAS_NUM_THREADS", "1")
        patch.setenv("COLUMNS", "80")
        yield


@pytest.fixture(autouse=True, scope="module")
def _warm_workers(request, _one_thread_and_no_downloads):
    with pytest.MonkeyPatch.context() as patch:
        if system.FORKS_SAFELY and not request.node.get_closest_marker("cold_start"):
            for name in THREAD_VARIABLES:  # the fork server loads the libraries
                patch.setenv(name, "1")
            warm = importlib.import_module("tests.warm_start").Popen
            patch.setattr(system, "subprocess", SimpleNamespace(Popen=warm))
        yield


@pytest.fixture
def real_data(monkeypatch):
    """The folder of the downloaded files, which can't be part of the repository."""
    if not (DATA_FOLDER / "huge").is_dir():
        pytest.skip("needs the real tables in $COVBENCH_DATA")
    monkeypatch.setenv("COVBENCH_DATA", str(DATA_FOLDER))
    return DATA_FOLDER


@pytest.fixture
def wpp2012(monkeypatch):
    if not (DATA_FOLDER / "wpp2012").is_dir():
        pytest.skip("needs the WPP 2012 files in $COVBENCH_DATA/wpp2012")
    monkeypatch.setenv("COVBENCH_DATA", str(DATA_FOLDER))
    return DATA_FOLDER / "wpp2012"


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path
