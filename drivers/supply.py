"""Powering an instrument only while it is read."""

import atexit
import logging
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from config.devices.base import Supply
from drivers import gpio
from drivers.command import CommandError, run_command
from drivers.contract import DeviceError, Driver, Reader, Request, Sample
from drivers.port import Port

log = logging.getLogger(__name__)

_COMMAND_LIMIT_S = 20.0


class SupplyError(DeviceError):
    """The switch did not work."""


class _Switch:
    """Devices on several buses may share one; it stays on until the last has been read."""

    def __init__(self, supply: Supply) -> None:
        self._supply = supply
        self._lock = threading.Lock()
        self._users = 0
        self._line: int | None = None

    @contextmanager
    def on(self) -> Iterator[None]:
        try:
            # Inside the `try`, since a command that fails may have closed the relay first.
            self._join()
            yield
        except BaseException:
            try:
                self._leave()
            except SupplyError as error:
                log.error("%s", error)
            raise
        self._leave()

    def abandon(self) -> None:
        """The process is ending, perhaps in the middle of a read."""
        with self._lock, suppress(SupplyError):
            if self._users:
                self._set(False)

    def _join(self) -> None:
        with self._lock:
            self._users += 1
            if self._users == 1:
                self._set(True)

    def _leave(self) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                try:
                    self._set(False)
                except SupplyError:
                    self._set(False)

    def _set(self, on: bool) -> None:
        supply = self._supply
        failed = f"Its supply could not be switched {'on' if on else 'off'}."
        try:
            if command := supply.on_command if on else supply.off_command:
                run_command(command, _COMMAND_LIMIT_S)
            elif supply.gpio is not None:
                self._set_line(supply.gpio, on)
        except CommandError as error:
            raise SupplyError(f"{failed} {error}") from None
        except OSError as error:
            raise SupplyError(
                f"{failed} Cannot drive line {supply.gpio} of {supply.chip} ({error.strerror}); "
                "check both with gpioinfo, and that the service may use the chip."
            ) from None

    def _set_line(self, offset: int, on: bool) -> None:
        if on and self._line is None:
            self._line = gpio.claim_line(self._supply.chip, offset, self._supply.active_low)
        if self._line is not None:
            gpio.set_line(self._line, on)
            if not on:
                os.close(self._line)
                self._line = None


_switches: dict[Supply, _Switch] = {}


class SwitchedReader:
    def __init__(self, reader: Reader, supply: Supply) -> None:
        self._reader = reader
        self._warm_up_s = supply.warm_up
        wiring = supply.model_copy(update={"warm_up": 0.0})
        self._switch = _switches.setdefault(wiring, _Switch(wiring))

    def read(self, port: Port, request: Request) -> Iterator[Sample]:
        with self._switch.on():
            port.pause(self._warm_up_s)
            # Instruments send noise or a greeting as they start.
            port.discard_input()
            yield from self._reader.read(port, request)


def with_supply(driver: Driver, supply: Supply | None) -> Driver:
    return SwitchedReader(driver, supply) if supply and isinstance(driver, Reader) else driver


@atexit.register
def _leave_nothing_on() -> None:
    for switch in _switches.values():
        switch.abandon()
