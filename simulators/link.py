"""A bad cellular link: a TCP proxy on 127.0.0.1 in front of a broker on this machine."""

import socket
import threading
import time
from contextlib import suppress
from typing import Literal, Self

HOST = "127.0.0.1"
# "up" is from the gateway to the broker.
Direction = Literal["up", "down"]
DIRECTIONS: tuple[Direction, ...] = ("up", "down")

_CHUNK_BYTES = 65536
_THROTTLED_CHUNK_S = 0.02


class _Connection:
    def __init__(self, near: socket.socket, far: socket.socket) -> None:
        self.near, self.far = near, far
        # TCP cannot go on past a hole, so a direction that has lost bytes stays silent.
        self.holed: set[Direction] = set()
        self.open_directions = set(DIRECTIONS)

    def cut(self) -> None:
        for end in (self.near, self.far):
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)


class SimulatedLink:
    """Point the gateway at `port`. Faults last until `restore`. Safe on any thread.

    `bytes_up` and `bytes_down` count what was passed on, without TCP headers. With `record`,
    `passed` and `swallowed` keep the bytes themselves, by direction.
    """

    def __init__(
        self, broker_port: int, *, bits_per_s: float | None = None, record: bool = False
    ) -> None:
        self.host = HOST
        self.bytes_up = self.bytes_down = self.connections = 0
        self.passed = {direction: bytearray() for direction in DIRECTIONS}
        self.swallowed = {direction: bytearray() for direction in DIRECTIONS}
        self._broker_port = broker_port
        self._bits_per_s = bits_per_s
        self._record = record
        self._refusing = False
        self._silent: set[Direction] = set()
        self._open: set[_Connection] = set()
        self._lock = threading.Lock()
        self._server = socket.create_server((HOST, 0))
        self.port: int = self._server.getsockname()[1]
        threading.Thread(target=self._accept, name="link", daemon=True).start()

    @property
    def address(self) -> str:
        return f"{self.host}:{self.port}"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def cut(self) -> None:
        """Close the open connections at both ends. New ones are let through."""
        with self._lock:
            for connection in self._open:
                connection.cut()

    def refuse(self) -> None:
        """Cut, and hang up on each new connection."""
        self._refusing = True
        self.cut()

    def swallow(self, direction: Direction | None = None) -> None:
        """Lose bytes and closings in silence, both ways or one. "down" loses acknowledgements."""
        self._silent = {direction} if direction else set(DIRECTIONS)

    def throttle(self, bits_per_s: float | None) -> None:
        """The rate of each direction. Bytes queue without limit, as in a modem's deep buffer."""
        self._bits_per_s = bits_per_s

    def restore(self) -> None:
        """End `refuse` and `swallow`. A connection that has lost bytes stays dead."""
        self._refusing, self._silent = False, set()

    def close(self) -> None:
        with suppress(OSError), self._server:
            self._server.shutdown(socket.SHUT_RDWR)
        self.refuse()

    def _accept(self) -> None:
        with suppress(OSError):
            while True:
                near, _ = self._server.accept()
                with self._lock:
                    self.connections += 1
                    self._join(near)

    def _join(self, near: socket.socket) -> None:
        far = socket.socket()
        if self._refusing or far.connect_ex((HOST, self._broker_port)):
            near.close()
            far.close()
            return
        connection = _Connection(near, far)
        self._open.add(connection)
        for end, direction in zip((near, far), DIRECTIONS, strict=True):
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            threading.Thread(target=self._carry, args=(connection, direction), daemon=True).start()

    def _carry(self, connection: _Connection, direction: Direction) -> None:
        ends = (connection.near, connection.far)
        source, sink = ends if direction == "up" else reversed(ends)
        with suppress(OSError):
            while data := source.recv(self._chunk_bytes()):
                if bits_per_s := self._bits_per_s:
                    time.sleep(8 * len(data) / bits_per_s)
                if direction in self._silent:
                    connection.holed.add(direction)
                lost = direction in connection.holed
                self._count(direction, data, lost=lost)
                if not lost:
                    sink.sendall(data)
        with self._lock:
            if direction not in self._silent | connection.holed:
                with suppress(OSError):
                    sink.shutdown(socket.SHUT_WR)
            connection.open_directions.remove(direction)
            if not connection.open_directions:
                self._open.remove(connection)
                source.close()
                sink.close()

    def _chunk_bytes(self) -> int:
        rate = self._bits_per_s
        return max(round(rate * _THROTTLED_CHUNK_S / 8), 1) if rate else _CHUNK_BYTES

    def _count(self, direction: Direction, data: bytes, *, lost: bool) -> None:
        with self._lock:
            if self._record:
                (self.swallowed if lost else self.passed)[direction] += data
            if not lost and direction == "up":
                self.bytes_up += len(data)
            elif not lost:
                self.bytes_down += len(data)
