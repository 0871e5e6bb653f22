"""A cellular modem's AT port, after 3GPP TS 27.007."""

from collections.abc import Callable, Iterator

from simulators.terminal import Device

_STATES = ("idle", "home", "searching", "denied", "unknown", "roaming")


class Modem(Device):
    """An LTE modem: it is not registered on the older networks. `on_restart` can mend a link."""

    def __init__(self, on_restart: Callable[[], None] = lambda: None) -> None:
        self.registration = "home"
        self.signal_dbm: float | None = -75.0
        self.has_sim = True
        self.echoes = True
        self.is_hung = False
        # Sent before each reply, as a report that nobody asked for.
        self.chatter = ""
        self.restarts = 0
        self._on_restart = on_restart
        self._heard = b""

    def receive(self, data: bytes) -> Iterator[bytes]:
        if self.is_hung:
            return
        if self.echoes:
            yield data
        *commands, self._heard = (self._heard + data).split(b"\r")
        for command in commands:
            for line in (self.chatter, *self._answer(command.strip().upper())):
                if line:
                    yield f"\r\n{line}\r\n".encode()

    def _answer(self, command: bytes) -> tuple[str, ...]:
        match command:
            case b"AT":
                return ("OK",)
            case b"AT+CPIN?":
                return ("+CPIN: READY", "OK") if self.has_sim else ("+CME ERROR: 10",)
            case b"AT+CSQ":
                return f"+CSQ: {self._level()},99", "OK"
            case b"AT+CEREG?":
                return f"+CEREG: 0,{_STATES.index(self.registration)}", "OK"
            case b"AT+CGREG?":
                return "+CGREG: 0,0", "OK"
            case b"AT+CFUN=1,1":
                self.restarts += 1
                self._on_restart()
                return ("OK",)
        return ("ERROR",)

    def _level(self) -> int:
        if self.signal_dbm is None:
            return 99
        steps_dbm = range(-113, -50, 2)
        return max(sum(step <= self.signal_dbm for step in steps_dbm) - 1, 0)
