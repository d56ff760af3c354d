"""Holds a parsed document against its form, and words the first problem for its author."""

from collections.abc import Sequence
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from headway_controller.errors import InputError, quoted, suggestion
from headway_controller.inputs.canonical import key_name, keys_of
from headway_controller.inputs.notation.typography import folded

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
        # A misspelt key, or class of passenger, also leaves keys missing. It is the cause.
        ranks = {"extra_forbidden": 0, "missing": 2}
        first = min(failure.errors(), key=lambda problem: ranks.get(problem["type"], 1))
        raise InputError(f"{key_name(first['loc'])}: {_cause(first, form)}") from None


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
        section = keys_of(section)[folded(parent)].section
    homes = [home.name for home in keys_of(form).values() if folded(key) in keys_of(home.section)]
    if homes:
        return f"it belongs under [{homes[0]}]"
    return suggestion(key, (known.name for known in keys_of(section).values()))
