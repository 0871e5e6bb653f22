"""The COL of an option: columns by name or number, each with an optional `:unit`."""

from typing import NamedTuple

from config.errors import InputError
from gateway.tables.stamps import looks_like_time
from gateway.tables.table import Column, Table


class Choice(NamedTuple):
    column: Column
    unit: str | None


def choose(table: Table, text: str) -> list[Choice]:
    """A name may itself hold ',' or ':'. A unit on the last column serves those with none."""
    name, colon, _ = text.rpartition(":")
    is_one = table.find(text) or (colon and "," in name and table.find(name))
    choices = [_choose_one(table, part) for part in ([text] if is_one else text.split(","))]
    return [Choice(column, unit or choices[-1].unit) for column, unit in choices]


def choose_time(table: Table, text: str | None) -> list[Choice]:
    if text is not None:
        return choose(table, text)
    for index, cell in enumerate(table.rows[0].cells):
        if looks_like_time(cell):
            return [Choice(table.at(index), None)]
    raise InputError(f"{table.name} has no column of dates. Name its time column with --time COL.")


def _choose_one(table: Table, text: str) -> Choice:
    name, colon, unit = text.rpartition(":")
    if table.find(text) or not colon:
        return Choice(table.column(text), None)
    return Choice(table.column(name), unit.strip() or None)
