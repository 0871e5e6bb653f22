"""The uplink as the rest of the gateway sees it."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class LinkState:
    """Times are Unix seconds of real time."""

    connected: bool = False
    # Closed on purpose, until `next_contact`.
    asleep: bool = False
    last_contact: float | None = None
    next_contact: float | None = None
    # A sentence with the cause and the fix. A new connection clears it.
    last_problem: str | None = None
    # Attempts in a row to which nothing at all came back.
    unanswered_attempts: int = 0
    backlog: int = 0
    month_start: float | None = None
    bytes_this_month: int = 0
    # The budget is holding records back.
    thinned: bool = False
    # The incidents that the broker may hold, which a later run must erase if they have ended.
    incidents: tuple[str, ...] = ()
