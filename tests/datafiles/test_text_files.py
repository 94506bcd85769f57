"""Text files as people save them give the clean file's numbers, or a message that says where to look."""

import bz2
import csv
import gzip
import io
import lzma

import numpy as np
import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

from harness.datafiles import DataNotice, read_output
from harness.datafiles.text import lines as decoding
from harness.errors import InputError

NAMES = ("délai", "cost")
VALUES = [[1.5, 1200.5], [-2.25, 30], [0.125, 13000.25], [4, 7.5]]
BODY = "1.5,1200.5\n-2.25,30\n0.125,13000.25\n4,7.5\n"
CLEAN = "délai,cost\n" + BODY
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def each_line(template, text=CLEAN):
    return "".join(template.format(*line.split(","), n=n) + "\n" for n, line in enumerate(text.splitlines()))


SAVED_AS = {
    "clean": CLEAN,
    **{code: CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    "decomposed accent": CLEAN.replace("é", "e\N{COMBINING ACUTE ACCENT}"),
    "coloured header": CLEAN.replace("cost", "\x1b[1mcost\x1b[0m"),
    **{f"gzip -{level}": gzip.compress(CLEAN.encode(), level, mtime=0) for level in (0, 1, 9)},
    **{f"bzip2 -{level}": bz2.compress(CLEAN.encode(), level) for level in range(1, 10)},
    **{f"xz -{level}": lzma.compress(CLEAN.encode(), preset=level) for level in (0, 6)},
    "lzma": lzma.compress(CLEAN.encode(), lzma.FORMAT_ALONE, preset=1),
    "joined archives": bz2.compress(CLEAN[:20].encode(), 1) + bz2.compress(CLEAN[20:].encode(), 5),
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "doubled lines": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "several tabs": each_line("{}\t{}").replace("\t30", "\t\t30").replace("4\t", "4\t\t\t"),
    "bars": CLEAN.replace(",", "|"),
    "markdown": each_line("| {} | {} |").replace("|\n", "|\n|---|---|\n", 1),
    "spaces": CLEAN.replace(",", " "),
    "aligned": each_line("{:>9}{:>12}  "),
    "aligned under a title": "Results of the third run\n\n" + each_line("{:>9}{:>12}"),
    "decimal commas": EUROPEAN,
    "decimal commas and tabs": EUROPEAN.replace(";", "\t").encode("utf-16"),
    "decimal commas and spaces": EUROPEAN.replace(";", " "),
    "quoted decimal commas": each_line('"{}","{}"').replace(".", ","),
    "sep line": "sep=;\n" + EUROPEAN,
    "title": "Run 3, with two servers\n\n" + CLEAN,
    "padded title": "Results,\n,\n" + CLEAN,
    "export details": "Model,tandem\nSeed,42\nRows:,4\n\n" + CLEAN,
    "group names": "Outputs,Outputs\n" + CLEAN,
    "units": "délai,cost\nmin,(EUR)\n" + BODY,
    "comments": '# a, "b\n' + CLEAN.replace("4,", "# restart, 2\n#9,9\n4,") + "# end\n",
    "many comments": "# setting = 1\n" * 500 + CLEAN,
    "commented header": "# made by savetxt\n# " + CLEAN.replace(",", " "),
    "code fence": f"```csv\n{CLEAN}```\n",
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n", 2).replace("4,", "  \n,\n4,") + ",\n\n",
    "trailing delimiters": each_line("{},{},"),
    "trailing delimiters below the header": "délai,cost\n" + each_line("{},{},", BODY),
    "quoted": each_line('"{}","{}"'),
    "padded": each_line(" {} , {}\N{NO-BREAK SPACE}"),
    "padded quotes": each_line('"{}", "{}"'),
    "unicode minus": CLEAN.replace("-", "\N{MINUS SIGN}"),
    "accountant's minus": CLEAN.replace("-2.25", "(2.25)"),
    "trailing minus": CLEAN.replace("-2.25", "2.25-"),
    "full-width digits": CLEAN.replace("30\n", "\N{FULLWIDTH DIGIT THREE}\N{FULLWIDTH DIGIT ZERO}\n"),
    "exponents": CLEAN.replace("0.125", "+1.25D-01").replace("1200.5", "1.2005E+3"),
    "thousands commas": CLEAN.replace("1200.5", '"1,200.5"').replace("13000.25", '"13,000.25"'),
    "thousands points": EUROPEAN.replace("1200", "1.200").replace("13000", "13.000"),
    "thousands spaces": EUROPEAN.replace("1200", "1\N{NO-BREAK SPACE}200").replace("13000", "13 000"),
    "units in the cells": "délai,cost\n" + each_line("{} ms,${}", BODY),
    "pandas index": ",délai,cost\n" + each_line("{n},{},{}", BODY),
    "row numbers called #": "#,délai,cost\n" + each_line("{n},{},{}", BODY),
    "R row names": '"délai" "cost"\n' + each_line('"1{n}" {} {}', BODY),
    "text with a line break": each_line('{},{},"one\ntwo, {n}th"'),
    "labels that start with #": "ticket,délai,cost\n" + each_line("#a{n},{},{}", BODY),
    "dates": "when,délai,cost\n" + each_line("1{n} Jan 2024,{},{}", BODY),
    "totals": "job,délai,cost\n" + each_line("j{n},{},{}", BODY) + "Total,3.375,14238.25\nMean,1,2\n",
    "total in a measure's cell": CLEAN + "Total,14238.25\n",
    "unlabelled totals": CLEAN + "3.375,14238.25\n",
    "footnote": CLEAN + "\nSource: the plant, Leeds, England\n(4 rows)\n",
}


@pytest.mark.parametrize("content", SAVED_AS.values(), ids=SAVED_AS)
def test_a_saved_variant_gives_the_clean_result(read, content):
    output = read(content)
    assert output.names == NAMES
    assert output.sums.tolist() == VALUES


@pytest.mark.parametrize("above", ["", "My results\n", "# no names here, and, no more\n"])
@pytest.mark.parametrize("delimiter", [",", " ", ";"])
def test_without_a_header_no_row_is_lost(read, above, delimiter):
    output = read(above.replace("My", "My own") + BODY.replace(",", delimiter))
    assert output.names == ("x1", "x2")
    assert output.sums.tolist() == VALUES


@pytest.mark.parametrize(
    ("content", "options", "names", "values"),
    [
        ("wait\n1,5\n2,25\n1\n", {}, ["wait"], [[1.5], [2.25], [1]]),
        ("3,5\n2,05\n7,1\n", {}, ["x1"], [[3.5], [2.05], [7.1]]),
        ("3,5\n2,8\n7,1\n", {}, ["x1", "x2"], [[3, 5], [2, 8], [7, 1]]),
        ("3,5\n2,8\n7,1\n", {"decimal": ","}, ["x1"], [[3.5], [2.8], [7.1]]),
        ("a, b\n3,5\n2,8\n7,1\n", {}, ["a", "b"], [[3, 5], [2, 8], [7, 1]]),
        ("time in system\n1.5\n0.5\n", {}, ["time in system"], [[1.5], [0.5]]),
        ("mean wait  busy\n  1.5   3\n  0.5   1\n", {}, ["mean wait", "busy"], [[1.5, 3], [0.5, 1]]),
        ("0,1\n1.5,2.5\n0.5,1.5\n", {}, ["0", "1"], [[1.5, 2.5], [0.5, 1.5]]),
        ("10,20\n3,5\n2,8\n", {"header": True}, ["10", "20"], [[3, 5], [2, 8]]),
        ("0,1\n1.5,2.5\n0.5,1.5\n", {"header": False}, ["x1", "x2"], [[0, 1], [1.5, 2.5], [0.5, 1.5]]),
        ("7,7\na,b\n3,5\n2,8\n", {"skip_rows": 1}, ["a", "b"], [[3, 5], [2, 8]]),
        ("a:b\n3:5\n2:8\n", {"delimiter": ":"}, ["a", "b"], [[3, 5], [2, 8]]),
        ("BZh9\n3\n1\n", {}, ["BZh9"], [[3], [1]]),
        ("a,a\n3,5\n2,8\n", {}, ["a", "a_2"], [[3, 5], [2, 8]]),
        ("a;b\n1,234;2\n5;1\n", {}, ["a", "b"], [[1.234, 2], [5, 1]]),
        ("a;b\n1.234;2\n5;1\n", {"decimal": ","}, ["a", "b"], [[1234, 2], [5, 1]]),
        ('a,b\n"1,234",2\n5,1\n', {"decimal": "."}, ["a", "b"], [[1234, 2], [5, 1]]),
        ('a,b\n"1,234",2.5\n5,1\n', {}, ["a", "b"], [[1234, 2.5], [5, 1]]),
        ("цена\n3\n1\n".encode("cp1251"), {"encoding": "cp1251"}, ["цена"], [[3], [1]]),
        ("rule,a\nmin,3\nmax,1\nmin,5\nmax,2\n", {}, ["a"], [[3], [1], [5], [2]]),
        ("who,a\nAl,3\nJo,1\nMax,2\n", {}, ["a"], [[3], [1], [2]]),
        ("a\n0\n1\n0\n0\n1\n", {}, ["a"], [[0], [1], [0], [0], [1]]),
    ],
)
def test_close_calls_and_overrides(read, content, options, names, values):
    output = read(content, **options)
    assert (list(output.names), output.sums.tolist()) == (names, values)


@pytest.mark.parametrize(
    ("variant", "words"),
    [
        ("cp1252", "--encoding"),
        ("title", "skipped row 1 ('Run 3"),
        ("blank rows", "skipped blank row 5 and 2 more"),
        ("totals", "left out row 6 ('Total"),
        ("unlabelled totals", "left out row 6: it is the total"),
        ("units in the cells", "'cost' in units of '$'"),
        ("dates", "left out column 'when'"),
    ],
)
def test_nothing_is_left_out_or_guessed_in_silence(read, notices, variant, words):
    read(SAVED_AS[variant])
    assert any(words in notice for notice in notices), notices


def test_a_clean_file_has_no_notices(read, notices):
    read(CLEAN + "\n\n")
    assert notices == []


def test_notices_are_warnings_by_default(tmp_path):
    (tmp_path / "a.csv").write_text(SAVED_AS["dates"], encoding="utf-8")
    with pytest.warns(DataNotice, match="'when'"):
        read_output(tmp_path / "a.csv")


@pytest.mark.parametrize("cell", ["", "NA", "nan", "-inf", "#N/A", "#DIV/0!", "oops", "1e999", "1.2.3", "3²"])
@pytest.mark.parametrize(("old", "row"), [("1.5", 2), ("-2.25", 3), ("4", 5)])
def test_a_bad_cell_is_reported_with_its_place(read, cell, old, row):
    with pytest.raises(InputError, match=rf"data\.csv, row {row}, column 'délai': .*--(columns|decimal)"):
        read(CLEAN.replace(f"\n{old},", f"\n{cell},"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Title\n\n# note\na,b\n1,2\n\n# note\n3,\n5,1\n", "row 8, column 'b': the value is missing"),
        ('a,b,c\n1,2,"x\ny"\n3,,z\n5,1,w\n', "row 4, column 'b'"),
        ("a,b\n1,2\n7,4\n5\n", "row 4, column 'b'"),
        ("a,b\n1,2\n7,4,9\n5,1\n6,6\n", "row 3: it has 3 cells"),
        ("a b\n1 2\n7\n5 1\n", "row 3, column 'b'"),
        ("a\tb\tc\n1\t2\t4\n7\t\t2\n5\t1\t1\n", "row 3, column 'b'"),
        ('a\n1.5\n""\n2.5\n', "row 3, column 'a'"),
        ("a\n1.5\noops\n2.5\n1.5\n", "row 3, column 'a'"),
        ("a\nabout 1.5\n2.5\n1.5\n", "row 2, column 'a'"),
        ("a,b\nNA,NA\n3,1\n2,2\n", "row 2, column 'a'"),
        ("oops,2\n3,1\n2,2\n", "row 1, column 'x1'.*--header"),
        ("a,b\n1,NA\n5,NA\n2,NA\n3,7\n", "row 2, column 'b'.*first of 3"),
        ("a,b\n1,2\n7,4\na,b\n5,1\n2,2\n", "row 4, column 'a'.*header is repeated"),
        ("a,b\n1 ms,2\n7 s,4\n5 ms,1\n", "row 3, column 'a'.*units of 'ms'"),
        ("a;b\n1,5;2,5\n2.5;0,5\n0,5;1\n", "row 3, column 'a'.*--decimal"),
        ("a;b\n1,5;2.5\n2,5;0.5\n0,5;1\n", "row 2, column 'b'.*--decimal"),
        ("a;b\n5;1\n1.234;2\n", "row 3, column 'a'.*thousands separator.*--decimal"),
        ('a,b\n5,1\n"1,234",2\n', "row 3, column 'a'.*thousands separator.*--decimal"),
        ("a,b\n1,5,2,5\n3,5,1,5\n", "row 1: it names 2 columns"),
        ('a,b\n1,x\n4,y\n2,"open\n3,y\n1,z\n', "row 4: a quote is opened"),
        ("", "no data"),
        ("a,b\n", "no rows"),
        ("a,b\nx,y\n", "no column holds a measure"),
        (bytes(range(256)), "not a table"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "cannot read"),
    ],
)
def test_faults_are_named(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"encoding": "klingon"}, "unknown --encoding"),
        ({"encoding": "ascii"}, "not ascii text"),
        ({"delimiter": "ab"}, "--delimiter"),
        ({"decimal": ";"}, "--decimal"),
        ({"skip_rows": -1}, "--skip-rows"),
        ({"sheet": "1"}, "not a spreadsheet"),
    ],
)
def test_bad_overrides(read, options, message):
    with pytest.raises(InputError, match=message):
        read(CLEAN, **options)


class TestManyPieces:
    """Rows keep their values and their numbers across the pieces in which a large file is read."""

    @pytest.fixture(autouse=True)
    def small_pieces(self, monkeypatch):
        monkeypatch.setattr(decoding, "PIECE_SIZE", 500)

    def lines(self):
        self.values = np.random.default_rng(1).integers(0, 99, (900, 2)).astype(float)
        self.values[700:] += 0.5  # the decimal mark shows late
        rows = [f'{a:g};{b:g};"two\nlines"'.replace(".", ",") for a, b in self.values]
        return ["a;b;note", *rows[:400], "", "# pause", *rows[400:]]

    def test_values(self, read):
        output = read("\n".join([*self.lines(), "Total;1;2"]))
        np.testing.assert_array_equal(output.sums, self.values)

    def test_place_of_a_fault(self, read):
        text = "\n".join([*self.lines(), "1;?;x", "1;2;x"])
        with pytest.raises(InputError, match=f"row {text.count(chr(10))}, column 'b'"):
            read(text)


@seed(1)
@settings(max_examples=120, deadline=None, database=None)
@given(
    rows=st.integers(1, 4).flatmap(
        lambda width: st.lists(
            st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=width, max_size=width),
            min_size=1,
            max_size=3,
        )
    ),
    marks=st.sampled_from([",.", ";,", "\t.", " .", "|."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_any_numbers_come_back_exactly(tmp_path_factory, rows, marks, encoding, line_end, quoting):
    delimiter, decimal = marks
    names = [f"é{letter}" for letter in "abcd"[: len(rows[0])]]
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator=line_end, quoting=quoting)
    writer.writerows([names, *([repr(value).replace(".", decimal) for value in row] for row in rows)])
    path = tmp_path_factory.getbasetemp() / "round_trip.csv"
    path.write_bytes(text.getvalue().encode(encoding))
    assert read_output(path, columns=names, notify=len).sums.tolist() == rows
