"""One sensor of a replay, with the values that it is fed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from config.sensors import Sensor
from drivers.contract import Value
from gateway.tables.numbers import DecimalMark, read_numbers
from gateway.tables.order import Order
from gateway.tables.table import Column, Table


@dataclass(frozen=True, slots=True)
class Feed:
    name: str
    sensor: Sensor
    # For each input of the sensor, its value at each of the recording's times.
    inputs: Mapping[str, Sequence[Value]]


@dataclass(frozen=True, slots=True)
class Recording:
    """A table whose rows have been put in order of time."""

    table: Table
    order: Order
    times: Sequence[float]
    decimal: DecimalMark | None = None

    def numbers(self, column: Column) -> list[float | None]:
        values = read_numbers(column, self.decimal)
        if all(value is None for value in values):
            self.table.notes.append(f"{self.table.name}: {column.label} holds no values.")
        return [values[row] for row in self.order.rows]

    def counted_once(self, amounts: Sequence[Value]) -> list[Value]:
        """An amount in a duplicate row has been counted already."""
        rows, copies = self.order
        return [
            0.0 if amount and row in copies else amount
            for row, amount in zip(rows, amounts, strict=True)
        ]
