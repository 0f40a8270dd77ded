"""Text too long to survey whole: the fast parser agrees with the careful one, and faults show."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from io_writers import interleave, noise, quiet_load, refused
from numpy.testing import assert_array_equal

from smartdoa.io import load
from smartdoa.io.formats.text import body, table, wide

Y = noise(2, 9000).round(6)
PAIRS = [",".join(f"{x:.6f}" for x in row) for row in interleave(Y)]
HEADER = "I0,Q0,I1,Q1"


def rows(pattern, separator):
    return [separator.join(pattern.format(z.real, z.imag) for z in row) for row in Y]


def labelled(lines, pattern):
    return [pattern.format(line, n=n) for n, line in enumerate(lines)]


CLEAN = {
    "columns": [HEADER, *PAIRS],
    "dated": ["when," + HEADER, *labelled(PAIRS, "2026-03-04 10:00:00.{n:06},{}")],
    "indexed": ["index," + HEADER, *labelled(PAIRS, "{n},{}"), "Summa summarum,1.5,2.5,3,4"],
    "quoted": [HEADER, *labelled((line.replace(",", '","') for line in PAIRS), '"{}"')],
    "margins": labelled([HEADER, *PAIRS], ",{},"),
    "decimal commas": [line.replace(",", ";").replace(".", ",") for line in [HEADER, *PAIRS]],
    "complex columns": [f"{a:.6f} {b:.6f}".replace("j", "i") for a, b in Y.T],
    "numpy rows": rows(" ({:.18e}{:+.18e}j)", " "),
    "matlab rows": rows("{:.6f}{:+.6f}i", ","),
    "labelled rows": ["# note", *labelled(rows("{:.6f}{:+.6f}j", ";"), "ant{n};{};"), "Saved"],
    "pandas rows": [
        ",".join(["", *map(str, range(9000))]),
        *labelled(rows("({}{:+}j)", ","), "{n},{}"),
    ],
}
UNUSUAL = {
    "spaced rows": rows("{:.6f} + {:.6f}i", "  "),
    "bracketed rows": rows("({:.6f},{:.6f})", ","),
    "quoted rows": [line.replace(".", ",") for line in rows('"{:.6f}{:+.6f}j"', ",")],
    "comments within": [HEADER, *PAIRS[:7000], "# paused", ",,,", *PAIRS[7000:], "End of log"],
}
UNUSUAL["spaced rows"] = [line.replace("+ -", "- ") for line in UNUSUAL["spaced rows"]]


def write(folder, lines, end="\n", encoding="utf-8"):
    (folder / "y.csv").write_text("\n".join(lines) + end, encoding)
    return folder / "y.csv"


@pytest.mark.parametrize("name", CLEAN | UNUSUAL)
@pytest.mark.parametrize("held", [0, 1 << 30], ids=["on disk", "in memory"])
def test_a_long_table_is_read_exactly(tmp_path, monkeypatch, name, held):
    monkeypatch.setattr(table, "_MOST_BYTES_HELD", held)
    lines = (CLEAN | UNUSUAL)[name]
    recording = quiet_load(write(tmp_path, lines, *(("", "utf-16") if held else ())))
    assert_array_equal(recording.samples, Y)
    assert_array_equal(recording.read(4321, 4400), Y[:, 4321:4400])


@pytest.mark.parametrize("name", CLEAN)
def test_most_of_a_clean_table_goes_through_numpy(tmp_path, monkeypatch, name):
    parse_clean, counts = body.parse_clean, []

    def counting(*args):
        parsed = parse_clean(*args)
        counts.append(parsed[0].nbytes if parsed else 0)
        return parsed

    for module in body, wide:
        monkeypatch.setattr(module, "parse_clean", counting)
    lines = CLEAN[name]
    if name == "labelled rows":  # The part of each row that holds its label is read with care.
        lines = labelled((";".join([row] * 5) for row in rows("{:.6f}{:+.6f}j", ";")), "ant{n};{}")
    samples = quiet_load(write(tmp_path, lines)).samples
    assert sum(counts) > (0.2 if name == "pandas rows" else 0.7) * samples.nbytes


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("1,2,,4", "line 8001, column 3: the cell is empty"),
        ("1,2,3", "line 8001 ends at column 3"),
        ("1,2,3,4,5", "line 8001 has a number in column 5"),
        ("1,(2.5),3,4", r"line 8001, column 2: '\(2.5\)'"),
        ('1,"2,3,4', "line 8001 ends at column 2"),
        (HEADER, "line 8001, column 1: 'I0'"),
    ],
)
def test_a_fault_far_down_keeps_its_line_and_column(tmp_path, line, cause):
    refused(write(tmp_path, [HEADER, *PAIRS[:7999], line, *PAIRS[7999:]]), cause)


def test_a_fault_far_along_a_row_keeps_its_column(tmp_path):
    first, second = CLEAN["matlab rows"]
    cells = second.split(",")
    damaged = ",".join([*cells[:7000], "#N/A", *cells[7001:]])
    refused(write(tmp_path, [first, damaged]), "line 2, column 7001: '#N/A'")
    refused(write(tmp_path, [first, ",".join(cells[:-1])]), "line 2 has 8999 numbers.* has 9000")
    refused(write(tmp_path, [first, second[:-10]], end=""), "is cut: line 2")


def test_what_the_start_does_not_show_is_found_later(tmp_path):
    quiet = ["a;b", *["0;0"] * 50_000]
    assert quiet_load(write(tmp_path, [*quiet, "0,5;2"])).read(-1).tolist() == [[0.5], [2]]
    assert quiet_load(write(tmp_path, [*quiet, "1+2j;3j"])).read(-1).tolist() == [[1 + 2j], [3j]]
    refused(write(tmp_path, [*quiet, "1.234;5"]), "line 50002: the mark in '1.234'")


NUMBERS = ["1", "-2.5", "3,5", "1e3", "1d2", "1.234,5", "1\u00a0234", " 7 ", '"4.5"', "nan", "inf"]
NUMBERS += ["2j", "1+2i", "(1+-2j)", "1 + 2i"]
OTHERS = ["", "(1.5)", "1_0", "0x1", "x", "Total", "#1", "%", "+", '"', "2026-03-04"]
CELLS = st.sampled_from(NUMBERS + OTHERS)


@settings(max_examples=300)
@given(
    separator=st.sampled_from(",; \t"),
    start=st.sampled_from([("1.5", "2.25"), ("0,5", "2"), ("1+2j", "3j"), ("ab", "0.5", "2")]),
    cells=st.lists(CELLS, min_size=2, max_size=3),
)
@pytest.mark.filterwarnings("ignore::smartdoa.DoaWarning")
def test_numpy_accepts_nothing_that_the_careful_parser_reads_otherwise(
    tmp_path_factory, separator, start, cells
):
    path = write(tmp_path_factory.getbasetemp(), map(separator.join, [start] * 4 + [cells]))

    def outcome():
        try:
            return repr(load(path, sensor_axis=1).samples.tolist())
        except ValueError as error:
            return str(error)

    quickly = outcome()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(body, "parse_clean", lambda *_: None)
        assert outcome() == quickly
