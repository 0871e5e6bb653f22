"""Payloads to JSON Lines. Anyone may have published them, so every field is checked."""

import json
from collections.abc import Iterator
from datetime import datetime
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError
from pydantic_core import from_json

from config.values import Mode
from gateway.lines import Line
from gateway.records import AlertState, Json, Level, iso_time
from gateway.remote.requests import Time
from gateway.uplink import compact
from gateway.uplink.link import LARGEST_PACKET_BYTES
from gateway.uplink.payloads import VERSION

_MOST_READINGS = 20_000


_Short = Annotated[str, Field(max_length=200)]
_STRICT = ConfigDict(strict=True, allow_inf_nan=False)


class _Payload(BaseModel):
    """Fields that a later gateway adds are passed on."""

    model_config = ConfigDict(**_STRICT, extra="allow")


class _Alert(_Payload):
    id: str
    time: Time
    rule: str
    level: Level
    state: AlertState
    sensor: str | None
    message: str
    seq: int | None = None


class _Status(_Payload):
    state: Literal["online", "asleep", "lost"]
    time: Time | None = None
    next_contact: Time | None = None


class _Reply(_Payload):
    id: _Short | None
    time: Time
    action: _Short | None
    ok: bool
    message: str


class _Mode(_Payload):
    type: Literal["mode"]
    seq: int
    time: Time
    mode: Mode
    reason: str


class _Forecast(_Payload):
    type: Literal["forecast"]
    seq: int
    time: Time
    sensor: str
    failure_time: Time | None
    earliest: Time | None
    latest: Time | None


class _Data(_Payload):
    seq: int
    time: Time
    readings: list[list[Json]]
    events: list[_Mode | _Forecast] = []


_TABLE_HEAD = TypeAdapter(tuple[_Short, Annotated[str, Field(max_length=4000)]], config=_STRICT)
_ROW = TypeAdapter(
    tuple[_Short, int, int, list[float | list[float | None] | None], dict[str, list[_Short]]],
    config=_STRICT,
)


def decode(site: str, subtopic: str, payload: bytes) -> list[Line]:
    """Lines in order of seq. Raises ValueError, with the reason, for a malformed payload."""
    if len(payload) > LARGEST_PACKET_BYTES:
        raise ValueError("it is over 1 MiB")
    try:
        if subtopic == "data":
            return _data(site, payload)
        # An empty payload only erases a retained message.
        if subtopic == "status" and payload:
            return [_line("status", site, _Status.model_validate(_document(payload)))]
        if subtopic == "reply" and payload:
            return [_line("reply", site, _Reply.model_validate(_document(payload)))]
        if subtopic.startswith("alert/") and payload:
            return [_line("alert", site, _Alert.model_validate(_document(payload)))]
    except ValidationError as error:
        first = error.errors()[0]
        raise ValueError(f"{'.'.join(map(str, first['loc']))}: {first['msg']}") from None
    except (OverflowError, RecursionError):
        raise ValueError("a number is too large, or it nests too deeply") from None
    return []


def _document(payload: bytes) -> dict[str, Json]:
    document = from_json(payload, allow_inf_nan=False)
    if not isinstance(document, dict) or "v" not in document:
        raise ValueError("it is not a JSON object with a version")
    if document.pop("v") != VERSION:
        raise ValueError(f"its version is not {VERSION}; upgrade slopewatch on this machine")
    return document


def _line(kind: str, site: str, fields: _Payload) -> Line:
    # The topic names the site, since the broker's access rules vouch for that alone.
    head = {"type": kind, "site": site}
    line = head | dict(fields) | head
    # Raises on a number such as 1e999, which could not be written out again.
    json.dumps(line, allow_nan=False)
    return line


def _data(site: str, payload: bytes) -> list[Line]:
    is_compact = payload.startswith(compact.MARK)
    data = _Data.model_validate(compact.decode(payload) if is_compact else _document(payload))
    lines = [_line(event.type, site, event) for event in data.events]
    start = datetime.fromisoformat(data.time).timestamp()
    for table in data.readings:
        for line in _readings(site, data.seq, start, table):
            lines.append(line)
            if len(lines) > _MOST_READINGS:
                raise ValueError(f"it holds over {_MOST_READINGS} readings")
    return sorted(lines, key=lambda line: line["seq"])


def _readings(site: str, first_seq: int, start: float, table: list[Json]) -> Iterator[Line]:
    kind, described = _TABLE_HEAD.validate_python(tuple(table[:2]))
    columns = [column.partition(":") for column in described.split(",")]
    for row in table[2:]:
        if not isinstance(row, list) or len(row) - len(columns) not in (3, 4):
            raise ValueError("a row does not match its channels")
        end = 3 + len(columns)
        fields: Json = (*row[:3], row[3:end], row[end] if len(row) > end else {})
        sensor, seq, offset_ms, values, flags = _ROW.validate_python(fields)
        time = iso_time(start + offset_ms / 1000)
        for (channel, _, unit), value in zip(columns, values, strict=True):
            yield {
                "type": "reading",
                "site": site,
                "seq": first_seq + seq,
                "time": time,
                "sensor": sensor,
                "kind": kind,
                "channel": channel,
                "value": value,
                "unit": unit,
                "quality": flags.get(channel, []),
            }
