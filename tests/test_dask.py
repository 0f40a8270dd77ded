"""Dask gives the rows that one process gives: on threads, on a cluster, and with a worker lost."""

import io
import os
import signal
import socket
from contextlib import redirect_stdout

import dask
import dask.array as da
import numpy as np
import pytest
from distributed import Client, Event, LocalCluster, get_worker

import smartdoa as sd
from smartdoa.cli import main
from test_cli import refusal, rows, strict_json
from test_cli_blocks import BLOCK, RAW, moving_source

pytestmark = pytest.mark.filterwarnings("ignore::smartdoa.DoaWarning")


@pytest.fixture(scope="module")
def client():
    settings = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            **settings,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def Y():
    """One source, then two, with a NaN among them."""
    parts = [sd.simulate(angles, 5, 300, snr_db=25, seed=0) for angles in ([10], [-30, 20])]
    Y = np.hstack(parts)
    Y[1, 130] = np.nan
    return Y


def one_process(Y, block, hop=None, n_sources=None, **options):
    starts = range(0, Y.shape[1] - block + 1, hop or block)
    return sd.estimate_batch(np.array([Y[:, s : s + block] for s in starts]), n_sources, **options)


def assert_same(batch, expected):
    assert isinstance(batch, sd.BatchEstimate)
    for name in (
        "angles",
        "std",
        "amplitudes",
        "n_sources",
        "cost",
        "noise_variance",
        "array_error",
    ):
        np.testing.assert_array_equal(getattr(batch, name), getattr(expected, name), strict=True)
    assert list(batch.flags) == list(expected.flags)
    assert list(batch.causes) == list(expected.causes)
    assert list(batch.model) == list(expected.model)
    assert (len(batch), batch.convention) == (len(expected), expected.convention)


@pytest.mark.parametrize(
    ("block", "hop", "chunks"),
    [
        (50, None, (5, 100)),
        (50, None, (2, 37)),
        (64, 24, (5, 130)),
        (20, 45, (5, 100)),
        (250, 70, (5, 10)),
        (70, None, (5, 600)),
        (600, 1, (5, 100)),
    ],
)
def test_any_chunking_gives_the_rows_of_one_process(Y, block, hop, chunks):
    lazy = sd.dask.estimate_blocks(da.from_array(Y, chunks), block=block, hop=hop)
    assert_same(lazy.compute(scheduler="threads"), one_process(Y, block, hop))


def test_frames_transposed_input_options_and_signals(Y):
    options = {"convention": "axis", "init": sd.estimate(Y[:, -50:], 2, convention="axis")}
    expected = one_process(Y, 50, n_sources=2, **options)
    frames = da.from_array(Y.reshape(5, -1, 50).swapaxes(0, 1), (5, 2, 25))
    batch = sd.dask.estimate_blocks(frames, 2, **options).compute(scheduler="sync")
    assert_same(batch, expected)
    assert batch.signals.shape == (12, 2, 0)
    np.testing.assert_allclose(batch[11].angles, [70, 120], atol=0.3)

    columns = da.from_array(Y.T, (200, 5))
    lazy = sd.dask.estimate_blocks(columns, 2, 50, sensor_axis=1, keep_signals=True, **options)
    np.testing.assert_array_equal(lazy.compute(scheduler="sync").signals, expected.signals)


def test_any_array_with_its_error_and_elevations():
    circle = sd.Array.circle(6, 0.3, 433e6, elevation=None)
    scenes = ([100], [30]), ([-170, 20], [10, 50])
    Y = np.hstack(
        [sd.simulate(az, circle, 200, elevations=el, snr_db=30, seed=0) for az, el in scenes]
    )
    options = {"array": circle, "array_error": 0.02}
    lazy = sd.dask.estimate_blocks(da.from_array(Y, (6, 100)), block=100, **options)
    batch, expected = lazy.compute(scheduler="threads"), one_process(Y, 100, **options)
    assert_same(batch, expected)
    np.testing.assert_array_equal(batch.elevations, expected.elevations)
    np.testing.assert_allclose(batch[3].elevations, [10, 50], atol=1)


def test_nothing_is_read_until_compute():
    unreadable = da.from_delayed(dask.delayed(lambda: 1 / 0)(), (5, 100), complex)
    lazy = sd.dask.estimate_blocks(unreadable, 1, block=10)
    with pytest.raises(ZeroDivisionError):
        lazy.compute(scheduler="sync")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "block"),
        ({"block": 601}, "only 600"),
        ({"block": 0}, "block"),
        ({"block": 2.5}, "block"),
        ({"block": 50, "hop": 0}, "hop"),
        ({"block": 50, "method": "guess"}, "method"),
    ],
)
def test_mistakes_are_refused_at_once(Y, options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        sd.dask.estimate_blocks(da.from_array(Y), 1, **options)


def test_a_cluster_gives_the_same_rows_when_a_worker_is_lost(client, Y):
    def die_once(chunk, block_id=None):
        if block_id == (0, 3) and not Event("died").is_set():
            Event("died", client=get_worker().client).set()
            os._exit(1)
        return chunk

    client.wait_for_workers(2)
    before = set(client.nthreads())
    array = da.from_array(Y, (5, 100)).map_blocks(die_once, meta=Y[:0, :0])
    batch = client.compute(sd.dask.estimate_blocks(array, block=50, hop=25)).result(60)
    assert len(before - set(client.nthreads())) == 1
    assert_same(batch, one_process(Y, 50, 25))


def test_the_command_on_a_cluster_when_a_worker_is_lost(client, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # the workers stay where they were
    Y, truth = moving_source(200)
    Y.T.tofile("moving.iq")
    line = f"moving.iq {RAW} -k 1 --block {BLOCK} --hop 8"
    client.wait_for_workers(2)
    victim, pid = client.run(os.getpid).popitem()

    class KillsAtFirstRow(io.StringIO):
        def write(self, text):
            if not self.tell():
                os.kill(pid, signal.SIGKILL)
            return super().write(text)

    remote = f"estimate {line} --output-format json --scheduler {client.scheduler.address}"
    with redirect_stdout(KillsAtFirstRow()) as out:
        assert main(remote.split()) == 0
    found = strict_json(out.getvalue())
    assert victim not in client.nthreads()
    assert found == rows(line)
    np.testing.assert_allclose([row["angles"][0] for row in found[::8]], truth, atol=0.5)
    assert "-k" in refusal(remote.replace("-k 1", "-k 40"))


def test_bands_and_tracks_on_a_cluster(client, tmp_path):
    rng, tones = np.random.default_rng(0), np.exp(2j * np.pi * np.outer([-0.2, 0.1], range(4096)))
    Y = sd.Array.circle(5, 0.2, 433e6).steering([-100, 60]) @ tones
    np.save(tmp_path / "a.npy", Y + 0.1 * rng.standard_normal((5, 8192)).view(complex))
    line = "--circle 0.2 --frequency 433e6 --sample-rate 1e5 --block 1024 --bands auto --track"
    found = rows(f"{line} --scheduler {client.scheduler.address}", tmp_path / "a.npy")
    assert found == rows(line, tmp_path / "a.npy")
    assert [row["tracks"] for row in found] == [[1], [2]] * 4


def test_a_scheduler_that_is_not_there(tmp_path, monkeypatch):
    monkeypatch.setattr("smartdoa.cli._cluster._CONNECT_SECONDS", 0.2)
    np.save(tmp_path / "a.npy", moving_source(1)[0])
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        message = refusal(f"estimate --block 10 --scheduler {address}", tmp_path / "a.npy")
    assert f"{address}: no Dask scheduler" in message


@pytest.mark.parametrize("address", ["", "nonsense://127.0.0.1:1", "127.0.0.1:port"])
def test_what_is_not_an_address(tmp_path, address):
    np.save(tmp_path / "a.npy", moving_source(1)[0])
    assert "tcp://host:8786" in refusal(
        "estimate --block 10 --scheduler", address, tmp_path / "a.npy"
    )
