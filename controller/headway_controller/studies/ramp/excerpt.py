"""The part of a guideway around one ramp, as a guideway of its own, so that trials are quick."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

from headway_controller.studies.ramp.stretches import Stretch
from headway_controller.track.guideway.model import Guideway
from headway_controller.track.guideway.trajectory import Floats
from headway_controller.track.network.model import Network
from headway_controller.track.network.routes import Route

_SHORTEST_HOLD_S = 1e-5


def excerpt(
    track: Network, stretches: Sequence[Stretch], ramp: int, reach_s: float, longest_m: float
) -> tuple[dict[str, Any], int]:
    """A document that runs at least `reach_s` each side of the ramp, and the ramp's index in it.

    Its loops are those of the ramp's section. Curves are left out: they can refuse a ramp, and
    the whole track is asked about that, but they change no headway.
    """
    from_s, to_s = stretches[ramp].start_s - reach_s, stretches[ramp].end_s + reach_s
    kept = [n for n, each in enumerate(stretches) if each.end_s > from_s and each.start_s < to_s]
    segments = [written(track, stretches[index]) for index in kept]
    first, last = stretches[kept[0]], stretches[kept[-1]]
    guideway = track.sections[stretches[ramp].section].line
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
    chain_line = Route(track, track.chain_of(first.section).sections).line
    profile = {"entry_speed": f"{first.entry_mps!r} m/s", "segments": segments}
    document = guideway.document | {
        "protection": _protection(track, guideway, first.entry_mps),
        "guideway": profile | _grades(chain_line.conditions.grade_points, start_m, end_m),
    }
    if not guideway.conditions.ideal:  # The default for a level part would be another.
        adhesion = guideway.conditions.adhesion
        stated = {"adhesion": adhesion if math.isfinite(adhesion) else "unlimited"}
        document["conditions"] = document.get("conditions", {}) | stated
    return document, ramp - kept[0] + (not cut)


def written(track: Network, stretch: Stretch) -> dict[str, Any]:
    """A segment as its file has it."""
    segments = track.sections[stretch.section].line.document["guideway"]["segments"]
    return dict(segments[stretch.segment])


def _holds(segment: dict[str, Any]) -> bool:
    return segment.keys() <= {"length", "duration"}


def _hold(duration_s: float) -> dict[str, str]:
    return {"duration": f"{max(duration_s, _SHORTEST_HOLD_S)!r} s"}


def _protection(track: Network, guideway: Guideway, entry_mps: float) -> dict[str, Any]:
    """Both lengths of a loop are meant at the entry speed, which is now another."""
    protection = guideway.document["protection"] | {"interval": f"{guideway.interval_s!r} s"}
    protection.pop("loop_length", None)
    if (corridor_m := track.file.protection.corridor_length_m) is not None:
        span_s = corridor_m / track.sections[0].line.entry_speed_mps
        protection["corridor_length"] = f"{min(span_s, guideway.interval_s) * entry_mps!r} m"
    return dict(protection)


def _grades(points: Floats, start_m: float, end_m: float) -> dict[str, Any]:
    entry_grade, grades = float(points[0, 1]), []
    for (before_m, before), (after_m, grade) in itertools.pairwise(points.tolist()):
        from_m, to_m = before_m - start_m, after_m - start_m
        if to_m <= 0:
            entry_grade = grade
        elif before_m < end_m and grade != before:
            if from_m < 0:
                entry_grade += (grade - before) * -from_m / (after_m - before_m)
            # Both ends are rounded alike, so that curves which meet still do not overlap.
            from_m, to_m = round(max(from_m, 0.0), 4), round(to_m, 4)
            curve = {"vertical_curve": f"{to_m - from_m:.4f} m"}
            grades.append({"start": f"{from_m:.4f} m", "grade": _percent(grade), **curve})
    return {"entry_grade": _percent(entry_grade), "grades": grades}


def _percent(grade: float) -> str:
    return f"{grade * 100:.9f} %"
