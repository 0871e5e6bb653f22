"""sqlite-utils, without the numpy and pandas that it would load only to know their types."""

import sys

_UNWANTED = [name for name in ("numpy", "pandas") if name not in sys.modules]

# A None there makes the import fail, which sqlite-utils allows for. It saves the daemon 13 MiB.
sys.modules.update(dict.fromkeys(_UNWANTED))  # type: ignore[arg-type]
try:
    from sqlite_utils import Database, Migrations
finally:
    for _name in _UNWANTED:
        del sys.modules[_name]

__all__ = ["Database", "Migrations"]
