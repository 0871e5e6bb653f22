import numpy as np
import pytest

from simulators.devices.tdr100 import Tdr100
from simulators.devices.tdr_lines import GroutedCable, SoilProbe


def test_a_matched_cable_is_level_until_its_open_end():
    cable = GroutedCable(lead_m=10, length_m=7, velocity_factor=0.85)
    levels = cable.reflection(np.array([-1.0, 5.0, 19.5, 20.0, 24.0]))
    assert levels == pytest.approx([0.0, 0.0, 0.0, 0.5, 1.0], abs=0.03)


def test_a_probe_settles_where_its_resistance_says():
    probe = SoilProbe(conductivity_s_per_m=0.05)
    ohms = 180 / (376.73 * 0.05 * probe.rod_length_m)
    assert probe.reflection(np.array([60.0]))[0] == pytest.approx(
        (ohms - 50) / (ohms + 50), abs=0.01
    )


@pytest.mark.parametrize(
    ("command", "start"),
    [(b":SPNT 251FD\r", b":$SPNT"), (b":SPNT 25100\r", b":!01"), (b":SPNT 196\r", b":!10")],
)
def test_the_tester_checks_commands_typed_a_byte_at_a_time(command, start):
    tester = Tdr100({})
    (reply,) = (step for byte in b"junk" + command for step in tester.receive(bytes([byte])))
    assert reply.startswith(start)
