"""What the uplink costs on the reference site: bytes, the delay of an alarm, and draining."""

import argparse
import logging
import math
import statistics
import tempfile
import time
from pathlib import Path

from paho.mqtt import client as mqtt
from paho.mqtt.enums import CallbackAPIVersion

from benchmarks import uplink_site as reference
from benchmarks.uplink_alarm import alarm_delay_s, bare_delay_s
from benchmarks.uplink_site import Publish, with_state_dir, with_uplink
from config.site import Site
from gateway.cli.demo_folder import DemoFolder
from gateway.uplink import Uplink
from simulators.broker import Broker
from simulators.link import SimulatedLink
from simulators.reference import REPORT_EVERY_S, ReferenceSite
from simulators.scenarios import SCENARIOS
from simulators.weather import HOUR_S

_BYTES_TARGETS = {"compact": 4, "json": 16}
_PING_BYTES = _PUBACK_BYTES = 4
_STATUS_EVERY_H = 6
_PATIENCE_S = 600.0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=24, help="dry hours to play (24)")
    parser.add_argument("--days", type=float, default=30, help="days of backlog (30)")
    parser.add_argument("--trials", type=int, default=100, help="alarms on loopback (100)")
    parser.add_argument("--slow-trials", type=int, default=20, help="alarms at 20 kbit/s (20)")
    parser.add_argument("--drains", type=int, default=7, help="drains, for a median (7)")
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    _row("Figure", "Measured", "Baseline", "Target", None)
    with tempfile.TemporaryDirectory() as scratch, Broker(Path(scratch, "broker")) as broker:
        for encoding in _BYTES_TARGETS:
            folder = DemoFolder(Path(scratch, encoding))
            start = (time.time() - options.hours * HOUR_S) // 60 * 60
            with ReferenceSite(folder.ports, SCENARIOS["dry-month"].embankment(start)) as rig:
                site = folder.write_site((broker.host, broker.port), REPORT_EVERY_S)
                site = with_uplink(site, encoding=encoding)
                _bytes_per_value(site, rig, options.hours, broker.port)
                backlog = with_state_dir(site, folder.path / "backlog")
                values = reference.build_backlog(site, options.hours, options.days, backlog)
                total_bytes = _drain_rate(backlog, values, broker, options.drains)
                if encoding == "json":
                    for slow, trials in ((False, options.trials), (True, options.slow_trials)):
                        _alarm_delay(folder, rig, backlog, total_bytes, broker.port, trials, slow)


def _bytes_per_value(site: Site, rig: ReferenceSite, hours: float, broker_port: int) -> None:
    """Fast time leaves out the pings and the routine statuses, so they are added."""
    assert site.uplink
    with SimulatedLink(broker_port, record=True) as link:
        reference.play(with_uplink(site, port=link.port), rig, hours)
    sent = list(reference.publishes(bytes(link.passed["up"])))
    status_bytes = max(p.packet_bytes for p in sent if p.topic.endswith("/status")) + _PUBACK_BYTES
    waveform_bytes = sum(p.packet_bytes + _PUBACK_BYTES for p in sent if p.is_waveform)
    idle_bytes = hours * (
        HOUR_S / site.uplink.keepalive * _PING_BYTES + status_bytes / _STATUS_EVERY_H
    )
    total_bytes = link.bytes_up + link.bytes_down + idle_bytes - waveform_bytes
    each = total_bytes / reference.count_values(reference.measurements(site))
    encoding, target = site.uplink.encoding, _BYTES_TARGETS[site.uplink.encoding]
    _row(f"MQTT bytes a value, {encoding}", f"{each:.2f}", "", f"at most {target}", each <= target)
    daily = f"{total_bytes / hours * 24 / 1000:.0f} kB"
    _row(
        "  a dry day, and waveforms in all",
        f"{daily}, {waveform_bytes / 1000:.1f} kB",
        "",
        "",
        None,
    )


def _drain_rate(site: Site, values: int, broker: Broker, drains: int) -> int:
    """Gives the size of the backlog on the link."""
    assert site.uplink
    with SimulatedLink(broker.port, record=True) as link:
        _drain_s(with_uplink(site, port=link.port))
    sent = list(reference.publishes(bytes(link.passed["up"])))
    if drains:
        pairs = [(_drain_s(site), _bare_drain_s(broker, sent)) for _ in range(drains)]
        ours_s, bare_s = (statistics.median(each) for each in zip(*pairs, strict=True))
        _row(
            f"Draining, values a second, {site.uplink.encoding}",
            f"{values / ours_s:,.0f} ({bare_s / ours_s:.2f} x)",
            f"{values / bare_s:,.0f} (bare paho)",
            "at least 0.33 x",
            3 * bare_s >= ours_s,
        )
    return link.bytes_up


def _drain_s(site: Site) -> float:
    """Its receipts are dropped, so the backlog is there for the next run."""
    uplink = Uplink(site, lambda _: None)
    began = time.perf_counter()
    uplink.start()
    try:
        if not uplink.flush(_PATIENCE_S):
            raise SystemExit("The backlog did not drain.")
        return time.perf_counter() - began
    finally:
        uplink.stop()


def _bare_drain_s(broker: Broker, sent: list[Publish]) -> float:
    client = mqtt.Client(CallbackAPIVersion.VERSION2, "bare", protocol=mqtt.MQTTv5)
    began = time.perf_counter()
    client.connect(broker.host, broker.port)
    client.loop_start()
    for message in [client.publish(topic, payload, qos=1) for topic, payload, _ in sent]:
        message.wait_for_publish(_PATIENCE_S)
    took_s = time.perf_counter() - began
    client.disconnect()
    client.loop_stop()
    return took_s


def _alarm_delay(
    folder: DemoFolder,
    rig: ReferenceSite,
    backlog: Site,
    backlog_bytes: int,
    broker_port: int,
    trials: int,
    slow: bool,
) -> None:
    if not trials:
        return
    found = [
        alarm_delay_s(folder, rig, backlog.database, broker_port, slow=slow) for _ in range(trials)
    ]
    delays_ms = sorted(1000 * delay_s for delay_s, _ in found)
    p99_ms, target_ms = delays_ms[math.ceil(0.99 * trials) - 1], 5000 if slow else 250
    bare_ms = 1000 * statistics.median(bare_delay_s(broker_port, slow=slow) for _ in range(5))
    _row(
        f"Frame to alarm, {'20 kbit/s' if slow else 'loopback'}, p99 of {trials}",
        f"{p99_ms:,.0f} ms",
        f"{bare_ms:,.1f} ms (idle link)",
        f"under {target_ms:,} ms",
        p99_ms < target_ms,
    )
    waiting = 1 - max(gone_bytes for _, gone_bytes in found) / backlog_bytes
    _row(
        "  median, and least backlog left",
        f"{statistics.median(delays_ms):,.0f} ms, {waiting:.0%}",
        "",
        "",
        None,
    )


def _row(figure: str, measured: str, baseline: str, target: str, met: bool | None) -> None:
    verdict = "" if met is None else "met" if met else "MISSED"
    print(f"{figure:<40}{measured:<22}{baseline:<26}{target:<18}{verdict}".rstrip(), flush=True)


if __name__ == "__main__":
    main()
