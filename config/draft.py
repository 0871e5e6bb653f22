"""A site file's text being changed. Comments and layout stay as they were."""

import re
import tomllib
from collections.abc import Mapping
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from config.errors import InputError

Key = tuple[str, ...]


class Draft:
    def __init__(self, text: str) -> None:
        self.text = text

    @property
    def values(self) -> dict[str, Any]:
        return tomllib.loads(self.text)

    def set(self, key: Key, value: object) -> None:
        expected = self.values
        table, missing = expected, False
        for depth, part in enumerate(key[:-1], start=1):
            missing |= part not in table
            table = table.setdefault(part, {})
            if not isinstance(table, dict):
                raise InputError(f"{spelled(key[:depth])} is not a table; set it as a whole.")
        table[key[-1]] = value
        if missing and self._adopt(self._appended(key[:-1], {key[-1]: value}), expected):
            return
        if not self._adopt(self._assigned(key, value), expected):
            raise _too_tangled(key)

    def add_table(self, key: Key, values: Mapping[str, object]) -> None:
        """At the end of the file, so that no comment is parted from its table."""
        expected = table = self.values
        for part in key:
            table = table.setdefault(part, {})
        if table:
            raise InputError(f"[{spelled(key)}] is in the site file already; use another name.")
        table.update(values)
        if not self._adopt(self._appended(key, values), expected):
            raise _too_tangled(key)

    def unset(self, key: Key) -> None:
        expected = self.values
        tables = [expected]
        for part in key:
            if not isinstance(tables[-1], dict) or part not in tables[-1]:
                raise InputError(f"{spelled(key)} is not set in the site file; check its spelling.")
            tables.append(tables[-1][part])
        del tables[-2][key[-1]]
        document: Any = tomlkit.parse(self.text)
        holder = document
        for part in key[:-1]:
            holder = holder[part]
        del holder[key[-1]]
        text = tomlkit.dumps(document)
        if not self._adopt(_with_next_heading(self.text, text), expected):
            raise _too_tangled(key)

    def _appended(self, table: Key, values: Mapping[str, object]) -> str:
        lines = [
            f"{spelled((name,))} = {_item(value).as_string()}" for name, value in values.items()
        ]
        return "\n".join([self.text.rstrip("\n"), "", f"[{spelled(table)}]", *lines, ""])

    def _assigned(self, key: Key, value: object) -> str:
        document: Any = tomlkit.parse(self.text)
        holder = document
        try:
            for part in key[:-1]:
                if part not in holder:
                    holder[part] = tomlkit.inline_table()
                holder = holder[part]
            holder[key[-1]] = _item(value)
        except (TOMLKitError, ValueError):
            raise _too_tangled(key) from None
        return _above_next_heading(self.text, tomlkit.dumps(document))

    def _adopt(self, text: str, expected: Mapping[str, Any]) -> bool:
        """A second parser must find just the change that was meant."""
        try:
            if _pruned(tomllib.loads(text)) != _pruned(expected):
                return False
        except tomllib.TOMLDecodeError:
            return False
        self.text = text
        return True


def spelled(key: Key) -> str:
    return ".".join(tomlkit.key(part).as_string() for part in key)


def as_toml(value: object) -> str:
    return _item(value).as_string()


def _item(value: object) -> tomlkit.items.Item:
    if isinstance(value, Mapping):
        table = tomlkit.inline_table()
        table.update({name: _item(each) for name, each in value.items()})
        return table
    if isinstance(value, list | tuple):
        array = tomlkit.array()
        array.extend(map(_item, value))
        return array.multiline(any(isinstance(each, Mapping) for each in value))
    item: tomlkit.items.Item = tomlkit.item(value)
    return item


def _pruned(value: object) -> object:
    """Without empty tables, which come and go with their last key."""
    if isinstance(value, Mapping):
        return {name: kept for name, each in value.items() if (kept := _pruned(each)) != {}}
    return [_pruned(each) for each in value] if isinstance(value, list | tuple) else repr(value)


def _first_difference(one: list[str], other: list[str]) -> int:
    pairs = enumerate(zip(one, other, strict=False))
    return next((line for line, (a, b) in pairs if a != b), min(len(one), len(other)))


def _with_next_heading(before: str, after: str) -> str:
    """To tomlkit, the comments above a table end the one before, and go when that is removed."""
    old, new = before.splitlines(keepends=True), after.splitlines(keepends=True)
    start = _first_difference(old, new)
    end = start + len(old) - len(new)
    if old[end:] != new[start:]:
        return after
    kept = end
    while kept > start and _is_remark(old[kept - 1]):
        kept -= 1
    return "".join([*new[:start], "".join(old[kept:end]).lstrip("\n"), *new[start:]])


def _above_next_heading(before: str, after: str) -> str:
    """For the same reason, tomlkit puts a new key below the next table's comments."""
    old, new = before.splitlines(keepends=True), after.splitlines(keepends=True)
    start = _first_difference(old, new)
    end = start + len(new) - len(old)
    if end <= start or new[end:] != old[start:]:
        return after
    top = start
    while top and _is_remark(old[top - 1]):
        top -= 1
    return "".join([*old[:top], *new[start:end], *old[top:]])


def _is_remark(line: str) -> bool:
    return re.match(r"\s*(#|$)", line) is not None


def _too_tangled(key: Key) -> InputError:
    return InputError(
        f"{spelled(key)} cannot be changed safely as the site file is laid out; "
        "change it in an editor, then run `slopewatch check`."
    )
