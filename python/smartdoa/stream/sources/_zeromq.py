"""GNU Radio's ZeroMQ PUB and PUSH sinks. The sink binds, and we connect."""

import time
from collections.abc import Iterator
from typing import Any

from smartdoa._extras import require
from smartdoa.io._options import Options

from ._feed import POLL_SECONDS, Link, Pieces
from ._gnuradio import Messages
from ._network import Address

_MOST_BYTES = 1 << 26
_RETRY_SECONDS = 0.05
_PATIENCE_SECONDS = 2.0
# A peer that hangs up this often, at once and with no message, is not the sink we were told of.
_MOST_REFUSALS = 5
_REFUSAL_SECONDS = 0.5


def from_zeromq(address: Address, options: Options, link: Link, *, subscribe: bool) -> Pieces:
    zmq = require("zmq", "live")
    messages = Messages(options, link, may_lose=subscribe)
    began = time.monotonic()
    n_refusals, was_heard, is_missed = 0, False, False
    with zmq.Context() as context:
        while True:
            n_messages, connected_at = 0, None
            for event in _connection(zmq, context, address, subscribe, link):
                if isinstance(event, memoryview):
                    if is_missed:
                        link.notify("connected again" if was_heard else "connected")
                        messages.pause(time.monotonic() - began if was_heard else 0.0)
                    n_messages, was_heard, is_missed = n_messages + 1, True, False
                    yield from messages.read(event)
                elif event == zmq.EVENT_CONNECTED:
                    connected_at = time.monotonic()
                elif not (was_heard or is_missed) and time.monotonic() - began > _PATIENCE_SECONDS:
                    link.notify("waiting for the flowgraph's first samples")
                    is_missed = True

            if n_messages:
                messages.reconnect()
                link.notify("lost the connection, and will keep trying to connect")
                n_refusals, is_missed, began = 0, True, time.monotonic()
            elif connected_at is not None and time.monotonic() - connected_at < _REFUSAL_SECONDS:
                n_refusals += 1
            if n_refusals == _MOST_REFUSALS:
                raise ConnectionError(
                    f"the source hangs up at once: it is no {'PUB' if subscribe else 'PUSH'} sink, "
                    f"or its messages pass the limit of {_MOST_BYTES} bytes. Use zmq+sub:// for a "
                    "PUB sink and zmq+pull:// for a PUSH sink"
                )
            link.wait(_RETRY_SECONDS)


def _connection(
    zmq: Any, context: Any, address: Address, subscribe: bool, link: Link
) -> Iterator[memoryview | int | None]:
    """The messages and events of one connection, with None now and then while there are none.

    ZeroMQ would connect again unseen, and join the new messages to the old. So each connection has
    a socket of its own, which is read to its end.
    """
    ends = zmq.EVENT_DISCONNECTED | zmq.EVENT_CONNECT_RETRIED
    host = f"[{address.host}]" if ":" in address.host else address.host
    with context.socket(zmq.SUB if subscribe else zmq.PULL) as socket:
        socket.linger, socket.ipv6 = 0, ":" in address.host
        socket.maxmsgsize, socket.reconnect_ivl = _MOST_BYTES, 1 << 30
        socket.rcvhwm = 1000 if subscribe else 16
        socket.connect_timeout = 1000
        # A sender that loses power closes nothing.
        socket.tcp_keepalive, socket.tcp_keepalive_cnt = 1, 3
        socket.tcp_keepalive_idle = socket.tcp_keepalive_intvl = 5
        if subscribe:
            socket.subscribe(b"")
        with socket.get_monitor_socket(ends | zmq.EVENT_CONNECTED) as monitor:
            monitor.linger = 0
            try:
                socket.connect(f"tcp://{host}:{address.port}")
            except zmq.ZMQError as error:
                raise ValueError(
                    f"the source is not an address that ZeroMQ takes ({error})"
                ) from None
            poller = zmq.Poller()
            for each in socket, monitor:
                poller.register(each, zmq.POLLIN)
            has_ended = False
            try:
                while True:
                    link.wait()
                    try:
                        # A key, if there is one, is a first frame of its own.
                        yield socket.recv_multipart(zmq.NOBLOCK, copy=False)[-1].buffer
                        continue
                    except zmq.Again:
                        if has_ended:
                            return
                    event = None
                    if monitor in dict(poller.poll(1000 * POLL_SECONDS)):
                        event = require("zmq.utils.monitor", "live").recv_monitor_message(monitor)
                        has_ended = bool(event["event"] & ends)
                    yield event and int(event["event"])
            finally:
                socket.disable_monitor()
