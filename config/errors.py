"""The root of every error that slopewatch expects and explains."""


class SlopewatchError(Exception):
    """An operation failed. The message names the cause and the fix."""

    exit_status = 1


class InputError(SlopewatchError):
    """A file, option or setting from the user cannot be used."""

    exit_status = 2
