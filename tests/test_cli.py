"""The command on one estimate: its options, outputs and refusals."""

import csv
import io
import json
import os
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np
import pytest
import scipy.io

import smartdoa as sd
from smartdoa.cli import main

COMMAND = [sys.executable, "-m", "smartdoa"]


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


def run(line, *more):
    """The command in this process. Words that may hold spaces go in `more`."""
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
        try:
            status = main([*line.split(), *map(str, more)])
        except SystemExit as stop:
            status = stop.code
    return Outcome(status, out.getvalue(), err.getvalue())


def strict_json(text):
    return [json.loads(line, parse_constant=pytest.fail) for line in text.splitlines()]


def rows(line, *more):
    status, out, err = run(f"estimate --output-format json {line}", *more)
    assert status == 0, err
    return strict_json(out)


def angles(line, *more):
    (row,) = rows(line, *more)
    return row["angles"]


def refusal(line, *more):
    """The one line on standard error, having checked that it is all the command said."""
    status, out, err = run(line, *more)
    assert status != 0
    assert out == ""
    assert len(err.splitlines()) == 1, err
    assert err.startswith("smartdoa: error: ")
    return err


def write_sigmf(stem, Y, carrier=None, metres=None):
    Y.T.astype("<c8").tofile(f"{stem}.sigmf-data")
    top = {"core:datatype": "cf32_le", "core:version": "1.2.0", "core:num_channels": len(Y)}
    capture = {"core:sample_start": 0} | ({"core:frequency": carrier} if carrier else {})
    if metres is not None:
        top["core:extensions"] = [{"name": "spatial", "version": "1.0.0", "optional": True}]
        top |= {"spatial:num_elements": len(Y), "spatial:channel_index": 0}
        capture["spatial:element_geometry"] = [{"point": [0, y, 0]} for y in metres]
    meta = {"global": top | {"core:sample_rate": 1e3}, "captures": [capture], "annotations": []}
    Path(f"{stem}.sigmf-meta").write_text(json.dumps(meta))


@pytest.fixture(autouse=True)
def Y(tmp_path, monkeypatch):
    """Every test runs in an empty folder but for scene.npy, which holds this."""
    monkeypatch.chdir(tmp_path)
    Y = sd.simulate([-10, 25], 6, 60, amplitudes=[1, 2], snr_db=30, seed=0)
    np.save("scene.npy", Y)
    return Y


def without(*modules):
    """The command in a Python that cannot import these."""
    hide = f"import sys; sys.modules.update(dict.fromkeys({modules}))"
    return [sys.executable, "-c", f"{hide}; from smartdoa.cli import main; sys.exit(main())"]


def test_demo_needs_only_numpy():
    bare = without("scipy", "h5py", "sigmf", "soundfile", "tqdm", "matplotlib", "dask")
    done = subprocess.run([*bare, "demo"], capture_output=True, text=True, check=True)
    table = np.loadtxt(done.stdout.splitlines()[4:7])
    np.testing.assert_allclose(table[:, 1], table[:, 0], atol=0.3)
    assert done.stderr == ""


def test_a_missing_extra_is_named():
    line = [*without("matplotlib"), "estimate", "scene.npy", "--plot", "a.png"]
    done = subprocess.run(line, capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (1, "", 1)
    assert "'plot' extra" in done.stderr


def test_version_and_help():
    assert run("--version") == (0, f"smartdoa {sd.__version__}\n", "")
    for command in ("", "demo", "estimate", "calibrate", "info"):
        assert run(f"{command} --help").out.startswith("usage: smartdoa")


def test_json_is_the_librarys_result(Y):
    result = sd.estimate(Y, 2)
    (row,) = rows("scene.npy -k 2")
    assert " ".join(row) == "start angles std amplitudes model flags time array_error causes"
    assert (row["time"], row["array_error"], row["causes"]) == (None, result.array_error, {})
    assert (row["start"], row["model"], row["flags"]) == (0, "cm", [])
    for name in ("angles", "std", "amplitudes"):
        assert row[name] == getattr(result, name).tolist()
    np.testing.assert_allclose(row["angles"], [-10, 25], atol=0.1)


def test_table_and_csv_hold_the_same_numbers():
    expected = angles("scene.npy")
    status, out, err = run("estimate scene.npy")
    header, *lines = (line.split() for line in out.splitlines())
    assert status == 0
    assert header == ["source", "angle/deg", "std/deg", "amplitude", "model", "flags"]
    np.testing.assert_allclose([float(line[1]) for line in lines], expected, atol=5e-4)
    assert "spacing 0.5 wavelengths (assumed)" in err

    assert run("estimate scene.npy -o out.csv")[:2] == (0, "")
    with open("out.csv", newline="") as stream:
        assert [float(line["angle"]) for line in csv.DictReader(stream)] == expected


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("--convention mirrored", [-25, 10]),
        ("--convention axis", [65, 100]),
        ("--positions -5,-4,-3,-2,-1,0", [-10, 25]),
        ("--positions 0,2,4,6,8,10 --spacing 0.25", [-10, 25]),
        ("--spacing-m 0.149896229 --frequency 1e9", [-10, 25]),
        ("--spacing-m 0.1715 --frequency 1000 --wave-speed 343", [-10, 25]),
        ("--max-sources 3 --threads 1 --time-limit 60", [-10, 25]),
        *((f"-k 2 --method {m}", [-10, 25]) for m in ("admm", "acma", "newton", "esprit", "music")),
    ],
)
def test_options(options, expected):
    np.testing.assert_allclose(angles(f"scene.npy {options}"), expected, atol=0.2)


def test_model_and_count_options_reach_the_estimator():
    assert rows("scene.npy -k 2 --model arbitrary")[0]["model"] == "arbitrary"
    assert len(angles("scene.npy --max-sources 1")) <= 1


def test_the_array_error_is_a_floor_or_trusts_the_array():
    np.save("rough.npy", sd.simulate([20], 8, 200, snr_db=30, array_error=0.05, seed=0))
    found, floor, trusted = (
        rows(f"rough.npy -k 1 {option}")[0]
        for option in ("", "--array-error 0.3", "--array-error 0")
    )
    assert 0.02 < found["array_error"] < 0.1
    assert (floor["array_error"], trusted["array_error"]) == (pytest.approx(0.3), 0)
    assert trusted["std"] < found["std"] < floor["std"]


def test_a_circle_with_negative_values_and_with_elevations():
    circle = sd.Array.circle(8, 0.4, 433e6)
    np.save("a.npy", sd.simulate([100], circle, 200, elevations=[30], snr_db=30, seed=0))
    line = "a.npy -k 1 --circle 0.4 --frequency 433e6"
    found = angles(f"{line} --elevation -3e1 --heading -1e1 --convention compass")
    np.testing.assert_allclose(found, [250], atol=0.2)

    (row,) = rows(f"{line} --elevation free --track")
    assert list(row)[-3:] == ["elevations", "elevation_std", "tracks"]
    np.testing.assert_allclose(row["angles"] + row["elevations"], [100, 30], atol=0.3)
    table = run(f"estimate {line} --elevation free --output-format csv").out.splitlines()
    (cells,) = csv.DictReader(table)
    assert list(cells)[-3:] == ["flags", "elevation", "elevation_std"]
    assert [float(cells["elevation"])] == row["elevations"]


def test_a_stored_geometry_that_is_not_a_line():
    circle = sd.Array.circle(5, 0.2, 433e6)
    write_sigmf("a", sd.simulate([-130], circle, 60, snr_db=30, seed=0), 433e6, [0] * 5)
    meta = json.loads(Path("a.sigmf-meta").read_text())
    points = [{"point": point} for point in circle.positions.tolist()]
    meta["captures"][0]["spatial:element_geometry"] = points
    Path("a.sigmf-meta").write_text(json.dumps(meta))
    np.testing.assert_allclose(angles("a.sigmf-meta"), [-130], atol=0.3)
    assert list(sd.stream("a.sigmf-meta")) == rows("a.sigmf-meta")


def test_a_flag_is_in_the_row_and_explained_once():
    np.save("wide.npy", sd.simulate([40], 6, 60, spacing=1, snr_db=30, seed=0))
    status, out, err = run("estimate wide.npy -k 1 --spacing 1 --output-format json")
    assert (status, json.loads(out)["flags"]) == (0, ["aliased"])
    assert err.count("smartdoa: warning:") == 1
    assert "DoaWarning" not in err


def test_several_files_are_channels_in_numeric_order():
    Y = sd.simulate([-10, 25], 12, 40, snr_db=30, seed=0)
    for m, channel in enumerate(Y):
        channel.astype("<c8").tofile(f"ch{m}.cf32")
    names = sorted(Path().glob("ch*"))
    np.testing.assert_allclose(angles("-k 2", *names), [-10, 25], atol=0.1)


def test_a_stored_geometry_is_used_unless_overridden():
    Y = sd.simulate([-10, 25], [0, 2, 5, 7, 10], 60, spacing=0.2, snr_db=30, seed=0)
    write_sigmf("a", Y, carrier=299792458, metres=[0, 0.4, 1, 1.4, 2])
    np.testing.assert_allclose(angles("a.sigmf-meta -k 2"), [-10, 25], atol=0.1)
    assert "at 0,2,5,7,10, spacing 0.2 wavelengths" in run("estimate a.sigmf-meta -k 2").err
    reverse = angles("a.sigmf-meta -k 2 --positions 0,-2,-5,-7,-10 --spacing-m 0.2")
    np.testing.assert_allclose(reverse, [-25, 10], atol=0.1)


def test_microphones():
    t = np.arange(16000) / 16000
    delays = 0.15 * np.arange(4)[:, None] * np.sin(np.radians([-20, 30])) / 343
    sound = np.cos(2 * np.pi * np.array([990, 1012]) * (t[:, None, None] + delays)).sum(axis=2)
    scipy.io.wavfile.write("mics.wav", 16000, (8000 * sound).astype(np.int16))
    assert "--frequency" in refusal("estimate mics.wav")
    line = "mics.wav -k 2 --frequency 1000 --spacing-m 0.15"
    assert "--wave-speed" in refusal(f"estimate {line}")
    np.testing.assert_allclose(angles(f"{line} --wave-speed 343"), [-20, 30], atol=0.6)


def test_one_channel_below_the_centre_of_a_wide_capture():
    tones = np.exp(2j * np.pi * np.outer([-0.2, 0.1], np.arange(8000)))
    np.save("wide.npy", sd.steering([-10, 25], 6) @ tones)
    line = "wide.npy -k 1 --sample-rate 1e6 --offset -2e5 --bandwidth 5e4"
    np.testing.assert_allclose(angles(line), [-10], atol=0.05)


def test_info(Y):
    write_sigmf("a", Y, carrier=2.44e9)
    status, out, _ = run("info a.sigmf-data")
    facts = {line[:13].strip(): line[13:] for line in out.splitlines()}
    assert status == 0
    assert (facts["sensors"], facts["snapshots"], facts["samples"]) == ("6", "60", "complex")
    assert (facts["sample rate"], facts["duration"]) == ("1000 Hz", "0.06 s")
    assert (facts["carrier"], facts["positions"]) == ("2440000000 Hz", "not stored")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("missing.npy", ["missing.npy"]),
        ("empty.npy", ["empty.npy", "empty"]),
        ("scene.npy -k 40", ["scene.npy", "-k"]),
        ("scene.npy -k 40 --block 20 --output-format csv", ["scene.npy", "-k"]),
        ("scene.npy --positions 0,1,2", ["scene.npy", "--positions", "6"]),
        ("scene.npy --positions 4,4,4,4,4,4", ["scene.npy", "--positions"]),
        ("scene.npy -k 2 --positions 0,1,2,3,4,7 --method esprit", ["--method music or smart"]),
        ("scene.npy -k 7 --method newton", ["-k is 7", "--method smart"]),
        ("scene.npy --spacing-m 0.1", ["scene.npy", "--frequency"]),
        ("scene.npy --wave-speed 343", ["--spacing-m"]),
        ("scene.npy --block 61", ["scene.npy", "60 snapshots"]),
        ("scene.npy --plot a.doc", ["a.doc", ".png"]),
        ("scene.npy -o nowhere/a.csv", ["nowhere/a.csv"]),
        ("scene.npy -o .", ["folder"]),
        ("scene.npy -o a.png --plot ./a.png", ["a.png", "also the output"]),
        ("scene.npy --calibration missing.json", ["missing.json"]),
        ("real.npy", ["real.npy", "--frequency"]),
        ("nan.npy", ["nan.npy", "NaN"]),
        ("tall.npy", ["tall.npy", "--sensor-axis"]),
        ("covariance.npy", ["covariance.npy", "covariance"]),
        ("two.npz", ["two.npz", "--variable", "first", "second"]),
        ("scene.npy --hop 5", ["--block"]),
        ("scene.npy --scheduler nowhere://", ["--block"]),
        ("scene.npy -k 1.5", ["-k", "whole"]),
        ("scene.npy --array-error -0.1", ["--array-error", "0 or more"]),
        ("scene.npy --spacing nan", ["--spacing"]),
        ("scene.npy --spacing 0.5 --spacing-m 1", ["--spacing"]),
    ],
)
def test_a_mistake_is_one_line_in_the_commands_words(Y, line, words):
    Path("empty.npy").touch()
    np.save("real.npy", Y.real)
    np.save("nan.npy", Y * np.nan)
    np.save("tall.npy", Y.T)
    np.save("covariance.npy", Y @ Y.conj().T)
    np.savez("two.npz", first=Y, second=Y)
    before = sorted(os.listdir())
    message = refusal(f"estimate {line}")
    assert all(word in message for word in words), message
    assert not any(
        name in message for name in ("n_sources", "sensor_axis", "sd.", "method '", "init")
    ), message
    assert sorted(os.listdir()) == before


def test_names_stay_as_they_were_written(Y):
    np.save("n_sources=Y.npy", Y)
    assert "n_sources=Y.npy: " in refusal("estimate n_sources=Y.npy -k 40")
    np.savez("two.npz", Y=Y, sample_rate_x=Y)
    assert "Y" in refusal("estimate two.npz")
    assert r"a\nb\x1b[2J.npy" in refusal("estimate", "a\nb\x1b[2J.npy")


@pytest.mark.parametrize("option", ["-o", "--plot"])
@pytest.mark.parametrize("link", [None, os.symlink, os.link])
@pytest.mark.parametrize(
    ("given", "victim"),
    [
        ("scene.npy", "scene.npy"),
        ("a.sigmf-meta", "a.sigmf-data"),
        ("a.sigmf-data", "a.sigmf-meta"),
        ("scene.npy --calibration gains.json", "gains.json"),
        ("scene.npy --array array.json", "array.json"),
    ],
)
def test_an_input_is_never_overwritten(Y, option, link, given, victim):
    write_sigmf("a", Y)
    assert run("calibrate scene.npy --angle 0 -o gains.json").status == 0
    sd.Array.line(6, 0.3, 433e6).save("array.json")
    before = Path(victim).read_bytes()
    if link:
        link(victim, "other.png")
    output = "other.png" if link else Path(victim).absolute()
    assert "is the input" in refusal(f"estimate {given} {option}", output)
    assert Path(victim).read_bytes() == before


def test_the_files_that_a_collection_implies_are_inputs_too(Y):
    for m, channel in enumerate(Y):
        write_sigmf(f"ch{m}", channel[None])
    os.rename("ch0.sigmf-data", "samples.bin")
    meta = json.loads(Path("ch0.sigmf-meta").read_text())
    meta["global"]["core:dataset"] = "samples.bin"
    Path("ch0.sigmf-meta").write_text(json.dumps(meta))
    streams = [{"name": f"ch{m}"} for m in range(6)]
    collection = {"collection": {"core:version": "1.2.0", "core:streams": streams}}
    Path("all.sigmf-collection").write_text(json.dumps(collection))
    for victim in ("ch3.sigmf-meta", "ch5.sigmf-data", "samples.bin"):
        assert "is the input" in refusal("estimate all.sigmf-collection -o", victim)
    np.testing.assert_allclose(angles("all.sigmf-collection"), [-10, 25], atol=0.1)


def test_an_old_output_survives_a_failure_and_keeps_its_link_and_mode():
    old = Path("old.json")
    old.write_text("earlier")
    old.chmod(0o600)
    os.symlink("old.json", "link.json")
    refusal("estimate scene.npy -k 40 -o link.json")
    assert old.read_text() == "earlier"
    assert run("estimate scene.npy -o link.json").status == 0
    assert strict_json(old.read_text()) == rows("scene.npy")
    assert (Path("link.json").is_symlink(), old.stat().st_mode & 0o777) == (True, 0o600)
    assert sorted(os.listdir()) == ["link.json", "old.json", "scene.npy"]


def test_a_pipe_as_output_is_written_not_replaced():
    os.mkfifo("pipe")
    with open(os.open("pipe", os.O_RDONLY | os.O_NONBLOCK)) as pipe:
        assert run("estimate scene.npy --output-format json -o pipe").status == 0
        assert strict_json(pipe.read()) == rows("scene.npy")
    assert Path("pipe").is_fifo()


def test_a_plots_title_is_the_file_name_as_plain_text(Y):
    import matplotlib

    name = r"$\frac{a$ <b>&_1.npy"
    np.save(name, Y)
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        assert run("estimate -k 2 --plot a.svg", name).status == 0
    texts = set(ElementTree.parse("a.svg").getroot().itertext())
    assert {name, "Angle from broadside (°)", "Bartlett spectrum"} <= texts
