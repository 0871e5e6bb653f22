"""A tilt node: the angle from its baseline."""

import math
from collections.abc import Mapping

from config.sensors.movement import MemsSensor
from config.site import Site
from drivers.contract import Value
from gateway.records import Channel
from gateway.sensors.contract import Memory, Reducer
from gateway.sensors.inputs import celsius_in, number, plain, temperature_channel
from reduction.tilt import TiltFrame, Vector, mean_and_shake

# Wide enough for a board that was never calibrated.
_GRAVITY_G = (0.7, 1.3)
# At rest the vector keeps its size, but for errors of gain and zero that grow as it turns.
_SIZE_CHANGE_AT_REST = 0.03
_SIZE_CHANGE_PER_RADIAN = 0.3
_SIZE_LEARNING = 0.05
_JUMP_TO_ZERO_DEG = 0.25


class _DoubtError(Exception):
    """The reading gives no angle. The message is its quality flag."""


class MemsReducer:
    def __init__(self, sensor: MemsSensor) -> None:
        self._sensor = sensor
        self._frame: tuple[Vector, TiltFrame] | None = None

    def reduce(self, time: float, raw: Mapping[str, Value], memory: Memory) -> dict[str, Channel]:
        others = temperature_channel(raw)
        if "battery" in raw:
            others["battery"] = plain(number(raw["battery"]), "V", 2, 0, 30)
        measure = self._from_angles if self._sensor.input == "degrees" else self._from_gravity
        try:
            x, y = measure(raw, memory)
        except _DoubtError as doubt:
            null = Channel(None, "deg", (str(doubt),))
            return dict.fromkeys(("tilt", "tilt_x", "tilt_y"), null) | others
        flags: tuple[str, ...] = ()
        if drift := self._sensor.drift_deg_per_c:
            celsius = celsius_in(others)
            if celsius is None:
                flags = ("uncorrected",)
            else:
                if "celsius" not in memory.baseline:
                    memory.baseline = memory.baseline | {"celsius": celsius}
                warming = celsius - memory.baseline["celsius"]
                x, y = x - drift[0] * warming, y - drift[1] * warming
        angles = {"tilt": math.hypot(x, y), "tilt_x": x, "tilt_y": y}
        return {n: Channel(round(angle, 3), "deg", flags) for n, angle in angles.items()} | others

    def _from_angles(self, raw: Mapping[str, Value], memory: Memory) -> tuple[float, float]:
        x, y = number(raw["x"]), number(raw.get("y", 0.0))
        if x is None or y is None:
            raise _DoubtError("missing")
        if max(abs(x), abs(y)) > 360:
            raise _DoubtError("out_of_range")
        if x == y == 0 and memory.running.get("lean", 0.0) > _JUMP_TO_ZERO_DEG:
            raise _DoubtError("all_zero")
        memory.running["lean"] = math.hypot(x, y)
        if "degrees" not in (memory.baseline or ()):
            memory.baseline = {"degrees": [x, y]}
        x0, y0 = memory.baseline["degrees"]
        return math.remainder(x - x0, 360), math.remainder(y - y0, 360)

    def _from_gravity(self, raw: Mapping[str, Value], memory: Memory) -> tuple[float, float]:
        gravity = self._gravity(raw)
        size = math.hypot(*gravity)
        if not _GRAVITY_G[0] <= size <= _GRAVITY_G[1]:
            raise _DoubtError("not_gravity")
        if "gravity" not in (memory.baseline or ()):
            memory.baseline = {"gravity": list(gravity)}
        baseline = memory.baseline["gravity"]
        if self._frame is None or self._frame[0] is not baseline:
            self._frame = baseline, TiltFrame(baseline)
        x, y = self._frame[1].tilt_deg(gravity)
        usual = memory.running.get("size", size)
        memory.running["size"] = usual + _SIZE_LEARNING * (size - usual)
        turned = math.radians(math.hypot(x, y))
        if abs(size - usual) > _SIZE_CHANGE_AT_REST + _SIZE_CHANGE_PER_RADIAN * turned:
            raise _DoubtError("shaken")
        return x, y

    def _gravity(self, raw: Mapping[str, Value]) -> Vector:
        sensor = self._sensor
        bursts = []
        for axis in "xyz":
            given = raw.get(axis)
            values = given if isinstance(given, tuple) else (given,)
            bursts.append([value for value in values if value is not None])
        if not all(bursts):
            raise _DoubtError("missing")
        if not any(map(any, bursts)):
            raise _DoubtError("all_zero")
        if sensor.input == "mv" and sensor.zero_mv and sensor.mv_per_g:
            scales = zip(bursts, sensor.zero_mv, sensor.mv_per_g, strict=True)
            bursts = [[(mv - zero) / gain for mv in burst] for burst, zero, gain in scales]
        gravity, shake_g = mean_and_shake(bursts)
        if shake_g > sensor.shake_g:
            raise _DoubtError("shaken")
        return gravity


def build(sensor: MemsSensor, site: Site) -> Reducer:
    return MemsReducer(sensor)
