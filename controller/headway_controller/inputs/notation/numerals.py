"""Numbers with either decimal mark, and with or without marks between their thousands."""

import re
from typing import Literal

from headway_controller.errors import InputError, quoted
from headway_controller.inputs.notation.typography import plain

DecimalMark = Literal[".", ","]

ROUNDED_SHARE = 5e-4  # The most that rounding to four figures changes a number.

_LONGEST_TEXT = 100
_LEADING_NUMBER = re.compile(
    r"([+-]? ?(?:[0-9](?:[0-9.,]| (?=[0-9]{3}(?![0-9])))*|[.,][0-9]+)(?:[eE][+-]?[0-9]+)?) ?(.*)"
)
_EXPONENT = r"(?:[eE][+-]?[0-9]+)?"
_PLAIN_DECIMAL = re.compile(r"-?[0-9]+(?:\.[0-9]+)?")
_LIKE_THOUSANDS = re.compile(r"-?[1-9][0-9]{0,2}\.[0-9]{3}")
_FORMS: dict[DecimalMark, re.Pattern[str]] = {
    ".": re.compile(
        rf"[0-9]*\.?[0-9]*{_EXPONENT}|[1-9][0-9]{{0,2}}(?:[, ][0-9]{{3}})+(?:\.[0-9]*)?"
    ),
    ",": re.compile(
        rf"[0-9]*(?:,[0-9]+)?{_EXPONENT}|[1-9][0-9]{{0,2}}(?:[. ][0-9]{{3}})+(?:,[0-9]+)?"
    ),
}


def split_number(text: str) -> tuple[str, str] | None:
    """The numeral that a text starts with, and the rest, both in plain characters."""
    written = plain(text)
    match = _LEADING_NUMBER.fullmatch(written) if len(written) <= _LONGEST_TEXT else None
    return (match[1], match[2]) if match else None


def readings(numeral: str) -> dict[DecimalMark, float]:
    """Returns a numeral's value under each decimal mark that it could have been written with."""
    digits = numeral.lstrip("+- ")
    sign = -1 if numeral.startswith("-") else 1
    return {
        mark: sign * float(digits.replace(" ", "").replace(other, "").replace(mark, "."))
        for mark, other in zip(_FORMS, ",.", strict=True)
        if _FORMS[mark].fullmatch(digits)
    }


def evident_mark(numeral: str) -> DecimalMark | None:
    """The decimal mark that its writer must use, if the numeral shows that."""
    possible = list(readings(numeral))
    return possible[0] if len(possible) == 1 else None


def read_number(numeral: str, unit: str = "", marks: str = "") -> float:
    """Returns a numeral's value.

    `marks` holds the decimal marks that its writer may use, where the context tells.

    Without them, a point is a decimal point, as it is in TOML itself, and a comma may be either.
    """
    if "," not in marks and _PLAIN_DECIMAL.fullmatch(numeral):  # The usual case, and far quicker.
        return float(numeral)
    values = readings(numeral)
    if not values:
        raise InputError(f"{quoted(numeral)} is not a number")
    if len(set(values.values())) == 1:
        return next(iter(values.values()))
    if marks == "." or (not marks and "," not in numeral):
        return values["."]
    if marks == ",":
        return values[","]
    small, large = (f"{value:g} {unit}".strip() for value in sorted(values.values(), key=abs))
    raise InputError(
        f"{quoted(f'{numeral} {unit}'.strip())} is ambiguous: it may mean {large} or {small}; "
        "write one of those"
    )


def unmistakable(number: float, figures: int = 12) -> str:
    """Writes a number, never with just three decimals, which could be taken for thousands."""
    numeral = f"{number:z.{figures}g}"
    return f"{numeral}0" if _LIKE_THOUSANDS.fullmatch(numeral) else numeral
