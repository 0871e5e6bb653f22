"""A Hydreon RG-15 optical rain gauge."""

from collections.abc import Callable, Iterator

from simulators.terminal import Device

_BANNER = b"; HYDREON MODEL RG-15 RAIN GAUGE\r\nSW 1.000 2020.07.06\r\nPwrDays 0\r\n\r\n"


class Rg15Gauge(Device):
    """`total_mm` is all the rain so far. The gauge starts in continuous mode."""

    def __init__(
        self,
        total_mm: Callable[[], float],
        rate_mm_h: Callable[[], float] = lambda: 0.0,
        *,
        switched_to_inches: bool = False,
    ) -> None:
        self._total_mm = total_mm
        self._rate_mm_h = rate_mm_h
        self._switched_to_inches = switched_to_inches
        self.inches = switched_to_inches
        self.polled = False
        # "LensBad" or "EmSat", sent with each reading.
        self.fault = ""
        self._typed = b""
        self._cleared_at_mm = self._reported_at_mm = self._dry_at_mm = 0.0

    def restart(self, *, keep_total: bool = True) -> bytes:
        """Go back to the DIP switches, and give the banner for the caller to send."""
        self.inches, self.polled = self._switched_to_inches, False
        self._reported_at_mm = self._dry_at_mm = self._total_mm()
        if not keep_total:
            self._cleared_at_mm = self._reported_at_mm
        return _BANNER

    def receive(self, data: bytes) -> Iterator[bytes]:
        *commands, self._typed = (self._typed + data).upper().split(b"\n")
        for command in map(bytes.strip, commands):
            if command == b"R":
                yield self._report()
            elif command == b"K":
                yield self.restart()
            elif command in (b"P", b"C", b"M", b"I", b"H", b"L"):
                self.polled = {b"P": True, b"C": False}.get(command, self.polled)
                self.inches = {b"I": True, b"M": False}.get(command, self.inches)
                yield command.lower() + b"\r\n"

    def emit(self) -> bytes:
        return b"" if self.polled or self._total_mm() == self._reported_at_mm else self._report()

    def _report(self) -> bytes:
        total, rate = self._total_mm(), self._rate_mm_h()
        if rate == 0 and total == self._reported_at_mm:
            self._dry_at_mm = total
        unit, rate_unit = ("in", "iph") if self.inches else ("mm", "mmph")
        parts = [
            f"Acc {self._spell(total - self._reported_at_mm)} {unit}",
            f"EventAcc {self._spell(total - self._dry_at_mm)} {unit}",
            f"TotalAcc {self._spell(total - self._cleared_at_mm)} {unit}",
            f"RInt {self._spell(rate)} {rate_unit}",
        ]
        self._reported_at_mm = total
        return f"{', '.join(parts)} {self.fault}".rstrip().encode() + b"\r\n"

    def _spell(self, millimetres: float) -> str:
        return f"{millimetres / 25.4:5.3f}" if self.inches else f"{millimetres:5.2f}"
