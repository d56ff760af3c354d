"""A document as TOML text, keeping the comments and layout of the text that it came from."""

import contextlib
import tomllib
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import Array, Table

_KEPT_LISTS = ("sections", "segments", "stations")  # Their entries are edited in place.


def rewritten(text: str, document: dict[str, Any]) -> str:
    """Returns a document as TOML, keeping the comments of its original text.

    Where the two differ the document wins, even if the comments must go.
    """
    # tomlkit can garble an edit to an unusual layout, so its work is read back.
    with contextlib.suppress(TOMLKitError, ValueError, RecursionError):
        layout = tomlkit.parse(text)
        _update(layout, layout.unwrap(), document)
        if tomllib.loads(edited := layout.as_string()) == document:
            return edited
    return tomlkit.dumps(document)


def _update(layout: Any, old: dict[str, Any], new: dict[str, Any]) -> None:
    for key in [key for key in old if key not in new]:
        del layout[key]
    for key, value in new.items():
        before = old.get(key)
        if before == value:
            continue
        if isinstance(before, dict) and isinstance(value, dict):
            _update(layout[key], before, value)
        elif key in _KEPT_LISTS and isinstance(before, list) and len(before) == len(value):
            for table, was, wanted in zip(layout[key], before, value, strict=True):
                _update(table, was, wanted)
        elif key in old and not isinstance(value, list):
            layout[key] = value
        else:
            _add(layout, key, _a_line_each(value) if isinstance(value, list) else value)


def _add(layout: Any, key: str, value: object) -> None:
    if key in layout and not isinstance(layout[key], Array):
        del layout[key]
    # Comments that end a table are about the next one, so the new key goes above them.
    body = layout.value.body if isinstance(layout, Table) else []
    trailing = []
    while body and body[-1][0] is None:
        trailing.append(body.pop())
    layout[key] = value
    body.extend(reversed(trailing))


def _a_line_each(values: list[Any]) -> Array:
    lines = "".join(f"  {_inline(value)},\n" for value in values)
    return tomlkit.array(f"[\n{lines}]")


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_inline(each)}" for key, each in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    return str(tomlkit.item(value).as_string())
