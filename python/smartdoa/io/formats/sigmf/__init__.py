"""SigMF: which recordings the paths stand for, be they recordings, a collection or an archive."""

import posixpath
from collections.abc import Callable, Sequence
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from smartdoa.io._archive import ZIP_MAGIC, Members, tar_members, zip_members
from smartdoa.io._binary import Span
from smartdoa.io._channels import pair_channels
from smartdoa.io._errors import quoted, refusal
from smartdoa.io._options import Options
from smartdoa.io._source import Source
from smartdoa.io.formats.sigmf.metadata import Fields, parse
from smartdoa.io.formats.sigmf.recording import open_recording
from smartdoa.io.formats.sigmf.streams import Stream, join_streams

_META, _DATA, _COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
_MAX_STREAMS = 4096

_Find = Callable[[str], Span]


class _Entry(NamedTuple):
    """A recording that has been found: `name` is its files' stem, as `find` takes it."""

    path: Path
    find: _Find
    name: str
    metadata: Fields
    collection: Fields | None


def open_sigmf(paths: Sequence[Path], options: Options) -> Source:
    # A shell's *.sigmf* names a collection along with its own recordings.
    listed = [entry for path in paths if path.suffix == _COLLECTION for entry in _entries(path)]
    covered = {entry.path.parent / entry.name for entry in listed}
    entries = listed + [
        entry
        for path in paths
        if path.suffix != _COLLECTION and path.with_suffix("") not in covered
        for entry in _entries(path)
    ]
    collections = [path for path in paths if path.suffix == _COLLECTION]
    if len(collections) > 1:
        raise refusal(collections[1], "is a second collection: give one at a time")
    streams, n_before = [], 0
    for entry in entries:
        streams.append(_open_entry(entry, n_before, options))
        n_before += streams[-1].source.n_sensors

    # Recordings that nothing ties together may be separate captures.
    is_one_array = len({entry.path for entry in entries}) == 1
    source = join_streams(streams, is_one_array, options)
    return pair_channels(source, paths[0], options) if options.iq_pairs else source


def _entries(path: Path) -> list[_Entry]:
    if path.suffix == _COLLECTION:
        return _in_collection(path, _in_folder(path), path.name)
    if path.suffix in (_META, _DATA):
        return [_alone(path, _in_folder(path), path.stem)]
    return _in_archive(path)


def _in_folder(path: Path) -> _Find:
    def find(name: str) -> Span:
        try:
            is_there = (path.parent / name).is_file()
        except OSError:  # The name is too long to be a file's.
            is_there = False
        if not is_there:
            raise FileNotFoundError(f"{path}: needs {quoted(name)} beside it, which is missing")
        return Span.whole(path.parent / name)

    return find


def _in_archive(path: Path) -> list[_Entry]:
    is_zip = Span.whole(path).head(4) == ZIP_MAGIC
    listed = zip_members(path) if is_zip else tar_members(path)
    members: Members = {
        posixpath.normpath(name): member
        for name, member in listed.items()
        if not posixpath.basename(name).startswith("._")  # macOS's copies of file attributes
    }

    def find(name: str) -> Span:
        # A collection names its streams alone, and each may lie in a folder of its own.
        alike = [n for n in members if posixpath.basename(n) == posixpath.basename(name)]
        if name not in members and len(alike) != 1:
            raise refusal(path, f"is cut or incomplete: it lacks {quoted(name)}")
        return members[name if name in members else alike[0]]()

    collections = [name for name in members if name.endswith(_COLLECTION)]
    if len(collections) == 1:
        return _in_collection(path, find, collections[0])
    names = [name.removesuffix(_META) for name in members if name.endswith(_META)]
    entries = [_Entry(path, find, name, parse(path, find(name + _META)), None) for name in names]
    if not entries or (len(entries) > 1 and None in map(_channel_index, entries)):
        raise refusal(
            path,
            f"holds {len(entries)} SigMF recordings, with no single collection or "
            "spatial:channel_index to order them: unpack it and give their .sigmf-meta files",
        )
    return entries


def _in_collection(path: Path, find: _Find, name: str) -> list[_Entry]:
    collection = parse(path, find(name)).section("collection")
    names = []
    for stream in collection.get("core:streams", list) or []:
        # Version 1.0 wrote [name, hash], and later ones {"name": …, "hash": …}.
        if isinstance(stream, list):
            stream = dict(zip(("name", "hash"), stream, strict=False))
        given = PurePosixPath((Fields(path, stream).get("name", str) or "").removesuffix(_META))
        outside = given.is_absolute() or ".." in given.parts
        names.append(str(PurePosixPath(name).parent / (given.name if outside else given)))
    if not 0 < len(names) <= _MAX_STREAMS or len(set(names)) != len(names):
        raise refusal(path, f"must list 1 to {_MAX_STREAMS} different recordings in core:streams")
    return [_Entry(path, find, name, parse(path, find(name + _META)), collection) for name in names]


def _alone(path: Path, find: _Find, name: str) -> _Entry:
    """A recording given by itself, with the collection that it names if that lies beside it."""
    metadata, collection = parse(path, find(name + _META)), None
    if named := metadata.section("global").get("core:collection", str):
        try:
            span = find(PurePosixPath(named).name.removesuffix(_COLLECTION) + _COLLECTION)
            collection = parse(span.path, span).section("collection")
        except FileNotFoundError:
            pass  # The samples are whole without it, and `_open_entry` warns.
    return _Entry(path, find, name, metadata, collection)


def _channel_index(entry: _Entry) -> int | None:
    """The stored index, or else the recording's place in the collection that it names."""
    index = entry.metadata.section("global").count("spatial:channel_index", -1)
    if index < 0 and entry.collection and entry.path.suffix in (_META, _DATA):
        for place, stream in enumerate(entry.collection.get("core:streams", list) or []):
            listed = stream.values() if isinstance(stream, dict) else stream
            if isinstance(stream, dict | list) and entry.name in listed:
                return place * entry.metadata.section("global").count("core:num_channels", 1)
    return index if index >= 0 else None


def _open_entry(entry: _Entry, n_before: int, options: Options) -> Stream:
    path, name, info = entry.path, entry.name, entry.metadata.section("global")
    dataset = info.get("core:dataset", str)
    if dataset is None and info.get("core:metadata_only", bool):
        raise refusal(path, "is metadata only, with no samples")
    if dataset is not None and ("/" in dataset or "\\" in dataset):
        raise refusal(path, f"core:dataset must be a bare file name, not {quoted(dataset)}")
    data = entry.find(posixpath.join(posixpath.dirname(name), dataset) if dataset else name + _DATA)
    index = _channel_index(entry)
    first = n_before if index is None else index
    source = open_recording(entry.metadata, data, first, entry.collection, options)

    is_alone = path.suffix in (_META, _DATA)
    named = info.get("core:collection", str)
    if is_alone and named and not entry.collection and source.points is None and not n_before:
        source = source.warning(
            f"{path}: its collection, {quoted(named)}, is not beside it, so any geometry stored "
            "there is not used"
        )
    return Stream(path if is_alone else path / posixpath.basename(name), index, source)
