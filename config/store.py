"""`[store]`: how much of the disk the database may take."""

from pydantic import Field

from config.values import Section


class StoreSettings(Section):
    max_size_mb: float = Field(default=2000, ge=1, le=1e7)
    # The database stops growing when the disk has no more than this left.
    keep_free_mb: float = Field(default=200, ge=0, le=1e7)
