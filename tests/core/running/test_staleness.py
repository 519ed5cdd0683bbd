"""A stored cell counts only while all that it depends on is unchanged."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from bench_core import Method, RFunction
from bench_core.plugins.registry import Registry
from tests.helpers import (
    ROOT,
    bench,
    distribution,
    factors,
    query,
    read_rows,
    write,
    write_method,
)

pytestmark = pytest.mark.fresh_imports

STUDY = ["run", "-d", "hubs:p=4", "--metric", "min_eigenvalue", "--replicates", 1, "--out", "out"]


@pytest.fixture(autouse=True)
def _no_report(here, monkeypatch):
    monkeypatch.setattr("bench_core.report.page.write_report", lambda results, folder: folder)


def is_done(*arguments):
    result = bench(*STUDY, *arguments, "--dry-run")
    assert result.status == 0, result.text
    return "0 cells would run" in result.text


@pytest.mark.cold_start
def test_an_edit_to_anything_that_was_loaded_shows(here, monkeypatch):
    files = {
        "library/own_library.py": "VALUE = 1",
        "plugin/early.py": "VALUE = 1",
        "plugin/late.py": "VALUE = 1",
        "plugin/at_import.json": "1",
        "elsewhere/at_call.txt": "1",
    }
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        write(Path(name), text)
    distribution(here / "site", "solver", "1.0", {"solver.py": "VALUE = 1"})
    for folder in ("library", "site"):
        monkeypatch.syspath_prepend(here / folder)
    before = "import early\nsetting = Path(__file__).with_name('at_import.json').read_text()"
    body = """
        import late, own_library, solver
        Path("log.txt").write_text(Path("elsewhere/at_call.txt").read_text())
        modules = early, late, own_library, solver
        return sum(m.VALUE for m in modules) + int(setting) + int(Path("log.txt").read_text())
    """
    plugin = write_method(here / "plugin/p.py", "m", body, before)
    mine = ["-m", "m", "--plugin", plugin]
    assert factors(["m"], plugins=[plugin], out="out") == {"m": [6]}
    write(here / "log.txt", "what it wrote is no input")
    write(plugin.with_name("unused.py"), "")
    assert is_done(*mine)
    missed = []
    for name, text in files.items():
        write(Path(name), text.replace("1", "2"))
        if is_done(*mine):
            missed.append(name)
        write(Path(name), text)
    distribution(here / "site", "solver", "1.1", {"solver.py": "VALUE = 1"})
    assert missed == []
    assert not is_done(*mine)
    distribution(here / "site", "solver", "1.0", {"solver.py": "VALUE = 1"})

    copy = shutil.copytree(plugin.parent, here / "copy") / "p.py"
    assert is_done("-m", "m", "--plugin", copy)
    write(copy.with_name("late.py"), "VALUE = 5")
    result = bench(*STUDY, "-m", "m", "--plugin", copy)
    assert "Changed since it was used: late.py" in result.text
    assert float(read_rows("out")[0]["min_eigenvalue"]) == 10
    assert is_done("-m", "m", "--plugin", copy)
    assert bench("merge", "out", shutil.copytree("out", "twin"), "--out", "merged").status == 0
    assert not is_done(*mine, "--out", "merged")


def test_a_file_edited_during_its_cell_is_not_taken_for_current(here):
    write(here / "setting.txt", "1")
    body = """
        value = int(Path("setting.txt").read_text())
        subprocess.run([sys.executable, "-S", "-c", "open('setting.txt', 'w').write('2')"])
        return value
    """
    plugin = write_method(here / "p.py", "m", body, "import subprocess, sys")
    assert factors(["m"], plugins=[plugin], out="out") == {"m": [1]}
    assert not is_done("-m", "m", "--plugin", plugin)


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_an_edit_to_a_sourced_r_file_shows(here):
    method = Method("r", RFunction('source("helper.R"); function(X) factor * diag(ncol(X))'))
    write(here / "helper.R", "factor <- 2")
    assert factors([method], out="out") == factors([method], out="out") == {"r": [2]}
    assert query("out", "SELECT run FROM cells") == [(1,)]
    write(here / "helper.R", "factor <- 3")
    assert factors([method], out="out") == {"r": [3]}


def fingerprint(plugin):
    return Registry([plugin]).methods.origins["m"].fingerprint


def test_a_helper_counts_whatever_its_folder_is_called(here):
    plugin = write_method(here / "my-packages" / "p.py", "m", "return 1", "import its_helper")
    found = []
    for value in (1, 2, 3):
        write(plugin.with_name("its_helper.py"), f"VALUE = {value}")
        found.append(fingerprint(plugin))
    assert len(set(found)) == 3


def test_declared_files_count_and_are_sent_to_workers(here):
    plugin = write_method(here / "a" / "p.py", "m", "return 1", options="files=['tool']")
    assert "tool, which does not exist" in Registry([plugin]).broken[str(plugin)]
    (here / "a" / "tool").mkdir()
    program = write(here / "a" / "tool" / "program", "1")
    first = fingerprint(plugin)
    write(program, "2")
    assert fingerprint(plugin) != first
    assert program in Registry([plugin]).providers[-1].bundle.contents


def test_a_new_version_of_the_estimators_distribution_is_a_change(here, monkeypatch):
    code = "from bench_core import *\nfrom versioned import fit\n@hookimpl\n"
    (here / "a").mkdir()
    plugin = write(here / "a" / "p.py", code + "def covbench_methods(): return [Method('m', fit)]")
    monkeypatch.syspath_prepend(here / "site")
    found = []
    for version in ("1.0", "1.1", "1.0"):
        distribution(here / "site", "versioned", version, {"versioned.py": "def fit(X): pass"})
        found.append(fingerprint(plugin))
    assert found[0] == found[2] != found[1]


def test_every_core_file_that_a_worker_has_is_in_the_fingerprint(here):
    shutil.copytree(ROOT / "bench_core", here / "bench_core")
    script = """
        import sys
        from pathlib import Path
        import bench_core.running.job
        from bench_core.studies.resolve import core_fingerprint

        def counts(file):
            before = core_fingerprint()
            file.write_text(file.read_text() + "# edited")
            return core_fingerprint() != before

        core = Path("bench_core").resolve()
        used = [Path(m.__file__) for n, m in sys.modules.items() if n.startswith("bench_core")]
        assert all(file.is_relative_to(core) for file in used)
        print([file.name for file in [*used, core / "plugins/r_server.R"] if not counts(file)])
        print(counts(core / "report/page.py"))
    """
    command = [sys.executable, write(here / "script.py", script)]
    assert subprocess.check_output(command, text=True).splitlines() == ["[]", "False"]


def test_rerun_runs_one_methods_cells_again():
    both = ["-m", "sample", "-m", "diagonal", "-j", 1]
    assert bench(*STUDY, *both).status == 0
    assert "1 cells would run" in bench(*STUDY, *both, "--rerun", "sample", "--dry-run").text
    assert "Did you mean 'sample'?" in bench(*STUDY, *both, "--rerun", "simple").text
    assert is_done(*both)
    assert bench(*STUDY, *both, "--rerun", "sample").status == 0
    assert query("out", "SELECT run FROM cells ORDER BY method") == [(1,), (2,)]


def test_a_lower_timeout_shows_slower_cells_as_timed_out_and_loses_nothing():
    both = ["-m", "sample", "-m", "diagonal", "-j", 1]
    assert bench(*STUDY, *both).status == 0
    query(
        "out", "UPDATE cells SET tune_seconds = 60, fit_seconds = 60 WHERE method LIKE '%sample%'"
    )
    lowered = bench(*STUDY, *both, "--timeout", 100)
    assert [(row["status"], bool(row["min_eigenvalue"])) for row in read_rows("out")] == [
        ("timeout", False),
        ("ok", True),
    ]
    assert (lowered.status, "Running 0 cells" in lowered.text) == (1, True)
    assert "It took 120 seconds, and the limit is 100." in lowered.text
    assert bench(*STUDY, *both).status == 0
    assert query("out", "SELECT run, status FROM cells") == [(1, "ok")] * 2


def test_a_record_of_format_1_resumes(here):
    shutil.copytree(ROOT / "tests" / "data" / "format-1", "out")
    ((settings,),) = query("out", "SELECT json_extract(plan, '$.settings') FROM runs LIMIT 1")
    lines = [f"{key} = {json.dumps(value)}" for key, value in json.loads(settings).items()]
    lines += ['datasets = ["hubs:p=5"]', 'methods = ["sample"]', "replicates = 1"]
    stored = query("out", "SELECT * FROM cells")
    assert bench("run", write(here / "s.toml", "\n".join(lines)), "--out", "out").status == 0
    # Resuming adds the column `sample`, which is empty for the cells that were stored without it.
    assert query("out", "SELECT * FROM cells")[:-1] == [(*cell, None) for cell in stored]
    assert query("out", "PRAGMA user_version") == [(1,)]
