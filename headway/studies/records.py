"""Studies as JSON and CSV, with every measure whatever is shown."""

from collections.abc import Mapping, Sequence
from typing import Any, TextIO

from headway.render.display import Display
from headway.render.spreadsheet_text import write_rows
from headway_controller.studies.amounts import parse_amount, unit_size
from headway_controller.studies.points import HEADWAYS, StudyPoint
from headway_controller.studies.sensitivity import Sensitivity
from headway_controller.studies.solve import Solution
from headway_controller.studies.sweep import Sweep
from headway_controller.studies.variation import UNCHANGED, Variation

Study = Sweep | Sensitivity | Solution
Row = dict[str, object]


def as_json(study: Study) -> dict[str, Any]:
    head = {"name": study.guideway.name, "notes": study.notes}
    if isinstance(study, Sensitivity):
        groups = [
            {"name": name, "points": [_point(point) for point in points]}
            for name, points in study.groups.items()
        ]
        return head | {"base": _point(study.base), "groups": groups, "not_varied": study.not_varied}
    points = {"points": [_point(point) for point in study.points]}
    if isinstance(study, Sweep):
        return {**head, "keys": [axis.key for axis in study.axes], **points}
    names = "key measure target_s reached value safe_side safe_range other_ranges"
    answer = {name: getattr(study, name) for name in names.split()}
    return {**head, **answer, "point": study.point and _point(study.point), **points}


def write_csv(study: Study, display: Display, out: TextIO) -> None:
    rows = as_rows(study, display)
    write_rows(rows[0], (row.values() for row in rows), out)


def as_rows(study: Study, display: Display) -> list[Row]:
    if not isinstance(study, Sensitivity):
        columns = setting_columns([point.settings for point in study.points])
        return [
            {name: values[number] for name, values in columns.items()} | _figures(point, display)
            for number, point in enumerate(study.points)
        ]
    return [
        {"change": name, "settings": "; ".join(f"{k}={v}" for k, v in point.settings.items())}
        | _figures(point, display)
        for name, points in [("none", (study.base,)), *study.groups.items()]
        for point in points
    ]


def _point(point: StudyPoint) -> dict[str, Any]:
    public = {name: value for name, value in vars(point).items() if name != "cost_loops"}
    return {"settings": point.settings, "values": in_si(point.settings)} | public


def in_si(settings: Mapping[str, str]) -> dict[str, float]:
    values = {}
    for key, text in settings.items():
        if (amount := parse_amount(text)) and (size := unit_size(amount.unit)):
            values[f"{key}_{size[1]}".removesuffix("_")] = float(amount.number) * size[0]
    return values


def setting_columns(points: Sequence[Mapping[str, str]]) -> dict[str, Sequence[object]]:
    """Returns each key's values: as numbers in their own unit, unless some are words."""
    columns: dict[str, Sequence[object]] = {}
    for key in dict.fromkeys(key for settings in points for key in settings):
        texts = tuple(settings.get(key, UNCHANGED) for settings in points)
        if numbers := Variation({key: texts}).numbers():
            unit = numbers[1].replace("/", "p").replace("^", "").replace("%", "percent")
            columns[f"{key}_{unit}".removesuffix("_")] = numbers[0]
        else:
            columns[key] = texts
    return columns


def _figures(point: StudyPoint, display: Display) -> Row:
    row: Row = {}
    for measure in HEADWAYS:
        name = measure.replace(":", "_")
        row[f"{name}_headway_s"] = point.headway_s.get(measure)
        row[f"{name}_unrounded_s"] = point.unrounded_s.get(measure)
        row[f"{name}_loops"] = point.loops.get(measure)
    deviation_mps = point.speed_deviation_mps
    return row | {
        "interval_s": point.interval_s,
        "governing_hazard": point.governing_hazard,
        "governing_loop": point.governing_loop,
        f"speed_deviation_{display.speed_suffix}": deviation_mps
        and deviation_mps / display.speed_mps,
        "speed_deviation_fraction": point.speed_deviation_fraction,
        "problem": point.problem,
        "notes": " ".join(point.notes),
    }
