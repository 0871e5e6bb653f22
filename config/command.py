"""A program that the site file names. No shell ever reads it."""

from typing import Annotated

from pydantic import BeforeValidator

_MOST_WORDS = 32


def _words(value: object) -> object:
    words = value if isinstance(value, list | tuple) else ()
    if not words or not all(isinstance(word, str) and "\0" not in word for word in words):
        raise ValueError(
            "a command is a list of words, each in quotes, because no shell splits it; "
            'write it like ["/usr/local/bin/relay", "1", "on"]'
        )
    if len(words) > _MOST_WORDS:
        raise ValueError(f"a command may have {_MOST_WORDS} words; put a longer one in a script")
    if not words[0].startswith("/"):
        raise ValueError(f"{words[0]!r} is not a full path; write the program's path from /")
    return value


Command = Annotated[tuple[str, ...], BeforeValidator(_words)]
