"""The values that a study tries, from the user's words: ranges, lists, groups and ties."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal

from headway_controller.errors import InputError, quoted
from headway_controller.inputs.documents import error_context
from headway_controller.studies.amounts import Amount, parse_amount
from headway_controller.studies.keys import Varied, find, full_key, present_amount

MAX_POINTS = 10_000
UNCHANGED = "unchanged"
_MULTIPLE = "x"
_MOST_USUAL_STEPS = 40
# A section or a station may be given by its name.
_KEY = r"(?:(?:sections|stations)\.[^.=;*]{1,60}\.)?[A-Za-z_][\w.\[\]]{0,99}"
# "1,250" and "0,5" are one number to some readers and two to others.
_AMBIGUOUS = re.compile(
    r"(?<![0-9,])(?<![0-9]\.)(?:[0-9]+,[0-9]+(?![0-9,]|\.[0-9])|[0-9]{1,3}(?:,[0-9]{3})+(?![0-9,]))"
)
_BARE_STATION = re.compile(r"[+-]?[0-9]+\+[0-9.]+")
# Setting one of these takes the other out of the file.
_RIVALS = {"interval": "loop_length", "duration": "length"}


@dataclass(frozen=True)
class Variation:
    """Keys that move in step. The first one's values name the steps."""

    values: Mapping[str, tuple[str, ...]]

    def __len__(self) -> int:
        return len(self.values[self.key])

    @property
    def key(self) -> str:
        return next(iter(self.values))

    def settings(self, step: int) -> dict[str, str]:
        return {key: texts[step] for key, texts in self.values.items() if texts[step] != UNCHANGED}

    def numbers(self, key: str | None = None) -> tuple[list[float], str] | None:
        """A key's values in one unit, unless some are words."""
        amounts = [parse_amount(text) for text in self.values[key or self.key]]
        known = [amount for amount in amounts if amount is not None]
        if len(known) < len(amounts):
            return None
        try:
            return [float(amount.in_unit(known[0].unit).number) for amount in known], known[0].unit
        except InputError:
            return None


@dataclass(frozen=True)
class Tie:
    key: str
    factor: Decimal
    leader: str


def parse_variation(text: str, guideway: Varied) -> Variation:
    """Reads a `--vary`, such as "car.length=10, 25 ft; protection.safety_margin=0, 15 ft"."""
    with error_context(quoted(text)):
        pairs = [split_setting(part) for part in text.strip("; ").split(";")]
        check_distinct(guideway, [key for key, _ in pairs])
        values = {key: _values(words, key, guideway) for key, words in pairs}
        if len(counts := {len(texts) for texts in values.values()}) > 1:
            raise InputError(
                f"keys that move together need as many values each, not {min(counts)} "
                f"and {max(counts)}"
            )
    return Variation(values)


def split_setting(text: str) -> tuple[str, str]:
    key, _, words = (part.strip() for part in text.partition("="))
    if not re.fullmatch(_KEY, key):
        raise InputError('start with a key of the file, as in "KEY=3..9 mph"')
    return key, words


def parse_ends(words: str, key: str, guideway: Varied) -> tuple[Amount, Amount]:
    """Both ends of "3..9 mph", in one unit."""
    texts = re.split(r"\.\.|\sto\s", words)
    ends = [parse_amount(end) for end in _with_station_units(texts)]
    if len(ends) != 2 or ends[0] is None or ends[1] is None or "..." in words:
        raise InputError('write a range as in "3..9 mph", with decimal points')
    first, last = (
        _absolute(Amount(end.number, end.unit or ends[1].unit or ends[0].unit), key, guideway)
        for end in (ends[0], ends[1])
    )
    last = last.in_unit(first.unit)
    if first.number == last.number:
        raise InputError("the range ends where it starts")
    return first, last


def parse_ties(texts: Sequence[str], guideway: Varied, varied: Sequence[str]) -> list[Tie]:
    """Reads each `--tie`, such as "car.max_speed=1.1*guideway.entry_speed"."""
    spellings = {full_key(guideway, key): key for key in varied}
    ties = []
    for text in [texts] if isinstance(texts, str) else texts:
        match = re.fullmatch(rf"\s*({_KEY})\s*=\s*(?:([^*]*)\*)?\s*({_KEY})\s*", text)
        factor = parse_amount("1" if match[2] is None else match[2]) if match else None
        if match is None or factor is None or factor.unit:
            raise InputError(
                f'{quoted(text)}: write a tie as in "car.max_speed=1.1*guideway.entry_speed"'
            )
        if (leader := spellings.get(full_key(guideway, match[3]))) is None:
            raise InputError(f"{quoted(text)}: {match[3]} is not varied, so nothing can follow it")
        ties.append(Tie(match[1], factor.number, leader))
    return ties


def with_ties(settings: dict[str, str], ties: Sequence[Tie]) -> dict[str, str]:
    tied = dict(settings)
    for tie in (tie for tie in ties if tie.leader in settings):
        if (amount := parse_amount(settings[tie.leader])) is None:
            raise InputError(
                f"{tie.key} cannot follow {tie.leader} to {quoted(settings[tie.leader])}, "
                "which is not a number"
            )
        tied[tie.key] = str(amount.times(tie.factor))
    return tied


def check_distinct(guideway: Varied, keys: Sequence[str]) -> None:
    """Raises InputError if two keys set one thing, since only the last would count."""
    seen: dict[tuple[str, str], str] = {}
    for key in keys:
        parent, _, name = full_key(guideway, key).rpartition(".")
        place = parent, _RIVALS.get(name, name)
        if place in seen:
            raise InputError(f"{seen[place]} and {key} set the same thing; keep one of them")
        seen[place] = key


def check_count(points: int) -> None:
    if points > MAX_POINTS:
        raise InputError(f"this is over the limit of {MAX_POINTS:,} points; take longer steps")


def _values(words: str, key: str, guideway: Varied) -> tuple[str, ...]:
    if _AMBIGUOUS.search(words):
        raise InputError(
            "a comma between digits is ambiguous; use a decimal point, no thousands mark, "
            "and a space after each comma of a list"
        )
    items = _with_station_units(words.split(","))
    if not all(items):
        raise InputError('give a range such as "3..9 mph" or a list such as "3, 5, 7 mph"')
    values: list[str] = []
    unit = ""
    for item in reversed(items):  # A bare number takes the next unit to its right.
        if re.search(r"\.\.|\sto\s", item):
            steps = _range(item, key, guideway)
            values += map(str, reversed(steps))
            unit = unit or steps[0].unit
        elif amount := parse_amount(item):
            unit = amount.unit or unit
            values.append(str(_absolute(Amount(amount.number, unit), key, guideway)))
        else:
            values.append(item)
        check_count(len(values))
    return tuple(reversed(values))


def _with_station_units(texts: list[str]) -> list[str]:
    """Gives each bare station the last one's unit, as in "12+00..15+00 ft".

    Refuses a bare number before a quantity in parts or a ratio, which has no one unit to lend.
    """
    *firsts, last = (text.strip() for text in texts)
    bare = [text for text in firsts if re.fullmatch(r"[+-]?[0-9.]*[1-9][0-9.]*", text)]
    if bare and re.fullmatch(r"[+-]?[0-9]+(?: ?[a-z']+ | ?[+:] ?)-?[0-9][^.]*", last):
        raise InputError(f"{bare[0]} needs a unit of its own beside {quoted(last)}")
    unit = amount.unit if (amount := parse_amount(last.rpartition("..")[2])) else ""
    return [f"{text} {unit}" if _BARE_STATION.fullmatch(text) else text for text in firsts] + [last]


def _absolute(amount: Amount, key: str, guideway: Varied) -> Amount:
    if amount.unit == _MULTIPLE:
        return present_amount(guideway, key).times(amount.number)
    return amount


def _range(words: str, key: str, guideway: Varied) -> list[Amount]:
    span, stepped, step_words = (part.strip() for part in words.partition("step"))
    first, last = parse_ends(span, key, guideway)
    width = abs(last.number - first.number)
    if not stepped:
        entry = find(guideway, key)
        is_count = entry is not None and isinstance(entry.value, int)
        step = max(_round_step(width), Decimal(is_count))
    elif (given := parse_amount(step_words)) is None or given.number <= 0:
        raise InputError('the step must be greater than zero, as in "3..9 mph step 0.5"')
    else:
        unit = given.unit or (_MULTIPLE if re.search(r"[0-9 ]x$", span) else first.unit)
        step = abs(_absolute(Amount(given.number, unit), key, guideway).in_unit(first.unit).number)
    count = math.ceil(width / step - Decimal("1e-9"))
    check_count(count + 1)
    step = step.copy_sign(last.number - first.number)
    return [*(Amount(first.number + n * step, first.unit) for n in range(max(count, 1))), last]


def _round_step(width: Decimal) -> Decimal:
    least = width / _MOST_USUAL_STEPS
    steps = (Decimal(digit).scaleb(least.adjusted()) for digit in (1, 2, 5, 10))
    return next(step for step in steps if step >= least)
