"""The part of a guideway around one ramp, as a guideway of its own, so that trials are quick."""

import math
from collections.abc import Sequence
from typing import Any

from headway_controller.studies.ramp.stretches import Stretch
from headway_controller.track.guideway.model import Guideway
from headway_controller.track.guideway.schema import Profile

_SHORTEST_HOLD_S = 1e-5


def excerpt(
    guideway: Guideway, stretches: Sequence[Stretch], ramp: int, reach_s: float, longest_m: float
) -> tuple[dict[str, Any], int]:
    """A document that runs at least `reach_s` each side of the ramp, and the ramp's index in it.

    Its loops are the guideway's own. Curves are left out: they can refuse a ramp, and the whole
    guideway is asked about that, but they change no headway.
    """
    from_s, to_s = stretches[ramp].start_s - reach_s, stretches[ramp].end_s + reach_s
    kept = [n for n, each in enumerate(stretches) if each.end_s > from_s and each.start_s < to_s]
    written = guideway.document["guideway"]["segments"]
    segments = [written[index] for index in kept]
    first, last = stretches[kept[0]], stretches[kept[-1]]
    end_m = last.start_m + last.length_m + longest_m + reach_s * guideway.max_speed_mps
    if _holds(segments[-1]) and last.end_s > to_s:
        segments[-1] = _hold(to_s - last.start_s)
        end_m -= (last.end_s - to_s) * last.exit_mps
    # A hold is cut at a loop's edge. A change of speed is kept whole, with a hold back to an edge.
    cut = _holds(segments[0])
    edge_s = max(from_s, first.start_s) if cut else first.start_s
    start_s = math.floor(edge_s / guideway.interval_s) * guideway.interval_s
    lead_in_s = (first.end_s if cut else first.start_s) - start_s
    segments[:cut] = [_hold(lead_in_s)]
    start_m = first.start_m + (start_s - first.start_s) * first.entry_mps
    profile = {"entry_speed": f"{first.entry_mps!r} m/s", "segments": segments}
    document = guideway.document | {
        "protection": _protection(guideway, first.entry_mps),
        "guideway": profile | _grades(guideway.file.profile, start_m, end_m),
    }
    if not guideway.conditions.ideal:  # The default for a level part would be another.
        adhesion = guideway.conditions.adhesion
        stated = {"adhesion": adhesion if math.isfinite(adhesion) else "unlimited"}
        document["conditions"] = document.get("conditions", {}) | stated
    return document, ramp - kept[0] + (not cut)


def _holds(segment: dict[str, Any]) -> bool:
    return segment.keys() <= {"length", "duration"}


def _hold(duration_s: float) -> dict[str, str]:
    return {"duration": f"{max(duration_s, _SHORTEST_HOLD_S)!r} s"}


def _protection(guideway: Guideway, entry_mps: float) -> dict[str, Any]:
    """Both lengths of a loop are meant at the entry speed, which is now another."""
    protection = guideway.document["protection"] | {"interval": f"{guideway.interval_s!r} s"}
    protection.pop("loop_length", None)
    if (corridor_m := guideway.file.protection.corridor_length_m) is not None:
        scale = entry_mps / guideway.file.profile.entry_speed_mps
        protection["corridor_length"] = f"{corridor_m * scale!r} m"
    return dict(protection)


def _grades(profile: Profile, start_m: float, end_m: float) -> dict[str, Any]:
    entry_grade, grades = profile.entry_grade, []
    for change in profile.grades:
        from_m = change.start_m - start_m
        to_m = from_m + change.vertical_curve_m
        if to_m <= 0:
            entry_grade = change.grade
        elif change.start_m < end_m:
            if from_m < 0:
                entry_grade += (change.grade - entry_grade) * -from_m / change.vertical_curve_m
            # Both ends are rounded alike, so that curves which meet still do not overlap.
            from_m, to_m = round(max(from_m, 0.0), 4), round(to_m, 4)
            grades.append(
                {
                    "start": f"{from_m:.4f} m",
                    "grade": _percent(change.grade),
                    "vertical_curve": f"{to_m - from_m:.4f} m",
                }
            )
    return {"entry_grade": _percent(entry_grade), "grades": grades}


def _percent(grade: float) -> str:
    return f"{grade * 100:.9f} %"
