"""From lines to rows of cells: comments, quotes and the choice of separator."""

import csv
import re
from pathlib import Path
from typing import NamedTuple

from smartdoa.io._errors import refusal
from smartdoa.io.formats.text.numbers import is_number

SPACE = " "

_SEPARATORS = "\t", ";", "|", ",", SPACE  # A tie goes to the earlier.
_MAX_CELLS = 1 << 21
_SAMPLED_LINES, _SAMPLED_CHARACTERS = 100, 1000

# #N/A, #DIV/0! and ##### are a spreadsheet's failed cells, not comments.
_COMMENT = re.compile(r"\s*+(?:%++|//|```|#(?![A-Z/0]++[!?]|N/[AV]|NV\b|#++\s*+[,;\t])#*+)")
_MISSING = re.compile(r"#?n/?[av]|null|none|missing|#[a-z/0]++[!?]", re.IGNORECASE)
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
_DATE_OR_TIME = re.compile(
    r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}(?![\d.,])|\d{1,2}:\d\d|\d{1,2}\.?[ -][^\W\d]{3,9}\.?[ -]\d\d"
)


class Row(NamedTuple):
    line: int
    cells: list[str]
    is_comment: bool


def split_rows(path: Path, lines: list[str], decimal: str | None) -> tuple[list[Row], str]:
    """The rows that hold anything, less their trailing empty cells, and the separator."""
    hint = _EXCEL_HINT.fullmatch(lines[0])
    separator = hint[1] if hint and hint[1] in _SEPARATORS else _choose_separator(lines, decimal)
    rows, n_cells = [], 0
    for number, line in enumerate(lines, 1):
        if hint and number == 1:
            continue
        if n_cells + line.count(separator) > _MAX_CELLS:
            raise refusal(path, f"has more cells than the limit of {_MAX_CELLS} for text: use .npy")
        comment = _COMMENT.match(line)
        if cells := _split(line[comment.end() :] if comment else line, separator):
            rows.append(Row(number, cells, bool(comment)))
            n_cells += len(cells)
    return rows, separator


def is_label(cell: str) -> bool:
    """Whether `cell` is a name, a date or a time, as opposed to a number, even a damaged one."""
    if is_number(cell) or is_missing(cell) or cell in ("i", "j"):
        return False
    return bool(cell[:1].isalpha() or _DATE_OR_TIME.match(cell))


def is_missing(cell: str) -> bool:
    """Whether `cell` stands for a number that is missing."""
    return bool(_MISSING.fullmatch(cell))


def _split(line: str, separator: str) -> list[str]:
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


def _choose_separator(lines: list[str], decimal: str | None) -> str:
    """The one that gives the most numbers in rows free of faults, and failing that in any."""
    lines = [line for line in lines if line.strip() and not _COMMENT.match(line)]
    sample = lines[:: len(lines) // _SAMPLED_LINES + 1]

    def score(separator: str) -> tuple[int, int]:
        if separator == decimal and not any('"' in line for line in sample):
            return -1, 0
        in_sound_rows = in_all_rows = 0
        for line in sample:
            if separator == SPACE or separator in line:
                cells = _split(line[:_SAMPLED_CHARACTERS], separator)
                cells = cells[:-1] if len(line) > _SAMPLED_CHARACTERS else cells
                cells = [cell for cell in cells if cell and not is_label(cell)]
                count = sum(map(is_number, cells))
                in_sound_rows += count if count == len(cells) else 0
                in_all_rows += count
        return in_sound_rows, 0 if in_sound_rows else in_all_rows

    return max(_SEPARATORS, key=score)
