"""The units that a column may be in, and what a header says about its own."""

import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

from config.errors import InputError
from config.explain import suggestion
from gateway.tables.table import quoted

Quantity = Literal["rain", "displacement", "tilt", "moisture", "pore-pressure"]


@dataclass(frozen=True, slots=True)
class Unit:
    """`factor` leads to the quantity's default unit; a rate to mm/h, and a gradient to m/m."""

    factor: float
    form: Literal["plain", "total", "rate", "gradient"] = "plain"


_MM_IN = {"mm": 1.0, "cm": 10.0, "m": 1000.0, "in": 25.4, "ft": 304.8, "um": 0.001}
_HOURS_IN = {"s": 1 / 3600, "min": 1 / 60, "h": 1.0, "day": 24.0}
_KPA_PER_MM_OF_WATER = 0.00980665
_RAIN_DEPTHS = ("mm", "cm", "m", "in")
_UNITS: Mapping[Quantity, Mapping[str, Unit]] = {
    "rain": {
        **{name: Unit(_MM_IN[name]) for name in _RAIN_DEPTHS},
        **{f"{name}-total": Unit(_MM_IN[name], "total") for name in _RAIN_DEPTHS},
        **{
            f"{name}/{period}": Unit(_MM_IN[name] / hours, "rate")
            for name in ("mm", "cm", "in")
            for period, hours in _HOURS_IN.items()
        },
    },
    "displacement": {name: Unit(mm) for name, mm in _MM_IN.items()},
    "tilt": {
        "deg": Unit(1.0),
        "rad": Unit(math.degrees(1)),
        "mrad": Unit(math.degrees(1e-3)),
        "urad": Unit(math.degrees(1e-6)),
        "arcmin": Unit(1 / 60),
        "arcsec": Unit(1 / 3600),
        "mm/m": Unit(1e-3, "gradient"),
        "sine": Unit(1.0, "gradient"),
    },
    "moisture": {"m3/m3": Unit(1.0), "%": Unit(0.01)},
    "pore-pressure": {
        "kpa": Unit(1.0),
        "hpa": Unit(0.1),
        "pa": Unit(0.001),
        "mpa": Unit(1000.0),
        "bar": Unit(100.0),
        "cbar": Unit(1.0),
        "mbar": Unit(0.1),
        "psi": Unit(6.894757),
        **{name: Unit(_MM_IN[name] * _KPA_PER_MM_OF_WATER) for name in (*_RAIN_DEPTHS, "ft")},
    },
}
_SPELLINGS = {
    spelling: name
    for name, spellings in {
        "mm": "millimetres millimeters",
        "cm": "centimetres centimeters",
        "m": "metre metres meter meters",
        "in": "inch inches",
        "ft": "foot feet",
        "um": "\u03bcm",
        "urad": "\u03bcrad",
        "deg": "degree degrees °",
        "rad": "radian radians",
        "%": "percent pct perc vol%",
        "m3/m3": "cm3/cm3 fraction",
        "mm/h": "mm/hr mm/hour mmh mmhr mmph",
        "mm/day": "mm/d mmday mmd",
        "in/h": "in/hr in/hour",
        "in/day": "in/d",
    }.items()
    for spelling in spellings.split()
}
_FACTOR_AND_NAME = re.compile(r"(-?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)?\*?(.*)", re.DOTALL)
_FACTOR_LIMIT = 1e9


def default_unit(quantity: Quantity) -> str:
    return next(iter(_UNITS[quantity])).replace("kpa", "kPa")


def parse_unit(text: str, quantity: Quantity) -> Unit:
    """A unit with an optional factor before it, as in 0.254mm."""
    match = _FACTOR_AND_NAME.fullmatch(unicodedata.normalize("NFKC", text).lower().replace(" ", ""))
    factor, name = (float(match[1] or 1), match[2]) if match else (1.0, text)
    unit = _UNITS[quantity].get(_usual_name(name or default_unit(quantity).lower()))
    if unit is None:
        hint = suggestion(name, _UNITS[quantity])
        raise InputError(f"{quoted(text)} is not a unit for --{quantity}. {hint}")
    if not 1 / _FACTOR_LIMIT <= (factor if quantity == "rain" else abs(factor)) <= _FACTOR_LIMIT:
        raise InputError(
            f"The factor in {quoted(text)} cannot be used for --{quantity}. "
            "Give the size of one count, as in 0.254mm."
        )
    return replace(unit, factor=unit.factor * factor)


def stated_unit(header: str, quantity: Quantity) -> str | None:
    """The last unit of this quantity that a header names, as in rain_mm or "Ext (m)"."""
    text = unicodedata.normalize("NFKC", header).lower()
    text = re.sub(r"[ _]per[ _]|(?<=mm)[ _](?=(h|hr|day)\b)", "/", text)
    text = re.sub(r"\bin (?=\w)", "", text)
    names = (_usual_name(word) for word in reversed(re.findall(r"(?:[^\W_]|/)+|[%°]", text)))
    return next((name for name in names if name in _UNITS[quantity]), None)


def _usual_name(name: str) -> str:
    name = re.sub(r"[-_]?(h2o|head|water)$", "", name.replace("^", ""))
    name, is_total = re.subn(r"[-_]?(total|cumulative|cum)$", "", name)
    return _SPELLINGS.get(name, name) + ("-total" if is_total else "")
