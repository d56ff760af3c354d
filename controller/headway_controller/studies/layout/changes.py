"""What a fit changes in a file, for its user to review."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from headway_controller.errors import quoted
from headway_controller.studies.layout.slots import Fit
from headway_controller.track.guideway.trajectory import Trajectory

_UNCHANGED_MPS = 1e-4
_PLACES_A_PIECE = 4


@dataclass(frozen=True)
class SectionChange:
    """A section's time before and after, and the place where its speed came down most."""

    name: str
    before_s: float
    after_s: float
    slower_mps: float
    slower_at_m: float

    @property
    def lost_s(self) -> float:
        return self.after_s - self.before_s


def section_changes(fit: Fit) -> tuple[SectionChange, ...]:
    pairs = zip(fit.track.sections, fit.timing.filed_nominals, strict=True)
    return tuple(_change(section.name, before, section.line.nominal) for section, before in pairs)


def _change(name: str, before: Trajectory, after: Trajectory) -> SectionChange:
    knots_m = np.union1d(before.pieces[:, 1], after.pieces[:, 1])
    shares = np.arange(_PLACES_A_PIECE * (len(knots_m) - 1) + 1) / _PLACES_A_PIECE
    places_m = np.interp(shares, np.arange(len(knots_m)), knots_m)
    was_mps, is_mps = (each.speed_mps(each.time_s(places_m)) for each in (before, after))
    most = int((was_mps - is_mps).round(6).argmax())
    slower_mps = float(was_mps[most] - is_mps[most])
    before_s, after_s = (float(each.starts_s[-1]) for each in (before, after))
    if slower_mps < _UNCHANGED_MPS:
        return SectionChange(name, after_s, after_s, 0.0, 0.0)
    return SectionChange(name, before_s, after_s, slower_mps, float(places_m[most]))


def other_changes(fit: Fit) -> Iterator[str]:
    """A sentence for each change that is not to a speed, and on a slot that a merge sets."""
    names, stations = fit.timing.names, fit.track.stations
    if legs := [quoted(names[m.section or 0]) for m in fit.shorter if m.kind == "leg"]:
        yield (
            f"The slot is set by the short run to a merge on {' and '.join(legs)}, where cars must "
            "go slowly to be seen in time."
        )
    for number in fit.timing.outdated:
        yield (
            f"The segments of {quoted(names[number])} did not take its length, so they were worked "
            "out afresh from its limits."
        )
    for place, value in fit.edits.items():
        match place:
            case ("stations", int(station), key):
                why = "since carriers may not drop together"
                if place in fit.restart_rules:
                    why = "so that cars on its ramp can restart; --no-restart leaves that out"
                yield f"Station {quoted(stations[station].name)} now has {key} = {value}, {why}."
            case ("protection", key) if value:
                yield (
                    f'protection.{key} is now "{value}", which keeps the timing of the loops at '
                    "the lower entry speed."
                )
            case ("sections", int(section), "merge_clearance" | "diverge_clearance" as key):
                yield (
                    f'Section {quoted(names[section])} now has {key} = "{value}", the default at '
                    "its old speed. Measure it."
                )
