"""The gateway's SQLite database: records, state, and what the broker has acknowledged."""

from gateway.store.database import Store
from gateway.store.errors import StoreError
from gateway.store.rows import WAVEFORM, Layout, Row
from gateway.store.spans import Receipt, Spans

__all__ = ["WAVEFORM", "Layout", "Receipt", "Row", "Spans", "Store", "StoreError"]
