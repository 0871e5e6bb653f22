"""`[commands]`: requests from ops over MQTT."""

from pathlib import Path

from config.values import Section


class CommandSettings(Section):
    # Unset, it is the systemd credential `command-key`. With neither, every command is refused.
    key_file: Path | None = None
