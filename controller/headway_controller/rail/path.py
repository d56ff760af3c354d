"""Where a train runs: grades, limits and stops, by the place of its nose from the start."""

import functools
import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from headway_controller.errors import InputError, quoted
from headway_controller.inputs import units
from headway_controller.rail.schema import PathKeys
from headway_controller.track.alignment.chainage import Chainage
from headway_controller.track.guideway.conditions import grade_points
from headway_controller.track.guideway.trajectory import Floats

SAME_PLACE_M = 1e-6
LONGEST_M = 5e6
_SHORTEST_LEG_M = 0.1


class Halt(NamedTuple):
    at_m: float
    name: str
    dwell_s: float


class Zone(NamedTuple):
    start_m: float
    end_m: float
    speed_mps: float


@dataclass(frozen=True, eq=False)
class Path:
    name: str
    length_m: float
    grade_points: Floats  # Rows of place and rise over length, which changes evenly between them.
    limits: tuple[Zone, ...]  # They may overlap.
    stops: tuple[Halt, ...]  # With both ends.
    chainage: Chainage = field(default_factory=Chainage)  # The mileposts.
    is_reversed: bool = False

    @property
    def origin_m(self) -> float:
        return self.chainage.runs[0].chainage_m

    def milepost_m(self, place_m: ArrayLike) -> Floats:
        return self.chainage.at_m(place_m)

    def place_m(self, milepost: str) -> float:
        """Returns the place of a milepost as a user writes it, such as "2600 ft"."""
        places_m = self.places_m(units.to_si(milepost, units.LENGTH), SAME_PLACE_M)
        if not places_m:
            raise InputError(f"{quoted(milepost)} is off the path, which runs {self.extent}")
        return places_m[0]

    def places_m(self, milepost_m: float, slack_m: float) -> list[float]:
        """Returns the one place that has this milepost, or none."""
        places_m = self.chainage.places_m(milepost_m, self.length_m, slack_m)
        if len(places_m) > 1:
            raise InputError(
                f"{self.describe(places_m[0])} is on the path twice, because of an equation; "
                "choose a place nearby"
            )
        return places_m

    @property
    def extent(self) -> str:
        skips = ", less what its equations skip" * (len(self.chainage.runs) > 1)
        return f"from {self.describe(0.0)} to {self.describe(self.length_m)}{skips}"

    def describe(self, place_m: float) -> str:
        milepost_m = float(self.milepost_m(place_m))
        return f"{milepost_m:z,.0f} m ({milepost_m / 0.3048:z,.0f} ft)"

    def stop_name(self, number: int) -> str:
        return self.stops[number].name or f"stop {number}"

    def reversed(self) -> "Path":
        end_m = self.length_m
        return replace(
            self,
            grade_points=self.grade_points[::-1] * -1.0 + (end_m, 0.0),
            limits=tuple(
                Zone(end_m - z.end_m, end_m - z.start_m, z.speed_mps) for z in self.limits
            ),
            stops=tuple(stop._replace(at_m=end_m - stop.at_m) for stop in self.stops[::-1]),
            chainage=self.chainage.reversed(end_m),
            is_reversed=not self.is_reversed,
        )

    def height_m(self, places_m: ArrayLike, span_m: float = 0.0) -> Floats:
        """Returns the mean height over the `span_m` behind each place."""
        return self._mean(places_m, span_m, 1)

    def grade(self, places_m: ArrayLike, span_m: float = 0.0) -> Floats:
        return self._mean(places_m, span_m, 2)

    def grade_derivatives(self, places_m: ArrayLike, span_m: float) -> tuple[Floats, Floats]:
        """Returns the grade's first and second derivatives, by the place of the nose."""
        return self._mean(places_m, span_m, 3), self._mean(places_m, span_m, 4)

    def limit_edges_m(self, train_length_m: float) -> Floats:
        return np.asarray(self._zones[:, :2] + (0.0, train_length_m)).ravel()

    def limit_mps(self, rising_places_m: Floats, train_length_m: float) -> Floats:
        """Returns the lowest speed limit under a train whose nose is at each place."""
        speeds_mps = np.full(len(rising_places_m), math.inf)
        spans = np.searchsorted(rising_places_m, self.limit_edges_m(train_length_m)).reshape(-1, 2)
        for zone in np.flatnonzero(spans[:, 0] < spans[:, 1]).tolist():
            within_mps = speeds_mps[slice(*spans[zone])]
            np.minimum(within_mps, self.limits[zone].speed_mps, out=within_mps)
        return speeds_mps

    @functools.cached_property
    def _zones(self) -> Floats:
        return np.array(self.limits, dtype=np.float64).reshape(-1, len(Zone._fields))

    def _mean(self, places_m: ArrayLike, span_m: float, order: int) -> Floats:
        at_m = np.asarray(places_m, dtype=np.float64)
        if not span_m:
            return self._derivative(at_m, order)
        return (
            self._derivative(at_m, order - 1) - self._derivative(at_m - span_m, order - 1)
        ) / span_m

    def _derivative(self, places_m: Floats, order: int) -> Floats:
        """Of the area under the profile: the area itself, the height, the grade and so on."""
        starts_m, area, height, grade, bend = self._pieces
        n = np.searchsorted(starts_m[1:], places_m, side="right")
        d = places_m - starts_m[n]
        if order == 0:
            return np.asarray(area[n] + d * (height[n] + d * (grade[n] / 2 + d * bend[n] / 6)))
        if order == 1:
            return np.asarray(height[n] + d * (grade[n] + d * bend[n] / 2))
        if order == 2:
            return np.asarray(grade[n] + d * bend[n])
        return np.asarray(bend[n] * (order == 3))

    @functools.cached_property
    def _pieces(self) -> Floats:
        """The first has no length and no bend, so that it can stand for all before it."""
        places_m, grades = np.vstack([self.grade_points[:1], self.grade_points]).T
        runs_m = np.diff(places_m)
        bends = np.divide(np.diff(grades), runs_m, out=np.zeros_like(runs_m), where=runs_m > 0)
        heights_m = np.append(0.0, np.cumsum(runs_m * (grades[:-1] + bends * runs_m / 2)))
        areas = runs_m * (heights_m[:-1] + runs_m * (grades[:-1] / 2 + runs_m * bends / 6))
        return np.array([places_m, [0.0, *np.cumsum(areas)], heights_m, grades, [*bends, 0.0]])


def build_path(keys: PathKeys) -> Path:
    if not _SHORTEST_LEG_M <= keys.length_m <= LONGEST_M:
        raise InputError(f"path.length: must lie between 0.1 m and {LONGEST_M / 1000:,.0f} km")
    points = grade_points(keys.entry_grade, keys.grades, "path")
    points[:, 1] = np.sin(np.arctan(points[:, 1]))
    starts_m = [limit.start_m for limit in keys.limits]
    _check_order("limits", "start", starts_m, keys.length_m, SAME_PLACE_M)
    limits = (
        Zone(limit.start_m, end_m, limit.speed_mps)
        for limit, end_m in zip(keys.limits, [*starts_m[1:], keys.length_m], strict=False)
    )
    return Path(keys.name, keys.length_m, points, tuple(limits), _stops(keys), Chainage.of(keys))


def _stops(keys: PathKeys) -> tuple[Halt, ...]:
    _check_order("stops", "at", [stop.at_m for stop in keys.stops], keys.length_m, _SHORTEST_LEG_M)
    stops = [
        Halt(stop.at_m, stop.name, keys.dwell_s if stop.dwell_s is None else stop.dwell_s)
        for stop in keys.stops
    ]
    unnamed = Halt(0.0, "", keys.dwell_s)
    first = stops.pop(0) if stops and stops[0].at_m < _SHORTEST_LEG_M else unnamed
    last = stops.pop() if stops and stops[-1].at_m > keys.length_m - _SHORTEST_LEG_M else unnamed
    return first._replace(at_m=0.0), *stops, last._replace(at_m=keys.length_m)


def _check_order(table: str, key: str, places_m: list[float], end_m: float, apart_m: float) -> None:
    for number, place_m in enumerate(places_m):
        where = f"path.{table}[{number}].{key}: {place_m:.7g} m"
        if place_m > end_m + SAME_PLACE_M:
            raise InputError(f"{where} is past the end of the path, at {end_m:.7g} m")
        if number and place_m < places_m[number - 1] + apart_m:
            raise InputError(f"{where} must come after the one before it")
