import pytest

from bench_core import InputError
from bench_core.plugins.registry import Registry
from tests.helpers import bench, read_rows, write

PLUGIN = """
    import numpy as np
    from bench_core import Method, hookimpl

    @hookimpl
    def covbench_methods():
        return [Method("poet", lambda X: np.eye(X.shape[1]))]
"""


@pytest.mark.usefixtures("no_report")
def test_a_plugin_keeps_a_name_that_a_built_in_has_too(here):
    plugin = write(here / "mine.py", PLUGIN)
    arguments = ["-d", "hubs:p=10", "-m", "poet", "--replicates", 1, "-j", 1, "--out", "out"]
    assert bench("run", *arguments, "--plugin", plugin).status == 0
    assert [float(row["edges"]) for row in read_rows("out")] == [0]


def test_two_plugins_may_not_share_it(here):
    with pytest.raises(InputError, match=r"comes from both .*one\.py and .*two\.py"):
        Registry([write(here / name, PLUGIN) for name in ("one.py", "two.py")])
