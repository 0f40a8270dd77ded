"""Receivers on loopback, written from their protocols, and a way to run the command beside them."""

import json
import signal
import socket
import struct
import subprocess
import threading
import warnings
from contextlib import closing, contextmanager, suppress
from itertools import islice

import numpy as np

import smartdoa as sd
from test_cli import COMMAND

PATIENCE = 60  # seconds; only a failing test waits this long


def capture(angle, n, seed=0, spacing=0.5, n_sensors=5):
    Y = sd.simulate([angle], n_sensors, n, spacing=spacing, snr_db=25, seed=seed)
    return (Y / 2).astype("<c8")


def interleaved(Y):
    return Y.T.astype("<c8").tobytes()


def take(count, source, n_sources=1, **options):
    """The first rows of a stream, and all that it warned of."""
    with (
        warnings.catch_warnings(record=True, action="always") as caught,
        closing(sd.stream(source, n_sources, **options)) as rows,
    ):
        found = list(islice(rows, count))
    return found, "\n".join(str(warning.message) for warning in caught)


def heimdall_frame(Y, index, *, kind=0, carrier=433_000_000, rate=1000, stamp=None, sync=(1, 1)):
    """The fields of iq_header.h, at the offsets that a C compiler gives them."""
    n_channels, length = Y.shape
    if stamp is None:
        stamp = 1_700_000_000_000 + 1000 * (index + 1) * length // rate
    header = bytearray(1024)
    struct.pack_into("<II", header, 0, 0x2BF7B95A, kind)
    struct.pack_into("<I", header, 28, n_channels)
    struct.pack_into("<QQQI", header, 40, carrier, 2_400_000, rate, length)
    struct.pack_into("<QII", header, 72, stamp, index, index)
    struct.pack_into("<II", header, 96, 3, 32)
    struct.pack_into("<IIII", header, 236, *sync, 6, kind == 3)
    struct.pack_into("<I", header, 1020, 7)
    return bytes(header) + Y.astype("<c8").tobytes()


def suite_frame(Y, *, state=4, noise=0, retunes=0, retuning=0, carriers=433e6, zero=128):
    n_channels, length = Y.shape
    header = b"MCHQ" + struct.pack(">7I", n_channels, length, state, noise, retunes, 0, retuning)
    tuning = np.c_[np.broadcast_to(carriers, n_channels), np.full(n_channels, 20)].astype("<f4")
    pairs = np.ascontiguousarray(Y, np.complex64).view(np.float32)
    codes = np.round(pairs * (255 - zero) + zero).clip(0, 255).astype(np.uint8)
    return header + tuning.tobytes() + codes.tobytes()


def in_pieces(connection, data, rng):
    """Sends `data` in pieces of odd sizes, so that the reader's reads come short."""
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    view = memoryview(data)
    while view:
        size = int(rng.choice([1, 3, 101, 4099]))
        connection.sendall(view[:size])
        view = view[size:]


@contextmanager
def kraken_server(scheme, *connections):
    """Sends each list of frames to one client, and hangs up on all but the last.

    Heimdall's server sends a frame for each request, and closes its port between clients.
    Yields the address, and a list that fills with every read that the server made.
    """
    heard, done = [], threading.Event()
    listeners = [socket.create_server(("127.0.0.1", 0))]
    port = listeners[0].getsockname()[1]

    def talk(connection, frames):
        rng = np.random.default_rng(0)
        for i, frame in enumerate(frames):
            if scheme == "kraken":
                heard.append(connection.recv(1024))
                if heard[-1] != (b"IQDownload" if i else b"streaming"):
                    return
            if len(frame) < 100_000:
                in_pieces(connection, frame, rng)
            else:
                connection.sendall(frame)

    def serve():
        for frames in connections:
            with suppress(OSError), listeners[-1].accept()[0] as connection:
                talk(connection, frames)
                if frames is connections[-1]:
                    while data := connection.recv(1024):
                        heard.append(data)
                    return
                listeners[-1].close()
                if scheme == "kraken":
                    connection.settimeout(0.2)
                    connection.recv(1024)  # unread data would turn the close into a reset
            if done.wait(0.3):
                return
            listeners.append(socket.create_server(("127.0.0.1", port)))

    thread = threading.Thread(target=serve, daemon=True)
    thread.start()
    try:
        yield f"{scheme}://127.0.0.1:{port}", heard
    finally:
        done.set()
        with suppress(OSError):
            listeners[-1].shutdown(socket.SHUT_RDWR)
        listeners[-1].close()
        thread.join(5)


@contextmanager
def started(*words, **pipes):
    """The command, as a process that is killed if a test waits too long for it."""
    with subprocess.Popen(
        [*COMMAND, *map(str, words)],
        **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | pipes,
        # A shell's background job ignores Ctrl-C, and its children inherit that.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        watchdog = threading.Timer(PATIENCE, process.kill)
        watchdog.start()
        try:
            yield process
        finally:
            watchdog.cancel()
            process.kill()


def next_row(process):
    return json.loads(process.stdout.readline())
