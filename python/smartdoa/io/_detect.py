"""A file's format, from its name and its first bytes."""

import codecs
import re
import stat
from pathlib import Path

from smartdoa.io._archive import GZIP_MAGIC, XZ_MAGIC, ZIP_MAGIC
from smartdoa.io._binary import Span
from smartdoa.io._errors import option, refusal
from smartdoa.io._options import Options
from smartdoa.io.formats import gnuradio, hdf5, kraken, raw, sound

_BY_ENDING = {
    ".npy": "npy",
    ".npz": "npz",
    ".mat": "mat",
    ".iqf": "kraken",
    **dict.fromkeys((".h5", ".hdf5", ".hdf"), "h5"),
    **dict.fromkeys((".wav", ".wave", ".wavex", ".rf64"), "wav"),
    **dict.fromkeys(sound.AUDIO_SUFFIXES, "audio"),
    **dict.fromkeys((".csv", ".tsv", ".txt"), "text"),
    **dict.fromkeys((".sigmf-meta", ".sigmf-data", ".sigmf-collection"), "sigmf"),
    **dict.fromkeys((".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip"), "sigmf"),
    **dict.fromkeys(raw.DTYPE_BY_SUFFIX, "raw"),
}
# Where the name and the contents may differ with no mistake made, and the format that then holds.
_RECONCILED = {
    ("sigmf", "npz"): "sigmf",
    ("raw", "gnuradio"): "gnuradio",
    ("wav", "audio"): "audio",
    ("audio", "wav"): "wav",
    ("audio", "mat"): "audio",
    ("h5", "mat"): "mat",
}
_SPREADSHEETS = ".xlsx", ".xlsm", ".xls", ".ods"
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x1f]")
_PLAIN_TEXT = re.compile(rb"[\t\r\n -~]*")


def detect(path: Path, options: Options) -> str:
    """The format given, else the one that the name and the contents agree on."""
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise refusal(path, "is a folder, pipe or device: give a file, or one file a channel")
    if status.st_size == 0:
        raise refusal(path, "is empty")
    name, head = path.name.lower(), Span.whole(path).head(4096)
    found = _by_magic(head)
    if (options.format, found) == ("raw", "gnuradio"):
        raise refusal(path, f"begins with a File Meta Sink header: give {option('format', found)}")
    if options.format is not None:
        return options.format

    named = next((format for end, format in _BY_ENDING.items() if name.endswith(end)), None)
    if name.endswith(".sigmf-data"):
        return "sigmf"
    if name.endswith(_SPREADSHEETS):
        raise refusal(path, "is a spreadsheet: save it as CSV")
    if found == "gnuradio" and name.endswith(".hdr"):
        raise refusal(path, f"holds only headers: give the samples, {path.stem}")
    if found is None and named == "audio" and options.dtype:
        named = None
    if found is None and named in (None, "raw"):
        if gnuradio.detached_header(path):
            found = "gnuradio"
        elif _is_text(head):
            found = "text"
    if named and found and named != found:
        if (named, found) in _RECONCILED:
            return _RECONCILED[named, found]
        raise refusal(
            path, f"is named as {named} but looks like {found}: give {option('format', found)}"
        )
    if named is None and head.startswith((GZIP_MAGIC, XZ_MAGIC)) and options.dtype is None:
        raise refusal(path, "is compressed: unpack it first")
    return named or found or "raw"


def _by_magic(head: bytes) -> str | None:
    if head.startswith(b"\x93NUMPY"):
        return "npy"
    if head.startswith(ZIP_MAGIC):
        return "npz"
    if head.startswith(b"MATLAB") and head[126:128] in (b"IM", b"MI") and 0 in head[124:126]:
        return "mat"
    if head.startswith(hdf5.MAGIC):
        return "h5"
    if sound.is_riff(head):
        return "wav"
    if sound.is_audio(head):
        return "audio"
    if head.startswith(kraken.SYNC_WORD):
        return "kraken"
    if gnuradio.begins_with_header(head):
        return "gnuradio"
    if head[257:262] == b"ustar" and 0 in head[:257]:
        return "sigmf"
    return None


def _is_text(head: bytes) -> bool:
    """Whether this is nearly all ASCII with digits, which a stream of samples never is."""
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        head = head.decode("utf-16", "replace").encode()
    plain = sum(map(len, _PLAIN_TEXT.findall(head)))
    if b"\n" in head and not _CONTROL.search(head):
        plain = len(head)  # Its labels may be in any alphabet.
    digits = sum(map(head.count, b"0123456789"))
    return len(head) >= 16 and plain >= 0.95 * len(head) and digits >= 0.2 * len(head)
