"""Puts the points of each `profile` file into the document, which then needs no file."""

from collections.abc import Callable
from typing import Any

import numpy as np

from headway_controller.errors import InputError, quoted
from headway_controller.inputs import units
from headway_controller.inputs.documents import error_context
from headway_controller.inputs.foreign_formats import naming_foreign_format
from headway_controller.inputs.sheets.columns import DataTable, read_table
from headway_controller.inputs.sheets.headings import Wanted
from headway_controller.inputs.validation import validate
from headway_controller.track.guideway.alignment_columns import (
    check_not_an_alignment,
    refuse_speed_limits,
)
from headway_controller.track.guideway.measured import Stretch, distinct_points
from headway_controller.track.guideway.schema import FORMAT, GuidewayFile
from headway_controller.track.guideway.segments import FILE_KEYS, MAX_MEASURED_POINTS, Segment
from headway_controller.track.guideway.trajectory import Floats
from headway_controller.track.guideway.values import NO_ZERO_SPEED

# A file's bytes, from its name as the document has it.
ReadNamed = Callable[[str], bytes]

MAX_PROFILE_FILES = 100
_READ_ONCE = (*FILE_KEYS, "ignore_columns")
_AGREEMENT = 0.02
_LONGEST_RUN_S = 1e6  # Times beyond this are a calendar's.

# A unit alone is not enough to go by: altitude is a length too, and wind has a speed.
_SPEED_NAMES = (
    *("speed", "velocity", "v", "vel", "spd", "car speed", "vehicle speed", "train speed"),
    *("measured speed", "actual speed", "ground speed", "gps speed"),
    *("geschwindigkeit", "vitesse", "velocidad", "velocità"),
)
_TIME_NAMES = (
    *("time", "t", "elapsed", "elapsed time", "timestamp", "date time", "clock"),
    *("zeit", "temps", "tiempo", "tempo"),
)
_DISTANCE_NAMES = (
    *("distance", "dist", "position", "pos", "chainage", "odometer"),
    *("weg", "strecke", "distancia", "distanza"),
)


def inline_profiles(document: dict[str, Any], read_named: ReadNamed) -> None:
    line = document.get("guideway")
    tables = line.get("segments") if isinstance(line, dict) else None
    if not isinstance(tables, list):
        return
    named = [n for n, table in enumerate(tables) if isinstance(table, dict) and "profile" in table]
    if len(named) > MAX_PROFILE_FILES:
        raise InputError(f"guideway.segments: the limit is {MAX_PROFILE_FILES} profiles")
    segments = validate(document, GuidewayFile, FORMAT).profile.segments if named else []
    room = MAX_MEASURED_POINTS
    for index in named:
        name = segments[index].profile or ""
        with error_context(f"guideway.segments[{index}].profile"):
            content = read_named(name)
            with error_context(name), naming_foreign_format(content):
                points, unused = _points(content, segments[index], room)
        room -= len(points)
        kept = {key: value for key, value in tables[index].items() if key not in _READ_ONCE}
        tables[index] = kept | {"points": points} | ({"ignore_columns": unused} if unused else {})


def _points(content: bytes, segment: Segment, room: int) -> tuple[list[dict[str, str]], list[str]]:
    """Also gives the headings of the columns that play no part."""
    speed = Wanted("speed", units.SPEED, _SPEED_NAMES, segment.speed_column)
    axes = [
        Wanted("time", units.TIME, _TIME_NAMES, segment.time_column),
        Wanted("distance", units.LENGTH, _DISTANCE_NAMES, segment.distance_column),
    ]
    axes = [axis for axis in axes if axis.heading is not None] or axes
    try:
        table = read_table(content, [[speed], axes], segment.sheet)
    except InputError as refusal:
        try:
            table = read_table(content, [axes], segment.sheet)
        except InputError:
            raise refusal from None
        if speed.heading is None:
            refuse_speed_limits(table)
        raise
    axis, *spare = (axis for axis in axes if table.has(axis))
    table = table.between(segment.first_row, segment.last_row)
    check_not_an_alignment(table, speed, axis, segment.ignore_columns)
    unused = [heading for heading, _ in table.other_columns(speed, axis)]
    table = table.without_blanks(speed, axis)
    if len(table.rows) > room:
        raise InputError(
            f"has {len(table.rows):,} rows, and a guideway's limit is {MAX_MEASURED_POINTS:,} "
            "points in all; thin them out, or set first_row and last_row"
        )
    places, speeds_mps = table.values(axis), table.values(speed)
    if axis.dimension is units.TIME and abs(places[0]) > _LONGEST_RUN_S:
        places = places - places[0]
    places = places.round(6)
    _check_ranges(table, axis, places, speeds_mps)
    kept = distinct_points(places, speeds_mps, axis.role, table.row_name)
    if spare and _agrees(table, spare[0], Stretch(places[kept] - places[0], speeds_mps[kept])):
        unused.remove(table.heading(spare[0]))
    points = [
        {axis.role: f"{place:z.15g} {axis.dimension.si_unit}", "speed": f"{speed_mps:.15g} m/s"}
        for place, speed_mps in zip(places[kept].tolist(), speeds_mps[kept].tolist(), strict=True)
    ]
    return points, unused


def _check_ranges(table: DataTable, axis: Wanted, places: Floats, speeds_mps: Floats) -> None:
    moving = speeds_mps >= units.SPEED.smallest
    halted = NO_ZERO_SPEED
    if moving.any():
        edges = np.flatnonzero(np.diff(moving, prepend=False, append=False)).reshape(-1, 2)
        start, end = edges[np.diff(edges).argmax()]
        halted += (
            f". It moves longest with first_row = {table.rows[start].number} and "
            f"last_row = {table.rows[end - 1].number}"
        )
    for wrong, cause in (
        (speeds_mps < 0, "the speed is negative, and cars only run forward"),
        (~moving, halted),
        (speeds_mps > units.SPEED.largest, "the speed is out of range; check its unit"),
        (abs(places) > axis.dimension.largest, f"the {axis.role} is out of range; check its unit"),
    ):
        if wrong.any():
            raise InputError(f"{table.row_name(int(wrong.argmax()))}: {cause}")


def _agrees(table: DataTable, distance: Wanted, stretch: Stretch) -> bool:
    """Time is used. Distances that tell another story usually mean a wrong unit, and are refused.

    False if they cannot be read, which makes them one more unused column.
    """
    try:
        distances_m = table.values(distance)
    except InputError:
        return False
    run_m, logged_m = float(stretch.distances_m[-1]), abs(float(distances_m[-1] - distances_m[0]))
    if abs(logged_m - run_m) > _AGREEMENT * run_m:
        raise InputError(
            f"its speeds and times make {run_m:.4g} m, but column "
            f"{quoted(table.heading(distance))} spans {logged_m:.4g} m; check the units, or "
            "choose one with time_column or distance_column"
        )
    return True
