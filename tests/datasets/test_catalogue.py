import shutil
import subprocess

import numpy as np
import pytest

from bench_core import InputError
from bench_datasets import real_table
from bench_datasets.catalogue import CATALOGUE

SHAPES = {
    "sp500": (1257, 452), "fred-md": (720, 115), "electricity": (3556, 48),
    "temperatures": (100, 317), "colon": (62, 1991), "khan": (83, 2308), "hapmap": (60, 100),
    "gasoline": (60, 401), "tecator": (215, 100), "process": (176, 57),
    "personality": (4000, 135), "big-five": (2800, 25), "sonar": (208, 60),
    "ionosphere": (351, 32), "digits": (1797, 61), "breast-cancer": (569, 30),
}  # fmt: skip


@pytest.mark.parametrize("table", CATALOGUE, ids=lambda table: table.name)
def test_each_table_has_its_shape_and_names(table, request):
    if table.files:
        request.getfixturevalue("real_data")
    sample = real_table(table.name)
    assert sample.X.shape == SHAPES[table.name]
    assert len(set(sample.names)) == sample.X.shape[1]
    assert np.sum(~np.isfinite(sample.X)) == {"process": 106, "big-five": 508}.get(table.name, 0)
    assert (sample.missing == "em") == table.has_missing
    assert sample.in_time_order == (table.name in [*list(SHAPES)[:4], "process"])


def test_p_takes_evenly_spaced_columns_of_a_copy():
    whole, some = real_table("digits"), real_table("digits", p=4)
    np.testing.assert_array_equal(some.X, whole.X[:, [0, 20, 40, 60]])
    whole.X[:] = 0
    assert real_table("digits").X.any()
    with pytest.raises(InputError, match="digits has 61 columns"):
        real_table("digits", p=62)
    with pytest.raises(InputError, match="Choose from: sp500"):
        real_table("digit")


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_returns_and_transformations_agree_with_r(real_data):
    script = """load("BVAR/fred_md.rda"); load("huge/stockdata.rda"); options(digits = 15)
    with(fred_md, cat(diff(log(RPI))[12], diff(log(CPIAUCSL), differences = 2)[11],
      diff(UNRATE)[12], log(HOUST)[13], AWHMAN[13], diff(NONBORRES[12:13] / NONBORRES[11:12]), ""))
    cat(diff(log(stockdata$data[, 452]))[1257])"""
    printed = subprocess.check_output(["Rscript", "-e", script], cwd=real_data)
    fred = real_table("fred-md")
    first = dict(zip(fred.names, fred.X[0], strict=True))
    ours = [first[name] for name in ["RPI", "CPIAUCSL", "UNRATE", "HOUST", "AWHMAN", "NONBORRES"]]
    expected = [float(number) for number in printed.split()]
    assert [*ours, real_table("sp500").X[-1, -1]] == pytest.approx(expected)
