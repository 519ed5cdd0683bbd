import gzip

import numpy as np
import pytest
from scipy import sparse
from scipy.io import mmwrite

from bench_core import InputError
from bench_datasets import read_table

BANNER = "%%MatrixMarket matrix coordinate integer general\n"
ENTRIES = "3 2 4\n1 1 5\n2 1 1\n2 2 7\n3 2 2\n"
MATRIX = [[5, 0], [1, 7], [0, 2]]


def read(tmp_path, content, **options):
    file = tmp_path / "t.mtx"
    file.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_table(file, **options)


@pytest.mark.parametrize("form", [np.asarray, sparse.coo_array])
@pytest.mark.parametrize("transpose", [False, True])
def test_what_scipy_writes_is_read(tmp_path, form, transpose):
    X = np.random.default_rng(0).normal(size=(9, 7)).round(3).clip(-0.5) + 0.5
    mmwrite(tmp_path / "t.mtx", form(X.T if transpose else X))
    assert np.allclose(read_table(tmp_path / "t.mtx", transpose=transpose).values, X)


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress((BANNER + ENTRIES).encode()),
        (BANNER + ENTRIES).replace("\n", "\r\n").encode("utf-8-sig"),
        (BANNER + ENTRIES).encode("utf-16"),
        BANNER.upper() + "%metadata_json: {}\n%\n" + ENTRIES.strip().replace(" ", "\t"),
        "\n" + (BANNER + ENTRIES).replace(" ", "\N{NO-BREAK SPACE}"),
    ],
    ids=["gzip", "Windows", "UTF-16", "comments and tabs", "pasted"],
)
def test_other_spellings_give_the_same_matrix(tmp_path, content):
    assert read(tmp_path, content).values.tolist() == MATRIX


def test_a_fraction_is_kept_although_the_banner_says_integer(tmp_path):
    assert read(tmp_path, BANNER + ENTRIES.replace("7", "7.5")).values[1, 1] == 7.5


def test_a_symmetric_file_is_a_covariance_matrix(tmp_path):
    content = BANNER.replace("general", "symmetric") + "3 3 4\n1 1 4\n2 1 1\n2 2 5\n3 3 6\n"
    table = read(tmp_path, content, matrix=True, n_samples=20)
    assert table.values.tolist() == [[4, 1, 0], [1, 5, 0], [0, 0, 6]]


def test_variables_without_entries_are_set_aside_and_the_others_keep_their_numbers(tmp_path):
    table = read(tmp_path, BANNER + "3 3 4\n1 1 5\n1 2 1\n3 2 7\n3 3 2\n", transpose=True)
    assert (table.names, table.values.tolist()) == (("V1", "V3"), MATRIX)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            BANNER + "33538 737280 1\n1 1 1\n",
            "33,538 rows and 737,280 columns, which take 197.8 GB",
        ),
        (gzip.compress(f"{BANNER}99999 99999 9\n{'1 1 1' * 99999}".encode())[:-9], "80.0 GB"),
        (BANNER + ENTRIES[:-6], "cut short"),
        (BANNER + ENTRIES.replace("3 2 2", "4 2 2"), "Line 6"),
        (BANNER + ENTRIES.replace("7", "7,5"), "line 5"),
        (BANNER + ENTRIES.replace("7", "7 5"), "line 5"),
        (BANNER + "3 2 99999999999\n", "its size is missing or wrong"),
        (BANNER, "its size is missing"),
        (BANNER.replace("integer", "complex") + "2 2 1\n1 1 1 2\n", "complex"),
    ],
    ids=range(9),
)
def test_a_huge_or_damaged_file_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)
