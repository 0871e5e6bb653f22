"""The faults. Each one strikes, lasts a while and is mended; the rig's check follows."""

import random
import signal
import time
from collections.abc import Callable

from benchmarks.campaign import disk_faults
from benchmarks.campaign.rig import CampaignError, Rig

_HOUR_S = 3600.0
_YEAR_S = 365 * 24 * _HOUR_S

FAULTS: dict[str, Callable[[Rig], None]] = {}


def fault(strike: Callable[[Rig], None]) -> Callable[[Rig], None]:
    FAULTS[strike.__name__.replace("_", " ")] = strike
    return strike


def _outage(rig: Rig, strike: Callable[[], object], mend: Callable[[], object]) -> None:
    """Sometimes the ground slips meanwhile, and sometimes the daemon is killed."""
    is_slipping, is_killed = rig.perhaps(0.3), rig.perhaps(0.2)
    if is_slipping:
        rig.arm()
    strike()
    if is_slipping:
        rig.slip()
        rig.wait_for_readings(3, (f"tilt-{rig.node}",))
    rig.linger(2.5)
    if is_killed:
        _restart(rig)
    mend()
    if is_slipping:
        rig.wait_for_alarm()


def _restart(rig: Rig) -> None:
    rig.gateway.end()
    rig.audit.look()
    rig.gateway.start()


@fault
def kill(rig: Rig) -> None:
    """While it runs, and sometimes again while it starts."""
    for _ in range(1 + rig.perhaps(0.3)):
        rig.linger()
        _restart(rig)


@fault
def clean_stop(rig: Rig) -> None:
    rig.linger(0.2)
    if status := rig.gateway.end(signal.SIGTERM):
        raise CampaignError(f"a stop ended with status {status}")
    rig.gateway.start()


@fault
def reload(rig: Rig) -> None:
    for _ in range(3):
        rig.linger(0.3)
        rig.gateway.send(signal.SIGHUP)


@fault
def link_cut(rig: Rig) -> None:
    _outage(rig, rig.link.cut, rig.link.cut)


@fault
def link_swallows_packets(rig: Rig) -> None:
    _outage(rig, rig.link.swallow, rig.link.restore)


@fault
def acknowledgements_lost(rig: Rig) -> None:
    _outage(rig, lambda: rig.link.swallow("down"), rig.link.restore)


@fault
def broker_restart(rig: Rig) -> None:
    _outage(rig, rig.broker.stop, rig.broker.start)


@fault
def connections_refused(rig: Rig) -> None:
    _outage(rig, rig.link.refuse, rig.link.restore)


@fault
def messages_refused(rig: Rig) -> None:
    rules = rig.folder / "access-rules"
    rules.write_text("topic read #\ntopic write slopewatch/campaign/status\n")

    def restart_with(*settings: str) -> None:
        rig.broker.stop()
        rig.broker.settings = list(settings)
        rig.broker.start()

    _outage(rig, lambda: restart_with(f"acl_file {rules}"), restart_with)


@fault
def offline_start(rig: Rig) -> None:
    rig.link.refuse()
    _restart(rig)
    rig.wait_for_readings()
    _restart(rig)
    rig.link.restore()


fault(disk_faults.full_disk)
fault(disk_faults.read_only_disk)
fault(disk_faults.damaged_database)


def _power_cut(rig: Rig, off_s: float, wrong_by_s: float) -> None:
    rig.gateway.end()
    rig.audit.look()
    rig.field.skipped_s += off_s
    offset_s = rig.field.skipped_s + wrong_by_s
    rig.gateway.set_board(offset_s=offset_s, is_synchronised=False, booted_s=time.monotonic())
    rig.gateway.start()
    rig.wait_for_readings(sensors=("crack", f"tilt-{rig.node}"))


def _set_time(rig: Rig) -> None:
    rig.gateway.set_board(offset_s=rig.field.skipped_s, is_synchronised=True)


@fault
def waking_in_the_past(rig: Rig) -> None:
    """In 1970, or at the time when the power went."""
    off_s = rig.random.uniform(1, 48) * _HOUR_S
    _power_cut(rig, off_s, rig.random.choice((-rig.field.now() - off_s, -off_s)))
    _outage(rig, lambda: None, lambda: _set_time(rig))


def _step_and_return(rig: Rig, sign: int) -> None:
    """With a time service the step is ignored; without one it is followed, then undone."""
    if rig.perhaps(0.5):
        _power_cut(rig, 0, 0)
    offset_s = rig.field.skipped_s + sign * rig.random.choice((_HOUR_S, 0.5 * _YEAR_S, 9 * _YEAR_S))
    rig.gateway.set_board(offset_s=offset_s, is_synchronised=False)
    rig.wait_for_readings(2, ("crack", f"tilt-{rig.node}"))
    rig.linger()
    _set_time(rig)


@fault
def clock_steps_forward(rig: Rig) -> None:
    _step_and_return(rig, 1)


@fault
def clock_steps_back(rig: Rig) -> None:
    _step_and_return(rig, -1)


@fault
def adapter_unplugged(rig: Rig) -> None:
    terminal = rig.random.choice(list(rig.field.terminals.values()))
    with rig.field.wiring:
        terminal.unplug()
    rig.linger()
    with rig.field.wiring:
        terminal.plug()


@fault
def adapters_swapped(rig: Rig) -> None:
    first, second = (rig.field.terminals[name] for name in ("gauge", "logger"))
    for _ in range(2):
        first.unplug()
        second.unplug()
        first.devices, second.devices = second.devices, first.devices
        second.plug()
        first.plug()
        rig.linger()


@fault
def line_noise(rig: Rig) -> None:
    noise = random.Random(rig.random.random())

    def garble(data: bytes) -> bytes:
        spoilt = bytes(b ^ 1 << noise.randrange(8) if noise.random() < 0.02 else b for b in data)
        return noise.randbytes(noise.randrange(4)) + spoilt

    for terminal in rig.field.terminals.values():
        terminal.damage = garble
    rig.linger(2.5)
    for terminal in rig.field.terminals.values():
        terminal.damage = bytes
