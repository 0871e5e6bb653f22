"""How ops' tools reach the broker."""

from collections.abc import Callable, Iterable
from typing import Any

from pydantic import ValidationError

from config.errors import InputError
from config.explain import explain
from config.uplink import UplinkSettings
from config.values import check_name
from gateway.uplink.link import Link, LinkError

_DEFAULTS = {"keepalive": "60 s", "ack_timeout": "10 s"}


class RefusedError(LinkError):
    """The broker refused a subscription, and the connection goes on."""


def broker_settings(host: str, port: int, **settings: Any) -> UplinkSettings:
    """`settings` are further keys of `[uplink]`, such as `prefix` or `tls`."""
    try:
        return UplinkSettings.model_validate({"host": host, "port": port, **_DEFAULTS, **settings})
    except ValidationError as error:
        raise InputError("\n".join(explain(error, UplinkSettings))) from None


def checked_site(site: str) -> str:
    try:
        return check_name(site)
    except ValueError as error:
        raise InputError(f"The site {error}.") from None


def subscribe(link: Link, filters: Iterable[str], cancelled: Callable[[], bool]) -> None:
    for topic in filters:
        link.subscribe(topic)
        link.wait_until(lambda: bool(link.answers), cancelled)
        if refusal := link.answers.pop().refusal:
            raise RefusedError(
                f"The broker at {link.address} refused a subscription to {topic}: "
                f"{refusal}. Check its access rules for this user."
            )
