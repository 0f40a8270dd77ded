"""A GNU Radio flowgraph that sends a file to ZeroMQ sinks of several kinds.

It runs in the system's Python. It prints each sink's address, and starts on a line of input.
"""

import json
import sys

import numpy as np
import pmt
from gnuradio import blocks, gr, zeromq

path, sinks = sys.argv[1], json.loads(sys.argv[2])
Y = np.load(path)
N, L = Y.shape
AWKWARD = [
    pmt.to_pmt({"gain": 3.5, "name": "ü", "on": True, "big": 1 << 40}),
    pmt.init_c32vector(3, [1j, 2, 3]),
    pmt.init_u8vector(5, [1, 2, 3, 4, 5]),
    pmt.make_vector(2, pmt.from_complex(1j)),
    pmt.cons(pmt.PMT_NIL, pmt.from_uint64(7)),
]
TAGS = [
    (0, "rx_rate", pmt.from_double(1000.0)),
    (0, "rx_freq", pmt.from_double(433e6)),
    (0, "rx_time", pmt.make_tuple(pmt.from_uint64(1_700_000_000), pmt.from_double(0.25))),
    (L // 2, "rx_time", pmt.make_tuple(pmt.from_uint64(1_700_000_100), pmt.from_double(0.25))),
    *((100 + 999 * i, "other", value) for i, value in enumerate(AWKWARD)),
]

top, kept, addresses = gr.top_block(), [], []
for sink in sinks:
    tags = [gr.tag_utils.python_to_tag((at, pmt.intern(key), v, pmt.PMT_F)) for at, key, v in TAGS]
    if sink["vectors"]:
        join, length = blocks.streams_to_vector(gr.sizeof_gr_complex, N), N
    else:
        join, length = blocks.interleave(gr.sizeof_gr_complex), 1
        join.set_max_noutput_items(N * 500)
    for n in range(N):
        kept.append(blocks.vector_source_c(Y[n].tolist(), False, 1, tags))
        top.connect(kept[-1], (join, n))
    arguments = gr.sizeof_gr_complex, length, "tcp://127.0.0.1:0", 100, sink["tags"], -1
    end = (
        zeromq.pub_sink(*arguments, "iq") if sink["kind"] == "sub" else zeromq.push_sink(*arguments)
    )
    if not sink["vectors"]:
        end.set_max_noutput_items(997)  # so that messages end inside snapshots
    top.connect(join, end)
    kept += [join, end]
    addresses.append(end.last_endpoint().rstrip("\0"))

print(json.dumps(addresses), flush=True)
sys.stdin.readline()
top.start()
sys.stdin.readline()
top.stop()
top.wait()
