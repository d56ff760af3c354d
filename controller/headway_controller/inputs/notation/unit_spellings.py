"""What a unit means: as pint spells it, or else as the trade does, in any letter case."""

import functools
import re
from pathlib import Path
from typing import Any

import pint

from headway_controller.errors import InputError, quoted

# pint evaluates whole expressions, so it is only ever given names with one-digit powers.
_FACTOR = r"[^\W\d²³]+(?:(?:\^|\*\*)-?[1-9]|[23²³])?"
_UNIT = re.compile(rf"{_FACTOR}(?:(?:\s*[/*·]\s*|\s+){_FACTOR})*")
_WORD = re.compile(r"[^\W\d_]+")
_SUPERSCRIPTS = str.maketrans("⁻¹²³⋅", "-123*")
# Applied in order, whatever the letter case.
_RESPELLINGS = [
    (re.compile(pattern, re.IGNORECASE), replacement)
    for pattern, replacement in (
        (r"^(?:\"|'')$", "in"),
        (r"^'", "ft"),
        (r"^(?:g'?s|gees?)\b", "g"),
        (r"\b([a-z])\. ?(p)\. ?([a-z])\b", r"\1\2\3"),
        (r"\.(?=[a-z])", " "),
        (r"\.(?![0-9])", ""),
        (r"[ _-]?per[ _-]?| an? ", "/"),
        (r"\b(?:mph|miph)(?=ps|/|\b)", "mi/h"),
        (r"\b(?:kmph|kph|kmh)(?=ps|/|\b)", "km/h"),
        (r"\b(?:fps|ftps)(?=p?s|[23]|\b)", "ft/s"),
        (r"\bmps(?=p?s|[23]|\b)", "m/s"),
        (r"(?<=/[hs])psps\b", "/s/s"),
        (r"(?<=/[hs])ps(?=[23]|\b)|(?<=/s)s\b", "/s"),
        (r"^(short|long|metric)[ -]?(ton)s?$", r"\1_\2"),
        (r"^kn$", "kilonewton"),
        (r"^gps$", "g/s"),
        (r"\b(?:sq(?!uare)|square(?!d\b)) ?([a-z]+)", r"\1^2"),
        (r"\b(?:cu|cubic) ([a-z]+)", r"\1^3"),
        (r" ?(?:squared|sq)\b", "^2"),
        (r" ?cubed\b", "^3"),
        (r" ?(?:\^|\*\*) ?", "^"),
        (r"(?<=[a-z]) ?(-[1-3]|[23])\b", r"^\1"),
    )
]
_SHORTEST_FULL_NAME = 5


def is_one_unit(unit: str) -> bool:
    return _UNIT.fullmatch(unit) is not None


@functools.lru_cache(maxsize=256)
def respelt(unit: str) -> str:
    """Returns a unit in pint's spelling. It is only for one that pint cannot read as it stands."""
    unit = unit.translate(_SUPERSCRIPTS)
    for pattern, replacement in _RESPELLINGS:
        unit = pattern.sub(replacement, unit)
    return _WORD.sub(lambda word: _lowered(word[0]), unit)


def _lowered(word: str) -> str:
    """Letter case tells rare symbols apart, so it is dropped only from names and everyday ones."""
    name = _everyday_name(word.lower())
    # Loggers write MS for milliseconds, and nobody times a car in megaseconds.
    if name.startswith("milli") and word in ("MM", "Mm", "Ms", "Msec"):
        base = name.removeprefix("milli")
        raise InputError(
            f"{quoted(word)} is ambiguous here: write {word.lower()} for milli{base}s, or "
            f"mega{base}s in full"
        )
    return word.lower() if name or len(word) >= _SHORTEST_FULL_NAME or word == "G" else word


def _everyday_name(word: str) -> str:
    try:
        return str(_registry(complete=False).get_name(word))
    except pint.PintError:
        return ""


@functools.lru_cache(maxsize=1024)
def measure(
    unit: str, si_units: tuple[str, ...], *, everyday_only: bool = False
) -> tuple[str | None, float] | None:
    """Returns which of these SI units a unit converts to, and its size.

    An unknown unit gives None.
    """
    if not is_one_unit(unit):
        return None
    expression = re.sub(r"(?<=[^\W\d])([23])", r"^\1", unit)
    expression = re.sub(r"\b[gG]\b", "standard_gravity", expression)
    for complete in (False,) if everyday_only else (False, True):
        registry = _registry(complete=complete)
        try:
            one = registry.Quantity(1.0, registry.parse_units(expression))
            for si_unit in si_units:
                if one.dimensionality == registry.parse_units(si_unit).dimensionality:
                    return si_unit, float(one.to(si_unit).magnitude)
        except Exception:  # pint raises many kinds on text that is no plain unit.
            continue
        return None, 1.0
    return None


@functools.cache
def _registry(*, complete: bool) -> Any:
    if complete:
        return pint.UnitRegistry()
    return pint.UnitRegistry(Path(__file__).parents[1] / "unit_definitions.txt")
