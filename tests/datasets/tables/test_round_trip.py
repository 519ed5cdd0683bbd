"""Random tables survive random dialects, with nothing but detection to go by."""

import csv
import gzip
import io
import random

import numpy as np
import pytest

from bench_core import InputError

NAMES = ["Raf", "p44/42", "Größe", "a,b", "x;y", 'the "best"', "dose (mg)", "=sum", "Na", "β"]
LABELS = ["s{}", "Li, Bo {}", "2024-01-{:02}", 'tube "{}"', "plot {} north"]


def random_columns(rng, rows, count):
    def column():
        scale, digits = 10.0 ** rng.randint(0, 6), rng.choice([0, 1, 2, 3, 6])
        return [round(rng.gauss(0, 9 * scale), digits) for _ in range(rows)]

    # Two decimals in the first column prove the decimal mark.
    return [[round(rng.gauss(0, 5), 2) for _ in range(rows)]] + [column() for _ in range(count - 1)]


def spell(value, decimal, thousands):
    text = f"{value:_.6f}".rstrip("0").rstrip(".")
    return text.replace(".", decimal).replace("_", thousands)


def random_file(rng):
    """The bytes of a file, whether it is transposed, its true dialect, names and values."""
    columns = random_columns(rng, rows=rng.randint(12, 28), count=rng.randint(2, 7))
    values = np.array(columns).T
    delimiter = rng.choice(",;\t| ")
    decimal = rng.choice(".,")
    thousands = rng.choice(["", "", "'", "\u00a0", "." if decimal == "," else ","])
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
    names = rng.sample(NAMES[:-1] if encoding == "cp1252" else NAMES, len(columns))
    rows = [names, *([spell(value, decimal, thousands) for value in row] for row in values)]

    first = rng.choice(["none", "no header", "labels", "pandas", "R", "transposed"])
    label = rng.choice(LABELS)
    if first == "no header":
        rows, names = rows[1:], [f"V{n + 1}" for n in range(len(names))]
    elif first != "none":
        corner = {"labels": ["who"], "transposed": ["who"], "pandas": [""], "R": []}[first]
        is_numbered = first in ("pandas", "R")
        labelled = [[n if is_numbered else label.format(n), *rows[n]] for n in range(1, len(rows))]
        rows = [corner + names, *labelled]
    if first == "transposed":
        rows = list(zip(*rows, strict=True))
    if delimiter != " " and first != "R" and rng.random() < 0.3:
        rows = [[*row, "", ""] for row in rows]
    if rng.random() < 0.3:
        rows.insert(rng.randint(2, len(rows)), [])

    line_end = rng.choice(["\n", "\r\n", "\r"])
    text = io.StringIO()
    text.write(
        rng.choice(["", "", "Results\n\n", "# exported 5 May 2024\n"]).replace("\n", line_end)
    )
    must_quote = delimiter == " " and first == "pandas"
    quoting = csv.QUOTE_ALL if must_quote or rng.random() < 0.3 else csv.QUOTE_MINIMAL
    csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator=line_end).writerows(rows)
    content = text.getvalue().encode(encoding)
    if rng.random() < 0.2:
        content = gzip.compress(content)
    answers = {
        "--no-header": {"header": first != "no header"},
        "--decimal": {"decimal": "point" if decimal == "." else "comma"},
    }
    return content, first == "transposed", answers, tuple(names), values


def read_as_a_user_would(read, content, transpose, answers):
    """A file may be ambiguous by chance. Then the option that is named must settle it."""
    options = {}
    while True:
        try:
            return read(content, transpose=transpose, **options), bool(options)
        except InputError as error:
            named = [flag for flag in answers if flag in str(error)]
            if not named:
                raise
            options |= answers.pop(named[0])


@pytest.mark.parametrize("first_seed", range(0, 400, 100))
def test_random_tables_round_trip(read, first_seed):
    refused = 0
    for seed in range(first_seed, first_seed + 100):
        content, transpose, answers, names, values = random_file(random.Random(seed))
        table, needed_option = read_as_a_user_would(read, content, transpose, answers)
        refused += needed_option
        assert table.names == names, seed
        np.testing.assert_allclose(table.values, values, rtol=1e-14, err_msg=f"seed {seed}")
    assert refused <= 5


def test_round_trip_in_pieces_as_large_files_are_read(read, monkeypatch):
    monkeypatch.setattr("bench_datasets.tables.grid.text.PIECE_BYTES", 1)
    monkeypatch.setattr("os.cpu_count", lambda: 4)
    test_random_tables_round_trip(read, 1000)
    table = read('name,a,b\nx,1,2\ny,3,"4,000.5"\nz,5,1\n"two\nlines",2,9\n')
    assert table.values.tolist() == [[1, 2], [3, 4000.5], [5, 1], [2, 9]]
