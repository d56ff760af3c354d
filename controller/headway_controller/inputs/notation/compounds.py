"""Quantities that are written in parts, such as 12+50 ft, 2 mi 40 ch and 1 min 30 s."""

import math
import re
from typing import NamedTuple

from headway_controller.errors import InputError, quoted
from headway_controller.inputs.notation.numerals import read_number, unmistakable
from headway_controller.inputs.notation.typography import plain
from headway_controller.inputs.notation.unit_spellings import measure, respelt

CHAINS = "ch|chs|chains?"

_LONGEST_TEXT = 100
_TWO_NUMBERS = re.compile(r"\d[^\d.,eE][^\d]*\d")
_STATION = re.compile(
    r"(?:(?P<km>km|k|pk)|sta|stn|station|ch)?\.? ?(?P<sign>[+-]?) ?(?P<whole>[0-9]+) ?\+ ?"
    r"(?P<offset>[0-9]+)(?:[.,](?P<decimals>[0-9]*))? ?(?P<unit>[^0-9+]*)",
    re.IGNORECASE,
)


class _Parts(NamedTuple):
    pattern: re.Pattern[str]
    counts: tuple[int, ...]  # How many of the last part's unit each part's unit holds.
    unit: str  # Of the sum.
    divisor: int  # How many of the last part's unit that holds.


def _parts(unit: str, divisor: int, *spellings: tuple[str, int]) -> _Parts:
    each = (rf"(?:([0-9]+(?:[.,][0-9]+)?) ?(?:{names})\.?[ -]?)?" for names, _ in spellings)
    pattern = re.compile(rf"([+-]?) ?{''.join(each)}", re.IGNORECASE)
    return _Parts(pattern, tuple(held for _, held in spellings), unit, divisor)


# Beside chains or yards, m is a mile. Beside seconds or hours, it is a minute.
_MILES = "mi|miles?"
_COMPOUNDS = (
    _parts("ft", 12, ("'|ft|feet|foot", 12), ("\"|''|in|inch|inches", 1)),
    _parts("mi", 80, (f"{_MILES}|m", 80), (f"{CHAINS}|c", 1)),
    _parts("yd", 1, (f"{_MILES}|m", 1760), ("y|yds?|yards?", 1)),
    _parts("ft", 1, (_MILES, 5280), ("'|ft|feet|foot", 1)),
    _parts("m", 1, ("km", 1000), ("m|met(?:re|er)s?", 1)),
    _parts("s", 1, ("h|hrs?|hours?", 3600), ("m|mins?|minutes?", 60), ("s|secs?|seconds?", 1)),
)


def in_one_unit(text: object) -> object:
    """Rewrites a quantity in parts as one number and one unit, so that it can be scaled."""
    if not isinstance(text, str) or len(text) > _LONGEST_TEXT or not _TWO_NUMBERS.search(text):
        return text
    written = plain(text)
    found = read_station(written) or read_compound(written)
    return f"{unmistakable(found[0], 15)} {found[1]}" if found else text


def read_compound(text: str) -> tuple[float, str] | None:
    """Returns the number and unit of a text such as "2 mi 40 ch", or None for any other."""
    for compound in _COMPOUNDS:
        if match := compound.pattern.fullmatch(text):
            numerals = zip(match.groups()[1:], compound.counts, strict=True)
            parts = [(read_number(numeral), held) for numeral, held in numerals if numeral]
            if len(parts) > 1 and all(number.is_integer() for number, _ in parts[:-1]):
                total = sum(number * held for number, held in parts) / compound.divisor
                return -total if match[1] == "-" else total, compound.unit
    return None


def station_digits(text: str) -> int:
    """Returns how many whole digits follow a station's plus, or 0 if the text is no station."""
    match = _STATION.fullmatch(text)
    return len(match["offset"]) if match else 0


def read_station(text: str, column_unit: str | None = None) -> tuple[float, str] | None:
    """Returns the number and unit of a station such as "12+50 ft", or None for any other text.

    A sign is the whole station's. `column_unit` is given for a sheet's cell. There 12+50 m is
    1,250 m, since the other cells show that the offsets stop at 100.
    """
    match = _STATION.fullmatch(text)
    if match is None:
        return None
    whole, digits = int(match["whole"]), len(match["offset"])
    offset = float(f"{match['offset']}.{match['decimals'] or 0}")
    unit = match["unit"] or column_unit or ("m" if match["km"] and digits == 3 else "")
    if not unit:
        example = f"{text} {'m' if digits == 3 else 'ft'}"
        where = "" if column_unit is None else ", or give the unit in the heading"
        raise InputError(f'{quoted(text)} has no unit; write it as in "{example}"{where}')
    si_unit, size_m = measure(respelt(unit), ("m",)) or (None, 0.0)
    in_feet, in_km = math.isclose(size_m, 0.3048, rel_tol=1e-5), size_m == 1000
    if si_unit is None or not (in_feet or in_km or size_m == 1):
        raise InputError(f"{quoted(text)}: a station with a plus is in ft, m or km, not in {unit}")
    in_hundreds = digits == 2 and (in_feet or (size_m == 1 and column_unit is not None))
    if whole and digits != 3 and not in_hundreds:
        small = "m" if in_km else unit
        raise InputError(
            f"{quoted(text)} is ambiguous: it may mean {whole * 100 + offset:.10g} {small} or "
            f"{whole * 1000 + offset:.10g} {small}; write one of those"
        )
    number = (whole * 10**digits + offset) / (1000 if in_km else 1)
    return -number if match["sign"] == "-" else number, unit
