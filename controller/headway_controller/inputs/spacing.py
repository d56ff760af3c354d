"""Headways, speeds and times as users write them."""

import math
import re
from typing import Protocol

from headway_controller.errors import InputError, quoted
from headway_controller.inputs import units
from headway_controller.inputs.notation.typography import plain

LOWEST_SPEED = 0.01


class _Required(Protocol):
    @property
    def interval_s(self) -> float: ...
    @property
    def required_loops(self) -> int: ...
    @property
    def required_headway_s(self) -> float: ...


def parse_headway_loops(text: str, table: _Required) -> int:
    """Reads a headway, in loops.

    A time is rounded up to whole loops, unless it is the required headway as printed.
    """
    match = re.fullmatch(r"(.+?) ?loops?", plain(str(text)), re.IGNORECASE)
    if match is None:
        headway_s = parse_time_s(text, "headway")
        if headway_s == round(table.required_headway_s, 2):
            return table.required_loops
        return math.ceil(headway_s / table.interval_s - 1e-9)
    if not re.fullmatch(r"[0-9]{1,9}|[0-9]{1,3}(?: [0-9]{3}){1,2}", match[1]):
        raise InputError(
            f'headway: {quoted(text)} is not a whole number of loops such as "21 loops"'
        )
    return int(match[1].replace(" ", ""))


def parse_speed(text: object) -> float:
    """Reads a speed that is given as a share of the file's speeds."""
    speed = units.fraction(text)
    if speed is None or not LOWEST_SPEED <= speed <= 1:
        raise InputError(
            f"speed: {quoted(text)} is not a share of the file's speeds from 1 % to 100 %, "
            'such as "50 %" or 0.5'
        )
    return speed


def parse_time_s(text: str, what: str) -> float:
    try:
        return units.non_negative_si(text, units.TIME)
    except InputError as error:
        raise InputError(f"{what}: {error}") from None
