"""Each way of saving one table gives the same matrix."""

import gzip
import re

import numpy as np
import pytest

CLEAN = "a,b,c\n1.5,-2,1300.25\n0.25,4,2100.5\n3.75,1,900\n-1,7,4000.75\n"
VALUES = [[1.5, -2, 1300.25], [0.25, 4, 2100.5], [3.75, 1, 900], [-1, 7, 4000.75]]
HEADER, *ROWS = CLEAN.splitlines()
BODY = CLEAN.removeprefix("a,b,c\n")
SPACED = CLEAN.replace(",", " ")
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def with_first(name, cells):
    return "".join(f"{a},{b}\n" for a, b in zip([name, *cells], [HEADER, *ROWS], strict=True))


def write_table(names):
    return '"a" "b" "c"\n' + with_first("", names).split("\n", 1)[1].replace(",", " ")


# The content, and a part of the note that it must cause (None for no note at all).
FORMS = {
    "clean": (CLEAN, None),
    "no final line end": (CLEAN.strip(), None),
    "CRLF": (CLEAN.replace("\n", "\r\n"), None),
    "CR": (CLEAN.replace("\n", "\r"), None),
    "tabs": (CLEAN.replace(",", "\t"), None),
    "pipes": (CLEAN.replace(",", "|"), None),
    "semicolons": (CLEAN.replace(",", ";"), None),
    "spaces": (SPACED, None),
    "aligned": ("  " + CLEAN.replace(",", "    ").replace("\n", " \n  "), None),
    "spaces and tabs": (SPACED.replace(" ", "\t", 3), None),
    "gzip": (gzip.compress(CLEAN.encode()), None),
    "UTF-8 mark": (CLEAN.encode("utf-8-sig"), None),
    "UTF-16": (CLEAN.encode("utf-16"), None),
    "UTF-16 unmarked": (CLEAN.encode("utf-16-be"), None),
    "UTF-32": (CLEAN.encode("utf-32"), None),
    "stray spaces": (CLEAN.replace(",", " , "), None),
    "all quoted": ('"' + CLEAN.strip().replace(",", '", "').replace("\n", '"\n"') + '"', None),
    "minus sign": (CLEAN.replace("-", "−"), None),
    "Fortran exponent": (CLEAN.replace("900", "9.0D+02"), None),
    "rows end in a delimiter": ("a,b,c\n" + BODY.replace("\n", ",\n"), None),
    "header ends in a delimiter": ("a,b,c,\n" + BODY, "no values"),
    "empty columns": (CLEAN.replace("\n", ",,\n"), "no values"),
    "empty rows": (CLEAN.replace("900\n", "900\n\n,,\n  \n") + "\n", "empty lines 5, 6, 7"),
    "decimal commas": (GERMAN, "decimal commas"),
    "decimal commas, tabs": (GERMAN.replace(";", "\t"), "decimal commas"),
    "decimal commas, spaces": (GERMAN.replace(";", " "), "decimal commas"),
    "decimal commas, quoted": (
        '"' + GERMAN.strip().replace(";", '","').replace("\n", '"\n"') + '"',
        "decimal commas",
    ),
    "thousands commas": (CLEAN.replace("1300.25", '"1,300.25"'), "'1,300.25' is 1300.25"),
    "thousands commas, spaces": (re.sub(r"(\d)(\d{3})", r"\1,\2", SPACED), "thousands"),
    "full-width digits": (CLEAN.replace("-2", "－２．０"), None),
    "thousands points": (GERMAN.replace("1300", "1.300"), "thousands"),
    "thousands spaces": (GERMAN.replace("1300", "1\u202f300"), "thousands"),
    "thousands apostrophes": (CLEAN.replace("1300", "1'300"), "thousands"),
    "brackets": (CLEAN.replace("-2", "(2)"), "'(2)' is -2"),
    "Excel's hint": ("sep=;\r\n" + GERMAN, "line 1"),
    "title": ("Results of 2024, second run\n\n" + CLEAN, "line 1 above"),
    "padded title": ("Results,,\nOperator,Kim,\n,,\n" + CLEAN, "lines 1, 2 above"),
    "title as wide as the table": ("My good data\n\n" + SPACED, "line 1 above"),
    "title with numbers": ("Run 12 of 15 in 2024\n" + SPACED, "line 1 above"),
    "comments": ('# 5" disk\n# n,4,3\n' + CLEAN, "lines 1, 2 above"),
    "comment among rows": (CLEAN.replace("900\n", "900\n# 1,2,3\n"), "comments in line 5"),
    "savetxt header": ("# " + SPACED, "comment in line 1"),
    "savetxt header, commas": ("# " + CLEAN, "comment in line 1"),
    "units": ("a,b,c\n(mm),[kg],-\n" + BODY, "units in line 2"),
    "footnote": (CLEAN + "\nSource: a survey\n", "line 7 below"),
    "padded footnote": (CLEAN + "Source: a survey,,\n", "line 6 below"),
    "labels": (with_first("who", ["Al", '"Li, Bo"', '"O""Neil"', '"A\nB"']), "'who'"),
    "labels with inches": (with_first("size", ['a 5"', 'b 6"', "c", "d"]), "'size'"),
    "labels with hashes": (with_first("run", ["#1", "#2", "#3", "#4"]), "'run'"),
    "labels with numbers": (with_first("plot", [f"plot {n} 77" for n in range(4)]), "'plot'"),
    "dates": (with_first("when", [f"0{n}.02.2024 10:30" for n in range(1, 5)]), "'when'"),
    "numeric dates": (with_first("Date", [20240131, 20240229, 20240331, 20240430]), "'Date'"),
    "booleans": (with_first("ill", ["TRUE", "FALSE", "TRUE", "TRUE"]), "'ill'"),
    "pandas index": (with_first("", [7, 0, 2, 5]), "row names"),
    "pandas index saved twice": (with_first("Unnamed: 0", [7, 0, 2, 5]), "index"),
    "named index": (with_first("patient_id", [1007, 1001, 1043, 1002]), "index"),
    "write.csv": (with_first('""', ['"1"', '"2"', '"3"', '"4"']), "row names"),
    "write.table": (write_table(['"9"', '"2"', '"3"', '"4"']), "one cell short"),
    "write.table unquoted": (write_table(range(1, 5)).replace('"', ""), "one cell short"),
    "totals": (with_first("who", "wxyz") + "Total,4.5,10,8301.5\nMax,3,7,4000\n", "lines 6, 7"),
    "unlabelled totals": (CLEAN + "4.5,10,8301.5\n", "line 6: it is the sum"),
    "label over the first total": (CLEAN + "Total,10,8301.5\n", "line 6"),
}


@pytest.mark.parametrize(("content", "note"), FORMS.values(), ids=FORMS)
def test_form_gives_the_clean_matrix(read, content, note):
    table = read(content)
    assert table.names == ("a", "b", "c")
    assert table.values.tolist() == VALUES
    assert table.values.flags.c_contiguous
    assert note in " ".join(table.notes) if note else table.notes == ()


@pytest.mark.parametrize("above", ["", "Title\n", "# made by hand\n"])
def test_no_header(read, above):
    table = read(above + BODY)
    assert (table.names, table.values.tolist()) == (("V1", "V2", "V3"), VALUES)
    assert "--header" in table.notes[0]


def test_pandas_default_header_is_not_data(read):
    table = read("0,1,2\n" + BODY.replace("900", "900.5"))
    assert (table.names, len(table.values)) == (("0", "1", "2"), 4)


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ("Größe", "µg", "durée")),
        ("cp1251", ("Температура воздуха", "Давление", "Скорость ветра")),
        ("cp932", ("気温のデータ", "身長と体重", "ひとりあたりの売上")),
    ],
)
def test_code_pages(read, encoding, names):
    table = read((",".join(names) + "\n" + BODY).encode(encoding))
    assert (table.names, table.values.tolist()) == (names, VALUES)
    assert "--encoding" in table.notes[0]


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (CLEAN.replace(",", ":"), {"delimiter": ":"}),
        (CLEAN.replace(",", "§"), {"delimiter": "§"}),
        (CLEAN.replace(",", "\t"), {"delimiter": "tab"}),
        ("x,y,z\n1,2,3\n" + CLEAN, {"skip": 2}),
        (CLEAN.encode("cp500"), {"encoding": "cp500"}),
        (with_first("who", "wxyz"), {"header": True}),
    ],
)
def test_options_settle_the_form(read, content, options):
    table = read(content, **options)
    assert (table.names, table.values.tolist()) == (("a", "b", "c"), VALUES)


def test_percentages_and_currency(read):
    table = read('a,b\n12.5%,"$1,200.50"\n50%,-$3\n')
    assert table.values.tolist() == [[0.125, 1200.5], [0.5, -3]]


def test_no_digits_are_lost_behind_leading_zeros(read):
    table = read("a,b\n0.00000000000000000012345,2\n0.5,123456789012345678901234\n")
    np.testing.assert_allclose(table.values, [[1.2345e-19, 2], [0.5, 1.23456789012345678e23]])


@pytest.mark.parametrize(("last", "value"), [("2,5", 2.5), ("1.234,5", 1234.5)])
def test_decimal_mark_that_shows_only_late(read, last, value):
    table = read("a;b\n" + "3;4\n5;1\n" * 300 + f"{last};1.234\n")
    assert table.values[-1].tolist() == [value, 1234]


def test_three_decimals_follow_the_delimiter(read):
    for content in ("a;b\n1,234;7,500\n5,678;2,250\n", "a\tb\n1.234\t7.500\n5.678\t2.250\n"):
        table = read(content)
        assert table.values.tolist() == [[1.234, 7.5], [5.678, 2.25]]
        assert "--decimal" in table.notes[0]
