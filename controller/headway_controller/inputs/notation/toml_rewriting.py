"""A document as TOML text, keeping the comments and layout of the text that it came from."""

import contextlib
import tomllib
from collections.abc import Callable
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import Array, Table

_KEPT_LISTS = ("sections", "segments", "stations")  # Their entries are edited in place.


def rewritten(
    text: str, document: dict[str, Any], respell: Callable[[dict[str, Any]], dict[str, Any]] = dict
) -> str:
    """Returns a document as TOML, keeping the comments of its original text.

    Where the two differ the document wins, even if the comments must go. `respell` does to the
    text's values what was done to the document's, so that those it leaves alike stay as typed.
    """
    # tomlkit can garble an edit to an unusual layout, so its work is read back.
    with contextlib.suppress(TOMLKitError, ValueError, RecursionError):
        layout = tomlkit.parse(text)
        typed = layout.unwrap()
        wanted = _as_typed(document, typed, respell(typed))
        _update(layout, typed, wanted)
        if tomllib.loads(edited := layout.as_string()) == wanted:
            return edited
    return tomlkit.dumps(document)


def _as_typed(new: Any, typed: Any, respelt: Any) -> Any:
    if new == respelt:
        return typed
    if isinstance(new, dict) and isinstance(typed, dict):
        both = {key: _as_typed(new[key], typed[key], respelt[key]) for key in new if key in typed}
        return new | both
    if isinstance(new, list) and isinstance(typed, list) and len(new) == len(typed):
        return list(map(_as_typed, new, typed, respelt))
    return new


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
