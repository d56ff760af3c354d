"""TOML as people type it: limits that are checked before parsing, and slips that are mended."""

import itertools
import re
import tomllib
from typing import Any

from headway_controller.errors import InputError, quoted
from headway_controller.inputs.notation.typography import DOUBLE_QUOTES, SINGLE_QUOTES, plain

MAX_DEPTH = 16
_LONGEST_WORD = 200

# No part backtracks, and strings need no end, so that any text is scanned once.
_STRING_OR_COMMENT = (
    r'"""(?:[^"\\]|\\[\s\S]|"(?!""))*+"{0,5}'
    r"|'''(?:[^']|'(?!''))*+'{0,5}"
    r'|"(?:[^"\\\n]|\\.)*+"?'
    r"|'[^'\n]*+'?"
    r"|#.*+"
)
_END_OF_VALUE = r"(?=[^\S\n]*+;?[^\S\n]*+(?:#|$))"
_SLIP = re.compile(
    rf'(?P<sound>"(?:[^"\\\n]|\\.)*+"(?=[^\S\n]*+(?:[],}}#=.;]|$))|#.*+)'
    rf'|(?:[{DOUBLE_QUOTES}]|"(?!"))(?P<double>[^\n"{DOUBLE_QUOTES}]*+)["{DOUBLE_QUOTES}]'
    rf"|[{SINGLE_QUOTES}](?P<single>[^\n'{SINGLE_QUOTES}]*+)['{SINGLE_QUOTES}]"
    rf"|(?P<other>{_STRING_OR_COMMENT}|\\.)"  # An escaped quote must not start a scan of its own.
    rf"|=[^\S\n]*+(?P<fraction>[0-9]++,[0-9]++|[0-9.,]++[^\S\n]*+%){_END_OF_VALUE}"
    rf"|=[^\S\n]*+(?P<boolean>(?i:true|false))\b"
    rf"|(?P<semicolon>^[^\S\n]*+;.*+|;(?=[^\S\n]*+(?:#|$)))"
    r"|[^\x00-\x7f]",
    re.MULTILINE,
)


def parse_toml(text: str) -> dict[str, Any]:
    """Parses TOML, and mends common slips.

    Valid TOML is never mended, so it means what it means to any other reader.
    """
    try:
        return _parse(text)
    except tomllib.TOMLDecodeError:
        pass
    try:
        return _parse(_SLIP.sub(_mended, text))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"is not valid TOML: {error}{_culprit(text, str(error))}") from None


def _parse(text: str) -> dict[str, Any]:
    # The parser recurses into brackets, and its time grows with the square of a key's length.
    bare = re.sub(_STRING_OR_COMMENT, "s", text)
    steps = (1 if bracket in "[{" else -1 for bracket in re.sub(r"[^\[\]{}]+", "", bare))
    if any(depth > MAX_DEPTH for depth in itertools.accumulate(steps)):
        raise InputError(f"is nested too deeply: the limit is {MAX_DEPTH} levels of brackets")
    if re.search(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{MAX_DEPTH}}}", bare):
        raise InputError(f"is nested too deeply: the limit is {MAX_DEPTH} parts in a dotted key")
    if re.search(rf"\b\w{{{_LONGEST_WORD + 1}}}", bare):
        raise InputError(f"has a key or a number over the limit of {_LONGEST_WORD} characters")
    return tomllib.loads(text)


def _mended(slip: re.Match[str]) -> str:
    """Keeps every line where it is, so that a message can name one."""
    kind = slip.lastgroup
    if kind is None:
        return " " if slip[0].isspace() else plain(slip[0])
    return {
        "double": '"{}"',
        "single": "'{}'",
        "fraction": '= "{}"',
        "boolean": "= {}",
        "semicolon": "",
    }.get(kind, "{}").format(slip[kind].lower() if kind == "boolean" else slip[kind])


def _culprit(text: str, complaint: str) -> str:
    """The line that the parser names, with any invisible character in it spelt out."""
    place = re.search(r"at line ([0-9]+)", complaint)
    if place is None:
        return ""
    line = text.split("\n")[int(place[1]) - 1]
    value = plain(line.partition("=")[2].partition("#")[0])
    hint = ""
    if re.match(r'"[^"]*\\', value):
        hint = "; write / for each backslash"
    elif re.fullmatch(r'"[^"]*""', value):
        hint = '; write inches as in "6 in"'
    elif re.match(r"[+-]?[0-9.,]+ ?[^-0-9., ]|[^\W\d]", value):
        hint = "; put the value in quotes"
    elif "=" not in line and line.lstrip()[:1].isalpha():
        hint = "; start a title or a remark with #"
    return f": {quoted(line)}{hint}"
