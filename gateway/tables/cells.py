"""What a cell looks like, before anyone has said what its column means."""

import re

from gateway.tables.stamps import looks_like_time

_MISSING = re.compile(
    r"|[-\u2013\u2014.?*]+|n[/.]?[ad]\.?|[-+]?(nan|inf|infinity)|null|none|nil|m|missing|no ?data"
    r"|err(or)?|#n/a|#nv|#[a-z/0]+[!?]",
    re.IGNORECASE,
)
_NUMBER = re.compile(r"[-+\u2212(]?[.,]?\d+([.,'\u00a0\u202f]\d+)*\.?(e[-+]?\d+)?[)%-]?", re.I)
_DOTTED_DATE = re.compile(r"\d{1,4}\.\d\d?\.\d{1,4}\.?")


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(cell) is not None


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None and not _DOTTED_DATE.fullmatch(cell)


def is_value(cell: str) -> bool:
    return is_number(cell) or looks_like_time(cell)
