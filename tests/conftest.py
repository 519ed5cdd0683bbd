import os
from pathlib import Path

import pytest
from threadpoolctl import threadpool_limits

import bench_methods  # noqa: F401  (loads both BLAS libraries before they are limited)

WPP_FOLDER = Path(os.environ.get("COVBENCH_DATA") or Path(__file__).parents[2] / "shared" / "data")


@pytest.fixture(autouse=True, scope="session")
def _one_thread_and_no_downloads(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch, threadpool_limits(1):
        patch.setenv("COVBENCH_DATA", str(tmp_path_factory.mktemp("no-data")))
        patch.setenv("OPENBLAS_NUM_THREADS", "1")
        patch.setenv("COLUMNS", "80")
        yield


@pytest.fixture
def wpp2012(monkeypatch):
    """The folder of the 2012 revision's files, which can't be part of the repository."""
    if not (WPP_FOLDER / "wpp2012").is_dir():
        pytest.skip("needs the WPP 2012 files in $COVBENCH_DATA/wpp2012")
    monkeypatch.setenv("COVBENCH_DATA", str(WPP_FOLDER))
    return WPP_FOLDER / "wpp2012"


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path
