"""Members of zip and tar archives, as spans of bytes.

A stored member is read in place. A compressed one is unpacked into a temporary file whose
name owes nothing to the archive, and which goes when the last span of it does.
"""

import gzip
import lzma
import struct
import tarfile
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO, Any, cast

from smartdoa.io._binary import Span, spool
from smartdoa.io._errors import parsing, quoted, refusal

ZIP_MAGIC, GZIP_MAGIC, XZ_MAGIC = b"PK\x03\x04", b"\x1f\x8b\x08", b"\xfd7zXZ\x00"

# Samples with any noise compress a few times at most. A clean tone compresses as well as a bomb
# does, so the ratio is held against a file only past a size that takes seconds to unpack.
_MAX_RATIO = 100
_ALWAYS_UNPACKED = 1 << 30
_MAX_MEMBERS = 4096
_PIECE = 1 << 20

Members = dict[str, Callable[[], Span]]


def check_expansion(path: Path, packed: int, unpacked: int) -> None:
    """Refuse a declared size that no recording would reach from so few bytes."""
    if unpacked > max(_ALWAYS_UNPACKED, _MAX_RATIO * packed):
        raise refusal(
            path,
            f"declares {unpacked} bytes in {packed}, past the limit of {_MAX_RATIO} to 1: "
            "if that is true, save it uncompressed",
        )


def zip_members(path: Path) -> Members:
    with parsing(path, "a zip archive"), zipfile.ZipFile(path) as archive:
        entries = [entry for entry in archive.infolist() if not entry.is_dir()]
    _check_count(path, len(entries))
    check_expansion(path, path.stat().st_size, sum(entry.file_size for entry in entries))
    for entry in entries:
        # zipfile puts no bound on what one read of the other methods expands to.
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise refusal(path, "is compressed by a method other than deflate: unzip it first")
    return {entry.filename: partial(_zip_span, path, entry) for entry in entries}


def tar_members(path: Path) -> Members:
    whole = Span.whole(path)
    magic = whole.head(len(XZ_MAGIC))
    packed = magic.startswith((GZIP_MAGIC, XZ_MAGIC))
    opener: Any = {GZIP_MAGIC: gzip.open, XZ_MAGIC[:3]: lzma.open}.get(magic[:3], open)
    spans = {}
    with (
        parsing(path, "a tar archive"),
        opener(path, "rb") as stream,
        tarfile.open(fileobj=cast(IO[bytes], _ShortReads(stream)), mode="r:") as archive,
    ):
        for count, entry in enumerate(archive, 1):
            _check_count(path, count)
            end = entry.offset_data + entry.size
            if entry.size < 0 or entry.issparse() or (not packed and end > whole.size):
                raise _missing_bytes(path, entry.name, entry.size)
            check_expansion(path, whole.size, end)
            if entry.isfile() and packed:
                spans[entry.name] = _unpack(cast(IO[bytes], archive.extractfile(entry)))
            elif entry.isfile():
                spans[entry.name] = Span(path, entry.offset_data, entry.size)
        stream.read(_PIECE)  # The checksum of a compressed stream is tested at its end.
    return {name: partial(spans.__getitem__, name) for name in spans}


def _zip_span(path: Path, entry: zipfile.ZipInfo) -> Span:
    with parsing(path, "a zip archive"), zipfile.ZipFile(path) as archive:
        with archive.open(entry) as member:
            if entry.compress_type == zipfile.ZIP_DEFLATED:
                return _unpack(member)
        # The local header is 30 bytes, and ends with the lengths of the two fields after it.
        header = Span.whole(path).after(entry.header_offset)
        data = header.after(30 + sum(struct.unpack("<26xHH", header.head(30))))
    if entry.file_size > min(data.size, entry.compress_size):
        raise _missing_bytes(path, entry.filename, entry.file_size)
    return Span(path, data.offset, entry.file_size)


def _unpack(member: IO[bytes]) -> Span:
    return spool(iter(partial(member.read, _PIECE), b""))


def _check_count(path: Path, count: int) -> None:
    if count > _MAX_MEMBERS:
        raise refusal(path, f"has more members than the limit of {_MAX_MEMBERS}")


def _missing_bytes(path: Path, name: str, size: int) -> ValueError:
    return refusal(path, f"is cut or falsely sized: {quoted(name)} lacks some of its {size} bytes")


class _ShortReads:
    """A stream that refuses long reads: tarfile loads an extended header of any declared size."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream

    def read(self, size: int) -> bytes:
        if not 0 <= size <= _PIECE:
            raise tarfile.ReadError(f"a header declares {size} bytes")
        return self._stream.read(size)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)
