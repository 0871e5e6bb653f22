import subprocess

import pytest

from config.errors import SlopewatchError
from config.uplink import UplinkSettings
from gateway.ops import Subscriber


@pytest.fixture
def secure(tmp_path, broker, program):
    """Makes the broker demand TLS, a client certificate and a password; gives matching settings."""
    for name in ("broker", "client"):
        request = (
            "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 "
            f"-subj /CN={name} -addext subjectAltName=IP:127.0.0.1 "
            f"-keyout {name}.key -out {name}.pem"
        )
        subprocess.run([program("openssl"), *request.split()], cwd=tmp_path, check=True)
    add_user = [program("mosquitto_passwd"), "-b", "-c", "users", "gate", "s3cret"]
    subprocess.run(add_user, cwd=tmp_path, check=True)
    (tmp_path / "mqtt-password").write_text("s3cret\n")
    broker.stop()
    broker.settings += [
        f"cafile {tmp_path}/client.pem",
        f"certfile {tmp_path}/broker.pem",
        f"keyfile {tmp_path}/broker.key",
        "require_certificate true",
        f"password_file {tmp_path}/users",
    ]
    broker.start()
    files = {"ca_file": "broker.pem", "cert_file": "client.pem", "key_file": "client.key"}
    return {key: tmp_path / name for key, name in files.items()} | {"username": "gate"}


def test_tls_with_a_systemd_credential(tmp_path, broker, secure, gateway, cycle, monkeypatch):
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    site = gateway(broker.port, **secure)
    site.commit(*(record for hour in range(50) for record in cycle(hour)))
    with Subscriber(broker.host, broker.port, **secure) as subscriber:
        site.uplink.start()
        site.deliver()
        missing = set(range(1, 1001))
        while missing:
            missing.discard(subscriber.get(60).get("seq"))


def test_each_refusal_names_its_cause(tmp_path, broker, secure):
    (tmp_path / "wrong").write_text("hunter2")
    good = secure | {"host": broker.host, "password_file": tmp_path / "mqtt-password"}
    for change, cause in [
        ({"ca_file": tmp_path / "client.pem"}, "certificate is not trusted"),
        ({"host": "localhost"}, "Hostname mismatch"),
        ({"ca_file": tmp_path / "absent"}, "Cannot load the CA file"),
        ({"key_file": tmp_path / "broker.key"}, "belong together"),
        ({"cert_file": None, "key_file": None}, "client certificate"),
        ({"password_file": tmp_path / "wrong"}, "Not authorized"),
        ({"password_file": tmp_path / "absent"}, "Cannot read the password file"),
    ]:
        with (
            pytest.raises(SlopewatchError, match=cause) as refusal,
            Subscriber(port=broker.port, **good | change),
        ):
            pass
        assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize(
    ("settings", "uses_tls"),
    [
        ({"host": "mqtt.example.org", "port": 1883}, True),
        ({"host": "127.0.0.1.example.org"}, True),
        ({"host": "mqtt.example.org", "tls": False}, False),
        ({"host": "::1"}, False),
        ({"host": "localhost", "ca_file": "ca.pem"}, True),
    ],
)
def test_plain_text_is_only_for_loopback_or_by_choice(settings, uses_tls):
    assert UplinkSettings(**settings).uses_tls is uses_tls
