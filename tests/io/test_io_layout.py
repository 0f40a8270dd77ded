"""Which axis, which variable, which order of files; and the options themselves."""

import pickle
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from io_writers import noise, quiet_load, refused, save_mat73
from numpy.testing import assert_array_equal

from smartdoa._flags import DoaWarning
from smartdoa.io import Segment, load


@pytest.mark.parametrize(
    ("stored", "axis", "read"),
    [
        ((8,), None, (8, 1)),
        ((1, 300), None, (300, 1)),
        ((300, 1), None, (300, 1)),
        ((8, 8), None, (8, 8)),
        ((129, 8), None, (8, 129)),
        ((1, 4, 20), None, (4, 20)),
        ((128, 8), 0, (128, 8)),
        ((128, 8), 1, (8, 128)),
        ((4, 20), -1, (20, 4)),
    ],
)
def test_the_shape_gives_the_layout(tmp_path, stored, axis, read):
    np.save(tmp_path / "y.npy", np.ones(stored, complex))
    assert quiet_load(tmp_path / "y.npy", sensor_axis=axis).shape == read


@pytest.mark.parametrize(("shape", "axis"), [((128, 8), None), ((3, 4, 5), None), ((4, 5), 2)])
def test_an_unclear_shape_asks_for_the_axis(tmp_path, shape, axis):
    np.save(tmp_path / "y.npy", np.ones(shape, complex))
    refused(tmp_path / "y.npy", r"give sensor_axis \(--sensor-axis\)", sensor_axis=axis)


@pytest.mark.parametrize("axis", [0, 1, 2])
@pytest.mark.parametrize("shape", [(3, 4, 5), (3, 4, 5000)])
def test_other_axes_are_joined_alike_in_every_format(tmp_path, shape, axis):
    cube = noise(1, np.prod(shape)).reshape(shape)
    np.save(tmp_path / "c.npy", cube)
    np.save(tmp_path / "f.npy", np.asfortranarray(cube))
    scipy.io.savemat(tmp_path / "5.mat", {"x": cube})
    save_mat73(tmp_path / "73.mat", x=cube)
    expected = np.moveaxis(cube, axis, 0).reshape(shape[axis], -1)
    for path in tmp_path.iterdir():
        assert_array_equal(quiet_load(path, sensor_axis=axis).read(2, -3), expected[:, 2:-3])


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("y.npz", np.savez),
        ("y.mat", lambda path, **arrays: scipy.io.savemat(path, arrays)),
        ("y.mat", save_mat73),
    ],
)
def test_several_variables_are_listed(tmp_path, name, save):
    path, first, second = tmp_path / name, noise(seed=1), noise(seed=2)
    save(path, first=first, second=second, real=first.real, gain=np.array([[1j]]))
    refused(path, r"variable \(--variable\), one of first, second$")
    refused(path, "has no array 'third'", variable="third")
    assert_array_equal(quiet_load(path, variable="second").samples, second)
    assert_array_equal(quiet_load(path, variable="real").samples, first.real, strict=True)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ([1, 10, 2], [1, 2, 10]),
        ([10, 1, 2], [1, 2, 10]),
        ([10, 2, 1], [10, 2, 1]),
        ([2, 1, 10], [2, 1, 10]),
    ],
)
def test_only_an_alphabetical_order_of_files_is_changed(tmp_path, given, expected):
    paths = [tmp_path / f"run7_ch{number}.cf32" for number in given]
    for path, number in zip(paths, given, strict=True):
        np.full(3, number, "<c8").tofile(path)
    assert_array_equal(quiet_load(paths).samples[:, 0], expected)


def test_files_that_are_not_one_channel_each_are_refused(tmp_path):
    a, b, real, raw = (tmp_path / name for name in ("a.npy", "b.npy", "real.npy", "c.cf32"))
    np.save(a, noise(1))
    np.save(b, noise(2))
    np.save(real, noise(1).real)
    raw.write_bytes(bytes(80))
    refused([a, b], "several files are one channel each")
    refused([a, a], "given twice")
    refused([a, real], "only one is complex")
    refused([a, raw], "give one format")


@pytest.mark.parametrize(
    "options",
    [
        {"format": "hdf5"},
        {"dtype": np.complex64},
        {"channels": 0},
        {"channels": 2.5},
        {"sample_rate": -1},
        {"frequency": float("nan")},
        {"offset": "1k"},
        {"sensor_axis": True},
        {"decimal": ";"},
        {"use_channels": [0, 0]},
        {"use_channels": [-1]},
        {"use_channels": []},
        {"use_channels": 2},
        {"use_channels": "0,1"},
        {"use_channels": [[0]]},
    ],
)
def test_a_bad_option_is_named(options):
    (name,) = options
    with pytest.raises(ValueError, match=rf"{name} \(--{name.replace('_', '-')}\) must be"):
        load("y.npy", **options)


def test_an_option_for_another_format_is_not_ignored_in_silence(tmp_path):
    np.save(tmp_path / "y.npy", noise())
    with pytest.warns(DoaWarning, match=r"channels \(--channels\) does not apply to npy"):
        load(tmp_path / "y.npy", channels=2)


def test_what_is_not_a_file_is_refused(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"absent\.npy"):
        load(tmp_path / "absent.npy")
    with pytest.raises(TypeError, match="path_or_paths"):
        load(noise())
    with pytest.raises(ValueError, match="path_or_paths is empty"):
        load([])
    refused(tmp_path, "folder")


def test_a_recording_outlives_a_change_of_folder(tmp_path, monkeypatch):
    np.save(tmp_path / "y.npy", noise())
    monkeypatch.chdir(tmp_path)
    recording = load("y.npy")
    monkeypatch.chdir(tmp_path.parent)
    assert_array_equal(pickle.loads(pickle.dumps(recording)).samples, noise())


def test_a_file_that_shrinks_is_not_read_as_if_whole(tmp_path):
    np.save(tmp_path / "y.npy", noise())
    recording = load(tmp_path / "y.npy")
    np.save(tmp_path / "y.npy", noise(4, 10))
    with pytest.raises(ValueError, match="shorter"):
        recording.read()
    with pytest.raises(ValueError, match="changed"):
        pickle.loads(pickle.dumps(recording)).read()


def test_the_plain_formats_need_only_numpy(tmp_path):
    np.savez_compressed(tmp_path / "y.npz", noise())
    np.savetxt(tmp_path / "y.txt", noise())
    scipy.io.savemat(tmp_path / "y.mat", {"y": noise()})
    script = """
import sys
sys.modules.update(dict.fromkeys(["scipy", "scipy.io", "h5py", "sigmf", "soundfile"]))
from smartdoa.io import load
print(load("y.npz", sample_rate=10, bandwidth=5).samples.shape, load("y.txt").shape)
load("y.mat")
"""
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout == "(4, 28) (4, 50)\n"
    assert "'io' extra" in done.stderr


def test_a_channel_that_is_not_there_is_refused(tmp_path):
    np.save(tmp_path / "y.npy", noise())
    refused(tmp_path / "y.npy", r"--use-channels\) takes 0 to 3, not 4", use_channels=np.arange(5))


@pytest.mark.skipif(sys.platform == "win32", reason="the stored pickle holds a POSIX path")
def test_a_pickle_from_before_versions_opens_whole(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    values = np.arange(8000, dtype="<f4")
    values.tofile("capture.cf32")
    expected = values.view("c8").reshape(-1, 4).T
    stored = pickle.loads((Path(__file__).parent / "stored/recording_v0.pickle").read_bytes())
    for recording in stored, pickle.loads(pickle.dumps(stored)):
        assert_array_equal(
            recording.samples, expected - expected.mean(axis=1, dtype="c16")[:, None]
        )
        assert (recording.carrier, recording.geometry_m) == (433e6, None)
        assert recording.segments == (Segment(0, 1000, 433e6, 0.0, None),)


def test_a_pickle_from_a_later_version_is_refused(tmp_path):
    np.save(tmp_path / "y.npy", noise())
    recording = load(tmp_path / "y.npy")
    state = recording.__getstate__()
    assert state["version"] == 1
    with pytest.raises(ValueError, match=r"format 2.*upgrade smartdoa"):
        recording.__setstate__(state | {"version": 2})


def test_warnings_name_the_caller_and_are_not_remembered(tmp_path):
    with warnings.catch_warnings(record=True, action="default") as caught:
        for number in range(20):
            np.save(tmp_path / f"{number}.npy", noise())
            load(tmp_path / f"{number}.npy", channels=2)
        assert len(globals().get("__warningregistry__", {})) <= 1
    assert [warning.filename for warning in caught] == [__file__] * 20
