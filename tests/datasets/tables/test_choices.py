"""Choosing, transposing and transforming the variables."""

import numpy as np
import pytest

INDEXED = "t,a,b,who\n0,1.5,2,v\n1,4,1,w\n2,2,8,x\n3,9,3,y\n4,1,1,z\n"
GAPS = "a,b\n1,8\nNA,2\n4, n.a. \n16,4\n"


def test_counting_column_is_set_aside_until_named(read):
    table = read(INDEXED)
    assert table.names == ("a", "b")
    assert "column 't'" in table.notes[0]
    table = read(INDEXED, columns=["b", "t"])
    assert (table.names, table.values[1].tolist()) == (("b", "t"), [1, 1])


def test_unnamed_index_comes_back_by_its_default_name(read):
    assert read(INDEXED[1:], columns=["V1,a"]).values[:, 0].tolist() == [0, 1, 2, 3, 4]


def test_possible_index_is_kept_with_a_note(read):
    table = read(INDEXED.replace("\n4,", "\n17,"))
    assert table.names == ("t", "a", "b")
    assert "--exclude t" in table.notes[-1]


def test_naming_labels_is_refused(refusal):
    assert "line 2, column 'who': 'v'" in refusal(INDEXED, columns=["a", "who"])


def test_whole_name_wins_over_a_list(read):
    content = 'a,b,"a,b",c,d\n1,2,3,4,5\n0,5,1,7,2\n'
    assert read(content, exclude=["a,b"]).names == ("a", "b", "c", "d")
    assert read(content, exclude=["b, a"]).names == ("a,b", "c", "d")


def test_missing_drop(read):
    table = read(GAPS, missing="drop")
    assert table.values.tolist() == [[1, 8], [16, 4]]
    assert "lines 3, 4" in table.notes[-1]


def test_missing_mean(read):
    assert read(GAPS, missing="mean").values.tolist() == [[1, 8], [7, 2], [4, 14 / 3], [16, 4]]


def test_means_are_of_the_logarithms(read):
    values = read(GAPS, missing="mean", log=True).values
    np.testing.assert_allclose(np.exp(values), [[1, 8], [4, 2], [4, 4], [16, 4]])


def test_gaps_outside_the_variables_cost_no_rows(read):
    assert len(read("a,b,c,d\n1,2,,x\n5,1,3,\n2,7,4,y\n", exclude=["c"]).values) == 3


@pytest.mark.parametrize(
    ("content", "note"),
    [
        ("a,b\n5,2\n-999,1\n3,7\n", "-999"),
        ("a,b,c,d\n5,2,1,8\n1,1,4,6\n3,7,2,12\n", "--exclude d"),
        ("x,a,b\np,5,2\nSubtotal,5,2\nq,3,7\n", "line 3 ('Subtotal')"),
    ],
)
def test_suspect_data_is_kept_with_a_note(read, content, note):
    table = read(content)
    assert len(table.values) == 3
    assert note in " ".join(table.notes)


def test_max_is_a_person_unless_he_follows_a_total(read):
    assert len(read("who,a,b\nAl,5,2\nBo,1,1\nMax,3,7\n").values) == 3


@pytest.mark.parametrize(
    ("content", "names"),
    [
        ("gene,s1,s2,s3\nNA,1.5,2,3\nRaf,6,5,9\n", ("NA", "Raf")),
        ("s1 s2 s3\nMek 1.5 2 3\nRaf 6 5 9\n", ("Mek", "Raf")),
        ("id;kind;s1;s2;s3\n007;x;1,5;2;3\n7157;x;6;5;9\n", ("007", "7157")),
        (",s1,s2,s3,Total\nMek,1.5,2,3,6.5\nRaf,6,5,9,20\nSum,7.5,7,12,26.5\n", ("Mek", "Raf")),
        (",s1,s2,s3\nsex,f,m,f\nMek,1.5,2,3\nRaf,6,5,9\n", ("Mek", "Raf")),
        ("1.5,2,3\n6,5,9\n", ("V1", "V2")),
    ],
)
def test_transpose(read, content, names):
    table = read(content, transpose=True)
    assert (table.names, table.values.tolist()) == (names, [[1.5, 6], [2, 5], [3, 9]])


def test_transposed_fault_is_placed_in_the_file(refusal):
    message = refusal("gene,s1,s2,s3\nMek,1,2,3\nRaf,6,oops,9\n", transpose=True)
    assert "column 3, line 3 ('Raf'): 'oops'" in message
    assert "--exclude Raf" in message
