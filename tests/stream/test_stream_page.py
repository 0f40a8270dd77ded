"""`--serve`: the server, and the page as headless Chromium draws it."""

import http.client
import json
import re
import shutil
import signal
import socket
import subprocess
import time
from contextlib import closing, contextmanager
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from live_servers import PATIENCE, started

import smartdoa as sd
from test_cli import refusal, strict_json

NAME = "<img src=x onerror=\"document.title='run'\">&amp;.npy"


def get(port, path, method="GET", **headers):
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=PATIENCE)) as connection:
        connection.request(method, path, headers=headers)
        response = connection.getresponse()
        return response.status, response.read()


@contextmanager
def serving(*words, until, **options):
    """The command and its port, once its state passes `until`."""
    with started(*words, "--serve", "0", **options) as process:
        port = None
        while port is None:
            line = process.stderr.readline().decode()
            assert line, "the command ended"
            port = next(iter(re.findall(r"http://127\.0\.0\.1:(\d+)/", line)), None)
        while not until(state := json.loads(get(int(port), "/state.json")[1])):
            time.sleep(0.05)
        yield process, int(port), state


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """Two carriers, one of which moves, on an array with a dead sensor."""
    folder, t = tmp_path_factory.mktemp("page"), np.arange(2048)
    tones = np.exp(2j * np.pi * np.outer([-0.2, 0.3], t))
    blocks = [sd.steering([-40 + 2 * i, 30], 6) @ tones for i in range(11)]
    Y = np.hstack(blocks) + 0.1 * np.random.default_rng(0).normal(size=(6, 22 * 2048)).view(complex)
    Y[5] = 0
    np.save(folder / NAME, Y)
    line = "--sample-rate 1e4 --frequency 1e8 --block 2048 --bands auto --track -o rows.json"
    ended = {"until": lambda state: state["ended"], "cwd": folder}
    with serving("estimate", NAME, *line.split(), **ended) as (_, port, state):
        yield port, state, strict_json((folder / "rows.json").read_text())


def test_the_state_is_the_last_blocks_rows_and_the_history(served):
    _, state, rows = served
    assert (state["version"], state["name"], state["blocks"]) == (1, NAME, 11)
    assert state["rows"] == rows[-2:]
    assert [[track for _, track in bearings] for _, bearings in state["history"]] == [[1, 2]] * 11
    peaks = np.sort(np.argsort(state["levels"])[-2:]) / len(state["levels"]) - 0.5
    np.testing.assert_allclose(peaks, [-0.2, 0.3], atol=0.003)


def test_it_serves_its_own_files_to_this_computer_and_nothing_else(served):
    port = served[0]
    for path in "/", "/page.js", "/page.css":
        status, body = get(port, path)
        assert status == 200
        assert b"//" not in re.sub(rb"(^|\s)// .*", b"", body)  # nothing comes from elsewhere
    for path in "/rows.json", "/../_server.py", "/page/page.js":
        assert get(port, path)[0] == 404
    assert get(port, "/state.json", "POST")[0] == 501
    assert get(port, "/state.json", Host="example.org")[0] == 403
    assert get(port, "/state.json", Host=f"localhost:{port}")[0] == 200


class Drawn(HTMLParser):
    """Each element's tag, attributes and text, and the last id that was met."""

    def __init__(self, page):
        super().__init__()
        self.elements, self._within = [], None
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        self._within = dict(attributes).get("id", self._within)
        self.elements.append({"tag": tag, "in": self._within, "text": "", **dict(attributes)})

    def handle_data(self, data):
        if self.elements:
            self.elements[-1]["text"] += data.strip()

    def find(self, within, tag, kind=""):
        return [
            each
            for each in self.elements
            if (each["in"], each["tag"]) == (within, tag) and kind in each.get("class", "")
        ]


def test_the_page_in_chromium(served, tmp_path):
    browser = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
    if browser is None:
        pytest.skip("Chromium is not installed: on Debian, apt-get install chromium")
    options = (
        "--headless --no-sandbox --disable-gpu --disable-background-networking --no-first-run "
        "--disable-component-update --no-proxy-server --window-size=1200,800 "
        "--virtual-time-budget=600 --dump-dom"
    )
    only_loopback = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
    line = [browser, *options.split(), only_loopback, f"--user-data-dir={tmp_path}"]
    done = subprocess.run(
        [*line, f"http://127.0.0.1:{served[0]}/"], capture_output=True, timeout=PATIENCE
    )
    page = Drawn(done.stdout.decode())

    assert page.find("name", "p")[0]["text"] == NAME
    assert not any(each["tag"] == "img" for each in page.elements)
    assert "the source has ended" in page.find("status", "p")[0]["text"]
    # Broadside is straight up, and angles turn anticlockwise.
    spokes = page.find("compass", "line", "bearing")
    left, up = ([float(s[f"{x}1"]) - float(s[f"{x}2"]) for s in spokes] for x in "xy")
    np.testing.assert_allclose(np.degrees(np.arctan2(left, up)), [-20, 30], atol=0.3)
    assert len(page.find("compass", "path", "error")) == 2
    assert len(page.find("spectrum", "rect", "band")) == 2
    assert page.find("spectrum", "path", "level")[0]["d"].count("L") == 511
    assert [trail["d"].count("M") for trail in page.find("tracks", "path", "trail")] == [11, 11]
    cells = [cell["text"] for cell in page.find("sources", "td")]
    assert {"99.9980", "100.0030", "dead_sensor"} <= set(cells)
    cause = served[2][-1]["causes"]["dead_sensor"]
    assert any(cause in item["text"] for item in page.find("causes", "li"))


def test_the_demo_needs_no_hardware_or_extra_and_ends_quietly(tmp_path, monkeypatch):
    for name in "scipy", "zmq", "matplotlib":
        (tmp_path / f"{name}.py").write_text("raise ImportError")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with serving("demo", until=lambda state: state["blocks"] > 5) as (process, _, state):
        process.send_signal(signal.SIGINT)
        assert (process.wait(), process.stderr.read()) == (130, b"")
    bearings = [angle for row in state["rows"] for angle in row["angles"]]
    assert min(abs(np.array(bearings) - 250)) < 3  # the one that stands still
    assert len(bearings) >= 4
    assert state["history"][0][1] != state["history"][-1][1]


def test_an_address_that_cannot_be_used(tmp_path):
    np.save(path := Path(tmp_path, "a.npy"), sd.simulate([0], 4, 20000, seed=0))
    assert "HOST:PORT" in refusal("estimate --serve 70000", path)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "cannot listen" in refusal(f"estimate --serve {taken.getsockname()[1]}", path)
