"""Write the File Meta Sink files of the tests into the working folder. Needs GNU Radio."""

import pmt
from gnuradio import blocks, gr


def tag(offset, key, value):
    made = gr.tag_t()
    made.offset, made.key, made.value, made.srcid = offset, pmt.intern(key), value, pmt.PMT_F
    return made


def time(seconds, fraction):
    return pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(fraction))


def record(name, source, size, kind, extras, detached=False):
    sink = blocks.file_meta_sink(size, name, 1000.0, 1, kind, True, 40, extras, detached)
    graph = gr.top_block()
    graph.connect(source, sink)
    graph.run()
    sink.close()


TAGS = [
    tag(0, "rx_time", time(1_700_000_000, 0.25)),
    tag(0, "rx_freq", pmt.from_double(433e6)),
    tag(10, "burst", pmt.PMT_T),
    tag(60, "rx_time", time(1_700_000_005, 0.5)),
    tag(85, "rx_freq", pmt.from_double(868e6)),
]
EXTRAS = pmt.to_pmt({"gain": 1j, "site": {"id": 2**40, "names": [1, "roof"]}})
EXTRAS = pmt.dict_add(EXTRAS, pmt.intern("taps"), pmt.init_f32vector(2, [1, 2]))

for name in "inline.dat", "detached.dat":
    ramp = blocks.vector_source_c([n * (1 - 0.5j) for n in range(300)], False, 3, TAGS)
    record(name, ramp, 24, blocks.GR_FILE_FLOAT, EXTRAS, detached=name == "detached.dat")
shorts = blocks.vector_source_s(list(range(200)), False, 2)
record("shorts.dat", shorts, 4, blocks.GR_FILE_SHORT, pmt.make_dict())
