"""What a table's column names say: I and Q pairs, a time column, which axis is the sensors."""

import re
from collections import defaultdict

from smartdoa._arguments import MAX_PLAUSIBLE_SENSORS

_TOKEN = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|[0-9]+")
_IN_PHASE = {"i", "re", "real", "inphase"}
_QUADRATURE = {"q", "im", "imag", "imaginary", "quadrature"}
_TIME = {"t", "n", "no", "id", "idx", "index", "time", "timestamp", "date", "datetime", "sample"}
_TIME |= {"snapshot", "second", "seconds", "row", "unnamed"}
_SENSOR = {"sensor", "antenna", "ant", "channel", "ch", "element", "mic", "microphone", "rx"}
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
            key = tuple(token for token in tokens if token != roles[0])
            found[key][roles[0] in _QUADRATURE].append(column)
    pairs = sorted(pair for i, q in found.values() for pair in zip(i, q, strict=False))
    return None if pairs and any(len(i) != len(q) for i, q in found.values()) else pairs


def sensor_axis_of(names: list[str]) -> int | None:
    """1 if the names are of sensors, 0 if of snapshots, None if they say neither."""
    words = {token for name in names for token in _tokens(name) if not token.isdigit()}
    words -= _IN_PHASE | _QUADRATURE
    if not names or (words and words <= _AUTOMATIC) or all(map(str.isdigit, names)):
        return None
    if words and words <= _TIME:
        return 0
    return 1 if words & _SENSOR or len(names) <= MAX_PLAUSIBLE_SENSORS else None


def numbered_order(names: list[str]) -> list[int]:
    """The columns in order of their numbers if the names differ only in one, else as they are."""
    tokens = [_tokens(name) for name in names]
    columns = list(range(len(names)))
    if len({len(words) for words in tokens}) == 1:
        varying = [words for words in zip(*tokens, strict=True) if len(set(words)) > 1]
        if len(varying) == 1 and all(word.isdigit() and len(word) < 10 for word in varying[0]):
            columns.sort(key=lambda column: int(varying[0][column]))
    return columns


def odd_name(names: list[str]) -> str | None:
    """A name with no number, such as "gain", among names that are mostly numbered."""
    plain = [name for name in names if not any(map(str.isdigit, name))]
    return plain[0] if 0 < 2 * len(plain) < len(names) else None
