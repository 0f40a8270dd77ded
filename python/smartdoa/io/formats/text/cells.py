"""From lines to rows of cells: comments, quotes and the choice of separator."""

import csv
import re
from typing import NamedTuple

from smartdoa.io.formats.text.labels import is_label
from smartdoa.io.formats.text.numbers import is_number

SPACE = " "

_SEPARATORS = "\t", ";", "|", ",", SPACE  # A tie goes to the earlier.
_SAMPLED_LINES, _SAMPLED_CHARACTERS = 100, 1000

# #N/A, #DIV/0! and ##### are a spreadsheet's failed cells, not comments.
_COMMENT = re.compile(r"\s*+(?:%++|//|```|#(?![A-Z/0]++[!?]|N/[AV]|NV\b|#++\s*+[,;\t])#*+)")
_EXCEL_HINT = re.compile(r'"?sep=(.)"?[,;\t ]*', re.IGNORECASE)
_BRACKETED_PAIR = re.compile(r"\( *+([-+.\w]++) *+, *+([-+]?)([.\w][-+.\w]*+) *+\)")
_WORD = re.compile(
    r'"[^"]*+"|\([^()]*+\)(?![^ \t])'  # quoted or bracketed
    r"|[^ \t]++(?: [(\[][^\W\d]++[)\]](?![^ \t]))?"  # plain, or with a unit: Time (s)
)
_SPACED_IMAGINARY = re.compile(
    r"(?<=[0-9.fnN])[ \t]++([+-])[ \t]*+(?=(?:[0-9.,]++(?:[ed][+-]?[0-9]++)?|inf|nan)\*?[ij])",
    re.IGNORECASE,
)


class Row(NamedTuple):
    line: int
    cells: list[str]
    is_comment: bool


class _Score(NamedTuple):
    in_sound_rows: int
    in_all_rows: int
    n_sound_rows: int


def choose_separator(lines: list[str], decimal: str | None) -> tuple[str, list[str]]:
    """The separator, and the lines with any that only declares it left blank."""
    hint = _EXCEL_HINT.fullmatch(lines[0])
    lines = ["", *lines[1:]] if hint else lines
    return hint[1] if hint and hint[1] in _SEPARATORS else _best_separator(lines, decimal), lines


def split_rows(lines: list[str], separator: str, first_line: int = 1) -> list[Row]:
    """The rows that hold anything."""
    rows = []
    for number, line in enumerate(lines, first_line):
        comment = _COMMENT.match(line)
        if cells := split_cells(line[comment.end() :] if comment else line, separator):
            rows.append(Row(number, cells, bool(comment)))
    return rows


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def split_cells(line: str, separator: str) -> list[str]:
    """A line's cells, less the empty ones at its end."""
    # In what a spreadsheet saves, (1,5) could be −1.5 with a decimal comma.
    if "(" in line and ("." in line or not any(mark in line for mark in '\t;"')):
        line = _BRACKETED_PAIR.sub(_as_complex, line)
    if separator == SPACE:
        cells = [word.strip('"') for word in _WORD.findall(_SPACED_IMAGINARY.sub(r"\1", line))]
    elif '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            cells = [line]
    else:
        cells = line.split(separator)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _as_complex(pair: re.Match[str]) -> str:
    """(1.5,-2), as C++, Fortran and Octave write a complex number."""
    joined = f"{pair[1]}{pair[2] or '+'}{pair[3]}j"
    return joined if is_number(joined) else pair[0]


def _best_separator(lines: list[str], decimal: str | None) -> str:
    """The one that gives the most numbers in rows free of faults, and failing that in any."""
    lines = [line for line in lines if line.strip() and not _COMMENT.match(line)]
    sample = lines[:: len(lines) // _SAMPLED_LINES + 1]

    def score(separator: str) -> _Score:
        if separator == decimal and not any('"' in line for line in sample):
            return _Score(-1, 0, 0)
        in_sound_rows = in_all_rows = n_sound_rows = 0
        for line in sample:
            if separator == SPACE or separator in line:
                cells = split_cells(line[:_SAMPLED_CHARACTERS], separator)
                cells = cells[:-1] if len(line) > _SAMPLED_CHARACTERS else cells
                cells = [cell for cell in cells if cell and not is_label(cell)]
                count = sum(map(is_number, cells))
                in_sound_rows += count if count == len(cells) else 0
                n_sound_rows += 0 < count == len(cells)
                in_all_rows += count
        return _Score(in_sound_rows, 0 if in_sound_rows else in_all_rows, n_sound_rows)

    scores = {separator: score(separator) for separator in _SEPARATORS}
    # Spaces split tabbed lines too, and then find more numbers, in labels such as "4 Mar 2024".
    if 2 * scores["\t"].n_sound_rows > scores[SPACE].n_sound_rows:
        del scores[SPACE]
    return max(scores, key=lambda separator: scores[separator][:2])
