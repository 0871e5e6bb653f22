"""The daemon: it feeds the core from the buses, and the store and uplink from the core.

Other threads only post to the inbox, so the core and the database have one thread to themselves.
"""

import importlib
import logging
import math
import pkgutil
import queue
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Self

from config.devices import Device
from config.errors import InputError, SlopewatchError
from config.load import load_site
from config.site import Site
from drivers.contract import Request, Sample
from gateway import parts, service
from gateway.bus import Bus
from gateway.clock import Clock
from gateway.core import Core, recall_since
from gateway.host import Part
from gateway.journal import Outcome
from gateway.ownership import own_state_dir
from gateway.records import Alert, Json, Measurement, ModeChange
from gateway.store import Store
from gateway.uplink import Uplink

log = logging.getLogger(__name__)

# A cycle is one commit, but a slow or dead bus may hold the others' readings only this long.
_CYCLE_LINGER_S = 15.0
_MOST_RECORDS_PENDING = 500
_STOP_GRACE_S = 3.0


class Daemon:
    """It is the `Host` of its parts."""

    def __init__(
        self, site: Site, clock: Clock, pace: float = 1.0, site_file: Path | None = None
    ) -> None:
        """`pace` scales the drivers' pauses; see `Port`."""
        self.site = site
        self.site_file = site_file
        self.clock = clock
        self.buses: dict[str, Bus] = {}
        self.uplink: Uplink | None = None
        self.errors: dict[str, str] = {}
        self._pace = pace
        self._inbox: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._parts: list[Part] = []
        self._reading: set[str] = set()
        self._commit_by = math.inf
        self._unsaved = Outcome()
        self._stopping = False

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            stack.enter_context(own_state_dir(self.site.site.state_dir))
            self.store = stack.enter_context(Store(self.site.database))
            self.core = self._new_core(self.site)
            stack.callback(self._take_waiting)
            self._start_uplink()
            stack.callback(self._stop_uplink)
            for module in pkgutil.iter_modules(parts.__path__, f"{parts.__name__}."):
                self._parts.append(importlib.import_module(module.name).build(self))
                stack.callback(self._parts[-1].close)
            stack.callback(self._last_commit)
            stack.callback(self._keep_buses, {})
            self._start_buses()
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
            until_due_s = self.next_deadline() - self.clock.now()
            until_commit_s = self._commit_by - time.monotonic()
            longest_s = min(watchdog_s, self.site.sampling.watch)
            self._take_one(min(until_due_s, until_commit_s, longest_s))
        service.notify("STOPPING=1")

    def stop(self) -> None:
        """Safe in a signal handler and on any thread."""
        self._stopping = True
        self.post(lambda: None)

    def post(self, task: Callable[[], None]) -> None:
        self._inbox.put(task)

    def settle(self) -> None:
        """For fast time: do all that is due at the clock's time, and wait for it."""
        for bus in set(self.buses.values()):
            if bus.listener:
                self._submit(bus.listener, Request())
        while True:
            while self._reading:
                self._take_one(_CYCLE_LINGER_S)
                if self.core.journal.urgent or self._is_full():
                    self.commit()
            self._start_due()
            if not self._reading:
                break
        self._take_waiting()
        self._commit_if_ready()

    def next_deadline(self) -> float:
        deadlines = [self.core.next_deadline(), *(part.next_deadline() for part in self._parts)]
        return max(min(deadlines), self.clock.now())

    def flush(self, timeout_s: float) -> bool:
        """Commit, and wait until the broker has acknowledged everything."""
        self.commit()
        delivered = self.uplink is None or self.uplink.flush(timeout_s)
        self._take_waiting()
        return delivered

    def status(self) -> dict[str, Json]:
        fields: dict[str, Json] = {"mode": self.core.mode}
        for part in self._parts:
            fields.update(part.status())
        return fields

    def reload(self) -> None:
        if self.site_file is None:
            raise SlopewatchError("This gateway was started without a site file to read again.")
        old, new = self.site, load_site(self.site_file)
        if new.site.state_dir != old.site.state_dir:
            raise InputError("A new site.state_dir needs a restart; move the folder meanwhile.")
        self._keep_buses(_devices_by_port(new))
        self._last_commit()
        self.core, self.site = self._new_core(new), new
        self.core.still_reading(self._reading)
        self.errors = {name: why for name, why in self.errors.items() if name in self.buses}
        self._start_buses()
        if (new.uplink, new.site.id) != (old.uplink, old.site.id):
            self._stop_uplink()
            self._start_uplink()
        for part in self._parts:
            self._perform(part.reloaded)
        log.info("The site file was read again.")

    def commit(self) -> None:
        self._commit_by = time.monotonic() + _CYCLE_LINGER_S if self._reading else math.inf
        outcome = self.core.drain()
        _log(outcome)
        self._unsaved.records += outcome.records
        self._unsaved.state |= outcome.state
        try:
            self.store.commit(self._unsaved.records, self._unsaved.state)
            self._unsaved = Outcome()
        except SlopewatchError as error:
            log.error("%s", error)
        for part in self._parts:
            self._perform(partial(part.decided, outcome.records))
        if self.uplink:
            self.uplink.set_status(self.status())
            self.uplink.wake()

    def sampled(self, bus: Bus, device: str, sample: Sample, now: float) -> None:
        def take() -> None:
            bus.sample_taken()
            self.core.take(device, sample, now)

        self.post(take)

    def finished(self, device: str, error: str | None) -> None:
        self.post(lambda: self._finish(device, error))

    def _new_core(self, site: Site) -> Core:
        merged = self.store.state() | self._unsaved.state
        state = {key: value for key, value in merged.items() if value is not None}
        return Core(site, state, self._history(recall_since(site, state, self.clock.now())))

    def _history(self, since: Mapping[str, float]) -> Iterator[Measurement]:
        for name, start in since.items():
            for _, record in self.store.records(since=start, sensors=[name]):
                if isinstance(record, Measurement):
                    yield record

    def _start_uplink(self) -> None:
        if self.site.uplink is None:
            log.warning("The site file has no [uplink], so no alert will reach ops.")
            return
        self.uplink = Uplink(
            self.site, lambda receipt: self.post(lambda: self.store.confirm(receipt))
        )
        self.uplink.set_status(self.status())
        self.uplink.start()

    def _stop_uplink(self) -> None:
        if self.uplink:
            self.uplink.stop()
            self.uplink = None

    def _start_buses(self) -> None:
        for devices in _devices_by_port(self.site).values():
            if devices.keys().isdisjoint(self.buses):
                bus = Bus(devices, self, self.clock, self._pace)
                self.buses.update(dict.fromkeys(devices, bus))
                bus.start()

    def _keep_buses(self, wanted: Mapping[str, object]) -> None:
        """Stop every bus but those whose devices are as in `wanted`, by port."""
        ending = {bus for bus in self.buses.values() if bus.devices not in wanted.values()}
        for bus in ending:
            bus.ask_to_stop()
        for bus in ending:
            bus.join(_STOP_GRACE_S)
        self.buses = {name: bus for name, bus in self.buses.items() if bus not in ending}
        self._reading &= self.buses.keys()

    def _is_healthy(self) -> bool:
        uplink_alive = self.uplink is None or self.uplink.is_alive()
        return uplink_alive and all(bus.is_healthy() for bus in self.buses.values())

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
        except Exception:
            log.exception("A task failed; the gateway goes on.")

    def _start_due(self) -> None:
        for part in self._parts:
            self._perform(partial(part.tick, self.clock.now()))
        requests, cycle_began = self.core.tick(self.clock.now())
        if cycle_began:
            self._commit_by = min(self._commit_by, time.monotonic() + _CYCLE_LINGER_S)
        for device, request in requests.items():
            self._submit(device, request)

    def _submit(self, device: str, request: Request) -> None:
        self._reading.add(device)
        self.buses[device].submit(device, request)

    def _finish(self, device: str, error: str | None) -> None:
        self._reading.discard(device)
        self.core.finish(device, error, self.clock.now())
        if error is None:
            if self.errors.pop(device, None):
                log.info("Device %s answers again.", device)
            return
        if device not in self.errors:
            log.warning("Device %s cannot be read. %s", device, error)
        self.errors[device] = error

    def _is_full(self) -> bool:
        return len(self.core.journal.pending.records) >= _MOST_RECORDS_PENDING

    def _commit_if_ready(self) -> None:
        in_cycle = self._commit_by < math.inf
        cycle_over = in_cycle and (not self._reading or time.monotonic() >= self._commit_by)
        if cycle_over or self.core.journal.urgent or self._is_full():
            self.commit()

    def _last_commit(self) -> None:
        self._take_waiting()
        self.commit()


def _devices_by_port(site: Site) -> dict[str, dict[str, Device]]:
    ports: dict[str, dict[str, Device]] = {}
    for name, device in site.devices.items():
        ports.setdefault(device.port, {})[name] = device
    return ports


def _log(outcome: Outcome) -> None:
    for record in outcome.records:
        match record:
            case Alert():
                log.warning("%s %s: %s", record.level, record.state, record.message)
            case ModeChange():
                log.info("Mode %s: %s", record.mode, record.reason)
