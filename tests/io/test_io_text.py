"""Text as people and spreadsheets save it: the right numbers, or a message with the cause."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from io_writers import interleave, noise, plane_wave, quiet_load, refused, tone
from numpy.testing import assert_array_equal

from smartdoa._flags import DoaWarning
from smartdoa.io import load

Y = np.array([[1.5 + 2j, -0.25 - 1j, 3 + 0.5j], [4 - 4.5j, 0.125 + 7j, -6 - 8j]])
ROWS = "1.5+2j,-0.25-1j,3+0.5j\n4-4.5j,0.125+7j,-6-8j\n"
COLUMNS = "1.5+2j,4-4.5j\n-0.25-1j,0.125+7j\n3+0.5j,-6-8j\n"
PAIRS = "1.5,2,4,-4.5\n-0.25,-1,0.125,7\n3,0.5,-6,-8\n"
SHEET = "I0,Q0,I1,Q1\n" + PAIRS
GERMAN = SHEET.replace(",", ";").replace(".", ",")


def each_line(text, pattern):
    return "".join(pattern.format(line, n=n) + "\n" for n, line in enumerate(text.splitlines()))


DATED = "when,I0,Q0,I1,Q1\n" + each_line(PAIRS, "2026-03-04 10:00:0{n},{}")


def reversed_columns(text):
    return "".join(",".join(line.split(",")[::-1]) + "\n" for line in text.splitlines())


@pytest.fixture
def write(tmp_path):
    def write(content):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


SAME = {
    "plain": ROWS,
    "no last line end": ROWS.rstrip(),
    "numpy": " (1.5+2j)  (-0.25+-1j)  (3e0+5e-1j)\n (4+-4.5j)  (1.25e-01+7j)  (-6-8j)\n",
    "matlab": "% saved\n" + ROWS.replace("j", "i"),
    "matlab display": "  1.5 + 2i  -0.25 - 1i   3 + 0.5i\n  4 - 4.5i   0.125 + 7i  -6 - 8i\n",
    "julia": "1.5 + 2im\t-0.25 - 1im\t3 + 0.5im\n4 - 4.5im\t0.125 + 7im\t-6 - 8im\n",
    "fortran": "(1.5D0,2.) (-0.25,-1.) (3.,.5)\n(4.,-4.5) (0.125,7.) (-6.,-8.)\n",
    "octave": "# name: Y\n (1.5,2) (-0.25,-1) (3,0.5)\n (4,-4.5) (0.125,7) (-6,-8)\n",
    "units among spaces": "Time (s) I0 Q0 I1 Q1\n" + each_line(PAIRS.replace(",", " "), "{n} {}"),
    "excel complex": ROWS.replace("-1j", "-j").replace("j", "i"),
    "typographic minus": ROWS.replace("-", "−"),
    "pipes": ROWS.replace(",", " | "),
    "spaces and decimal commas": ROWS.replace(",", " ").replace(".", ","),
    "sheet": SHEET,
    "crlf": SHEET.replace("\n", "\r\n"),
    "cr": SHEET.replace("\n", "\r"),
    "dos end of file": SHEET + "\x1a",
    "bom": SHEET.encode("utf-8-sig"),
    "utf-16": SHEET.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": SHEET.encode("utf-16-be"),
    "utf-32": SHEET.encode("utf-32"),
    "code page in a title": ("Messung bei 20 °C\n" + GERMAN).encode("cp1252"),
    "decimal commas": GERMAN,
    "quoted decimal commas": each_line(GERMAN.replace(";", '","'), '"{}"'),
    "separator hint": "sep=;\n" + GERMAN,
    "titles": "Capture 3,,,\nRate,48000\n,,,\n" + SHEET,
    "units row": SHEET.replace("\n", "\nV,V,V,V\n", 1),
    "empty rows": "\n" + SHEET.replace("\n", "\n,,,\n\n"),
    "margins": each_line(SHEET, ",{},,"),
    "comments": "# my two sensor data\n" + PAIRS.join(["# I0,Q0,I1,Q1\n", "# end\n"]),
    "code fence": f"```csv\n{SHEET}```\n",
    "long names": "Ch1 Real (V),Ch1 Imag (V),Ch2 Real (V),Ch2 Imag (V)\n" + PAIRS,
    "repeated names": "re,im,re,im\n" + PAIRS,
    "all I then all Q": "I0,I1,Q0,Q1\n1.5,4,2,-4.5\n-0.25,0.125,-1,7\n3,-6,0.5,-8\n",
    "reversed columns": reversed_columns(SHEET),
    "named sensors": "left,right\n" + COLUMNS,
    "time column": "Time (s),a,b\n" + each_line(COLUMNS, "0.{n},{}"),
    "dates first": "when,a,b\n" + each_line(COLUMNS, "2{n} Mar 2024 10:00,{}"),
    "dates last": "a,b,date\n" + each_line(COLUMNS, "{},2024-03-0{n}"),
    "labelled rows": each_line(ROWS, "ant{n},{}"),
    "numbered rows": "sensor,s0,s1,s2\n" + each_line(ROWS, "{n},{}"),
    "named snapshots": "t0,t1,t2\n" + ROWS,
    "pandas": ",0,1,2\n" + each_line(ROWS, "{n},{}"),
    "pandas without index": "0,1,2\n" + ROWS,
    "totals": DATED + "Total,4.25,1.5,-1.875,-5.5\n",
    "totals over a sample": SHEET + "TOTAL:,1.5,-1.875,-5.5\n",
    "totals in a code page": (DATED + "Итого,1,2,3,4\n").encode("cp1251"),
    "statistics": "n,I0,Q0,I1,Q1\n" + each_line(PAIRS, "{n},{}") + "\nMean,1,2,3,4\nCount,3\n",
    "subtotals": DATED.replace("\n2026-03-04 10:00:02", "\nSubtotal,1,1,1,1\n2026-03-04 10:00:02"),
    "totals of rows": each_line(ROWS, "ant{n},{}") + "Sum,5.5-2.5j,-0.125+6j,-3-7.5j\n",
    "closing note": SHEET + "\nExported by the logger\n",
    "cyrillic labels": each_line(ROWS, "Антенна {n},{}").encode("cp1251"),
    "one cyrillic letter": each_line(ROWS, "Б{n},{}").encode("cp1251"),
    "chinese labels": each_line(ROWS, "通道{n},{}").encode("gbk"),
    "japanese labels": each_line(ROWS, "{n}番目,{}").encode("cp932"),
    "ordinal labels": "1st," + ROWS.replace("\n", "\n2nd,", 1),
    "coded labels": each_line(ROWS, "{n}-A,{}"),
    "numbers among labels": "1," + ROWS.replace("\n", "\n1b,", 1),
    "coloured labels": each_line(ROWS, "\x1b[32mant{n}\x1b[0m,{}"),
    "full-width digits": SHEET.replace("-4.5", "－４．５"),
    "times with another mark": "time\ta\tb\n" + each_line(COLUMNS.replace(",", "\t"), "0,{n}\t{}"),
    "a time that is missing": "time,a,b\n" + each_line(COLUMNS, "{n},{}").replace("0,", "n/a,", 1),
    "dates with spaces": "date\ta\tb\n" + each_line(COLUMNS.replace(",", "\t"), "{n} Mar 2024\t{}"),
    "times as a header": "0.0,0.5,1.0\n" + ROWS,
    "statistics in any language": each_line(SHEET, "{n},{}").replace("0,I0", "t,I0")
    + "Yhteensä,1,2,3,4\nKeskiarvo,1,1,1,1\n",
    "a rule above the totals": DATED + "------\nTotal,1,2,3,4\n",
    "labels of any form": "label,a,b\nx7,"
    + COLUMNS.replace("\n", "\n5e3,", 1).replace("\n3", "\n9%,3"),
    "rows out of order": "".join(reversed(each_line(ROWS, "ant{n},{}").splitlines(True))),
    "sensors out of order": "sensor,s0,s1,s2\n"
    + "".join(reversed(each_line(ROWS, "{n},{}").splitlines(True))),
    "matlab table": "Var1,Var2,Var3\n" + ROWS,
    "r table": '"V1" "V2" "V3"\n' + each_line(ROWS.replace(",", " "), '"{n}" {}'),
}


@pytest.mark.parametrize("name", SAME)
def test_each_spelling_gives_the_same_samples(write, name):
    assert_array_equal(quiet_load(write(SAME[name])).samples, Y)


REFUSED = {
    "empty cell": (SHEET.replace("0.125", ""), "line 3, column 3: the cell is empty"),
    "word in the first row": (PAIRS.replace("1.5", "n/a"), "line 1, column 1: 'n/a'"),
    "failed cell": (PAIRS.replace("-0.25", "#N/A"), "line 2, column 1: '#N/A'"),
    "missing sensor": ("NA,NA,NA\n" + ROWS, "line 1, column 1: 'NA'"),
    "missing column": (each_line(COLUMNS, "NA,{}"), "column 1: 'NA'"),
    "narrow cell": (PAIRS.replace("-0.25", "####"), "line 2, column 1: '####'"),
    "accounting minus": (SHEET.replace("-4.5", "(4.5)"), r"line 2, column 4: '\(4.5\)'"),
    "accounting comma": ("1,5\t(2,5)\n3,5\t4,5\n", r"'\(2,5\)' is not a number"),
    "I and Q in rows": ("I0,5,2,3\nQ0,4,5,6\n", "transpose it"),
    "lone imaginary unit": ("i,1+2i,3i\n", "'i' is not a number"),
    "underscore": (SHEET.replace("0.125", "1_0"), "'1_0' is not a number"),
    "short first row": ("1,2,3\n" + PAIRS, "line 1 ends at column 3"),
    "long row": (SHEET + "1,2,3,4,5\n", "line 5 has a number in column 5"),
    "cut row": (SHEET[:-4], "line 4 ends at column 3"),
    "cut imaginary part": (COLUMNS[:-4], "is cut: line 3"),
    "cut exponent": (("1.50e-03,2.25e-03\n" * 20)[:-2], "is cut: line 20 stops at '2.25e-0'"),
    "note among rows": (SHEET + "paused\n" + PAIRS, "line 5 ends at column 1 with 'paused'"),
    "failed last row": (ROWS + "lost,lost,lost\n", "line 3, column 1: 'lost'"),
    "cut after its date": (DATED + "2026-03-0", "line 5 ends at column 1"),
    "two damaged in a column": ("1.5+2j,2.5x1j,3j\n4-4j,0.5--1j,6j\n", "column 2: .* not a number"),
    "a sample among notes": (each_line(COLUMNS, "{},ok").replace("ok", "2.5--", 1), "column 3"),
    "a name too few": (SHEET.replace("I0,", ""), "line 1 has one name too few"),
    "merged first row": ("x,1.5+2j4-4.5j\n" + each_line(COLUMNS, "r{n},{}"), "line 1 ends at"),
    "trailing minus": (SHEET.replace("-4.5", "4.5-"), "with a minus in front"),
    "control in a number": (SHEET.replace("0.125", "0.1\0" + "5") * 3, "line 3, column 3"),
    "number among labels": (each_line(ROWS * 2, "ant{n},{}").replace("ant2", "1.5"), "line 3"),
    "second header": (SHEET + SHEET, "line 5, column 1: 'I0'"),
    "header only": ("I0,Q0\n", "no row of numbers"),
    "blank": (" \n\n", "no row of numbers"),
    "empty column": ("I0,Q0,I1,Q1\n1,2,3,\n4,5,6,\n", "column 4, 'Q1', has no values"),
    "lone I": ("I0,Q0,I1\n1,2,3\n", "without its partner"),
    "mixed marks": (GERMAN.replace("0,125", "0.125"), "line 3, column 3.*--decimal"),
    "thousands or not": ("1,234;12\n-2,500;999\n", "line 1: .*'1,234'.*--decimal"),
    "points or not": ("1.234;12\n-2.500;999\n", "line 1: .*'1.234'.*--decimal"),
    "one number or two": ("1,5\n-2,25\n", "one number or two.*--decimal"),
    "unquoted decimal commas": ("-1,5,-2,25\n-3,1,4,75\n", "one number or two"),
    "code page in a number": (PAIRS.replace("-4", "–4").encode("cp1252"), "--encoding"),
    "cut utf-16": (SHEET.encode("utf-16")[:-1], "is cut"),
    "binary": (bytes(range(256)), "is not text"),
    "no layout": (COLUMNS, "--sensor-axis"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_what_is_unclear_is_refused_with_its_cause(write, name):
    content, cause = REFUSED[name]
    refused(write(content), cause)


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        (PAIRS, {"iq_pairs": True, "sensor_axis": 1}, Y),
        (SHEET.replace("-", "–").encode("cp1252"), {"encoding": "cp1252"}, Y),
        ("1,234;12\n-2,500;999\n", {"decimal": ","}, [[1.234, 12], [-2.5, 999]]),
        ("1,234;12\n-2,500;999\n", {"decimal": "."}, [[1234, 12], [-2500, 999]]),
        ("1.234,5;1.000\n", {}, [[1234.5], [1000]]),
        ("1,5\n-2,25\n", {"decimal": ","}, [[1.5], [-2.25]]),
        ("1,5\n-2,25\n", {"decimal": "."}, [[1, 5], [-2, 25]]),
        ("Inf+1i,1-Infi,2i\n", {}, [[complex(np.inf, 1)], [complex(1, -np.inf)], [2j]]),
        ("I,Q,I,Q\n1,2,3,4\n5,6,7,9\n", {}, [[1 + 2j, 5 + 6j], [3 + 4j, 7 + 9j]]),
        ("ant0,1,2,3\nant1,5,4,6\n", {}, [[1, 2, 3], [5, 4, 6]]),
        ("0,1,2,3\n5,-6,7,8\n9,1,-2,4\n", {}, [[5, -6, 7, 8], [9, 1, -2, 4]]),
    ],
)
def test_options_and_evidence_settle_the_reading(write, content, options, expected):
    assert_array_equal(quiet_load(write(content), **options).samples, expected)


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (each_line(COLUMNS * 2, "{n},{}"), "1 leading column"),
        (each_line(COLUMNS * 2, "{n},0.{n},{}"), "2 leading column"),
        (each_line(COLUMNS * 2, "{},checked"), "column 3 holds words"),
        ("I0,Q0,I1,Q1,rssi\n" + each_line(PAIRS * 2, "{},-70"), "'rssi'.* neither I nor Q"),
    ],
)
def test_a_column_left_out_on_a_guess_is_warned_of(write, content, warning):
    with pytest.warns(DoaWarning, match=warning):
        assert_array_equal(load(write(content), sensor_axis=1).samples, np.hstack([Y, Y]))


def test_a_clock_with_jitter_is_not_a_sensor(write):
    lines = enumerate((COLUMNS * 6).splitlines())
    with pytest.warns(DoaWarning, match="1 leading column"):
        recording = load(
            write("".join(f"{n + n // 5},{line}\n" for n, line in lines)), sensor_axis=1
        )
    assert_array_equal(recording.samples, np.tile(Y, 6))


def test_hundreds_of_columns_are_sensors_only_if_so_named(write):
    for stem, shape in ("s", (2, 200)), ("ant", (200, 2)):
        header = ",".join(f"{stem}{n}" for n in range(200))
        assert quiet_load(write(header + ("\n" + "1+2j," * 200) * 2)).shape == shape


def test_a_column_named_unlike_the_rest_is_warned_of(write):
    with pytest.warns(DoaWarning, match="'elapsed' is read as samples"):
        load(write("elapsed,mic1,mic2\n0,5,2\n1,3,4\n"))


def test_a_real_column_among_complex_ones_is_warned_of(write):
    with pytest.warns(DoaWarning, match="column 3 is real"):
        load(write("a,b,gain\n" + each_line(COLUMNS * 2, "{},20")))


def test_options_that_do_not_fit_are_refused(write):
    refused(write(ROWS), "already holds complex", iq_pairs=True)
    refused(write("1.5,2,3\n"), "needs an even number", iq_pairs=True)
    refused(write(ROWS), "'klingon' is not known", encoding="klingon")


@given(
    samples=arrays(complex, st.tuples(st.integers(1, 3), st.integers(1, 40))),
    separator=st.sampled_from([",", ", ", ";", "\t", " "]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_whatever_numpy_writes_is_read_back_exactly(tmp_path_factory, samples, separator, encoding):
    path = tmp_path_factory.getbasetemp() / "numpy.txt"
    np.savetxt(path, samples, delimiter=separator, encoding=encoding)
    assert_array_equal(load(path, sensor_axis=0).samples.view(float), samples.view(float))


@pytest.mark.parametrize(
    ("names", "order"),
    [
        ("ant-3,ant-2,ant-1,ant0", [0, 1, 2, 3]),
        ("ant-2,ant-1,ant0,ant+1", [0, 1, 2, 3]),
        ("x=-3,x=-2,x=-1,x=-0.5", [0, 1, 2, 3]),
        ("x=1,x=-1,x=0,x=2", [1, 2, 0, 3]),
        ("0.0m,0.25m,0.5m,0.75m", [0, 1, 2, 3]),
        ("-0.3 m,0 m,1 m,0.15 m", [0, 1, 3, 2]),
        ("ant-1,ant-2,ant-3,ant-4", [0, 1, 2, 3]),
        ("ant-1,ant-10,ant-2,ant-3", [0, 2, 3, 1]),
        ("ch-3,ch-2,ch-1,ch-0", [3, 2, 1, 0]),
        ("rx1.8,rx1.9,rx1.10,rx1.11", [0, 1, 2, 3]),
        ("Ant 1,ant0,ant1,ant2", [0, 1, 2, 3]),
        ("ch3,ch1,ch2,ch0", [3, 1, 2, 0]),
    ],
)
def test_signed_and_decimal_numbers_order_the_columns(tmp_path, names, order):
    samples = noise(4, 20)
    np.savetxt(tmp_path / "y.csv", samples.T, delimiter=",", header=names, comments="")
    assert_array_equal(quiet_load(tmp_path / "y.csv").samples, samples[order])


def test_a_dash_that_may_be_a_minus_is_warned_of(write):
    with pytest.warns(DoaWarning, match="may or may not be a minus"):
        assert_array_equal(load(write("ant-2,ant-1\n" + COLUMNS)).samples, Y)


@pytest.mark.parametrize("phase", [-2.5, -1.5, -0.6])
@pytest.mark.parametrize("names", ["I0,Q0,I1,Q1", "re,im,re,im", "ch0,ch1,ch2,ch3"])
def test_a_named_column_is_samples_though_it_rises(tmp_path, names, phase):
    samples = plane_wave(20, tone(40, 0.005) * np.exp(1j * phase), 2, sigma=0)
    np.savetxt(tmp_path / "y.csv", interleave(samples), delimiter=",", header=names, comments="")
    assert_array_equal(quiet_load(tmp_path / "y.csv", iq_pairs=True).samples, samples)


@pytest.mark.parametrize("statistic", [np.sum, np.mean])
@pytest.mark.parametrize("label", ["", "Yhteensä"])
def test_totals_with_no_known_name_show_in_their_values(write, statistic, label):
    values = interleave(noise(2, 30)).round(4)
    rows = [[f"s{n}", *row] for n, row in enumerate(values)]
    rows.append([label, *statistic(values, axis=0).round(4)])
    text = "name,I0,Q0,I1,Q1\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)
    with pytest.warns(DoaWarning, match="the last row is the sum or mean"):
        assert_array_equal(interleave(load(write(text)).samples), values)
