"""Write recordings with each format's own library or byte layout."""

import json
import struct
import warnings

import h5py
import numpy as np
import pytest
import sigmf

from smartdoa.io import load


def noise(n_sensors=4, n_snapshots=50, seed=0):
    """Complex samples with both parts inside ±0.9, so that every format can hold them."""
    parts = np.random.default_rng(seed).uniform(-0.9, 0.9, (2, n_sensors, n_snapshots))
    return parts[0] + 1j * parts[1]


def plane_wave(degrees, signal, n_sensors=4, spacing=0.5, sigma=0.02, seed=0):
    phases = 2 * np.pi * spacing * np.sin(np.radians(degrees)) * np.arange(n_sensors)
    added = np.random.default_rng(seed).normal(0, sigma, (n_sensors, 2 * len(signal)))
    return np.outer(np.exp(1j * phases), signal) + added.view(complex)


def tone(length, frequency=0.01):
    return np.exp(2j * np.pi * frequency * np.arange(length))


def wideband(length, seed=0):
    return np.exp(2j * np.pi * np.random.default_rng(seed).random(length))


def write(path, *pieces):
    path.write_bytes(b"".join(pieces))
    return path


def spans(recording, field):
    """Each segment's start, stop and the given field."""
    return [(s.start, s.stop, getattr(s, field)) for s in recording.segments]


def interleave(samples):
    """Snapshots × (I, Q, I, Q, …)."""
    return np.ascontiguousarray(samples.T, complex).view(float)


def raw_bytes(samples, dtype):
    pairs = interleave(samples)
    if dtype == "ci16":
        return np.round(pairs * 32768).astype("<i2").tobytes()
    if dtype == "ci8":
        return np.round(pairs * 128).astype("i1").tobytes()
    if dtype == "cf64":
        return pairs.astype("<f8").tobytes()
    if dtype == "cu8":
        return np.round(pairs * 127.5 + 127.5).astype("u1").tobytes()
    return pairs.astype("<f4").tobytes()


def kraken_frame(
    samples,
    *,
    kind=0,
    bits=32,
    carrier=433e6,
    overdrive=0,
    sync=(1, 1),
    length=None,
    stamp=1_700_000_000_000,
    counter=0,
    rate=1_200_000,
):
    """A frame by the firmware's C structure, natively aligned, not by the reader's offsets."""
    header = struct.pack(
        "II16sIIIQQQIQIIQIII" + "I" * (32 + 4 + 192 + 1),
        *(0x2BF7B95A, kind, b"kraken5", 0, len(samples), 0, int(carrier), 2_400_000, rate),
        *(samples.shape[1] if length is None else length, stamp, 0, counter, 0, 3, bits),
        *(overdrive, *[14] * 32, *sync, 6, 0, *[0] * 192, 7),
    )
    return header + raw_bytes(samples.reshape(1, -1), "cu8" if bits == 8 else "cf32")


def save_mat73(path, compression=None, **variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in variables.items():
            stored = array.T
            if np.iscomplexobj(array):
                part = array.real.dtype
                stored = np.ascontiguousarray(stored).view([("real", part), ("imag", part)])
            dataset = file.create_dataset(name, data=stored, compression=compression)
            dataset.attrs["MATLAB_class"] = np.bytes_("double")
    stamp_mat73(path)


def stamp_mat73(path):
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def save_sigmf(base, data, datatype="cf32_le", channels=1, info=None, captures=None):
    """Returns the package's own object. `captures` maps a first sample to its fields."""
    data_path = base.with_suffix(".sigmf-data")
    data_path.write_bytes(data)
    fields = {"core:datatype": datatype, "core:num_channels": channels, "core:sample_rate": 1e6}
    fields["core:extensions"] = [{"name": "spatial", "version": "1.1.0", "optional": True}]
    recording = sigmf.SigMFFile(data_file=data_path, global_info=fields | (info or {}))
    for start, capture in (captures or {0: {"core:frequency": 915e6}}).items():
        recording.add_capture(start, dict(capture))
    recording.tofile(base.with_suffix(".sigmf-meta"))
    return recording


def write_sigmf(base, samples, captures, **info):
    """By hand, to set any offset. A key's first _ stands for a colon."""

    def keyed(fields):
        return {key.replace("_", ":", 1): value for key, value in fields.items()}

    samples = np.atleast_2d(samples)
    info = {
        "core_datatype": "cf32_le",
        "core_num_channels": len(samples),
        "core_sample_rate": 1000,
    } | info
    base.with_suffix(".sigmf-data").write_bytes(raw_bytes(samples, "cf32"))
    captures = [keyed({"core_sample_start": start} | fields) for start, fields in captures.items()]
    path = base.with_suffix(".sigmf-meta")
    path.write_text(json.dumps({"global": keyed(info), "captures": captures}))
    return path


def save_collection(path, names, **fields):
    metafiles = [f"{name}.sigmf-meta" for name in names]
    collection = sigmf.SigMFCollection(metafiles, base_path=path.parent)
    for key, value in fields.items():
        collection.set_collection_field(f"spatial:{key}", value)
    collection.tofile(path)


def edit_json(path, change):
    content = json.loads(path.read_text())
    change(content)
    path.write_text(json.dumps(content))


def quiet_load(paths, **options):
    """Load, failing on any warning."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return load(paths, **options)


def refused(path, match, **options):
    """Check that loading gives one line that names the file and matches."""
    with pytest.raises(ValueError, match=match) as caught:
        load(path, **options)
    message = str(caught.value)
    assert len(message.splitlines()) == 1
    assert any(str(one) in message for one in (path if isinstance(path, list) else [path]))
