"""Descriptions of instruments, kept as TOML beside this file."""

import tomllib
from functools import cache
from importlib.resources import files
from typing import Any

from config.explain import suggestion


@cache
def shipped(driver: str) -> dict[str, Any]:
    return tomllib.loads((files(__name__) / f"{driver}.toml").read_text(encoding="utf-8"))


def check_profile(driver: str, name: str) -> str:
    if name not in shipped(driver):
        raise ValueError(f"{name!r} is not a known profile. {suggestion(name, shipped(driver))}")
    return name
