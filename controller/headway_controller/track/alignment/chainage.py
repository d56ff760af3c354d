"""Chainage: the survey's names for places, which may fall along the track, and may jump."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from headway_controller.track.guideway.survey_keys import ChainageKeys
from headway_controller.track.guideway.trajectory import Floats

_SIGNS = {"rising": 1, "falling": -1}
_SAME_PLACE_M = 1e-6


class Run(NamedTuple):
    """From this place to the next equation, the chainage changes evenly."""

    start_m: float
    chainage_m: float
    direction: int


@dataclass(frozen=True)
class Chainage:
    runs: tuple[Run, ...] = (Run(0.0, 0.0, 1),)  # The first starts at 0, and also holds before it.

    @classmethod
    def of(cls, keys: ChainageKeys | None) -> "Chainage":
        if keys is None:
            return cls()
        runs = [Run(0.0, keys.origin_m, _SIGNS[keys.direction])]
        for equation in keys.equations:
            direction = _SIGNS[equation.direction] if equation.direction else runs[-1].direction
            runs.append(Run(equation.at_m, equation.ahead_m, direction))
        return cls(tuple(runs))

    def at_m(self, places_m: ArrayLike) -> Floats:
        """Returns the chainage of each place. At an equation, that is the chainage ahead."""
        places = np.asarray(places_m, dtype=np.float64)
        starts_m, chainages_m, directions = np.array(self.runs).T
        run = starts_m[1:].searchsorted(places, side="right")
        return np.asarray(chainages_m[run] + directions[run] * (places - starts_m[run]))

    def places_m(self, chainage_m: float, length_m: float, slack_m: float) -> list[float]:
        """Returns each place that has this chainage. An equation may leave none, or make two.

        A chainage up to `slack_m` beyond the end of a run counts as that end.
        """
        found: list[float] = []
        for run, end_m in zip(self.runs, self.ends_m(length_m), strict=True):
            place_m = run.start_m + (chainage_m - run.chainage_m) * run.direction
            is_new = not found or abs(place_m - found[-1]) > 2 * slack_m
            if run.start_m - slack_m <= place_m <= end_m + slack_m and is_new:
                found.append(min(max(place_m, run.start_m), end_m))
        return found

    def between(self, start_m: float, end_m: float) -> "Chainage":
        """Returns the chainage of the stretch between two places."""
        first = [run for run in self.runs if run.start_m <= start_m + _SAME_PLACE_M][-1]
        origin_m = first.chainage_m + first.direction * (start_m - first.start_m)
        later = (
            run._replace(start_m=run.start_m - start_m)
            for run in self.runs
            if start_m + _SAME_PLACE_M < run.start_m < end_m - _SAME_PLACE_M
        )
        return Chainage((Run(0.0, origin_m, first.direction), *later))

    def reversed(self, length_m: float) -> "Chainage":
        within = self.between(0.0, length_m)
        runs = [
            Run(length_m - end_m, chainage_m + direction * (end_m - start_m), -direction)
            for (start_m, chainage_m, direction), end_m in zip(
                within.runs, within.ends_m(length_m), strict=True
            )
        ]
        return Chainage(tuple(runs[::-1]))

    def ends_m(self, length_m: float) -> list[float]:
        """Returns where each run ends, on a track of this length."""
        return [*(min(run.start_m, length_m) for run in self.runs[1:]), length_m]
