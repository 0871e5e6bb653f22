"""Ground-penetrating radar in soil of low conductivity."""

import math

from reduction.errors import ReductionError

LIGHT_M_PER_NS = 0.2998


def ground_wave_permittivity(ground_ns: float, air_ns: float, spacing_m: float) -> float:
    """From the arrival of the ground wave and of the air wave, which cancels the time zero."""
    if not (spacing_m > 0 and ground_ns >= air_ns):
        raise ReductionError(
            "The ground wave cannot arrive before the air wave, and the antennas must be apart."
        )
    index = (LIGHT_M_PER_NS * (ground_ns - air_ns) + spacing_m) / spacing_m
    return index * index


def velocity_m_per_ns(permittivity: float) -> float:
    return LIGHT_M_PER_NS / _index(permittivity)


def reflection(upper: float, lower: float) -> float:
    """The amplitude reflected between two permittivities; positive when the lower is wetter."""
    return (_index(lower) - _index(upper)) / (_index(lower) + _index(upper))


def _index(permittivity: float) -> float:
    if not 1 <= permittivity < math.inf:
        raise ReductionError(f"The permittivity is {permittivity:g}; give one of 1 or more.")
    return math.sqrt(permittivity)
