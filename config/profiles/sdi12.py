"""What an SDI-12 probe calls itself, and the order of its values."""

from config.profiles import shipped
from config.values import Section


class Sdi12Profile(Section):
    values: tuple[str, ...]
    model: str | None = None
    # By field, where the probe's unit is not ours.
    scale: dict[str, float] = {}


def sdi12_profile(name: str) -> Sdi12Profile:
    return Sdi12Profile.model_validate(shipped("sdi12")[name])
