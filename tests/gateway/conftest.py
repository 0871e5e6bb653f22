import pytest

from simulators.broker import Broker


@pytest.fixture
def broker(tmp_path, program):
    """A running Mosquitto of this test's own."""
    program("mosquitto")
    with Broker(tmp_path / "broker", program="mosquitto") as running:
        yield running
