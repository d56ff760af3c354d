"""Holds a parsed document against the schema, and words the first problem for its author."""

import typing
from collections.abc import Sequence
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from controller.errors import InputError, quoted, suggestion
from controller.guideway.schema import FORMAT, MAX_SEGMENTS, GuidewayFile

_CAUSES = {
    "missing": "this key is required",
    "model_type": "must be a table of keys",
    "list_type": "must be a list of [[guideway.segments]] tables",
    "string_type": "must be text in quotes",
    "too_short": "needs at least one segment",
    "too_long": f"the limit is {MAX_SEGMENTS:,} segments",
}


def validate(document: dict[str, Any]) -> GuidewayFile:
    # First, because a newer format's keys would otherwise be blamed as unknown.
    _check_format(document.get("format", FORMAT))
    try:
        return GuidewayFile.model_validate(document)
    except ValidationError as failure:
        # A misspelt key is also reported as a missing one; the misspelling is the cause.
        first = min(failure.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        raise InputError(f"{_key_name(first['loc'])}: {_cause(first)}") from None


def _check_format(version: object) -> None:
    if isinstance(version, bool) or not isinstance(version, int) or version < 1:
        raise InputError(
            f"format: {quoted(version)} is not a format number; write format = {FORMAT}"
        )
    if version > FORMAT:
        raise InputError(
            f"format: this file has format {quoted(version)}, which is newer than format {FORMAT} "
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


def _cause(problem: ErrorDetails) -> str:
    if problem["type"] == "extra_forbidden":
        return f"unknown key; {_near_key(problem['loc'])}"
    if problem["type"] == "value_error":
        return str(problem["ctx"]["error"])
    return _CAUSES.get(problem["type"], problem["msg"])


def _near_key(location: Sequence[str | int]) -> str:
    *parents, key = (part for part in location if isinstance(part, str))
    section: type[BaseModel] | None = GuidewayFile
    for parent in parents:
        section = _keys(section)[parent]
    homes = [name for name, other in _keys(GuidewayFile).items() if key in _keys(other)]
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
