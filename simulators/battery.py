"""A battery behind a solar charge controller. Its curves are typical ones, not a product's."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

Chemistry = Literal["lead-acid", "lifepo4"]


@dataclass(frozen=True)
class _Cells:
    """For 12 V."""

    # The resting voltage at each share of charge.
    shares: tuple[float, ...]
    rest_v: tuple[float, ...]
    ohm_ah: float
    charge_efficiency: float
    # The share of capacity lost for each degree below 20 C.
    cold_loss: float
    coldest_charge_c: float


_CELLS: dict[Chemistry, _Cells] = {
    "lead-acid": _Cells(
        (0, 0.05, 0.1, 0.25, 0.5, 0.75, 1),
        (10.8, 11.45, 11.7, 11.95, 12.22, 12.5, 12.8),
        *(6.0, 0.85, 0.008, -math.inf),
    ),
    "lifepo4": _Cells(
        (0, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 0.95, 1),
        (10.5, 12.0, 12.6, 12.88, 13.0, 13.1, 13.22, 13.35, 13.45),
        *(2.0, 0.97, 0.005, 0.0),
    ),
}
_ABSORPTION_V = 14.4
# Charging lifts the voltage by this much for each capacity an hour, and the lift fades slowly.
_LIFT_V_H = 25.0
_FADE_S = 3600.0
# The controller cuts the load off at the first share, and connects it again at the second.
_CUT_OFF, _RECONNECT = 0.02, 0.2


class Battery:
    def __init__(
        self, chemistry: Chemistry, capacity_ah: float, nominal_v: int = 12, share: float = 1.0
    ) -> None:
        self._cells = _CELLS[chemistry]
        self._capacity_ah = capacity_ah
        self._blocks = nominal_v / 12
        self._lift_v = 0.0
        self.share = share
        self.amperes = 0.0
        self.feeds_load = True

    @property
    def volts(self) -> float:
        rest_v = float(np.interp(self.share, self._cells.shares, self._cells.rest_v))
        drop_v = self.amperes * self._cells.ohm_ah / self._capacity_ah
        return min(rest_v + drop_v + self._lift_v, _ABSORPTION_V) * self._blocks

    def run(self, seconds: float, panel_w: float, load_w: float, celsius: float = 20.0) -> None:
        cells = self._cells
        amperes = (panel_w - (load_w if self.feeds_load else 0.0)) / self.volts
        if celsius < cells.coldest_charge_c:
            amperes = min(amperes, 0.0)
        self.amperes = amperes
        capacity_ah = self._capacity_ah * (1 - cells.cold_loss * max(20 - celsius, 0))
        kept_ah = amperes * seconds / 3600 * (cells.charge_efficiency if amperes > 0 else 1)
        self.share = min(max(self.share + kept_ah / capacity_ah, 0.0), 1.0)
        lift_v = min(_LIFT_V_H * max(amperes, 0) / self._capacity_ah, 2.0)
        self._lift_v = max(lift_v, self._lift_v * math.exp(-seconds / _FADE_S))
        self.feeds_load = self.share > (_CUT_OFF if self.feeds_load else _RECONNECT)
