"""Every use of a reader option derives from its one field in `ReadOptions`."""

import inspect
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import pytest

from bench_core import InputError, OptionError, ReadOptions
from bench_core.parameters import Parameters
from bench_datasets.from_files import file

# This runs in a new interpreter, with one field added to the source of bench_core.options.
WITH_A_NEW_OPTION = '''
import importlib.util, sys
from pathlib import Path

spec = importlib.util.find_spec("bench_core.options")
field = """
    stride: Annotated[int, Ge(1)] = option(1, "Keep every Nth row.", "N", formats=("text",))
"""
source = Path(spec.origin).read_text().replace("\\n    columns: ", field + "    columns: ", 1)
module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
exec(source, vars(module))

import numpy as np, pytest
from bench_core import InputError, OptionError, ReadOptions
from bench_core.parameters import Parameters
from bench_datasets import read_table
from bench_datasets.from_files import file

assert "stride : int, default=1\\n    Keep every Nth row." in ReadOptions.__doc__
assert Parameters(file).defaults["stride"] == 1
assert Parameters(file).check("file", {"stride": "3"}) == {"stride": 3}
with pytest.raises(InputError, match="stride=0 is not valid"):
    Parameters(file).check("file", {"stride": 0})
Path("t.csv").write_text("a,b\\n1,5\\n4,2\\n2,9\\n")
assert file("t.csv", stride=2).names == ("a", "b")
with pytest.raises(OptionError, match="--stride takes a number, 1 or more, not 0"):
    read_table("t.csv", stride=0)
assert file(np.array([[1, 5], [4, 2], [2, 9]])).X.shape == (3, 2)
with pytest.raises(OptionError, match="--stride doesn't apply to an array"):
    file(np.eye(3), stride=2)
'''


def test_one_new_field_makes_a_checked_and_documented_option(tmp_path):
    command = [sys.executable, "-c", WITH_A_NEW_OPTION]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stderr


def test_studies_see_a_path_and_the_fields():
    parameters = Parameters(file)
    assert list(inspect.signature(file).parameters) == ["path", *parameters.defaults]
    assert parameters.defaults == {field.name: field.default for field in fields(ReadOptions)}
    assert parameters.check("file", {"path": "t.csv"}) == {"path": Path("t.csv")}
    assert parameters.takes_list("columns")
    assert parameters.takes_text("sheet")
    with pytest.raises(InputError, match="skip=-1 is not valid"):
        parameters.check("file", {"skip": -1})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"missing": None}, "--missing takes refuse, drop, mean or em, not None"),
        ({"decimal": ","}, "--decimal takes point or comma, not ','"),
        ({"last_line": 0}, "--last-line takes a number, 1 or more, not 0"),
        ({"skip": "two"}, "--skip takes a number, 0 or more, not 'two'"),
        ({"n_samples": 9}, "--n-samples"),
        ({"matrix": True}, "--n-samples"),
        ({"matrix": True, "n_samples": 9, "log": True}, "--log needs rows of data"),
        ({"header": False, "header_rows": 2}, "contradicts"),
    ],
)
def test_invalid_options_are_refused_before_the_file_is_opened(options, message):
    with pytest.raises(OptionError, match=message):
        file("absent.csv", **options)
