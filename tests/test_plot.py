"""Each plot draws the result's own numbers, on labelled axes."""

import io

import matplotlib.pyplot as plt
import numpy as np
import pytest

import smartdoa as sd

plt.switch_backend("agg")
pytestmark = pytest.mark.filterwarnings("error", "ignore::smartdoa.DoaWarning")


@pytest.fixture(autouse=True)
def render_and_close():
    yield
    for number in plt.get_fignums():
        plt.figure(number).savefig(io.BytesIO(), format="png", dpi=30)
    plt.close("all")


@pytest.fixture(scope="module")
def Y():
    return sd.simulate([-20, 35], 8, 40, amplitudes=[1, 0.5], snr_db=20, seed=0)


def labelled(ax, label):
    handles, labels = ax.get_legend_handles_labels()
    return next(handle for handle, text in zip(handles, labels, strict=True) if label in text)


@pytest.mark.parametrize("polar", [False, True])
@pytest.mark.parametrize(
    ("convention", "truth", "limits"),
    [
        ("broadside", [-20, 35], [-90, 90]),
        ("mirrored", [-35, 20], [-90, 90]),
        ("axis", [55, 110], [0, 180]),
    ],
)
def test_estimate_over_a_spectrum(Y, polar, convention, truth, limits):
    result = sd.estimate(Y, 2, convention=convention)
    grid, power = sd.spectrum(Y, n_sources=2, convention=convention)
    ax = sd.plot.estimate(result, (grid, power), label="MUSIC", polar=polar)
    degrees = np.degrees if polar else np.asarray

    points, _, (bars,) = labelled(ax, "Estimate")
    np.testing.assert_allclose(degrees(points.get_xdata().astype(float)), truth, atol=0.3)
    np.testing.assert_allclose(sorted(points.get_ydata()), [-6.02, 0], atol=0.3)
    widths = [degrees(bar[1, 0] - bar[0, 0]) for bar in bars.get_segments()]
    np.testing.assert_allclose(widths, 4 * result.std)
    curve = labelled(ax, "MUSIC")
    np.testing.assert_allclose(degrees(curve.get_xdata()), grid)
    np.testing.assert_allclose(curve.get_ydata(), 10 * np.log10(power / power.max()), atol=1e-9)
    np.testing.assert_allclose(degrees(ax.get_xlim()), limits)
    assert "(°)" in ax.get_xlabel()
    assert "(dB)" in ax.get_ylabel()


def test_a_source_lies_in_the_same_place_on_the_polar_plot_in_every_convention(Y):
    places = []
    for convention in ("broadside", "mirrored", "axis"):
        ax = sd.plot.estimate(sd.estimate(Y, 2, convention=convention), polar=True)
        angles = labelled(ax, "Estimate")[0].get_xdata().astype(float)
        places.append(np.sort(ax.get_theta_offset() + ax.get_theta_direction() * angles))
    np.testing.assert_allclose(np.degrees(places), [[55, 110]] * 3, atol=0.3)


@pytest.mark.parametrize("polar", [False, True])
def test_noiseless_endfire_and_empty_estimates_draw(polar):
    clean = sd.simulate([90], 8, 10, spacing=0.25, seed=0)
    spectrum = sd.spectrum(clean, n_sources=1, spacing=0.25)
    ax = sd.plot.estimate(sd.estimate(clean, 1, spacing=0.25), spectrum, polar=polar)
    assert -85 < ax.get_ylim()[0] < -20

    noise = np.random.default_rng(0).standard_normal((8, 200)).view(complex)
    nothing = sd.estimate(noise)
    assert nothing.n_sources == 0
    assert not sd.plot.estimate(nothing, polar=polar).lines
    assert not sd.plot.constellations(nothing).lines


def test_constellations(Y):
    result = sd.estimate(Y, 2)
    ax = sd.plot.constellations(result)
    for dots, signal, angle in zip(ax.lines, result.signals, result.angles, strict=True):
        np.testing.assert_array_equal(dots.get_xdata() + 1j * dots.get_ydata(), signal)
        assert f"{angle:.1f}°" in dots.get_label()
    assert len({dots.get_marker() for dots in ax.lines}) == 2
    assert ax.get_aspect() == 1


def test_track_tells_good_flagged_and_lost_frames_apart():
    frames = np.array([sd.simulate([angle], 8, 40, seed=angle) for angle in range(5)])
    frames[1, 0, 0] = np.nan
    frames[3, 2] = 0
    ax = sd.plot.track(sd.estimate_batch(frames, 1), 0.5 * np.arange(5))
    good = labelled(ax, "Estimate")[0].get_xydata()
    np.testing.assert_allclose(good, [[0, 0], [1, 2], [2, 4]], atol=0.1)
    np.testing.assert_allclose(labelled(ax, "Flagged").get_xydata(), [[1.5, 3]], atol=0.1)
    assert list(labelled(ax, "No estimate").get_xdata()) == [0.5]
    assert ax.get_xlabel() == "Time (s)"


def test_residuals(Y):
    solution = sd.admm(Y, 2, max_iter=30, tol=0)
    ax = sd.plot.residuals(solution)
    for name, column in zip(("Primal", "Dual"), solution.history.T, strict=True):
        np.testing.assert_array_equal(labelled(ax, name).get_ydata(), column)
        np.testing.assert_array_equal(labelled(ax, name).get_xdata(), np.arange(1, 31))
    assert ax.get_yscale() == "log"


def test_each_plot_uses_the_axes_it_is_given(Y):
    result, batch = sd.estimate(Y, 2), sd.estimate_batch(Y[None], 2)
    _, axes = plt.subplots(4)
    assert sd.plot.estimate(result, ax=axes[0]) is axes[0]
    assert sd.plot.constellations(result, ax=axes[1]) is axes[1]
    assert sd.plot.track(batch, ax=axes[2]) is axes[2]
    assert sd.plot.residuals(sd.admm(Y, 2, max_iter=5), ax=axes[3]) is axes[3]
    assert len(plt.get_fignums()) == 1


def test_refusals(Y):
    result, batch = sd.estimate(Y, 2), sd.estimate_batch(Y[None], 2)
    with pytest.raises(TypeError, match="track"):
        sd.plot.estimate(batch)
    with pytest.raises(TypeError, match="BatchEstimate"):
        sd.plot.track(result)
    with pytest.raises(ValueError, match="times"):
        sd.plot.track(batch, [0, 1])
    with pytest.raises(ValueError, match="projection"):
        sd.plot.estimate(result, polar=True, ax=plt.gca())


RING = {"n": 7, "radius": 0.45, "frequency": 1, "wave_speed": 1}


@pytest.mark.parametrize(
    ("convention", "on_the_page"),
    [("broadside", [40, 200]), ("mirrored", [40, 200]), ("compass", [100, 260])],
)
def test_the_compass_is_the_view_from_above(convention, on_the_page):
    array = sd.Array.circle(**RING, heading=30)
    Y = sd.simulate([40, -160], array, 60, snr_db=20, seed=0)
    result = sd.estimate(Y, array=array, convention=convention)
    spectrum = sd.spectrum(Y, array=array, convention=convention)
    for ax in sd.plot.compass(result, spectrum), sd.plot.estimate(result, spectrum, polar=True):
        points, _, (bars,) = labelled(ax, "Estimate")
        turned = ax.get_theta_offset() + ax.get_theta_direction() * points.get_xdata().astype(float)
        np.testing.assert_allclose(np.sort(np.degrees(turned) % 360), on_the_page, atol=0.5)
        widths = [np.degrees(np.ptp(bar[:, 0])) for bar in bars.get_segments()]
        np.testing.assert_allclose(widths, 4 * result.std)
        assert np.ptp(ax.get_xlim()) == pytest.approx(2 * np.pi)
    low, high = sd.plot.estimate(result).get_xlim()
    assert high - low == 360
    assert low < result.angles.min() < result.angles.max() < high
    batch = sd.estimate_batch(Y[None], array=array, convention=convention)
    assert "broadside" not in sd.plot.track(batch).get_ylabel()


def test_the_sky_shows_both_angles_over_the_spectrum():
    array, rows = sd.Array.circle(**RING, elevation=None), np.arange(88.0, -1, -2)
    Y = sd.simulate([-120], array, 60, [50], snr_db=20, seed=0)
    result, spectrum = sd.estimate(Y, array=array), sd.spectrum(Y, array=array, elevations=rows)
    ax = sd.plot.sky(result, spectrum, rows, label=r"$\no$")
    points, _, (across, up) = labelled(ax, "Estimate")
    np.testing.assert_allclose(points.get_xydata(), [[-120, 50]], atol=1)
    np.testing.assert_allclose(np.ptp(across.get_segments()[0][:, 0]), 4 * result.std)
    np.testing.assert_allclose(np.ptp(up.get_segments()[0][:, 1]), 4 * result.elevation_std)
    mesh = ax.collections[0]
    i, j = np.unravel_index(mesh.get_array().argmax(), mesh.get_array().shape)
    centre = mesh.get_coordinates()[i : i + 2, j : j + 2].mean(axis=(0, 1))
    np.testing.assert_allclose(centre, [-120, 50], atol=1)
    with pytest.raises(ValueError, match="a row for each"):
        sd.plot.sky(result, spectrum)
    with pytest.raises(ValueError, match="sky"):
        sd.plot.compass(result, spectrum)


def test_a_label_stays_text(Y):
    ax = sd.plot.estimate(sd.estimate(Y, 2), sd.spectrum(Y), label=r"$\no$")
    assert not any(text.get_parse_math() for text in ax.get_legend().get_texts())


def test_the_compass_and_the_sky_refuse_what_they_cannot_show(Y):
    with pytest.raises(ValueError, match="elevation=None"):
        sd.plot.sky(sd.estimate(Y, 2))
    with pytest.raises(ValueError, match="half a circle"):
        sd.plot.compass(sd.estimate(Y, 2, convention="axis"))
    with pytest.raises(ValueError, match="projection"):
        sd.plot.compass(sd.estimate(Y, 2), ax=plt.gca())
