"""Validation errors as sentences that name the key and the fix."""

from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

_TAGS = ("driver", "kind")


def suggestion(word: object, choices: Iterable[str]) -> str:
    """The closest of `choices` as a question, or else all of them."""
    by_folded = {choice.lower(): choice for choice in choices}
    close = get_close_matches(str(word).lower()[:80], by_folded, n=1)
    if close:
        return f"Did you mean {by_folded[close[0]]!r}?"
    return f"Use one of: {', '.join(by_folded.values())}." if by_folded else "None is defined."


def explain(error: ValidationError, root: type[BaseModel]) -> list[str]:
    problems = []
    for details in error.errors():
        key, owner = _locate(root, details["loc"])
        problems.append(f"{key}: {_sentence(details, owner)}")
    return list(dict.fromkeys(problems))


def models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    elif get_origin(annotation) is not Literal:
        for argument in get_args(annotation):
            yield from models_in(argument)


def has_tag(model: type[BaseModel], tag: object) -> bool:
    fields = model.model_fields
    return any(tag in get_args(fields[key].annotation) for key in _TAGS if key in fields)


def _locate(root: type[BaseModel], path: tuple[int | str, ...]) -> tuple[str, type[BaseModel]]:
    """The key as the user wrote it, without pydantic's union tags, and the table that holds it."""
    models, owner, written = [root], root, []
    name_is_next = False
    for step in path:
        if name_is_next or isinstance(step, int):
            name_is_next = False
        elif len(models) > 1 and (tagged := [m for m in models if has_tag(m, step)]):
            models = tagged
            continue
        elif step == "[key]":
            continue
        elif models:
            owner = models[0]
            field = owner.model_fields.get(step)
            models = list(models_in(field.annotation)) if field else []
            name_is_next = field is not None and get_origin(field.annotation) is dict
        written.append(f"[{step + 1}]" if isinstance(step, int) else f".{step}")
    return "".join(written).lstrip(".") or "the file", owner


def _quoted_words(text: str) -> list[str]:
    return text.split("'")[1::2]


def _sentence(details: ErrorDetails, owner: type[BaseModel]) -> str:
    context = details.get("ctx", {})
    given = details["input"]
    match details["type"]:
        case "extra_forbidden":
            return f"there is no such key. {suggestion(details['loc'][-1], owner.model_fields)}"
        case "missing":
            return "this is required; add it."
        case "union_tag_not_found":
            return f"{context['discriminator']} is required; add it."
        case "union_tag_invalid":
            known = suggestion(context["tag"], _quoted_words(context["expected_tags"]))
            return f"{context['tag']!r} is not a known {context['discriminator'][1:-1]}. {known}"
        case "literal_error" if choices := _quoted_words(context["expected"]):
            return f"{given!r:.60} is not known here. {suggestion(given, choices)}"
        case "value_error":
            message = str(context["error"])
            return message if message.endswith((".", "?")) else f"{message}."
        case "too_long":
            return f"there are more than the limit of {context['max_length']:,}; remove some."
        case "model_type" | "model_attributes_type" | "dict_type":
            return f"this must be a table of keys, not {given!r:.60}."
    wanted = details["msg"].replace("Input should", "it should").replace("tuple", "list")
    shown = "this" if details["loc"][-1:] == ("security_code",) else f"{given!r:.60}"
    return f"{shown} will not do; {wanted[0].lower()}{wanted[1:]}."
