"""Sensors of ground movement: tilt nodes, inclinometer strings and extensometers."""

from itertools import pairwise
from typing import Literal, Self

from pydantic import Field, model_validator

from config.alerts import SomeLimits
from config.fields import FieldName
from config.sensors.base import SensorBase
from config.sensors.gain import Gain
from config.values import Interval, Section


class MovementSensor(SensorBase):
    """Its own limits take the place of those in `[alerts]`."""

    period: Interval | None = None
    horizon: Interval | None = None


class MillimetreSensor(MovementSensor):
    displacement_mm: SomeLimits | None = None
    rate_mm_h: SomeLimits | None = None
    allowance_mm: float | None = Field(default=None, ge=0)


class MemsSensor(MovementSensor):
    """An accelerometer used as a tiltmeter. With `input = "degrees"`, x and y are angles."""

    input_keys = ("x", "y", "z", "temperature", "battery")

    kind: Literal["mems"]
    input: Literal["g", "mv", "degrees"] = "g"
    x: FieldName = "x"
    y: FieldName | None = "y"
    z: FieldName | None = "z"
    temperature: FieldName | None = None
    battery: FieldName | None = None
    zero_mv: tuple[float, float, float] | None = None
    mv_per_g: tuple[float, float, float] | None = None
    # Apparent tilt_x and tilt_y for each degree of warming since the baseline.
    drift_deg_per_c: tuple[float, float] | None = None
    # A burst that scatters by more than this is being shaken.
    shake_g: float = Field(default=0.02, gt=0)
    tilt_deg: SomeLimits | None = None
    rate_deg_h: SomeLimits | None = None
    allowance_deg: float | None = Field(default=None, ge=0)

    @model_validator(mode="after")
    def _can_be_reduced(self) -> Self:
        if self.input != "degrees" and not (self.y and self.z):
            raise ValueError('gravity needs x, y and z; name all three, or set input = "degrees"')
        if self.input == "mv" and not (self.zero_mv and self.mv_per_g and all(self.mv_per_g)):
            raise ValueError('input = "mv" needs zero_mv and mv_per_g (not 0) for x, y and z')
        if self.drift_deg_per_c and not self.temperature:
            raise ValueError("drift_deg_per_c needs a temperature; name its field")
        return self


class AxisCalibration(Section):
    """One axis of one sensor in a string. Each list starts with its constant term."""

    # Tilt in mm/m from corrected volts: the sheet's C0, C1...
    c: tuple[float, ...] = Field(default=(), max_length=8)
    # corrected = reading x S + F, both polynomials in the warming above nominal_c.
    s: tuple[float, ...] = Field(default=(1.0,), min_length=1, max_length=8)
    f: tuple[float, ...] = Field(default=(), max_length=8)

    @property
    def needs_temperature(self) -> bool:
        return any(self.s[1:]) or any(self.f[1:])


class LevelCalibration(Section):
    serial: str = Field(default="", max_length=40)
    nominal_c: float = 20.0
    a: AxisCalibration = AxisCalibration()
    b: AxisCalibration = AxisCalibration()


class SurveyedTop(Section):
    """Movement of the top along A and B since the baseline, by a surveyor and by the string."""

    surveyed_mm: tuple[float, float]
    string_mm: tuple[float, float]
    # A fixed bottom makes the survey a check. Otherwise the profile shifts to match it.
    bottom_fixed: bool = True

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if max(map(abs, (*self.surveyed_mm, *self.string_mm))) > 100_000:
            raise ValueError("the top has moved over 100 m; give millimetres since the baseline")
        return self


class IpiSensor(MillimetreSensor):
    """An in-place inclinometer string. Arrays run in the order of `depths_m`."""

    input_keys = ("a", "b", "temperature")

    kind: Literal["ipi"]
    input: Literal["degrees", "sine", "volts"] = "degrees"
    a: FieldName = "a"
    b: FieldName | None = None
    temperature: FieldName | None = None
    # The middle of each gauge length.
    depths_m: tuple[float, ...] = Field(min_length=1, max_length=200)
    gauge_length_m: float = Field(gt=0, le=10)
    # One for each depth, or one for all.
    calibration: tuple[LevelCalibration, ...] = (LevelCalibration(),)
    # At each depth, how far the A groove has turned clockwise from where it is at the top.
    twist_deg: tuple[float, ...] = ()
    # Compass bearing of A at the top. It adds the channel `direction`.
    azimuth_deg: float | None = Field(default=None, ge=0, le=360)
    surveyed_top: SurveyedTop | None = None

    @model_validator(mode="after")
    def _can_be_reduced(self) -> Self:
        steps = [deeper - depth for depth, deeper in pairwise(self.depths_m)]
        if not (all(step > 0 for step in steps) or all(step < 0 for step in steps)):
            raise ValueError("depths_m is out of order; list each depth once, downwards or upwards")
        if min(self.depths_m) < 0:
            raise ValueError("depths_m holds a negative depth; give metres down from the top")
        if len(self.calibration) not in (1, len(self.depths_m)):
            raise ValueError(
                f"there are {len(self.calibration)} calibrations for {len(self.depths_m)} depths; "
                "give one for each depth, or one for all"
            )
        axes = [level.a for level in self.calibration]
        axes += [level.b for level in self.calibration if self.b]
        if self.input == "volts" and any(len(axis.c) < 2 for axis in axes):
            raise ValueError('input = "volts" needs a calibration with c = [C0, C1, ...] per axis')
        if not self.temperature and any(axis.needs_temperature for axis in axes):
            raise ValueError("the calibration corrects for temperature; name its field")
        return self

    @model_validator(mode="after")
    def _can_be_oriented(self) -> Self:
        if not self.b and (self.twist_deg or self.azimuth_deg is not None):
            raise ValueError("twist_deg and azimuth_deg need both axes; name the field of b")
        if self.twist_deg and len(self.twist_deg) != len(self.depths_m):
            raise ValueError(
                f"there are {len(self.twist_deg)} twists for {len(self.depths_m)} depths; "
                "give one for each depth"
            )
        if any(abs(twist) > 180 for twist in self.twist_deg):
            raise ValueError("twist_deg holds an angle beyond 180; give degrees from the top")
        return self


class DisplacementSensor(MillimetreSensor):
    """An extensometer or crack meter: millimetres = gain x signal."""

    input_keys = ("signal", "temperature")

    kind: Literal["displacement"]
    signal: FieldName
    temperature: FieldName | None = None
    gain: Gain = 1.0
