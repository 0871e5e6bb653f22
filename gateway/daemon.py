"""The daemon: it feeds the core from the buses, and the store and uplink from the core.

Other threads only post to the inbox, so the core and the database have one thread to themselves.
"""

import logging
import math
import queue
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from typing import Self

from config.errors import SlopewatchError
from config.site import Site
from drivers.contract import Request, Sample
from gateway import service
from gateway.bus import Bus
from gateway.clock import Clock
from gateway.core import RECALL_S, Core
from gateway.journal import Outcome
from gateway.ownership import own_state_dir
from gateway.records import Alert, Measurement, ModeChange
from gateway.store import Store
from gateway.uplink import Uplink

log = logging.getLogger(__name__)

# A cycle is one commit, but a slow or dead bus may hold the others' readings only this long.
_CYCLE_LINGER_S = 15.0
_MOST_RECORDS_PENDING = 500
_STOP_GRACE_S = 3.0


class Daemon:
    def __init__(self, site: Site, clock: Clock, pace: float = 1.0) -> None:
        """`pace` scales the drivers' pauses; see `Port`."""
        self._site = site
        self._clock = clock
        self._pace = pace
        self._inbox: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._buses: dict[str, Bus] = {}
        self._uplink: Uplink | None = None
        self._reading: set[str] = set()
        self._errors: dict[str, str] = {}
        self._commit_by = math.inf
        self._unsaved = Outcome()
        self._battery_v: float | None = None
        self._stopping = False

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            stack.enter_context(own_state_dir(self._site.site.state_dir))
            self._store = stack.enter_context(Store(self._site.database))
            self._core = Core(self._site, self._store.state(), self._history())
            stack.callback(self._take_waiting)
            self._start_uplink(stack)
            stack.callback(self._last_commit)
            self._start_buses(stack)
            self._running = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._running.close()

    def run(self) -> None:
        """Work in real time until `stop`."""
        service.notify("READY=1")
        watchdog_s = service.watchdog_interval_s()
        while not self._stopping:
            self._start_due()
            self._commit_if_ready()
            if self._is_healthy():
                service.notify("WATCHDOG=1")
            until_due_s = self._core.next_deadline() - self._clock.now()
            until_commit_s = self._commit_by - time.monotonic()
            longest_s = min(watchdog_s, self._site.sampling.watch)
            self._take_one(min(until_due_s, until_commit_s, longest_s))
        service.notify("STOPPING=1")

    def stop(self) -> None:
        """Safe in a signal handler and on any thread."""
        self._stopping = True
        self._inbox.put(lambda: None)

    def settle(self) -> None:
        """For fast time: do all that is due at the clock's time, and wait for it."""
        for bus in set(self._buses.values()):
            if bus.listener:
                self._submit(bus.listener, Request())
        while True:
            while self._reading:
                self._take_one(_CYCLE_LINGER_S)
                if self._core.journal.urgent or self._is_full():
                    self._commit()
            self._start_due()
            if not self._reading:
                break
        self._take_waiting()
        self._commit_if_ready()

    def next_deadline(self) -> float:
        return max(self._core.next_deadline(), self._clock.now())

    def flush(self, timeout_s: float) -> bool:
        """Commit, and wait until the broker has acknowledged everything."""
        self._commit()
        delivered = self._uplink is None or self._uplink.flush(timeout_s)
        self._take_waiting()
        return delivered

    def sampled(self, bus: Bus, device: str, sample: Sample, now: float) -> None:
        def take() -> None:
            bus.sample_taken()
            self._core.take(device, sample, now)

        self._inbox.put(take)

    def finished(self, device: str, error: str | None) -> None:
        self._inbox.put(lambda: self._finish(device, error))

    def _history(self) -> Iterator[Measurement]:
        for name, sensor in self._site.sensors.items():
            if sensor.kind in RECALL_S:
                since = self._clock.now() - RECALL_S[sensor.kind]
                for _, record in self._store.records(since=since, sensors=[name]):
                    if isinstance(record, Measurement):
                        yield record

    def _start_uplink(self, stack: ExitStack) -> None:
        if self._site.uplink is None:
            log.warning("The site file has no [uplink], so no alert will reach ops.")
            return
        self._uplink = Uplink(
            self._site, lambda receipt: self._inbox.put(lambda: self._store.confirm(receipt))
        )
        self._uplink.set_status({"mode": self._core.mode})
        self._uplink.start()
        stack.callback(self._uplink.stop)

    def _start_buses(self, stack: ExitStack) -> None:
        devices = self._site.devices
        buses = []
        for port in dict.fromkeys(device.port for device in devices.values()):
            on_port = {name: device for name, device in devices.items() if device.port == port}
            buses.append(Bus(on_port, self, self._clock, self._pace))
            self._buses.update(dict.fromkeys(on_port, buses[-1]))
        for bus in buses:
            bus.start()
            stack.callback(bus.join, _STOP_GRACE_S)
        for bus in buses:
            stack.callback(bus.ask_to_stop)

    def _is_healthy(self) -> bool:
        uplink_alive = self._uplink is None or self._uplink.is_alive()
        return uplink_alive and all(bus.is_healthy() for bus in self._buses.values())

    def _take_one(self, within_s: float) -> None:
        with suppress(queue.Empty):
            self._perform(self._inbox.get(timeout=max(within_s, 0.0)))

    def _take_waiting(self) -> None:
        while not self._inbox.empty():
            self._take_one(0)

    def _perform(self, task: Callable[[], None]) -> None:
        try:
            task()
        except SlopewatchError as error:
            log.error("%s", error)

    def _start_due(self) -> None:
        requests, cycle_began = self._core.tick(self._clock.now())
        if cycle_began:
            self._commit_by = min(self._commit_by, time.monotonic() + _CYCLE_LINGER_S)
        for device, request in requests.items():
            self._submit(device, request)

    def _submit(self, device: str, request: Request) -> None:
        self._reading.add(device)
        self._buses[device].submit(device, request)

    def _finish(self, device: str, error: str | None) -> None:
        self._reading.discard(device)
        self._core.finish(device)
        if error is None:
            if self._errors.pop(device, None):
                log.info("Device %s answers again.", device)
            return
        if device not in self._errors:
            log.warning("Device %s cannot be read. %s", device, error)
        self._errors[device] = error

    def _is_full(self) -> bool:
        return len(self._core.journal.pending.records) >= _MOST_RECORDS_PENDING

    def _commit_if_ready(self) -> None:
        in_cycle = self._commit_by < math.inf
        cycle_over = in_cycle and (not self._reading or time.monotonic() >= self._commit_by)
        if cycle_over or self._core.journal.urgent or self._is_full():
            self._commit()

    def _last_commit(self) -> None:
        self._take_waiting()
        self._commit()

    def _commit(self) -> None:
        self._commit_by = time.monotonic() + _CYCLE_LINGER_S if self._reading else math.inf
        outcome = self._core.drain()
        self._note(outcome)
        self._unsaved.records += outcome.records
        self._unsaved.state |= outcome.state
        try:
            self._store.commit(self._unsaved.records, self._unsaved.state)
        except SlopewatchError as error:
            log.error("%s", error)
            return
        self._unsaved = Outcome()
        if self._uplink:
            self._uplink.set_status({"mode": self._core.mode, "battery_v": self._battery_v})
            self._uplink.wake()

    def _note(self, outcome: Outcome) -> None:
        for record in outcome.records:
            match record:
                case Alert():
                    log.warning("%s %s: %s", record.level, record.state, record.message)
                case ModeChange():
                    log.info("Mode %s: %s", record.mode, record.reason)
                case Measurement(kind="power") if volts := record.good("battery_v"):
                    self._battery_v = round(volts, 1)
