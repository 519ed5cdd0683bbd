import inspect
import re

import pytest

from bench_core import InputError, OptionError
from bench_datasets.tables import read_table


@pytest.fixture(autouse=True)
def errors_that_name_a_flag_are_option_errors(monkeypatch):
    """Check every error of the reader that a test provokes, however it is caught."""
    errors = []

    def collect(error, *_):
        if inspect.currentframe().f_back.f_globals["__name__"].startswith("bench_datasets"):
            errors.append(error)

    monkeypatch.setattr(InputError, "__init__", collect)
    yield
    for error in errors:
        names_flag = bool(re.search(r"(^| )--[a-z]", str(error)))
        assert isinstance(error, OptionError) == names_flag, repr(error)


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as the content of a file."""

    def read_content(content, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, **options)

    return read_content


@pytest.fixture
def refusal(read):
    """The message with which some content is refused."""

    def message(content, **options):
        with pytest.raises(InputError, match=r"data\.csv: ") as caught:
            read(content, **options)
        return str(caught.value)

    return message
