"""Cells that are not numbers: labels, dates, missing values and the names of summary rows."""

import re

from smartdoa.io.formats.text.numbers import is_number

UNDECODED = "\ufffd"

_MISSING = re.compile(r"#?n/?[av]|null|none|missing|#[a-z/0]++[!?]", re.IGNORECASE)
_DATE_OR_TIME = re.compile(
    r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}(?![\d.,])|\[?\d{1,2}:\d\d|\[\d{4}-\d\d-\d\d"
    r"|\d{1,2}\.?[ -][^\W\d]{3,9}\.?[ -]\d\d"
)
# 2nd, 3-A, 0.25 m or 1_2. A damaged number can look the same, but then stands among numbers.
_NUMBERED = re.compile(
    r"[-+(\[]?[0-9]{1,20}+"
    r"(?:[-_ .:)\]/]{0,3}+(?![ed][-+]|[ij]\b)(?:[^\W\d_]|[^\0-\x7f]|%)(?!.*[0-9](?:\.[0-9]|[ij]))"
    r"|(?:[_/][0-9]++)++$|-[0-9]++$"
    r"|[.,][0-9]{1,20}+ ?(?![ed]$|[ij]$)(?:[^\W\d_]|[^\0-\x7f]|[%/])++$)",
    re.IGNORECASE,
)
_PART_OF_SAMPLE = re.compile(r"[0-9](?:[.,][0-9]|[ij]\b)")
_WORDS = re.compile(r"(?:[^\W\d_]|[^\0-\x7f]){2}\D*")
_WORD_AFTER_SYMBOL = re.compile(r"[_(\[<@'*]{1,3}+[^\W\d_]{2}")
# One character before or within a number with a fraction is more likely a sign or a space.
_SYMBOL_IN_NUMBER = re.compile(r"[^\0-\x7f] ?[-+]?[0-9]*+[.,][0-9]|[-+]?[0-9]++[^\0-\x7f][0-9]{3}")
_SUMMARY = re.compile(
    r"(?:(?:grand|column|overall) )?(?:(?:sub-? ?)?totals?|sums?|means?|average|avg|median|min|max"
    r"|minimum|maximum|std|stdev|std\.? dev|standard deviation|rms|count"
    r"|summe|gesamt|gesamtsumme|gesamtergebnis|ergebnis|mittelwert|somme|moyenne|total général"
    r"|totale|totaal|suma|soma|summa|promedio|razem|celkem|toplam"
    r"|итого?|всего|сумма|среднее|合计|总计|平均值?|合計|總計|総計|합계)(?: ?\([^()]*\))? ?[:.]?",
    re.IGNORECASE,
)


def is_label(cell: str) -> bool:
    """Whether `cell` is a name, a date or a time, as opposed to a number, even a damaged one."""
    if not cell or is_number(cell) or is_missing(cell) or cell in ("i", "j"):
        return False
    if cell[0].isalpha() or is_date(cell):
        return True
    if _SYMBOL_IN_NUMBER.match(cell):
        return False
    return bool(not cell[0].isascii() or _NUMBERED.match(cell) or _WORD_AFTER_SYMBOL.match(cell))


def could_be_label(cell: str) -> bool:
    """Whether `cell` may stand among labels. A sample there, even damaged, shows a faulty row."""
    return is_label(cell) or not (is_number(cell) or _PART_OF_SAMPLE.search(cell))


def is_wording(cell: str) -> bool:
    return bool(_WORDS.fullmatch(cell)) and is_label(cell)


def is_date(cell: str) -> bool:
    return bool(_DATE_OR_TIME.match(cell))


def is_missing(cell: str) -> bool:
    """Whether `cell` stands for a number that is missing."""
    return bool(_MISSING.fullmatch(cell))


def names_summary(cell: str) -> bool:
    """Whether a row with this label holds totals or other statistics, and so is no sample."""
    return bool(_SUMMARY.fullmatch(cell))
