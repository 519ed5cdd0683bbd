import pytest

from bench_core import InputError
from bench_datasets.tables import read_table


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
