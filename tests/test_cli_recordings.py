"""The command on recorders' layouts, and on real recordings, credited in their folder's README."""

import json
import struct

import numpy as np
import pytest
import scipy.io
import soundfile

import smartdoa as sd
from test_cli import angles, refusal, rows, run

MUSIC_READS = {
    "plus60": 58.1,
    "plus45": 49.2,
    "plus30": 34.0,
    "plus00": 2.8,
    "minus30": -29.9,
    "minus45": -44.1,
    "minus60": -50.5,
}
# The options that a file cannot do without, in the order that the command asks for them.
NEEDS = {
    "range_bins.npy": ["--sensor-axis 1"],
    "static_reflector.npy": ["--sensor-axis 1"],
    "many_variables.mat": ["--variable output_samples_frame_2", "--sensor-axis 1"],
    "four_microphones.wav": ["--frequency 1000"],
    "sigmf_logo.sigmf-meta": ["--frequency 1000"],
    "sigmf_logo.sigmf-data": ["--frequency 1000"],
}


def test_two_radar_reflectors_in_one_snapshot(recordings):
    found = angles("-k 2", recordings / "radar/two_reflectors.mat")
    np.testing.assert_allclose(found, [0, 7], atol=0.3)


def test_a_static_radar_reflector(recordings):
    found = angles("-k 1 --sensor-axis 1", recordings / "radar/static_reflector.npy")
    np.testing.assert_allclose(found, [2.4], atol=0.3)


def test_radar_range_bins_as_blocks(recordings):
    found = rows("-k 1 --sensor-axis 1 --block 128", recordings / "radar/range_bins.npy")
    assert len(found) == 128
    np.testing.assert_allclose(found[107]["angles"] + found[26]["angles"], [2.4, 7.0], atol=0.3)


@pytest.mark.parametrize("count", ["-k 1", ""])
@pytest.mark.parametrize("name", MUSIC_READS)
def test_a_bluetooth_capture(recordings, name, count):
    found = angles(f"--spacing 0.408 {count}", recordings / f"bluetooth/{name}.npz")
    np.testing.assert_allclose(found, [MUSIC_READS[name]], atol=0.5)


@pytest.mark.parametrize(
    "pair",
    [("plus30", "plus45"), ("plus45", "plus60"), ("minus45", "minus30"), ("minus60", "minus45")],
)
def test_mixtures_of_bluetooth_captures_15_degrees_apart(recordings, tmp_path, pair):
    """The array's response and noise are real. The mixing is not: each block is one trial."""
    rng = np.random.default_rng(0)
    mixture = 0
    for name in pair:
        Y = np.load(recordings / f"bluetooth/{name}.npz")["Y"]
        Y = Y / np.sqrt(np.mean(np.abs(Y) ** 2))
        picks = np.concatenate([rng.choice(Y.shape[1], 200, replace=False) for _ in range(50)])
        mixture = mixture + Y[:, picks] * np.exp(2j * np.pi * rng.random(picks.size))
    np.save(tmp_path / "mixture.npy", mixture)
    found = [
        row["angles"] for row in rows("-k 2 --spacing 0.408 --block 200", tmp_path / "mixture.npy")
    ]
    errors = np.abs(np.array(found) - [MUSIC_READS[name] for name in pair])
    assert np.mean(errors.max(axis=1) < 5) >= 0.9


def test_every_file_opens_or_names_the_option_that_it_needs(recordings):
    paths = [path for path in recordings.glob("*/*") if not path.name.startswith("LICENSE")]
    assert NEEDS.keys() < {path.name for path in paths}
    for path in paths:
        given = "-k 1"
        for option in NEEDS.get(path.name, []):
            message = refusal(f"estimate {given}", path)
            assert str(path) in message
            assert option.split()[0] in message
            given += f" {option}"
        assert len(angles(given, path)) == 1
        assert run(f"info {given.removeprefix('-k 1')}", path).status == 0


def test_spare_channels_of_a_sound_card_are_left_out(tmp_path):
    lead = np.arange(4) * 0.06 * np.sin(np.radians(-17)) / 343
    channels = np.zeros((8000, 8))
    channels[:, [5, 6, 7, 0]] = 0.5 * np.sin(2 * np.pi * 1500 * (np.c_[:8000] / 16_000 + lead))
    soundfile.write(tmp_path / "room.wav", channels, 16_000)
    line = "-k 1 --frequency 1500 --spacing-m 0.06 --wave-speed 343"
    found = angles(f"{line} --use-channels 5,6,7,0", tmp_path / "room.wav")
    np.testing.assert_allclose(found, [-17], rtol=0, atol=0.0002)
    for mistake in "--channels 5,6,7,0", "--use-channels 5,8", "--use-channels 5,5":
        assert "--use-channels" in refusal(f"estimate {line} {mistake}", tmp_path / "room.wav")


def test_a_planar_file_is_warned_of_until_it_is_called_so(tmp_path):
    sd.simulate([35], 4, 2000, snr_db=20, seed=0).astype("<c8").tofile(tmp_path / "y.fc32")
    assert "give --planar" in run("estimate --channels 4", tmp_path / "y.fc32").err
    np.testing.assert_allclose(angles("--channels 4 --planar", tmp_path / "y.fc32"), [35], atol=0.1)


def test_the_option_that_real_arrays_ask_for_then_works(tmp_path):
    pairs = np.ascontiguousarray(sd.simulate([20], 4, 400, snr_db=20, seed=0).T).view(float)
    np.save(tmp_path / "y.npy", pairs)
    scipy.io.savemat(tmp_path / "y.mat", {"pairs": pairs})
    for path in tmp_path.iterdir():
        assert "--iq-pairs" in refusal("estimate", path)
        np.testing.assert_allclose(angles("--iq-pairs", path), [20], rtol=0, atol=0.03)


@pytest.fixture
def retuned(tmp_path):
    """A source at 20° in two bursts of 300 samples, a minute and an octave apart."""
    carriers, points = (4e8, 8e8), [{"point": [0, 0.18 * n, 0]} for n in range(4)]
    bursts = [
        sd.simulate([20], 4, 300, spacing=0.18 * f / 2.998e8, snr_db=25, seed=0) for f in carriers
    ]
    np.hstack(bursts).T.astype("<c8").tofile(tmp_path / "y.sigmf-data")
    captures = [
        {
            "core:sample_start": 300 * n,
            "core:frequency": carrier,
            "spatial:element_geometry": points,
        }
        | {"core:datetime": f"2026-01-01T00:0{n}:00Z"}
        for n, carrier in enumerate(carriers)
    ]
    info = {"core:datatype": "cf32_le", "core:num_channels": 4, "core:sample_rate": 100}
    (tmp_path / "y.sigmf-meta").write_text(json.dumps({"global": info, "captures": captures}))
    return tmp_path / "y.sigmf-meta"


def test_info_shows_gaps_and_retunes(retuned):
    out = run("info", retuned).out
    assert "2 of them, from 400000000 to 800000000 Hz" in out
    assert "2, parted by gaps or retunes, over 63 s" in out
    assert "2026-01-01T00:00:00.000+00:00" in out
    retuned.write_text(retuned.read_text().replace("[0, 0.36, 0]", "[0.1, 0.36, 0]"))
    assert "(0, 0.18, 0) (0.1, 0.36, 0)" in run("info", retuned).out


@pytest.mark.parametrize("more", ["", "--frequency 4e8"])
def test_each_block_has_its_own_carrier_and_true_time(retuned, more):
    found = rows(f"-k 1 --block 200 {more}", retuned)
    assert [(row["start"], row["time"]) for row in found] == [(0, 0), (300, 60)]
    np.testing.assert_allclose([row["angles"] for row in found], [[20], [20]], atol=0.2)


def test_kraken_blocks_keep_their_times_and_its_plots_sign(tmp_path):
    with (tmp_path / "y.iqf").open("wb") as file:
        for counter, kind in (0, 0), (1, 3), (2, 0), (30, 0):
            header = bytearray(1024)
            fields = {0: 0x2BF7B95A, 4: kind, 28: 5, 56: 200, 64: 200, 84: counter, 100: 32}
            for offset, value in (fields | {236: 1, 240: 1, 1020: 7}).items():
                struct.pack_into("<I", header, offset, value)
            struct.pack_into("<Q", header, 72, 1_700_000_000_000 + 1000 * counter)
            samples = sd.simulate([20], 5, 200, snr_db=25, seed=counter)
            file.write(header + samples.astype("<c8").tobytes())
    found = rows("-k 1 --block 200 --convention mirrored", tmp_path / "y.iqf")
    assert [row["time"] for row in found] == [0, 2, 30]
    np.testing.assert_allclose([row["angles"] for row in found], [[-20]] * 3, atol=0.1)


def test_no_output_replaces_a_file_that_the_recording_implies(retuned):
    collection = retuned.with_name("all.sigmf-collection")
    collection.write_text('{"collection": {}}')
    retuned.write_text(
        retuned.read_text().replace('"core:datatype"', '"core:collection": "all", "core:datatype"')
    )
    assert run("estimate -k 1 --block 200 --spacing 0.2 -o", collection, retuned).status != 0
    assert collection.read_text() == '{"collection": {}}'
