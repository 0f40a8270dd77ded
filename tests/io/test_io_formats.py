"""One scene in every format: the same samples by any range, and the same angles."""

import pickle
import tarfile

import h5py
import numpy as np
import pytest
import scipy.io
import soundfile
from io_writers import (
    interleave,
    kraken_frame,
    quiet_load,
    raw_bytes,
    refused,
    save_collection,
    save_mat73,
    save_sigmf,
)
from numpy.testing import assert_allclose, assert_array_equal

import smartdoa as sd
from smartdoa._flags import DoaWarning
from smartdoa.io import load

ANGLES = np.array([-20.0, 15.0])
STEERING = np.exp(1j * np.pi * np.outer(np.arange(5), np.sin(np.radians(ANGLES))))
SCENE = 0.4 * STEERING @ np.exp(2j * np.pi * np.random.default_rng(1).random((2, 200)))

# The largest error of a sample: half a step in each of I and Q.
DOUBLE, SINGLE, INT16, INT8 = 1e-15, 1e-7, 0.71 / 2**15, 0.71 / 127.5


def write_arrays(folder):
    np.save(folder / "rows.npy", SCENE)
    np.save(folder / "fortran.npy", np.asfortranarray(SCENE))
    np.save(folder / "columns.npy", SCENE.T.astype(">c8", order="C"))
    np.save(folder / "record.npy", SCENE.view([("re", "f8"), ("im", "f8")]))
    np.savez(folder / "stored.npz", times=np.arange(200.0), Y=SCENE)
    np.savez_compressed(folder / "packed.npz", Y=SCENE.T)
    scipy.io.savemat(folder / "v5.mat", {"fs": 1e6, "note": "hi", "s": {"a": 1j}, "Y": SCENE})
    scipy.io.savemat(folder / "v7.mat", {"Y": SCENE.T.astype("c8")}, do_compression=True)
    save_mat73(folder / "v73.mat", Y=SCENE, t=np.arange(200.0)[None])
    save_mat73(folder / "v73-columns.mat", "gzip", Y=SCENE.T.astype("c8"))
    np.save(folder / "pairs.npy", interleave(SCENE))
    with h5py.File(folder / "plain.h5", "w") as file:
        file["run/Y"] = SCENE


def write_streams(folder):
    for dtype in "cf64", "cf32", "ci16", "ci8", "cu8":
        (folder / f"all.{dtype}").write_bytes(raw_bytes(SCENE, dtype))
    for sensor, row in enumerate(SCENE):
        row.astype("<c8").tofile(folder / f"ch{sensor}.cfile")
        np.save(folder / f"ch{sensor}.npy", row)
        save_sigmf(folder / f"ch{sensor}", row.astype("<c8").tobytes())
    recording = save_sigmf(folder / "all", raw_bytes(SCENE, "cf32"), channels=5)
    for suffix in "sigmf", "sigmf.gz", "sigmf.xz", "sigmf.zip":
        recording.tofile(folder / f"archive.{suffix}")
    save_collection(folder / "array.sigmf-collection", [f"ch{n}" for n in range(5)])
    with tarfile.open(folder / "collection.sigmf", "w") as archive:
        archive.add(folder / "array.sigmf-collection", "array.sigmf-collection")
        for path in sorted(folder.glob("ch*.sigmf-*")):
            archive.add(path, f"{path.stem}/{path.name}")
    for bits in 32, 8:
        frames = [kraken_frame(part, bits=bits) for part in np.split(SCENE, [64, 128], axis=1)]
        (folder / f"kraken{bits}.iqf").write_bytes(b"".join(frames))
    soundfile.write(folder / "pcm16.wav", np.round(interleave(SCENE) * 2**15).astype("i2"), 48_000)
    soundfile.write(folder / "float.wav", interleave(SCENE), 48_000, "FLOAT", format="RF64")
    soundfile.write(folder / "pcm24.w64", interleave(SCENE), 48_000, "PCM_24")
    np.savetxt(folder / "numpy.txt", SCENE)
    header = ",".join(f"I{n},Q{n}" for n in range(5))
    np.savetxt(folder / "pairs.csv", interleave(SCENE), delimiter=",", header=header)


CASES = {
    "rows.npy": ("npy", "c16", DOUBLE, {}),
    "fortran.npy": ("npy", "c16", DOUBLE, {}),
    "columns.npy": ("npy", "c8", SINGLE, {}),
    "record.npy": ("npy", "c16", DOUBLE, {}),
    "ch?.npy": ("npy", "c16", DOUBLE, {}),
    "stored.npz": ("npz", "c16", DOUBLE, {}),
    "packed.npz": ("npz", "c16", DOUBLE, {}),
    "v5.mat": ("mat", "c16", DOUBLE, {}),
    "v7.mat": ("mat", "c8", SINGLE, {}),
    "v73.mat": ("mat", "c16", DOUBLE, {}),
    "v73-columns.mat": ("mat", "c8", SINGLE, {}),
    "plain.h5": ("h5", "c16", DOUBLE, {}),
    "pairs.npy": ("npy", "c16", DOUBLE, {"iq_pairs": True}),
    "pcm24.w64": ("audio", "c8", INT16, {"iq_pairs": True}),
    "all.cf32": ("raw", "c8", SINGLE, {"channels": 5}),
    "all.ci16": ("raw", "c8", INT16, {"channels": 5}),
    "all.cf64": ("raw", "c16", DOUBLE, {"channels": 5}),
    "all.ci8": ("raw", "c8", INT8, {"channels": 5}),
    "all.cu8": ("raw", "c8", INT8, {"channels": 5}),
    "ch?.cfile": ("raw", "c8", SINGLE, {}),
    "all.sigmf-meta": ("sigmf", "c8", SINGLE, {}),
    "all.sigmf-data": ("sigmf", "c8", SINGLE, {}),
    "ch?.sigmf-*": ("sigmf", "c8", SINGLE, {}),
    "array.sigmf-collection": ("sigmf", "c8", SINGLE, {}),
    "collection.sigmf": ("sigmf", "c8", SINGLE, {}),
    "archive.sigmf": ("sigmf", "c8", SINGLE, {}),
    "archive.sigmf.gz": ("sigmf", "c8", SINGLE, {}),
    "archive.sigmf.xz": ("sigmf", "c8", SINGLE, {}),
    "archive.sigmf.zip": ("sigmf", "c8", SINGLE, {}),
    "kraken32.iqf": ("kraken", "c8", SINGLE, {}),
    "kraken8.iqf": ("kraken", "c8", INT8, {}),
    "pcm16.wav": ("wav", "c8", INT16, {"iq_pairs": True}),
    "float.wav": ("wav", "c8", SINGLE, {"iq_pairs": True}),
    "numpy.txt": ("text", "c16", DOUBLE, {}),
    "pairs.csv": ("text", "c16", DOUBLE, {}),
}
every_format = pytest.mark.parametrize("name", CASES)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scene")
    write_arrays(folder)
    write_streams(folder)
    return folder


def open_case(folder, name):
    return quiet_load(sorted(folder.glob(name)), **CASES[name][3])


@every_format
def test_samples_are_the_scene(folder, name):
    format, dtype, step, _ = CASES[name]
    recording = open_case(folder, name)
    assert (recording.format, recording.shape, recording.is_complex) == (format, (5, 200), True)
    assert recording.samples.dtype == dtype
    assert_allclose(np.asarray(recording), SCENE, rtol=0, atol=step)


@every_format
def test_angles_are_the_scenes_within_quantisation(folder, name):
    # An error e on samples of modulus 0.4 turns a phase by e / 0.4 radians at most, and the
    # phase at the last sensor moves by 4π cos θ radians for each radian of angle.
    bound = np.degrees(CASES[name][2] / 0.4 / (4 * np.pi * np.cos(np.radians(20))))
    estimate = sd.estimate(open_case(folder, name), 2)
    assert_allclose(estimate.angles, ANGLES, rtol=0, atol=max(bound, 1e-6))


@every_format
def test_any_range_is_a_slice_of_the_whole(folder, name):
    recording = open_case(folder, name)
    whole = recording.samples
    for start, stop in (0, 1), (63, 129), (64, 128), (199, None), (150, 999), (-7, -2), (9, 9):
        assert_array_equal(recording.read(start, stop), whole[:, start:stop], strict=True)
    recording.read()[:] = 0
    assert_array_equal(recording.samples, whole)


@every_format
def test_channels_are_chosen_in_the_order_given(folder, name):
    chosen = quiet_load(sorted(folder.glob(name)), use_channels=[4, 0, 3], **CASES[name][3])
    assert_array_equal(chosen.samples, open_case(folder, name).samples[[4, 0, 3]])
    assert [(segment.start, segment.stop) for segment in chosen.segments] == [(0, 200)]


@every_format
def test_a_pickle_holds_no_samples_and_reads_the_same(folder, name):
    recording = open_case(folder, name)
    pickled = pickle.dumps(recording)
    assert len(pickled) < 2000
    assert_array_equal(pickle.loads(pickled).read(20, 90), recording.read(20, 90))


@pytest.mark.parametrize(
    "name",
    ["rows.npy", "stored.npz", "v7.mat", "v73.mat", "archive.sigmf", "kraken8.iqf", "numpy.txt"],
)
def test_contents_tell_the_format_when_the_name_does_not(folder, name, tmp_path):
    (tmp_path / "capture.dat").write_bytes((folder / name).read_bytes())
    assert_array_equal(
        quiet_load(tmp_path / "capture.dat").samples, open_case(folder, name).samples
    )


@pytest.mark.parametrize("name", [name for name in CASES if "?" not in name])
def test_a_cut_file_is_refused_or_warned_of(folder, name, tmp_path):
    for path in [*folder.glob("*.sigmf-*"), folder / name]:
        (tmp_path / path.name).write_bytes(path.read_bytes())
    data, path = (folder / name).read_bytes(), tmp_path / name
    format, _, _, options = CASES[name]
    for size in 0, 3, len(data) // 2 + 3:
        path.write_bytes(data[:size])
        if format in ("raw", "kraken") and size > 3:
            with pytest.warns(DoaWarning, match="is cut"):
                samples = load(path, **options).samples
            assert_array_equal(samples, open_case(folder, name).read(0, samples.shape[1]))
        else:
            refused(path, "empty|cut|no row of numbers|not a number", **options)


@pytest.mark.parametrize("name", ["rows.npy", "v5.mat", "kraken8.iqf", "pcm16.wav", "pairs.csv"])
@pytest.mark.parametrize(
    "suffix", [".npy", ".npz", ".mat", ".iqf", ".wav", ".sigmf", ".csv", ".cf32"]
)
def test_a_mislabelled_file_is_refused(folder, name, suffix, tmp_path):
    path, (format, _, step, options) = tmp_path / f"wrong{suffix}", CASES[name]
    path.write_bytes((folder / name).read_bytes())
    if not name.endswith(suffix):
        refused(path, f"--format {format}" if format != "text" else "--format|not a|sync word")
    assert_allclose(quiet_load(path, format=format, **options).samples, SCENE, rtol=0, atol=step)
