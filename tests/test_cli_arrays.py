"""The command on circles and array files, and `smartdoa calibrate` writing one."""

import json
import runpy
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from numpy.testing import assert_allclose

import smartdoa as sd
from scenes import gaussian, phasors
from test_cli import angles, refusal, rows, run

kraken_frame = runpy.run_path(str(Path(__file__).parent / "io" / "io_writers.py"))["kraken_frame"]
CARRIER = 433e6
RING = sd.Array.circle(5, 0.21, CARRIER)
CIRCLE = "--circle 0.21 --frequency 433e6"
GAINS = phasors(np.random.default_rng(5), 5, 1)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    RING.save("ring.json")
    capture("scene.npy", [-130, 70])


def capture(name, azimuths, elevation=0, gains=1, seed=0):
    np.save(name, gains * sd.simulate(azimuths, RING, 400, elevation, snr_db=35, seed=seed))
    return name


@pytest.mark.parametrize(("bearing", "heading"), [(0.5, 0), (75, 0), (250, 0), (300, 100)])
def test_a_kraken_reads_the_compass_bearing(bearing, heading):
    # Antenna 0 points ahead and the rest follow clockwise. The one nearest the source leads.
    off_bearing = np.radians(bearing - 72 * np.arange(5))
    lead, rng = 0.21 * np.cos(off_bearing) / RING.wavelength, np.random.default_rng(0)
    Y = np.exp(2j * np.pi * np.c_[lead]) * phasors(rng, 512) + 0.02 * gaussian(rng, 5, 512)
    Path("capture.iqf").write_bytes(kraken_frame(Y, carrier=CARRIER))
    line = "capture.iqf --circle 0.21 --clockwise --convention compass"
    found = angles(f"{line} --heading {heading}" if heading else line)
    assert_allclose(found, [(bearing + heading) % 360], atol=0.1)


@pytest.mark.parametrize("shape", [CIRCLE, "--array ring.json"])
def test_a_circle_by_its_radius_or_its_file(shape):
    assert_allclose(angles(f"scene.npy {shape}"), [-130, 70], atol=0.1)
    blocks = [row["angles"] for row in rows(f"scene.npy {shape} --block 200")]
    assert_allclose(blocks, [[-130, 70]] * 2, atol=0.15)


def test_a_given_elevation():
    (row,) = rows(f"{capture('high.npy', [-130, 70], 50)} {CIRCLE} --elevation 50")
    assert_allclose(row["angles"], [-130, 70], atol=0.15)
    assert not row["flags"]


@pytest.mark.parametrize("blocks", ["", "--block 400"])
def test_a_free_elevation_is_reported(blocks):
    (row,) = rows(f"{capture('high.npy', [-130, 70], [30, 55])} {CIRCLE} --elevation free {blocks}")
    assert_allclose([row["angles"], row["elevations"]], [[-130, 70], [30, 55]], atol=0.3)
    assert 0 < max(row["elevation_std"]) < 0.3


@pytest.mark.parametrize(
    ("options", "label"),
    [
        ("--convention compass", "Compass bearing"),
        ("--elevation free", "Elevation"),
        ("--block 100", "Azimuth"),
    ],
)
def test_the_plot_suits_the_array(options, label):
    with pytest.importorskip("matplotlib").rc_context({"svg.fonttype": "none"}):
        assert run(f"estimate scene.npy {CIRCLE} {options} --plot out.svg").status == 0
    text = "".join(ElementTree.parse("out.svg").getroot().itertext())
    assert label in text
    assert "scene.npy" in text


def test_centimetres_given_as_metres_are_named():
    assert "centimetres" in run("estimate scene.npy -k 1 --circle 21 --frequency 433e6").err


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--circle 0.21 --frequency 433", "megahertz"),
        ("--circle 0.21", "--frequency"),
        ("--clockwise", "--circle"),
        (f"{CIRCLE} --heading 5", "--convention compass"),
        (f"{CIRCLE} --positions 0,1,2,3,4", "--positions"),
        (f"{CIRCLE} --elevation 100", "elevation"),
        (f"{CIRCLE} --method esprit", "line"),
        ("--array absent.json", "absent.json"),
        ("--array scene.npy", "not an array file"),
        ("--calibration ring.json", "--array"),
        ("--array ring.json -o ring.json", "ring.json"),
    ],
)
def test_refusals(options, words):
    assert words in refusal(f"estimate scene.npy {options}")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"version": 2}, "upgrade"),
        ({"frequency": None}, "damaged"),
        ({"positions": RING.positions[:4].tolist()}, "has 4 sensors"),
    ],
)
def test_a_damaged_newer_or_wrong_array_file(change, words):
    Path("ring.json").write_text(json.dumps(json.loads(Path("ring.json").read_text()) | change))
    message = refusal("estimate scene.npy --array ring.json")
    assert words in message
    assert "ring.json" in message


@pytest.mark.parametrize("known", ["--angle -120,10,115", "--angle=-120,10,115", ""])
def test_calibrating_from_references_or_blind_mends_scrambled_channels(known):
    files = [capture(f"{i}.npy", [x], gains=GAINS, seed=i) for i, x in enumerate([-120, 10, 115])]
    capture("new.npy", [-60, 160], gains=GAINS)
    assert abs(np.subtract(angles(f"new.npy -k 2 {CIRCLE}"), [-60, 160])).max() > 5
    status, out, err = run(f"calibrate {' '.join(files)} {CIRCLE} {known} -o mine.json")
    assert (status, out) == (0, ""), err
    assert "--array" in err
    assert_allclose(angles("new.npy --array mine.json"), [-60, 160], atol=0.3)
    assert "measured at" in run("estimate new.npy --array mine.json --frequency 450e6").err


@pytest.mark.parametrize(("known", "words"), [("", "not unique"), ("--angle 0,90", "2 references")])
def test_a_refused_calibration_writes_nothing(known, words):
    assert words in refusal(f"calibrate scene.npy {CIRCLE} {known} -o mine.json")
    assert not Path("mine.json").exists()
