"""A line's disturbances as users type them."""

import math
import re

from headway_controller.errors import InputError, quoted, suggestion
from headway_controller.inputs import units
from headway_controller.inputs.documents import error_context
from headway_controller.inputs.notation.compounds import read_compound, station_digits
from headway_controller.inputs.notation.numerals import split_number
from headway_controller.inputs.notation.typography import folded, plain
from headway_controller.rail.path import SAME_PLACE_M, Path
from headway_controller.rail.schema import LEAST_PERFORMANCE, read_share
from headway_vehicle_sim.trains.disturbances import (
    DeadStop,
    Disturbance,
    LongDwell,
    SlowZone,
    WeakPower,
)

_FORMS = {
    "dwell": "dwell:TRAIN@STOP:TIME, as in dwell:0@3:60s",
    "limit": "limit:TRAIN@FROM..TO:SPEED, as in limit:all@0..1:20mph",
    "acceleration": "acceleration:TRAIN@FROM..TO:SHARE, as in acceleration:0:75%",
    "stop": "stop:TRAIN@TIME or stop:TRAIN@PLACE, as in stop:0@300s",
}
_FAULT = re.compile(r"([^:@]*)(?::([^:@]*)(?:@([^:]*))?(?::(.*))?)?")
_NUMBER = re.compile(r"[0-9]{1,9}")


def parse_disturbance(text: str, path: Path) -> Disturbance:
    with error_context(f"fault {quoted(text)}"):
        match = _FAULT.fullmatch(plain(text))
        word, who, where, amount = match.groups() if match else (text, None, None, None)
        kind = folded(word)
        if kind not in _FORMS:
            raise InputError(f"unknown kind; {suggestion(word, _FORMS)}")
        if not who or (kind in ("dwell", "stop") and not where) or (kind != "stop" and not amount):
            raise InputError(f"write {_FORMS[kind]}")
        train = _train(who.strip())
        if kind == "dwell":
            return LongDwell(train, _stop(where, path), units.non_negative_si(amount, units.TIME))
        if kind == "limit":
            return SlowZone(train, *_span_m(where, path), units.positive_si(amount, units.SPEED))
        if kind == "acceleration":
            return WeakPower(train, *_span_m(where, path), read_share(amount, LEAST_PERFORMANCE))
        return _dead_stop(train, where, amount, path)


def _train(word: str) -> int | None:
    if folded(word) == "all":
        return None
    if not _NUMBER.fullmatch(word):
        raise InputError(f"{quoted(word)} is neither a train's number nor all")
    return int(word)


def _stop(word: str | None, path: Path) -> int:
    """A name comes before a number, in case stations are numbered from 1."""
    word, names = (word or "").strip(), [stop.name for stop in path.stops]
    named = [number for number, name in enumerate(names) if name and folded(name) == folded(word)]
    if len(named) > 1:
        raise InputError(f"stops {named[0]} and {named[1]} are both {quoted(word)}; give a number")
    if named:
        return named[0]
    if _NUMBER.fullmatch(word) and int(word) < len(names):
        return int(word)
    hint = f"they count from 0 to {len(names) - 1}"
    if any(names) and not _NUMBER.fullmatch(word):
        hint = suggestion(word, filter(None, names[:50]))
    raise InputError(f"there is no stop {quoted(word)}; {hint}")


def _place_m(word: str, path: Path) -> float:
    has_unit = station_digits(word.strip()) or (split_number(word.strip()) or ("", ""))[1]
    is_name = any(folded(word) == folded(stop.name) for stop in path.stops)
    return (
        path.place_m(word.strip())
        if has_unit and not is_name
        else path.stops[_stop(word, path)].at_m
    )


def _span_m(words: str | None, path: Path) -> tuple[float, float]:
    if words is None:
        return 0.0, path.length_m
    ends = re.split(r"\.\.+|\u2026", words)
    if len(ends) != 2:
        raise InputError(f"{quoted(words)} is not FROM..TO, as in 0..1 or 500m..900m")
    if _NUMBER.fullmatch(ends[0].strip()) and (split_number(ends[1].strip()) or ("", ""))[1]:
        raise InputError(f"{quoted(ends[0])} could be a stop or a place; give it a name or a unit")
    start_m, end_m = (_place_m(end, path) for end in ends)
    if end_m <= start_m + SAME_PLACE_M:
        raise InputError(f"{quoted(words)} must end further on than it starts")
    return start_m, end_m


def _dead_stop(train: int | None, where: str | None, lasts: str | None, path: Path) -> DeadStop:
    lasts_s = math.inf if lasts is None else units.positive_si(lasts, units.TIME)
    where = (where or "").strip()
    unit = (read_compound(where) or split_number(where) or ("", ""))[1]
    if unit and units.is_everyday_unit(unit, units.TIME):
        return DeadStop(train, time_s=units.non_negative_si(where, units.TIME), lasts_s=lasts_s)
    if _NUMBER.fullmatch(where) and all(stop.name != where for stop in path.stops):
        raise InputError(f"{quoted(where)} has no unit; write a time, a place or a stop's name")
    place_m = _place_m(where, path)
    if place_m <= SAME_PLACE_M:
        raise InputError("no train is on the line before the start; dwell makes one late")
    return DeadStop(train, place_m=place_m, lasts_s=lasts_s)
