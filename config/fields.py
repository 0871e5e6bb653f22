"""How a sensor names a device's value: `Volts`, `Tilt(3)` or `Tilt(1..10)`."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated

from pydantic import AfterValidator

_REFERENCE = re.compile(r"([^()]{1,80})(?:\((\d{1,5})(?:\.\.(\d{1,5}))?\))?")


@dataclass(frozen=True, slots=True)
class FieldPart:
    """A whole field, one element (`first` alone) or a run. Elements count from 1."""

    name: str
    first: int | None = None
    last: int | None = None


@lru_cache(maxsize=1024)
def parse_field(reference: str) -> FieldPart:
    match = _REFERENCE.fullmatch(reference)
    if match:
        first, last = (int(text) if text else None for text in match.groups()[1:])
        if first is None or 1 <= first <= (first if last is None else last):
            return FieldPart(match[1], first, last)
    raise ValueError(
        f'{reference!r} does not name a field; write "Name", "Name(3)" or "Name(1..10)", '
        "counting from 1"
    )


def _checked(reference: str) -> str:
    parse_field(reference)
    return reference


FieldName = Annotated[str, AfterValidator(_checked)]
