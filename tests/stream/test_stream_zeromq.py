"""ZeroMQ, from a real GNU Radio flowgraph and from sockets that lose messages on purpose."""

import json
import struct
import subprocess
import sys
import threading
import time
from concurrent.futures import Future
from contextlib import closing, contextmanager
from itertools import islice
from pathlib import Path

import numpy as np
import pytest
import zmq
from live_servers import PATIENCE, capture, interleaved, take

import smartdoa as sd
from test_cli import refusal, without

RAW = {"dtype": "cf32", "channels": 5}
Y = capture(20, 6000)
DATA = interleaved(Y)


def tagged(item, payload, tags=()):
    header = struct.pack("<HBQQ", 0x5FF0, 1, item, len(tags))
    for at, key, value in tags:
        name = b"\x02" + struct.pack(">H", len(key)) + key.encode()
        header += struct.pack("<Q", at) + name + b"\x04" + struct.pack(">d", value) + b"\x01"
    return header + payload


@contextmanager
def sink(kind, *connections):
    """Binds anew for each list of messages, and sends them once a reader is there."""
    context, done = zmq.Context(), threading.Event()

    def bound(port):
        for _ in range(100):  # the last socket's port is freed in the background
            socket = context.socket(zmq.XPUB if kind == "sub" else zmq.PUSH)
            socket.linger = socket.sndtimeo = socket.rcvtimeo = 1000 * PATIENCE
            try:
                socket.bind(f"tcp://127.0.0.1:{port}")
                return socket
            except zmq.ZMQError:
                socket.close(0)
                time.sleep(0.05)
        raise AssertionError("the port stayed taken")

    def serve(socket):
        for messages in connections:
            while not socket.poll(50, zmq.POLLIN if kind == "sub" else zmq.POLLOUT):
                if done.is_set():
                    return socket.close(0)
            for message in messages:
                socket.send(message)
            if messages is connections[-1]:
                done.wait(PATIENCE)
                return socket.close(0)
            socket.close()
            time.sleep(0.3)
            socket = bound(port)

    first = bound(0)
    port = int(first.last_endpoint.rsplit(b":", 1)[1])
    thread = threading.Thread(target=serve, args=(first,), daemon=True)
    thread.start()
    try:
        yield f"zmq+{kind}://127.0.0.1:{port}"
    finally:
        done.set()
        thread.join(PATIENCE)
        context.term()


def messages(size, item=None, lost=()):
    """DATA in messages of `size` bytes; with a tag header, if an item's size is given."""
    kept = [at for i, at in enumerate(range(0, len(DATA), size)) if i not in lost]
    return [tagged(at // item, DATA[at:][:size]) if item else DATA[at:][:size] for at in kept]


@pytest.mark.parametrize(
    ("kind", "size", "item"),
    [("sub", 4000, None), ("sub", 4000, 40), ("sub", 4008, 8), ("pull", 4008, None)],
)
def test_messages_give_the_rows_of_their_samples(kind, size, item):
    with sink(kind, messages(size, item)) as address:
        found, _ = take(6, address, block=1000, **RAW)
    assert found == list(sd.stream(Y, 1, block=1000))


@pytest.mark.parametrize(
    ("size", "item", "lost"),
    [
        (4008, 8, {7, 20, 21, 33}),
        (4008, 8, {0, 1, 2, 4, 30}),  # joined late, inside a snapshot
        (4040, 40, {0, 2, 3, 4, 5}),  # at first this looks like single samples
        (4000, 8, {1, 12}),
        (4008, 8, {0, 2, 4, 6, 8, 10, 12, 14}),
    ],
)
def test_lost_messages_never_rotate_the_channels(size, item, lost):
    with sink("sub", messages(size, item, lost)) as address:
        found, said = take(45, address, block=100, sample_rate=1, **RAW)
    first = -(-min(set(range(9)) - lost) * size // 40)
    for row in found:  # the time says which samples these were
        start = first + round(row.time)
        assert row.angles == sd.estimate(Y[:, start : start + 100], 1).angles.tolist()
    assert "snapshots, which the sender dropped" in said


def test_a_retune_tag_starts_a_new_block_at_its_own_wavelength():
    both = interleaved(np.hstack([capture(20, 250, spacing=0.2), capture(20, 250, spacing=0.4)]))
    tags = [(0, "rx_rate", 1000.0), (0, "rx_freq", 400e6), (250, "rx_freq", 800e6)]
    with sink("sub", [tagged(0, both[:14000], tags), tagged(350, both[14000:])]) as address:
        found, _ = take(4, address, block=100, spacing=0.2, **RAW)
    assert [row.time for row in found] == pytest.approx([0, 0.1, 0.25, 0.35])
    np.testing.assert_allclose([row.angles for row in found], 20, atol=0.6)


@pytest.mark.parametrize(("kind", "item"), [("sub", None), ("pull", 8)])
def test_a_flowgraph_that_is_started_again_is_found_again(kind, item):
    first = messages(4008 if item else 4000, item)[:13]
    with sink(kind, first, messages(4000, item)) as address:
        found, said = take(3, address, block=1000, **RAW)
    expected = [row.angles for row in sd.stream(Y, 1, block=1000)]
    assert [row.angles for row in found] == [expected[0], *expected[:2]]
    assert "connected again" in said


@pytest.mark.parametrize(
    ("kind", "connections", "words"),
    [
        ("sub", [messages(4008)], "Pass Tags"),
        ("pull", [messages(4008)[:3], messages(4008)], "order of the channels"),
        ("sub", [messages(3200, 32)], "items of 32 bytes"),
        ("sub", [[struct.pack("<HBQQ", 0x5FF0, 1, 0, 2**60)]], "limit"),
        ("sub", [[tagged(0, b"", [(0, "rx_freq", 1.0)])[:-4]]], "cut"),
        ("sub", [[tagged(0, DATA[:400]), DATA[:400]]], "no tag header"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_could_give_a_wrong_angle_is_refused(kind, connections, words):
    with sink(kind, *connections) as address, pytest.raises(ValueError, match=words):
        take(1, address, block=1000, **RAW)


def test_the_wrong_kind_of_sink_is_named():
    with sink("pull", []) as address:
        address = address.replace("pull", "sub")
        assert "zmq+pull://" in refusal(f"estimate {address} --dtype cf32 --channels 5")


def test_the_extra_is_named():
    line = [*without("zmq"), "estimate", "zmq+sub://127.0.0.1:1", "--dtype", "cf32"]
    assert "'live' extra" in subprocess.run(line, capture_output=True, text=True).stderr


def gnuradio_python():
    for python in "/usr/bin/python3", sys.executable:
        check = [python, "-c", "from gnuradio import zeromq"]
        if Path(python).exists() and not subprocess.run(check, capture_output=True).returncode:
            return python
    pytest.skip("GNU Radio is not installed: on Debian, apt-get install gnuradio")


@pytest.mark.filterwarnings("ignore::smartdoa.DoaWarning")
def test_a_real_flowgraph_with_tags_on_and_off(tmp_path):
    sinks = [
        {"kind": kind, "tags": tags, "vectors": vectors}
        for kind in ("sub", "pull")
        for tags in (False, True)
        for vectors in (True, False)
    ]
    samples = capture(20, 12000)
    np.save(tmp_path / "a.npy", samples)
    script = Path(__file__).with_name("flowgraph.py")
    line = [gnuradio_python(), script, tmp_path / "a.npy", json.dumps(sinks)]

    def read(kind, address, result):
        source = address.replace("tcp", f"zmq+{kind}")
        try:
            with closing(sd.stream(source, 1, block=1000, **RAW)) as rows:
                result.set_result(list(islice(rows, 12)))
        except ValueError as error:
            result.set_exception(error)

    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(line, **pipes) as flowgraph:
        addresses = json.loads(flowgraph.stdout.readline())
        results = [Future() for _ in sinks]
        for work in zip([sink["kind"] for sink in sinks], addresses, results, strict=True):
            threading.Thread(target=read, args=work, daemon=True).start()
        time.sleep(1.5)  # PUB sends nothing to a reader that is yet to subscribe
        print(file=flowgraph.stdin, flush=True)

        expected = [row.angles for row in sd.stream(samples, 1, block=1000)]
        for sink, result in zip(sinks, results, strict=True):
            if sink == {"kind": "sub", "tags": False, "vectors": False}:
                assert "Pass Tags" in str(result.exception(PATIENCE))
                continue
            found = result.result(PATIENCE)
            assert [row.angles for row in found] == expected, sink
            times = [*range(6), *range(100, 106)] if sink["tags"] else [None] * 12
            assert [row.time for row in found] == pytest.approx(times), sink
