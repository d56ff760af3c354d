"""Lays each section's grades and curves along the track, across joints, junctions and exits."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from headway_controller.errors import InputError, quoted
from headway_controller.track.guideway.curves import lay_curves
from headway_controller.track.guideway.limits import FITTED_M, check_limits
from headway_controller.track.guideway.trajectory import Floats
from headway_controller.track.network.joint_speeds import carried_limits_mps
from headway_controller.track.network.model import Network, Section, section_context
from headway_controller.track.network.routes import Route, paths_from
from headway_controller.track.network.schema import NetworkFile

_SAME_GRADE = 1e-9
_TYPED_GRADE = 5e-4  # A grade in the middle of a vertical curve is typed to about this.
_TYPED_PLACE_M = 0.5


class _Change(NamedTuple):
    """A change of grade, measured from the start of a section that it reaches."""

    start_m: float
    end_m: float
    section: int  # The one that states it.
    entry: int  # In that section's list.
    grade: float

    @property
    def key(self) -> str:
        return f"sections[{self.section}].grades[{self.entry}]"


def with_geometry(network: Network) -> Network:
    """Gives every section the grades that lie on it, whichever section states them."""
    assert isinstance(network.file, NetworkFile)
    keys = network.file.sections
    changes: list[set[_Change]] = [set() for _ in keys]
    for section, own in zip(network.sections, keys, strict=True):
        for index, given in enumerate(own.grades):
            end_m = given.start_m + given.vertical_curve_m
            change = _Change(given.start_m, end_m, section.number, index, given.grade)
            for reached, moved in _along(network, section, change):
                changes[reached.number].add(moved)
    in_order = [sorted(each) for each in changes]
    stated = {n for n, own in enumerate(keys) if "entry_grade" in own.model_fields_set}
    entry_grades = {
        section.number: keys[section.number].entry_grade
        for section in network.sections
        if section.number in stated or not section.previous
    }
    points = _grade_points(network.sections, entry_grades, in_order)
    notes = [
        note
        for section in network.sections
        for heir in section.next
        for note in _joint_notes(section, heir, points, in_order, stated=heir in stated)
    ]
    sections = []
    carried_mps = carried_limits_mps(keys, [section.next for section in network.sections])
    for section in network.sections:
        line = section.line
        profile, car = line.file.profile, line.file.car
        last_m = max((c.start_m + c.length_m for c in profile.curves), default=0.0)
        last_m = max(last_m, (line.length_m + car.length_m) * bool(profile.length_m))
        routes = (Route(network, (section, *path)) for path in _onward(network, section, last_m))
        nominals = [route.line.nominal for route in routes]
        with section_context(section.number):
            check_limits(profile, car, *nominals, carried_mps=carried_mps[section.number])
            curves = lay_curves(line.file, *nominals)
        conditions = replace(line.conditions, grade_points=points[section.number])
        sections.append(replace(section, line=replace(line, conditions=conditions, curves=curves)))
    return replace(network, sections=tuple(sections), notes=(*network.notes, *notes))


def _onward(network: Network, section: Section, place_m: float) -> list[tuple[Section, ...]]:
    """Every way from a section's end to a place that is measured from its start."""
    over_m = place_m - section.line.length_m
    if over_m <= FITTED_M:
        return [()]
    paths = paths_from(network, section, min(over_m, network.length_m), "next")
    if over_m > network.length_m and any(path and path[-1].next for path in paths):
        raise InputError(
            f"sections[{section.number}]: a grade or a curve ends at {place_m:.6g} m, which is "
            "more than once round the circuit"
        )
    return paths


def _along(network: Network, first: Section, change: _Change) -> Iterator[tuple[Section, _Change]]:
    """Each section that a change reaches, with the change as that section meets it."""
    for path in _onward(network, first, change.end_m):
        start_m, end_m = change.start_m, change.end_m
        for section in (first, *path):
            length_m = section.line.length_m
            if section.next and end_m <= length_m + FITTED_M:
                start_m, end_m = min(start_m, length_m), min(end_m, length_m)
            if start_m <= length_m or not section.next:
                yield section, change._replace(start_m=start_m, end_m=end_m)
            if end_m <= length_m:
                break
            start_m, end_m = start_m - length_m, end_m - length_m


def _grade_points(
    sections: Sequence[Section], stated: dict[int, float], changes: Sequence[Sequence[_Change]]
) -> dict[int, Floats]:
    """Hands the grade on from each entry, and from each section that states its own."""
    points: dict[int, Floats] = {}

    def hand_on(number: int, grade: float) -> None:
        waiting = [(number, grade)]
        for number, grade in waiting:  # It grows as it is read.
            if number not in points:
                points[number] = _profile(grade, changes[number])
                grade = _end_grade(sections[number], points[number])
                waiting += [(heir, grade) for heir in sections[number].next if heir not in stated]

    for number, grade in stated.items():
        hand_on(number, grade)
    # What is left is fed by circuits alone. There, the end of any change fixes the grade.
    ways = [section.next for section in sections]
    left = [section for section in sections if section.number not in points]
    circuits = [section for section in left if section.number in reached(list(section.next), ways)]
    for section in circuits:
        if any(change.end_m <= section.line.length_m for change in changes[section.number]):
            for heir in section.next:
                hand_on(heir, _end_grade(section, _profile(0.0, changes[section.number])))
    for section in circuits:
        hand_on(section.number, 0.0)
    return points


def reached(starts: list[int], ways: Sequence[tuple[int, ...]]) -> set[int]:
    """The sections that can be got to from these, where `ways` gives each one's neighbours."""
    found = set(starts)
    for number in starts:  # It grows as it is read.
        starts += [way for way in ways[number] if way not in found]
        found.update(ways[number])
    return found


def _profile(entry_grade: float, changes: Sequence[_Change]) -> Floats:
    """Rows of place and grade. Two changes may overlap only if one restates the other."""
    points = [(0.0, entry_grade)]
    for earlier, change in zip((None, *changes), changes, strict=False):
        start_m = max(change.start_m, 0.0)
        end_m, grade = points[-1]
        if earlier:
            _check_apart(earlier, change)
        if start_m < end_m:
            grade = float(np.interp(start_m, *np.array(points).T))
            points = [point for point in points if point[0] <= start_m]
        points += [(start_m, grade), (change.end_m, change.grade)]
    return np.array(points)


def _check_apart(earlier: _Change, change: _Change) -> None:
    """One section's list has an order, but two sections' steps at one place have none."""
    together = change.start_m < max(earlier.end_m - FITTED_M, earlier.start_m + FITTED_M)
    restates = abs(change.grade - earlier.grade) <= _SAME_GRADE
    restates &= abs(change.end_m - earlier.end_m) <= _TYPED_PLACE_M
    if together and not restates and change.section != earlier.section:
        raise InputError(
            f"{change.key}: this change of grade overlaps {earlier.key}, and they differ; "
            "end one before the other starts"
        )


def _end_grade(section: Section, points: Floats) -> float:
    return float(np.interp(section.line.length_m, points[:, 0], points[:, 1]))


def _joint_notes(
    section: Section,
    heir: int,
    points: dict[int, Floats],
    changes: Sequence[Sequence[_Change]],
    *,
    stated: bool,
) -> Iterator[str]:
    """A stated grade may make a step. Raises if it contradicts a curve across the joint."""
    key, entry_grade = f"sections[{heir}].entry_grade", points[heir][0, 1]
    grade, length_m = _end_grade(section, points[section.number]), section.line.length_m
    leads_in = f"{quoted(section.name)} leads in on a grade of {grade * 100:.4g} %"
    if not stated and abs(entry_grade - grade) > _SAME_GRADE:
        raise InputError(f"{key}: this key is required, since {leads_in}")
    if abs(np.interp(FITTED_M, *points[heir].T) - grade) <= _TYPED_GRADE:
        return
    for change in changes[section.number]:
        if change.start_m >= length_m - FITTED_M and change.end_m <= length_m:
            yield f"{change.key} has no effect, since sections[{heir}] starts on another grade."
        elif change.start_m < length_m < change.end_m and abs(entry_grade - grade) > _TYPED_GRADE:
            if abs(entry_grade - change.grade) > _TYPED_GRADE:
                raise InputError(
                    f"{key}: {leads_in}, which {change.key} goes on changing to "
                    f"{change.grade * 100:.4g} %; leave this key out, or end that change at the "
                    "joint"
                )
            yield f"{key} cuts the vertical curve of {change.key} short. Leave it out to keep that."
