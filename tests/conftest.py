import gc
import os
from pathlib import Path

import pytest
from threadpoolctl import threadpool_limits

import bench_methods  # noqa: F401  (loads both BLAS libraries before they are limited)
from bench_core import system
from bench_core.plugins.imports import activate
from bench_core.running.worker import KEEP_FREED_MEMORY, THREAD_VARIABLES
from tests import warm_start

# Set before any test module is imported, so that nothing is ever downloaded.
DATA_FOLDER = Path(os.environ.get("COVBENCH_DATA") or Path(__file__).parent / "no-data")
os.environ["COVBENCH_DATA"] = str(DATA_FOLDER)


def pytest_configure(config):
    config.addinivalue_line("markers", "fresh_imports: import covbench anew in each forked process")


def pytest_collection_modifyitems(items):
    # The longest tests are in the top folder. Run last, they would keep one core busy alone.
    items.sort(key=lambda item: item.path.parent != Path(__file__).parent)


def pytest_collection_finish():
    gc.freeze()  # or each collection of garbage would walk all libraries and tests again


@pytest.fixture(autouse=True, scope="session")
def _one_thread_and_no_downloads(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch, threadpool_limits(1):
        patch.setenv("COVBENCH_DATA", str(tmp_path_factory.mktemp("no-data")))
        patch.setenv("OPENBLAS_NUM_THREADS", "1")
        patch.setenv("COLUMNS", "80")
        yield


@pytest.fixture(autouse=True, scope="session")
def _fork_server(_one_thread_and_no_downloads):
    if not system.FORKS_SAFELY:
        yield
        return
    environment = KEEP_FREED_MEMORY | dict(os.environ) | dict.fromkeys(THREAD_VARIABLES, "1")
    with pytest.MonkeyPatch.context() as patch, warm_start.server(environment) as address:
        patch.setenv(warm_start.ADDRESS, address)
        patch.setattr(system, "subprocess", warm_start.SUBPROCESS)
        yield


@pytest.fixture(autouse=True)
def _start_as_marked(request, monkeypatch):
    if request.node.get_closest_marker("cold_start"):
        monkeypatch.delenv(warm_start.ADDRESS, raising=False)
    if request.node.get_closest_marker("fresh_imports"):
        monkeypatch.setenv(warm_start.FRESH_IMPORTS, "1")


@pytest.fixture(autouse=True)
def _no_plugin_stays_active():
    """Or every later test would pay for switching to and from its import scope."""
    yield
    activate(None)


@pytest.fixture
def no_report(monkeypatch):
    """Leave out the pages and their figures, which take far longer than a small run or fit."""
    monkeypatch.setattr("bench_core.report.page.write_report", lambda results, folder: folder)
    monkeypatch.setattr("bench_core.report.fit_page.fit_page", lambda fit: "")


@pytest.fixture
def blank_figures(monkeypatch):
    """Write the pages and build their figures, but leave out the slow step of rendering them."""
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *arguments, **options: None)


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
