"""The numbers and the children of a LandXML element, with errors that name it."""

import math
import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from headway_controller.errors import InputError, quoted

_DOUBLE = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?")
_LARGEST = 1e12


def attribute(
    element: Element, name: str, default: float | None = None, least: float = -math.inf
) -> float:
    """Returns an attribute's number. Without a default, the attribute is required."""
    text = element.get(name, "").strip()
    if not text:
        if default is None:
            raise InputError(f"{element.tag} has no {name}")
        return default
    if (number := _number(text, f"{element.tag} {name}")) < least:
        raise InputError(f"{element.tag} {name}: {quoted(text)} must not be negative")
    return number


def numbers(element: Element, fewest: int, most: int) -> list[float]:
    """Returns the numbers in an element's text."""
    words = (element.text or "").split()
    if not fewest <= len(words) <= most:
        raise InputError(
            f"{element.tag} {quoted(' '.join(words))} must hold {fewest} numbers, with a space "
            "between them"
        )
    return [_number(word, element.tag) for word in words]


def children(element: Element, known: tuple[str, ...]) -> Iterator[Element]:
    """Each child that is geometry. One that is not known is refused, since it would leave a gap."""
    for child in element:
        if child.tag in known:
            yield child
        elif child.tag != "Feature":
            raise InputError(
                f"{element.tag} has a {quoted(child.tag)}, and only {', '.join(known)} are read"
            )


def _number(text: str, what: str) -> float:
    if not _DOUBLE.fullmatch(text) or abs(float(text)) > _LARGEST:
        raise InputError(f"{what}: {quoted(text)} is not a number such as 1250.5")
    return float(text)
