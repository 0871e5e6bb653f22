import socket
import time

import pytest

from simulators.link import HOST, SimulatedLink


@pytest.fixture
def dial():
    """Gives the link, and a function that connects through it and gives both ends."""
    with (
        socket.create_server((HOST, 0)) as server,
        SimulatedLink(server.getsockname()[1], record=True) as link,
    ):
        ends = []

        def connect():
            ends.append(socket.create_connection((HOST, link.port), timeout=60))
            ends.append(server.accept()[0])
            return ends[-2:]

        yield link, connect
        for end in ends:
            end.close()


def test_bytes_are_counted_and_throttled_and_a_cut_reaches_both_ends(dial):
    link, connect = dial
    near, far = connect()
    link.throttle(80_000)
    began = time.monotonic()
    near.sendall(bytes(1000))
    assert far.recv(1000, socket.MSG_WAITALL) == bytes(1000)
    assert time.monotonic() - began >= 0.1
    far.sendall(b"!")
    assert (near.recv(1), link.bytes_up, link.bytes_down) == (b"!", 1000, 1)
    link.cut()
    assert (near.recv(1), far.recv(1)) == (b"", b"")


def test_a_direction_that_lost_bytes_stays_silent(dial):
    link, connect = dial
    near, far = connect()
    link.swallow("down")
    for count in (1, 2):
        far.sendall(b"x")
        deadline = time.monotonic() + 60
        while len(link.swallowed["down"]) < count:
            assert time.monotonic() < deadline
            time.sleep(0.005)
        near.sendall(b"u")
        assert far.recv(1) == b"u"
        link.restore()
    assert link.bytes_down == 0
