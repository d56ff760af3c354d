"""Holds a parsed document against its form, and words the first problem for its author."""

import typing
from collections.abc import Sequence
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from controller.errors import InputError, quoted, suggestion

_Form = TypeVar("_Form", bound=BaseModel)

_CAUSES = {
    "missing": "this key is required",
    "model_type": "must be a table of keys",
    "list_type": "must be a list",
    "string_type": "must be text in quotes",
    "int_type": "must be a whole number, without quotes",
    "bool_type": "must be true or false, without quotes",
    "too_short": "needs {min_length} or more entries",
    "too_long": "the limit is {max_length:,} entries",
    "greater_than_equal": "must be at least {ge}",
    "less_than_equal": "must be at most {le}",
}


def validate(document: dict[str, Any], form: type[_Form], newest_format: int) -> _Form:
    # First, because a newer format's keys would otherwise be blamed as unknown.
    check_format(document.get("format", newest_format), newest_format)
    try:
        return form.model_validate(document)
    except ValidationError as failure:
        # A misspelt key is also reported as a missing one; the misspelling is the cause.
        first = min(failure.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        raise InputError(f"{_key_name(first['loc'])}: {_cause(first, form)}") from None


def check_format(version: object, newest: int) -> None:
    if isinstance(version, bool) or not isinstance(version, int) or version < 1:
        raise InputError(
            f"format: {quoted(version)} is not a format number; write format = {newest}"
        )
    if version > newest:
        raise InputError(
            f"format: this file has format {quoted(version)}, which is newer than format {newest} "
            "that this version reads; upgrade headway"
        )


def _key_name(location: Sequence[str | int]) -> str:
    parts = (
        f"[{part}]"
        if isinstance(part, int)
        else f".{part if part.isidentifier() else quoted(part)}"
        for part in location
    )
    return "".join(parts).removeprefix(".")


def _cause(problem: ErrorDetails, form: type[BaseModel]) -> str:
    if problem["type"] == "extra_forbidden":
        return f"unknown key; {_near_key(problem['loc'], form)}"
    if problem["type"] == "value_error":
        return str(problem["ctx"]["error"])
    if problem["type"] in _CAUSES:
        return _CAUSES[problem["type"]].format_map(problem.get("ctx", {}))
    return problem["msg"]


def _near_key(location: Sequence[str | int], form: type[BaseModel]) -> str:
    *parents, key = (part for part in location if isinstance(part, str))
    section: type[BaseModel] | None = form
    for parent in parents:
        section = _keys(section)[parent]
    homes = [name for name, other in _keys(form).items() if key in _keys(other)]
    if homes:
        return f"it belongs under [{homes[0]}]"
    return suggestion(key, _keys(section))


def _keys(section: type[BaseModel] | None) -> dict[str, type[BaseModel] | None]:
    """A section's keys, each with the section that it opens, if any."""
    keys: dict[str, type[BaseModel] | None] = {}
    for name, field in section.model_fields.items() if section else ():
        kinds = (field.annotation, *typing.get_args(field.annotation))
        nested = (kind for kind in kinds if isinstance(kind, type) and issubclass(kind, BaseModel))
        keys[field.alias or name] = next(nested, None)
    return keys
