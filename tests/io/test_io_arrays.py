"""I and Q in real arrays, plain HDF5, and MAT-files too large to load whole."""

import h5py
import numpy as np
import pytest
import scipy.io
from io_writers import (
    interleave,
    noise,
    plane_wave,
    quiet_load,
    refused,
    save_mat73,
    tone,
    wideband,
)
from numpy.testing import assert_array_equal

from smartdoa._flags import DoaWarning
from smartdoa.io import load
from smartdoa.io.formats import matlab

Y = plane_wave(20, wideband(300))


def save_hdf5(path, **arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)


SAVERS = {
    "y.npy": lambda path, x: np.save(path, x),
    "y.npz": np.savez,
    "y5.mat": lambda path, **arrays: scipy.io.savemat(path, arrays),
    "y73.mat": save_mat73,
    "y.h5": save_hdf5,
}
PAIRED = {
    "columns": interleave(Y),
    "rows": interleave(Y).T,
    "last axis": np.stack([Y.real, Y.imag], -1),
    "last axis, by time": np.stack([Y.real.T, Y.imag.T], -1),
    "first axis": np.stack([Y.real, Y.imag]),
    "middle axis": np.stack([Y.real, Y.imag], 1),
}


@pytest.mark.parametrize("name", SAVERS)
@pytest.mark.parametrize("layout", PAIRED)
def test_i_and_q_are_paired_wherever_they_lie(tmp_path, name, layout):
    SAVERS[name](tmp_path / name, x=PAIRED[layout])
    recording = quiet_load(tmp_path / name, iq_pairs=True)
    assert_array_equal(recording.samples, Y)
    assert_array_equal(recording.read(7, 201), Y[:, 7:201])


@pytest.mark.parametrize("angle", [4, 24, -47])
@pytest.mark.parametrize(
    "signal",
    [wideband(900), tone(900, 0), tone(900, 0.003), tone(900, 0.13), np.sign(wideband(900).real)],
    ids=["wideband", "carrier", "slow tone", "tone", "BPSK"],
)
def test_the_samples_tell_paired_rows_from_paired_columns(tmp_path, angle, signal):
    samples = plane_wave(angle, signal * np.exp(0.4j), sigma=0.1)
    np.save(tmp_path / "y.npy", interleave(samples).T)
    assert_array_equal(quiet_load(tmp_path / "y.npy", iq_pairs=True).samples, samples)
    np.save(tmp_path / "y.npy", samples[:3].view(float))
    assert_array_equal(quiet_load(tmp_path / "y.npy", iq_pairs=True).samples, samples[:3])
    np.save(tmp_path / "y.npy", samples.view(float))
    with pytest.warns(DoaWarning, match="neighbouring columns are taken as I and Q"):
        assert_array_equal(load(tmp_path / "y.npy", iq_pairs=True).samples, samples)


@pytest.mark.parametrize(("angle", "signal"), [(30, tone(900, 0)), (85, wideband(900))])
def test_samples_that_pair_as_well_either_way_are_warned_of(tmp_path, angle, signal):
    np.save(tmp_path / "y.npy", plane_wave(angle, signal).view(float))
    with pytest.warns(DoaWarning, match="it could be the columns"):
        load(tmp_path / "y.npy", iq_pairs=True)


@pytest.mark.parametrize("shape", [(600,), (300, 2), (1, 300, 2)])
def test_a_file_a_channel_is_paired_in_time(tmp_path, shape):
    for sensor, row in enumerate(Y):
        np.save(tmp_path / f"{sensor}.npy", row.view(float).reshape(shape))
    assert_array_equal(quiet_load(sorted(tmp_path.iterdir()), iq_pairs=True).samples, Y)


@pytest.mark.parametrize("name", list(SAVERS)[1:])
def test_variables_named_as_i_and_q_are_one_array(tmp_path, name):
    SAVERS[name](tmp_path / name, rx_Q=Y.imag, rx_I=Y.real, t=np.arange(300.0)[None])
    assert_array_equal(quiet_load(tmp_path / name).samples, Y)
    assert_array_equal(quiet_load(tmp_path / name, variable="rx_Q").samples, Y.imag)


def test_pairs_that_cannot_be_made_are_explained(tmp_path):
    path = tmp_path / "y.npy"
    np.save(path, interleave(Y)[:, :7])
    refused(path, "7 channels, which cannot be I and Q", iq_pairs=True)
    np.save(path, np.ones((2, 2, 50)))
    refused(path, "two axes that could be I and Q", iq_pairs=True)
    np.save(path, Y)
    with pytest.warns(DoaWarning, match="complex already"):
        assert_array_equal(load(path, iq_pairs=True).samples, Y)


@pytest.mark.parametrize("fields", [("I", "Q"), ("re", "im"), ("real", "imag"), ("Q", "I")])
def test_hdf5_records_of_i_and_q_are_complex(tmp_path, fields):
    stored = np.zeros((4, 300), [(name, ">i2") for name in fields])
    whole = (1000 * Y).round()
    first, second = sorted(fields) if "Q" in fields else fields
    stored[first], stored[second] = whole.real, whole.imag
    save_hdf5(tmp_path / "y.h5", x=stored)
    assert_array_equal(quiet_load(tmp_path / "y.h5").samples, whole)


@pytest.mark.parametrize("axis", range(4))
def test_any_range_of_a_nested_hdf5_array_is_read(tmp_path, axis):
    cube = noise(1, 360).reshape(3, 4, 5, 6)
    with h5py.File(tmp_path / "capture", "w") as file:
        file["day/a"], file["day/b"], file["day/loop"] = cube, -cube, file
    refused(tmp_path / "capture", "one of day/a, day/b")
    recording = quiet_load(tmp_path / "capture", variable="/day/a", sensor_axis=axis)
    expected = np.moveaxis(cube, axis, 0).reshape(cube.shape[axis], -1)
    for start, stop in (0, None), (1, 2), (7, 53), (30, 60):
        assert_array_equal(recording.read(start, stop), expected[:, start:stop])


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("stored", [Y, Y.T.astype("c8"), (99 * Y.real).astype("i2")])
def test_a_mat_file_read_by_range_agrees_with_scipy(tmp_path, monkeypatch, stored, compressed):
    scipy.io.savemat(tmp_path / "y.mat", {"x": stored, "z": "text"}, do_compression=compressed)
    whole = quiet_load(tmp_path / "y.mat").samples
    monkeypatch.setattr(matlab, "_MOST_BYTES_LOADED", 0)
    monkeypatch.delattr(scipy.io, "loadmat")
    assert_array_equal(quiet_load(tmp_path / "y.mat").read(5, 250), whole[:, 5:250], strict=True)
