"""An option that takes a number within limits."""

import click


class Bounded(click.ParamType[float]):
    """Unlike `click.FloatRange`, it refuses NaN and says how to write a number."""

    name = "NUMBER"

    def __init__(self, low: float, high: float) -> None:
        self._low, self._high = low, high

    def convert(
        self, value: object, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        try:
            number = float(str(value).replace("\N{MINUS SIGN}", "-"))
        except ValueError:
            self.fail(f"{value!r} is not a number; write it like 1.5, with no unit.", param, ctx)
        if not self._low <= number <= self._high:
            limits = f"from {self._low:g} to {self._high:g}"
            self.fail(f"{value} will not do; check its unit, and give one {limits}.", param, ctx)
        return number
