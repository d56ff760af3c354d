"""What an alignment says of a track, whichever kind of file it came from."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from headway_controller.errors import InputError
from headway_controller.inputs.notation.numerals import unmistakable
from headway_controller.inputs.slopes import STEEPEST_SLOPE
from headway_controller.track.alignment.chainage import Chainage
from headway_controller.track.guideway.trajectory import Floats

SAME_PLACE_M = 1e-6
WIDEST_RADIUS_M = 1e7  # Programs write a straight as a radius of 0, or as a huge one.
_NEGLIGIBLE = 1.001e-6  # In SI. A file may not state a smaller length.
ROUNDED_PLACE_M = 0.011  # Surveys give places to a centimetre, or better.


class Unit(NamedTuple):
    name: str
    size: float

    def write(self, value: float) -> str:
        number = round(float(value) / self.size, 9) if abs(value) > _NEGLIGIBLE else 0.0
        return f"{unmistakable(number, 13)} {self.name}"


METRE, METRE_A_SECOND, PERCENT = Unit("m", 1.0), Unit("m/s", 1.0), Unit("%", 0.01)


class Bend(NamedTuple):
    """An arc, or a spiral. Curvatures to the left and to the right have opposite signs."""

    start_m: float
    end_m: float
    start_per_m: float
    end_per_m: float
    steepness: float = 1.0  # A spiral's fastest change of curvature, over a clothoid's.


class Zone(NamedTuple):
    start_m: float
    speed_mps: float


@dataclass(frozen=True, eq=False)
class Survey:
    """Places count from its start. What the file does not give is None or empty."""

    length_m: float
    chainage: Chainage
    length_unit: Unit
    # Rows of place and grade, which changes evenly between them. It is known only that far.
    grades: Floats | None = None
    bends: tuple[Bend, ...] = ()
    banks: Floats | None = None  # Rows likewise. A bank that helps has its curvature's sign.
    limits: tuple[Zone, ...] | None = None
    grade_unit: Unit = PERCENT
    radius_unit: Unit = METRE
    speed_unit: Unit = METRE_A_SECOND
    notes: tuple[str, ...] = ()
    gives_spirals: bool = True  # So a curve that it gives none has none.

    def name(self, place_m: float) -> str:
        """Returns a place's chainage, for a message."""
        return self.length_unit.write(round(float(self.chainage.at_m(place_m)), 6))

    def reversed(self) -> "Survey":
        """Returns the same track, as a car that runs the other way meets it."""
        end_m = self.length_m
        ends_m = [*(zone.start_m for zone in (self.limits or ())[1:]), end_m]
        return replace(
            self,
            chainage=self.chainage.reversed(end_m),
            grades=None if self.grades is None else (end_m, 0.0) - self.grades[::-1],
            banks=None if self.banks is None else (end_m, 0.0) - self.banks[::-1],
            bends=tuple(
                Bend(end_m - b.end_m, end_m - b.start_m, -b.end_per_m, -b.start_per_m, b.steepness)
                for b in self.bends[::-1]
            ),
            limits=self.limits
            and tuple(
                Zone(end_m - last_m, zone.speed_mps)
                for zone, last_m in zip(self.limits[::-1], ends_m[::-1], strict=True)
            ),
        )


def value_at(points: Floats, place_m: float, *, ahead: bool) -> float:
    """Reads rows of place and value. At a step, `ahead` asks for the value past it."""
    places_m = points[:, 0]
    index = int(places_m.searchsorted(place_m + (SAME_PLACE_M if ahead else -SAME_PLACE_M)))
    return float(np.interp(place_m, *points[max(index - 1, 0) : index + 1].T))


def grade_profile(
    places_m: Floats, grades: Floats, reaches_m: Floats, name: Callable[[int], str]
) -> Floats:
    """Returns the rows of `Survey.grades`, for straight grades that are joined by parabolas.

    `grades` lie between `places_m`. `reaches_m` has a row for each place, with how far its vertical
    curve reaches back and on. `name` words a place's index.
    """
    if (steep := np.abs(grades) > STEEPEST_SLOPE).any():
        index = int(steep.argmax())
        raise InputError(
            f"from {name(index)} to {name(index + 1)} the grade is {grades[index]:.0%}, and the "
            f"limit is {STEEPEST_SLOPE:.0%}; check the elevations and their unit"
        )
    back_m, on_m = reaches_m.T
    starts_m, ends_m = places_m - back_m, places_m + on_m
    if (overlaps := starts_m[1:] < ends_m[:-1] - 2 * ROUNDED_PLACE_M).any():
        index = int(overlaps.argmax())
        raise InputError(
            f"the vertical curves at {name(index)} and {name(index + 1)} need "
            f"{ends_m[index] - starts_m[index + 1]:.4g} m more than lies between them"
        )
    before, after = np.append(grades[0], grades), np.append(grades, grades[-1])
    # Two parabolas meet at the place itself, on the grade that keeps the elevations.
    shares = np.divide(on_m, back_m + on_m, out=np.zeros_like(on_m), where=back_m + on_m > 0)
    rows = np.column_stack(
        [starts_m, before, places_m, before + (after - before) * shares, ends_m, after]
    )
    kept = np.ones((len(rows), 3), dtype=np.bool_)
    kept[:, 1] = back_m != on_m
    points = rows.reshape(-1, 2)[kept.ravel()]
    points[:, 0] = np.maximum.accumulate(points[:, 0])
    return points


def toward_inside(cants: Floats, hands: Floats) -> tuple[Floats, list[str]]:
    """Returns each cant as positive where it helps, with any note.

    A minus may mean adverse cant, or only the hand of the curve. It is the hand if the two signs
    go together in every curve, left and right. Otherwise it means adverse.
    """
    curved = (cants != 0) & (hands != 0)
    if not (cants[curved] < 0).any():
        return cants, []
    both_hands = len(set(np.sign(hands[curved]))) > 1
    if both_hands and len(set(np.sign(cants * hands)[curved])) == 1:
        return np.abs(cants), []
    return cants, ["Its negative cant is taken as adverse, and its positive cant as helping."]
