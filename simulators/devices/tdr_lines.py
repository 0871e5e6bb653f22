"""What a TDR tester is connected to, as chains of transmission line solved in frequency.

Electrical lengths are in metres of free space, one way. No shear test stands behind the size of
the simulated spike; only its sign, place and growth follow published descriptions.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

_TESTER_OHMS = 50.0
_FREE_SPACE_OHMS = 376.73
# Loss in a coaxial cable's conductors, which rounds distant edges.
_SKIN_LOSS = 0.0002
_DENT_M = 0.1


class Stretch(NamedTuple):
    ohms: float
    electrical_m: float
    # Conduction through the dielectric, per electrical metre.
    leak: float = 0.0


class Line(Protocol):
    def reflection(self, electrical_m: Array) -> Array:
        """The noise-free step response at each distance."""
        ...


@lru_cache(maxsize=16)
def _step_response(chain: tuple[Stretch, ...], edge_m: float, far_m: float) -> tuple[Array, Array]:
    """Invert the Laplace transform of an open-ended chain's reflection with a damped FFT."""
    pitch_m = edge_m / 2.5
    count = 1 << math.ceil(math.log2(1.5 * (far_m + 3) / pitch_m))
    distance_m = np.arange(count) * pitch_m
    damping = 9 / (count * pitch_m)
    s = damping + 2j * np.pi * np.fft.rfftfreq(count, pitch_m)
    skin = _SKIN_LOSS * np.sqrt(s)
    admittance = np.zeros_like(s)
    for ohms, electrical_m, leak in reversed(chain):
        lossy = np.sqrt(1 + 2 * leak / s) if leak else 1.0
        own = lossy / ohms
        echo = (own - admittance) / (own + admittance) * np.exp(-(s * lossy + skin) * electrical_m)
        admittance = own * (1 - echo) / (1 + echo)
    gamma = (1 - _TESTER_OHMS * admittance) / (1 + _TESTER_OHMS * admittance)
    # Delayed by one metre, so that the edge's leading half does not wrap round.
    step = gamma / s * np.exp((s * edge_m) ** 2 / 2 - s)
    return distance_m - 1, np.fft.irfft(step, count) / pitch_m * np.exp(damping * distance_m)


def _respond(chain: list[Stretch], edge_m: float, electrical_m: Array) -> Array:
    response = _step_response(tuple(chain), edge_m, math.ceil(electrical_m.max()))
    return np.asarray(np.interp(electrical_m, *response))


@dataclass
class OpenSocket:
    """A channel with nothing on it."""

    def reflection(self, electrical_m: Array) -> Array:
        return _respond([Stretch(_TESTER_OHMS, 0.3)], 0.03, electrical_m)


@dataclass
class GroutedCable:
    lead_m: float = 10.0
    length_m: float = 8.0
    velocity_factor: float = 0.85
    crimp_depths_m: tuple[float, ...] = ()
    # Millimetres of shear, by depth.
    shear_mm: Callable[[], Mapping[float, float]] = dict
    # The depth of a break; negative in the lead.
    cut_depth_m: Callable[[], float | None] = lambda: None
    # Warming since installation, which slows the lead.
    warming_c: Callable[[], float] = lambda: 0.0
    mrho_per_mm: float = 3.0
    dead_band_mm: float = 2.0
    # The standard deviation of the edge after connectors and multiplexers, in electrical metres.
    edge_m: float = 0.05

    def reflection(self, electrical_m: Array) -> Array:
        cut_m = self.cut_depth_m()
        bottom_m = self.length_m if cut_m is None else cut_m
        dents = [(depth_m, 0.05) for depth_m in self.crimp_depths_m] + [
            (depth_m, round(self.mrho_per_mm * (abs(mm) - self.dead_band_mm) / 1000, 4))
            for depth_m, mm in self.shear_mm().items()
            if abs(mm) > self.dead_band_mm
        ]
        # A dent shorter than the edge shows only this share of its mismatch.
        share = math.erf(_DENT_M / self.velocity_factor / (2 * math.sqrt(2) * self.edge_m))
        rims = {depth_m + side * _DENT_M / 2 for depth_m, _ in dents for side in (-1, 1)}
        upper_m = -self.lead_m * (1 + 1e-4 * round(self.warming_c(), 1))
        chain = []
        for lower_m in [*sorted(rim for rim in rims if rim < bottom_m), bottom_m]:
            middle_m = (upper_m + lower_m) / 2
            dip = sum(size for depth_m, size in dents if abs(middle_m - depth_m) < _DENT_M / 2)
            mismatch = min(dip / share, 0.6)
            ohms = _TESTER_OHMS * (1 - mismatch) / (1 + mismatch)
            chain.append(Stretch(ohms, (lower_m - upper_m) / self.velocity_factor))
            upper_m = lower_m
        return _respond(chain, self.edge_m, electrical_m)


@dataclass
class SoilProbe:
    """Rods in soil. Its head begins at `lead_m / velocity_factor` electrical metres."""

    water_content: Callable[[], float] = lambda: 0.25
    lead_m: float = 10.0
    velocity_factor: float = 0.85
    rod_length_m: float = 0.3
    # The head's electrical length.
    probe_offset_m: float = 0.085
    porosity: float = 0.45
    conductivity_s_per_m: float = 0.01

    def permittivity(self) -> float:
        """Refractive indices of grains, water and air, mixed by volume."""
        water = self.water_content()
        air = max(self.porosity - water, 0.0)
        return ((1 - water - air) * math.sqrt(4.7) + water * math.sqrt(80.0) + air) ** 2

    def reflection(self, electrical_m: Array) -> Array:
        index = round(math.sqrt(self.permittivity()), 3)
        leak = self.conductivity_s_per_m * _FREE_SPACE_OHMS / index**2
        chain = [
            Stretch(_TESTER_OHMS, self.lead_m / self.velocity_factor),
            Stretch(95.0, self.probe_offset_m),
            Stretch(180.0 / index, self.rod_length_m * index, leak),
        ]
        return _respond(chain, 0.018, electrical_m)


@dataclass(frozen=True)
class Sweep:
    """A tester's settings. A simulated logger can take its waveforms from here too."""

    start_m: float = 0.0
    window_m: float = 5.0
    points: int = 251
    velocity_factor: float = 1.0
    averages: int = 4

    def measure(self, line: Line, random: np.random.Generator, noise_rho: float = 0.002) -> Array:
        """`noise_rho` is for one shot; averaging lowers it."""
        shown_m = np.linspace(self.start_m, self.start_m + self.window_m, self.points)
        noise = random.normal(0, noise_rho / math.sqrt(self.averages), self.points)
        return line.reflection(shown_m / self.velocity_factor) + noise
