import socket
from contextlib import suppress
from pathlib import Path

import pytest
from paho.mqtt import publish, subscribe
from paho.mqtt.enums import MQTTProtocolVersion

from simulators.broker import Broker, BrokerError


def connection(broker):
    return {"hostname": broker.host, "port": broker.port, "protocol": MQTTProtocolVersion.MQTTv5}


def listeners_of(process_id):
    """The addresses on which a process listens, from the kernel's own tables."""
    process = Path(f"/proc/{process_id}")
    sockets = set()
    for descriptor in (process / "fd").iterdir():
        # A client's connection may close meanwhile.
        with suppress(FileNotFoundError):
            sockets.add(str(descriptor.readlink()))
    tables = [process / "net" / name for name in ("tcp", "tcp6")]
    rows = [row.split() for t in tables if t.exists() for row in t.read_text().splitlines()[1:]]
    return {row[1] for row in rows if row[3] == "0A" and f"socket:[{row[9]}]" in sockets}


@pytest.mark.parametrize("name", ["mosquitto", "iotcore"])
def test_it_speaks_mqtt_5_on_loopback_only(name, tmp_path, program):
    if name == "mosquitto":
        program(name)
    with Broker(tmp_path, program=name) as broker:
        publish.single("a/b", "kept", qos=1, retain=True, **connection(broker))
        assert subscribe.simple("a/#", **connection(broker)).payload == b"kept"
        assert listeners_of(broker._process.pid) == {f"0100007F:{broker.port:04X}"}
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection((broker.host, broker.port))


def test_mosquitto_keeps_its_port_and_messages_over_a_restart(tmp_path, program):
    program("mosquitto")
    with Broker(tmp_path / "a folder", program="mosquitto") as broker:
        publish.single("a/b", "kept", qos=1, retain=True, **connection(broker))
        broker.stop()
        broker.start()
        assert subscribe.simple("a/#", **connection(broker)).payload == b"kept"


def test_a_refused_setting_is_reported(tmp_path, program):
    program("mosquitto")
    with pytest.raises(BrokerError, match="no_such_setting"):
        Broker(tmp_path, program="mosquitto", settings=["no_such_setting 1"]).start()
