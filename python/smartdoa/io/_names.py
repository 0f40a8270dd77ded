"""What the names of columns or variables say: I and Q, a time, the sensors and their order."""

import re
from collections import defaultdict

from smartdoa._arguments import MAX_PLAUSIBLE_SENSORS

_TOKEN = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|[0-9]+")
_NUMBER = re.compile(r"([-+]?[0-9]{1,18}(?:[.,][0-9]{1,18})?)")
_AUTOMATIC_NAME = re.compile(r"[A-Za-z]+[ _.]?[0-9]+")
_IN_PHASE = {"i", "re", "real", "inphase"}
_QUADRATURE = {"q", "im", "imag", "imaginary", "quadrature"}
_TIME = {"t", "n", "no", "id", "idx", "index", "time", "timestamp", "date", "datetime", "sample"}
_TIME |= {"snapshot", "second", "seconds", "row", "unnamed"}
_SENSOR = {"sensor", "antenna", "ant", "channel", "ch", "element", "mic", "microphone", "rx"}
_NOTES = {"label", "name", "note", "comment", "remark", "tag", "description"}
# What pandas, MATLAB, R and spreadsheets call a column that was given no name.
_AUTOMATIC = {"var", "v", "x", "col", "column"}


def _tokens(name: str) -> list[str]:
    return [token.lower() for token in _TOKEN.findall(name)]


def names_time(name: str) -> bool:
    """Whether this is the name of a time or index column, such as "Time (s)" but not "t1"."""
    tokens = _tokens(name)
    if not tokens or tokens[0] not in _TIME or (_IN_PHASE | _QUADRATURE) & set(tokens):
        return False
    return tokens[0] == "unnamed" or not any(map(str.isdigit, tokens))


def names_sensor_labels(name: str) -> bool:
    """Whether the column so named lists the sensors, one to a row."""
    tokens = _tokens(name)
    return len(tokens) == 1 and tokens[0] in _SENSOR


def names_notes(name: str) -> bool:
    """Whether the column so named holds labels or remarks, whatever they look like."""
    return name.lower().removesuffix("s") in _NOTES


def names_sensor(name: str) -> bool:
    return bool(_SENSOR.intersection(_tokens(name)))


def names_samples(name: str, names: list[str]) -> bool:
    """Whether this is an I or a Q, or is numbered like another of `names`, and by a person."""
    tokens = set(_tokens(name))
    if tokens & (_IN_PHASE | _QUADRATURE) and iq_columns(names):
        return True
    stem = _NUMBER.sub("0", name)
    is_numbered = sum(_NUMBER.sub("0", other) == stem for other in names[:4096]) > 1
    return is_numbered and sensor_axis_of([name]) == 1


def could_name_column(word: str) -> bool:
    """Whether a word is more likely a column's name than part of a title."""
    tokens = set(_tokens(word))
    known = _IN_PHASE | _QUADRATURE | _TIME | _SENSOR
    return len(word) == 1 or bool(tokens & known) or any(map(str.isdigit, tokens))


def iq_columns(names: list[str]) -> list[tuple[int, int]] | None:
    """The columns of each I and its Q, in any order or spelling; None if one lacks its partner."""
    found: dict[tuple[str, ...], tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
    for column, name in enumerate(names):
        tokens = _tokens(name)
        roles = [token for token in tokens if token in _IN_PHASE | _QUADRATURE]
        if len(roles) == 1:
            signs = ("-" for _ in re.finditer(r"-[0-9]", name))
            key = (*(token for token in tokens if token != roles[0]), *signs)
            found[key][roles[0] in _QUADRATURE].append(column)
    pairs = sorted(pair for i, q in found.values() for pair in zip(i, q, strict=False))
    return None if pairs and any(len(i) != len(q) for i, q in found.values()) else pairs


def sensor_axis_of(names: list[str]) -> int | None:
    """1 if the names are of sensors, 0 if of snapshots, None if they say neither."""
    words = {token for name in names for token in _tokens(name) if not token.isdigit()}
    words -= _IN_PHASE | _QUADRATURE
    is_automatic = words and words <= _AUTOMATIC and all(map(_AUTOMATIC_NAME.fullmatch, names))
    if not names or is_automatic or all(map(_NUMBER.fullmatch, names)):
        return None
    if words and words <= _TIME:
        return 0
    return 1 if words & _SENSOR or len(names) <= MAX_PLAUSIBLE_SENSORS else None


def numbered_order(names: list[str]) -> list[int] | None:
    """The columns in order of their numbers if the names differ only in one, else as they are.

    None for names such as ant-3, ant-2, ant-1, whose order turns on whether the dash is a minus.
    """
    columns = list(range(len(names)))
    pieces = [_NUMBER.split(name.lower()) for name in names]
    # Underscores and spaces come and go in names that people type.
    pieces = [[piece.strip(" _") for piece in split] for split in pieces]
    if len({len(split) for split in pieces}) != 1:
        return columns
    varying = [n for n, alike in enumerate(zip(*pieces, strict=True)) if len(set(alike)) > 1]
    if len(varying) != 1 or varying[0] % 2 == 0:
        return columns
    written = [split[varying[0]].replace(",", ".") for split in pieces]
    values = [float(number) for number in written]
    if len(set(values)) < len(values):
        return columns  # A number that is used twice is no place in the array.

    # ch1.9, ch1.10 count in two parts, and are not decimals.
    counts = [tuple(map(int, number.lstrip("+-").split("."))) for number in written]
    is_counting = counts == sorted(counts) and all("." in number for number in written)
    if is_counting and not any(number.startswith("-") for number in written):
        return columns
    is_joined = bool(re.search(r"[^\W_]$", "".join(_NUMBER.split(names[0])[: varying[0]])))
    if is_joined and all(number.startswith("-") for number in written):
        if values == sorted(values) and 0 not in values:
            return None
        values = [-value for value in values]
    return sorted(columns, key=values.__getitem__)


def odd_name(names: list[str]) -> str | None:
    """A name with no number, such as "gain", among names that are mostly numbered."""
    plain = [name for name in names if not any(map(str.isdigit, name))]
    return plain[0] if 0 < 2 * len(plain) < len(names) else None
