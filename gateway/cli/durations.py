"""A length of time as an option's value."""

import click

from config.values import format_duration, parse_duration


class DurationType(click.ParamType[float]):
    name = "DURATION"

    def __init__(self, longest_s: float) -> None:
        self._longest_s = longest_s

    def convert(
        self, value: object, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        try:
            seconds = parse_duration(value)
        except ValueError:
            self.fail(f"{value!r} is not a duration; write it like 90s, 30min or 2h.", param, ctx)
        if not 0 < seconds <= self._longest_s:
            self.fail(f"give more than 0 s, up to {format_duration(self._longest_s)}.", param, ctx)
        return seconds
