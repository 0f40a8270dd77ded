"""Falsely sized files, bombs and long files, in a process that may use only 1 GB."""

import gzip
import io
import json
import os
import pickle
import struct
import subprocess
import sys
import tarfile
import zipfile
import zlib

import h5py
import numpy as np
import pytest
import scipy.io
import soundfile
from io_writers import kraken_frame, noise, quiet_load, refused, stamp_mat73

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's cap on memory")

CAP = "import resource; resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30))\n"
ZEROS = bytes(1 << 24)


def run_capped(script, folder):
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-c", CAP + script]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def npy_header(shape):
    stream = io.BytesIO()
    header = {"descr": "<c16", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(stream, header)
    return stream.getvalue()


def tar_header(size, kind=tarfile.REGTYPE):
    entry = tarfile.TarInfo("y.sigmf-data")
    entry.size, entry.type = size, kind
    return entry.tobuf(tarfile.GNU_FORMAT)


def patched(data, offset, *words):
    return data[:offset] + struct.pack(f"<{len(words)}I", *words) + data[offset + 4 * len(words) :]


def zipped(content, method):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", method) as archive:
        archive.writestr("Y.npy", content)
    return stream.getvalue()


def with_zip_size(data, size):
    return patched(data, data.rindex(b"PK\1\2") + 24, size)


def false_files():
    """By name: the bytes, and the cause that the message must give."""
    stream = io.BytesIO()
    scipy.io.savemat(stream, {"Y": noise()})
    mat = stream.getvalue()
    imaginary_tag = 176 + 8 + 200 * 8
    bomb = zlib.compress(patched(mat, 132, 2**31)[128:] + ZEROS)
    stream = io.BytesIO()
    soundfile.write(stream, noise().real.T, 8000, format="WAV")
    wav, small = stream.getvalue(), npy_header((4, 10**8)) + bytes(64)
    return {
        "shape.npy": (npy_header((10**6, 10**6)) + bytes(64), "falsely sized"),
        "negative.npy": (npy_header((-2, -2)) + bytes(64), "damaged"),
        "longer.npy": (npy_header((2, 2)) + bytes(128), "falsely sized"),
        "header.npy": (b"\x93NUMPY\2\0\xff\xff\xff\xff{", "not a NumPy array"),
        "shape.npz": (zipped(small, zipfile.ZIP_DEFLATED), "falsely sized"),
        "entry.npz": (with_zip_size(zipped(small, zipfile.ZIP_STORED), 10**7), "falsely sized"),
        "bomb.npz": (with_zip_size(zipped(small + ZEROS, zipfile.ZIP_DEFLATED), 2**31), "100 to 1"),
        "hidden.npz": (with_zip_size(zipped(small + ZEROS, zipfile.ZIP_DEFLATED), 192), "CRC"),
        "bzip2.npz": (zipped(small, zipfile.ZIP_BZIP2), "other than deflate"),
        "element.mat": (patched(mat, 132, 2**32 - 8), "falsely sized"),
        "shape.mat": (patched(mat, 160, 2**15, 2**16), "do not match its shape"),
        "values.mat": (patched(mat, 180, 2**32 - 8), "more bytes than there are"),
        "type.mat": (patched(mat, imaginary_tag, 200), "do not match its shape"),
        "bomb.mat": (mat[:128] + struct.pack("<II", 15, len(bomb)) + bomb, "100 to 1"),
        "member.sigmf": (tar_header(2**40) + bytes(1024), "falsely sized"),
        "bomb.sigmf.gz": (
            gzip.compress(tar_header(2**32)) + gzip.compress(ZEROS) * 256,
            "100 to 1",
        ),
        "name.sigmf.gz": (
            gzip.compress(tar_header(2**32, b"L")) + gzip.compress(ZEROS) * 256,
            "a header declares",
        ),
        "many.sigmf.gz": (gzip.compress(tar_header(0) * 5000), "more members"),
        "nested.sigmf-meta": (b"[" * 10**6, "not SigMF metadata"),
        "data.wav": (patched(wav, wav.index(b"data") + 4, 2**31 + 8), "falsely sized"),
        "frame.iqf": (kraken_frame(noise(), length=2**31), "falsely sized"),
        "lines.csv": (b"\n" * 2**21, "no table in its first"),
        "line.csv": (b"x" * (2**25 + 2**17), "passes 33554432 characters"),
        "cell.csv": (b"1.5," * 2**16 + b"1" * 2**20, "a cell of over"),
        "words.txt": (b"12\t34 " + b"1\v" * 2**20 + b"x", "not a number"),
        "digits.csv": (b"1" * 10**6 + b"x\n", "not a number"),
        "brackets.csv": (b"(" * 10**5 + b"\n", "no row of numbers"),
    }


def test_false_sizes_and_bombs_get_one_line_within_the_cap(tmp_path):
    causes = {}
    for name, (content, causes[name]) in false_files().items():
        (tmp_path / name).write_bytes(content)
    for name, shape, cause in (
        ("huge.mat", (10**6, 10**6), "100 to 1"),
        ("hole.mat", (9, 4), "never"),
    ):
        with h5py.File(tmp_path / name, "w", userblock_size=512) as file:
            file.create_dataset("Y", shape, "c16", chunks=True)
        stamp_mat73(tmp_path / name)
        causes[name] = cause
    script = """
import json, os
from smartdoa.io import load
messages = {}
for name in os.listdir():
    try:
        messages[name] = repr(load(name))
    except ValueError as error:
        messages[name] = str(error)
print(json.dumps(messages))
"""
    messages = run_capped(script, tmp_path)
    for name, cause in causes.items():
        assert messages[name].startswith(f"{tmp_path / name}: ")
        assert cause in messages[name]
        assert "\n" not in messages[name]


def test_memory_stays_flat_over_two_gigabytes(tmp_path):
    with (tmp_path / "long.cf32").open("wb") as file:
        file.seek(40 * 50_000_000 - 8)
        file.write(np.complex64(1 + 2j).tobytes())
    script = """
import json, re
from smartdoa.io import load
recording = load("long.cf32", channels=5)
for start in range(0, recording.n_snapshots, 1 << 16):
    block = recording.read(start, start + (1 << 16))
peak = int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
print(json.dumps([recording.n_snapshots, str(block[-1, -1]), peak]))
"""
    n_snapshots, last, peak_kilobytes = run_capped(script, tmp_path)
    (tmp_path / "long.cf32").unlink()
    assert (n_snapshots, last) == (50_000_000, "(1+2j)")
    assert peak_kilobytes < 150_000


def test_text_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "y.csv").open("wb") as file:
        file.truncate(2**31 + 1)
    refused(tmp_path / "y.csv", "past the limit of 2147483648 for text: use .npy")


@pytest.mark.parametrize("name", ["y.mat", "y.npz", "y73.mat"])
def test_a_clean_tone_is_no_bomb(tmp_path, name):
    samples = np.outer([1, 1j] * 4, np.tile([1 + 1j, -1 - 1j], 140_000))
    if name == "y.mat":
        scipy.io.savemat(tmp_path / name, {"Y": samples}, do_compression=True)
    elif name == "y.npz":
        np.savez_compressed(tmp_path / name, Y=samples)
    else:
        with h5py.File(tmp_path / name, "w", userblock_size=512) as file:
            file.create_dataset("Y", data=samples.T, chunks=(70_000, 8), compression=9)
        stamp_mat73(tmp_path / name)
    assert samples.nbytes > max(32 << 20, 100 * (tmp_path / name).stat().st_size)
    assert np.array_equal(quiet_load(tmp_path / name).read(-999), samples[:, -999:])


class LeavesAMark:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return os.mkdir, (str(self.path),)


def test_nothing_is_unpickled(tmp_path):
    objects = np.array([LeavesAMark(tmp_path / "mark")] * 2)
    np.save(tmp_path / "y.npy", objects)
    np.savez(tmp_path / "y.npz", Y=objects)
    (tmp_path / "pickle.npy").write_bytes(pickle.dumps(objects))
    refused(tmp_path / "y.npy", "pickled objects")
    refused(tmp_path / "y.npz", "no numeric array")
    refused(tmp_path / "pickle.npy", "not a NumPy array")
    assert not (tmp_path / "mark").exists()


def test_a_mat_file_cannot_point_at_another_file(tmp_path):
    (tmp_path / "other").write_bytes(bytes(64))
    with h5py.File(tmp_path / "y.mat", "w", userblock_size=512) as file:
        file.create_dataset("Y", (2, 2), "c16", external=[(str(tmp_path / "other"), 0, 64)])
        file["link"] = h5py.ExternalLink("other.mat", "Y")
    stamp_mat73(tmp_path / "y.mat")
    refused(tmp_path / "y.mat", "no numeric array")
