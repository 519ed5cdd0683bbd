"""A wrong or ambiguous file gets a message with the place and the remedy."""

import gzip
import os
import pickle

import numpy as np
import pytest

from bench_core import InputError
from bench_datasets.tables import limits, read_table

ROWS = "1.5,2.5,3.25\n4.5,0.5,6.75\n2.5,8.5,1.25\n"
GOOD = "a,b,c\n" + ROWS

# The content, the options, and the parts of the message.
CASES = {
    "stray word": (GOOD + "\n1,oops,3\n", {}, ["line 6, column 'b'", "'oops'", "--exclude b"]),
    "mostly stray": ("a,b,c\n" + "1,<LOD,2\n3,<LOD,1\n" * 9 + "1,5,2\n", {}, ["'<LOD'"]),
    "units in cells": ("a,b,c\n1,1.5 kg,2\n5,2.5 kg,1\n", {}, ["line 2", "'1.5 kg'"]),
    "mixed units": ("a,b\n1,5%\n3,0.2\n", {}, ["line 3, column 'b'", "'5%'"]),
    "line after a long cell": ('x,a,b\n"p\nq",1,2\nr,3,no\ns,1,1\n', {}, ["line 4, column 'b'"]),
    "short row": (GOOD + "1,2\n" + ROWS, {}, ["line 5", "2 cells", "3 columns"]),
    "short last row": (GOOD + "1,2", {"missing": "mean"}, ["line 5", "2 cells"]),
    "short first row": ("1.5,2.5\n" + ROWS, {}, ["line 1", "2 cells"]),
    "long row": (GOOD + "1,2,5,3\n", {}, ["line 5", "4 cells"]),
    "256 cells too many": (GOOD + "1," * 258 + "1\n", {}, ["line 5", "259 cells"]),
    "prose among rows": (GOOD + "Second batch\n" + ROWS, {}, ["line 5", "Second batch"]),
    "header lost a name": ("a,b\n" + ROWS, {}, ["line 2", "3 cells"]),
    "unquoted decimal commas": ("a,b\n1,5,2,5\n3,5,4,25\n", {}, ["line 1", "--delimiter"]),
    "two tables": (GOOD + "\n" + GOOD, {}, ["line 6", "--skip 0", "--skip 5"]),
    "open quote": (GOOD + '"1,2,3\n' + ROWS, {}, ["line 5", "quote"]),
    "ditto marks": ('x,a,b\np,1,2\n",3,4\n",5,1\nq,2,2\n', {}, ["line 3", "quote"]),
    "duplicate names": ("a,b,a\n" + ROWS, {}, ["'a'", "column 1, column 3", "--exclude a"]),
    "constant": ("a,my b\n1,7\n3,7\n", {}, ["column 'my b'", "always 7", "--exclude 'my b'"]),
    "constant once dropped": ("a,b\n1,7\n3,7\n,8\n", {"missing": "drop"}, ["constant"]),
    "no numbers": ("a,b\nx,y\nz,w\n", {}, ["no numbers"]),
    "one variable": ("a\n1\n5\n2\n", {}, ["only variable"]),
    "one row": ("a,b\n1,2\n", {}, ["1 observation"]),
    "header alone": ("a,b\n", {}, ["no data"]),
    "missing": (GOOD + "1,NA,\n#N/A,2,3\n", {}, ["line 5, column 'b'", "3 missing", "--missing"]),
    "nothing left": ("a,b\n1,\n,2\n3,\n", {"missing": "drop"}, ["leaves 0", "--exclude b"]),
    "infinity": (GOOD + "1,-Inf,3\n", {}, ["line 5, column 'b'", "-inf"]),
    "overflow": (GOOD + "1,1e999,3\n", {}, ["line 5, column 'b'", "inf"]),
    "log of zero": (GOOD + "1,0,3\n", {"log": True}, ["line 5, column 'b'", "--log"]),
    "1,234": ('a,b\n"1,234",5\n987,7\n', {}, ["line 2, column 'a'", "--decimal comma"]),
    "1.234": ("a;b\n5;1.234\n7;5.678\n", {}, ["line 2, column 'b'", "--decimal point"]),
    "1.234 beside 987": ("a\tb\n5\t1.234\n7\t987\n", {}, ["'1.234'", "--decimal"]),
    "1,234 among points": (GOOD + '"1,234",2,3\n', {}, ["line 5", "two ways"]),
    "both marks": ("a;b;c\n1.5;2,5;0.5\n2.5;3,5;0.1\n", {}, ["'2,5'", "--decimal comma"]),
    "years": ("2019,2020,2021\n" + ROWS, {}, ["line 1", "--header", "--no-header"]),
    "years over counts": ("land,2019,2020\nx,5,7\ny,9,3\n", {}, ["--header"]),
    "wavelengths": ("400.5,410.5,420.5\n" + ROWS * 3, {}, ["--header"]),
    "word in the first row": ("1.5,oops,3.5\n" + ROWS, {}, ["'oops'", "--no-header"]),
    "unknown column": (GOOD, {"columns": ["a,B"]}, ["--columns", "Did you mean 'b'"]),
    "empty": ("", {}, ["empty"]),
    "blank": ("\n \n", {}, ["empty"]),
    "junk": (np.random.default_rng(0).bytes(500), {}, ["binary"]),
    "pickle": (pickle.dumps([[1, 2]]), {}, ["pickle"]),
    "cut gzip": (gzip.compress(GOOD.encode())[:-12], {}, ["cut short"]),
    "wrong encoding": (b"a,b\n1,2\n\xe9,3\n", {"encoding": "utf-8"}, ["line 3", "--encoding"]),
    "stray byte": ("Größe,b\n1,2\n".encode() + b"\xff3,1\n", {}, ["line 3", "0xff"]),
    "unknown encoding": (GOOD, {"encoding": "hex"}, ["--encoding", "'hex'"]),
    "bad delimiter": (GOOD, {"delimiter": "tabs"}, ["--delimiter", "'tabs'"]),
    "bad missing": (GOOD, {"missing": "zero"}, ["--missing", "'zero'"]),
    "skip too far": (GOOD, {"skip": 9}, ["--skip 9"]),
    "sheet of a CSV": (GOOD, {"sheet": "x"}, ["--sheet"]),
    "too wide": (("1,2," * 10_100 + "3\n") * 2, {}, ["20,201 variables", "--transpose"]),
    "too long": ("1,2\n4,3\n" * 10_100, {"transpose": True}, ["leave out --transpose"]),
}


@pytest.mark.parametrize(("content", "options", "parts"), CASES.values(), ids=CASES)
def test_message(refusal, content, options, parts):
    message = refusal(content, **options)
    assert [part for part in parts if part not in message] == [], message


@pytest.mark.parametrize(
    ("case", "options", "first_row"),
    [
        ("1,234", {"decimal": "point"}, [1234, 5]),
        ("1,234", {"decimal": "comma"}, [1.234, 5]),
        ("1.234", {"decimal": "point"}, [5, 1.234]),
        ("1.234", {"decimal": "comma"}, [5, 1234]),
        ("years", {"header": True}, [1.5, 2.5, 3.25]),
        ("years", {"header": False}, [2019, 2020, 2021]),
        ("stray word", {"exclude": ["b"]}, [1.5, 3.25]),
        ("two tables", {"skip": 5}, [1.5, 2.5, 3.25]),
    ],
)
def test_the_named_option_resolves_it(read, case, options, first_row):
    assert read(CASES[case][0], **options).values[0].tolist() == first_row


@pytest.mark.parametrize("fault", ["1,True,3", "1,2", "1,2,3,4", '"1,2",3'])
def test_fault_deep_in_a_long_file(refusal, fault):
    assert "line 60002" in refusal(f"a,b,c\n{ROWS * 20_000}{fault}\n{ROWS}", missing="drop")


def test_paths_that_are_no_file(tmp_path):
    with pytest.raises(InputError, match=r"absent\.csv: there is no such file"):
        read_table(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="folder"):
        read_table(tmp_path)


@pytest.mark.skipif(os.geteuid() == 0, reason="root reads everything")
def test_unreadable_file(tmp_path):
    (tmp_path / "locked.csv").touch(mode=0)
    with pytest.raises(InputError, match="Permission denied"):
        read_table(tmp_path / "locked.csv")


def test_huge_file_is_refused_unread(tmp_path):
    path = tmp_path / "sparse.csv"
    with path.open("wb") as file:
        file.truncate(limits.MAX_BYTES + 1)
    with pytest.raises(InputError, match="2 GB"):
        read_table(path)


@pytest.mark.parametrize("last_member", [b"", gzip.compress(b"\n")], ids=["one", "two"])
def test_gzip_is_limited_by_its_unpacked_size(refusal, monkeypatch, last_member):
    monkeypatch.setattr(limits, "MAX_BYTES", 1000)
    assert "2 GB" in refusal(gzip.compress(ROWS.encode() * 100) + last_member)
