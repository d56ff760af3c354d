"""An alignment in LandXML 1.2. Its profile and its cant are placed by internal station."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from headway_controller.errors import InputError, quoted
from headway_controller.inputs import units
from headway_controller.inputs.documents import as_text, error_context
from headway_controller.inputs.notation.typography import folded
from headway_controller.inputs.slopes import within_limit
from headway_controller.track.alignment.chainage import Chainage, Run
from headway_controller.track.alignment.landxml_plan import Plan, read_plan
from headway_controller.track.alignment.landxml_values import attribute, children, numbers
from headway_controller.track.alignment.survey import (
    METRE,
    Survey,
    Unit,
    grade_profile,
    toward_inside,
)
from headway_controller.track.guideway.survey_keys import MAX_EQUATIONS, SurveyFileKeys
from headway_controller.track.guideway.trajectory import Floats

_KEYS = {"alignment", "from_m", "to_m", "gauge_m", "alignment_name", "profile_name"}
_FOOT = Unit("ft", 0.3048)
_SIZES_M = {
    **{"millimeter": 0.001, "centimeter": 0.01, "meter": 1.0, "kilometer": 1000.0},
    **{"inch": 0.0254, "foot": 0.3048, "feet": 0.3048, "ussurveyfoot": 1200 / 3937},
    **{"mile": 1609.344, "miles": 1609.344},
}
_READ = ("CoordGeom", "StaEquation", "Profile", "Cant", "Superelevation", "Start", "Feature")
_SPEED_TAGS = ("SpeedStation", "CantStation", "DesignSpeed")
_AGREEMENT_M = 0.1
_MOST_LISTED = 10


class _Units(NamedTuple):
    length_m: float
    elevation_m: float
    is_metric: bool


def is_xml(content: bytes) -> bool:
    head = content[:1024].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    return head.startswith(b"<")


def read_survey(content: bytes, keys: SurveyFileKeys, *, with_curves: bool) -> Survey:
    root = _parsed(content)
    for name in sorted(keys.model_fields_set - _KEYS):
        raise InputError(f"is LandXML, and {name} is only for a sheet")
    scale = _units(root)
    alignment = _chosen(list(root.iter("Alignment")), keys.alignment_name, "alignment")
    if alignment is None:
        raise InputError("it has no Alignment; export the track's alignment with its profile")
    with error_context(f"alignment {quoted(alignment.get('name', ''))}"):
        plan = read_plan(alignment, root, scale.length_m)
        _check_length(alignment, plan, scale)
        origin_m = attribute(alignment, "staStart") * scale.length_m
        chainage = _chainage(alignment, origin_m, scale)
        profile = _chosen(list(alignment.iter("ProfAlign")), keys.profile_name, "profile")
        grades = None if profile is None else _grades(profile, origin_m, scale)
        banks, notes = _banks(alignment, origin_m, scale, keys) if with_curves else (None, [])
    if grades is not None and len(chainage.runs) > 1:
        _check_stations(grades, chainage, plan.length_m)
    if profile is None:
        notes.append(
            "It has no vertical profile (ProfAlign), so the track is level unless this file "
            "gives grades."
        )
    if with_curves:
        notes += plan.notes
    elif plan.bends or alignment.find("Cant") is not None:
        notes.append("Its curves and cant are not used, since a rail path has no curves.")
    unit = METRE if scale.is_metric else _FOOT
    return Survey(
        plan.length_m,
        chainage,
        unit,
        grades,
        plan.bends if with_curves else (),
        banks,
        radius_unit=unit,
        notes=(*notes, *_unused_notes(root, alignment, with_curves)),
    )


def _parsed(content: bytes) -> Element:
    # Editors save in another encoding and leave the declaration as it was, so it is not heeded.
    text = re.sub(r"\A(\s*)<\?xml[^>]*>", r"\1", as_text(content))
    try:
        root: Element = fromstring(text)
    except DefusedXmlException:
        raise InputError("defines XML entities, as no LandXML file needs to") from None
    except ParseError as error:
        raise InputError(f"is not valid XML: {error}") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if root.tag != "LandXML":
        raise InputError(f"is XML, but not LandXML: it starts with {quoted(root.tag)}")
    return root


def _units(root: Element) -> _Units:
    systems = [*root.findall("Units/Metric"), *root.findall("Units/Imperial")]
    if len(systems) != 1 or not (linear := systems[0].get("linearUnit")):
        raise InputError("it needs one Units element with a linearUnit, since no unit is assumed")
    names = linear, systems[0].get("elevationUnit", linear)
    for name in names:
        if folded(name) not in _SIZES_M:
            raise InputError(f"Units: {quoted(name)} is no unit of length in LandXML")
    length_m, elevation_m = (_SIZES_M[folded(name)] for name in names)
    # The only foot that elevations can name stands for the survey foot too.
    if math.isclose(length_m, elevation_m, rel_tol=1e-5):
        elevation_m = length_m
    return _Units(length_m, elevation_m, systems[0].tag == "Metric")


def _chosen(elements: Sequence[Element], name: str | None, kind: str) -> Element | None:
    names = [element.get("name", "") for element in elements]
    listed = ", ".join(map(quoted, names[:_MOST_LISTED])) + ", ..." * (len(names) > _MOST_LISTED)
    if name is None:
        if len(elements) > 1:
            raise InputError(f"it has {len(names):,} {kind}s, {listed}; choose with {kind}_name")
        return elements[0] if elements else None
    found = [n for n, each in enumerate(names) if each == name]
    found = found or [n for n, each in enumerate(names) if folded(each) == folded(name)]
    if len(found) != 1:
        count = len(found) or "no"
        raise InputError(f"{count} {kind}s are named {quoted(name)}; it has {listed or 'none'}")
    return elements[found[0]]


def _check_length(alignment: Element, plan: Plan, scale: _Units) -> None:
    stated_m = attribute(alignment, "length", plan.length_m / scale.length_m) * scale.length_m
    if abs(stated_m - plan.length_m) > _AGREEMENT_M + 1e-5 * plan.length_m:
        raise InputError(
            f"its length is {stated_m / scale.length_m:.10g}, but its lines, curves and spirals "
            f"add up to {plan.length_m / scale.length_m:.10g}; export it again"
        )


def _chainage(alignment: Element, origin_m: float, scale: _Units) -> Chainage:
    equations = alignment.findall("StaEquation")
    if len(equations) > MAX_EQUATIONS:
        raise InputError(f"it has more than the limit of {MAX_EQUATIONS:,} station equations")
    if all("staInternal" in equation.attrib for equation in equations):
        equations.sort(key=lambda equation: attribute(equation, "staInternal"))
    runs = [Run(0.0, origin_m, 1)]
    for number, equation in enumerate(equations, 1):
        with error_context(f"StaEquation {number}"):
            start_m, chainage_m, direction = runs[-1]
            places_m = []
            if "staBack" in equation.attrib:
                back_m = attribute(equation, "staBack") * scale.length_m
                places_m.append(start_m + (back_m - chainage_m) * direction)
            if "staInternal" in equation.attrib or not places_m:
                places_m.append(attribute(equation, "staInternal") * scale.length_m - origin_m)
            if max(places_m) - min(places_m) > _AGREEMENT_M:
                raise InputError("its staBack is not the station that its staInternal has")
            if places_m[-1] < start_m - _AGREEMENT_M:
                raise InputError("it lies before the start, or before the last equation")
            falls = equation.get("staIncrement", "").strip().lower() == "decreasing"
            ahead_m = attribute(equation, "staAhead") * scale.length_m
            if places_m[-1] < start_m + 1e-3:  # It renames the place where that run starts.
                places_m.append(runs.pop().start_m)
            runs.append(Run(places_m[-1], ahead_m, -1 if falls else 1))
    return Chainage(tuple(runs))


def _grades(profile: Element, origin_m: float, scale: _Units) -> Floats:
    points = list(children(profile, ("PVI", "ParaCurve", "UnsymParaCurve", "CircCurve")))
    if len(points) < 2:
        raise InputError(f"profile {quoted(profile.get('name', ''))} needs two or more points")
    stations, elevations = np.array([numbers(point, 2, 2) for point in points]).T

    def name(index: int) -> str:
        return f"station {stations[index]:.10g}"

    places_m = stations * scale.length_m - origin_m
    runs_m, rises_m = np.diff(places_m), np.diff(elevations) * scale.elevation_m
    repeats = (np.abs(runs_m) < 1e-3) & (np.abs(rises_m) < 1e-3)
    repeats &= [point.tag == "PVI" for point in points[1:]]
    if (wrong := (runs_m <= 0) & ~repeats).any() or repeats.all():
        index = int(wrong.argmax())
        raise InputError(f"the profile's {name(index + 1)} must come after its {name(index)}")
    kept = np.flatnonzero(np.append(True, ~repeats))
    stations, places_m = stations[kept], places_m[kept]
    grades = np.diff(elevations[kept]) * scale.elevation_m / np.diff(places_m)
    angles = np.arctan([grades[0], *grades, grades[-1]]).tolist()
    reaches = []
    for index, point in enumerate(points[each] for each in kept):
        with error_context(f"the profile's {name(index)}"):
            reaches.append(_reaches(point, angles[index], angles[index + 1]))
    return grade_profile(places_m, grades, np.array(reaches) * scale.length_m, name)


def _reaches(point: Element, before: float, after: float) -> tuple[float, float]:
    """How far a point's vertical curve reaches back and on, between grades of these angles."""
    if point.tag == "PVI":
        return 0.0, 0.0
    if point.tag == "UnsymParaCurve":
        return attribute(point, "lengthIn", least=0), attribute(point, "lengthOut", least=0)
    turn = abs(after - before)
    if point.tag == "CircCurve" and (radius := abs(attribute(point, "radius", 0.0))):
        length = abs(attribute(point, "length", radius * turn))
        if turn and abs(length - radius * turn) > 0.05 * length + 1:
            raise InputError(
                f"a CircCurve of radius {radius:g} between its grades is {radius * turn:.5g} "
                f"long, not {length:g}"
            )
        tangent = radius * math.tan(turn / 2)
        return tangent * math.cos(before), tangent * math.cos(after)
    half = attribute(point, "length", least=0) / 2
    return half, half


def _check_stations(grades: Floats, chainage: Chainage, length_m: float) -> None:
    """A profile in equated stations would put every grade past an equation in the wrong place."""
    equated_m = float(chainage.at_m(length_m)) - chainage.runs[0].chainage_m
    last_m = grades[-1, 0]
    if abs(last_m - equated_m) < _AGREEMENT_M < abs(last_m - length_m):
        raise InputError(
            "its profile seems to be placed by stations that follow the equations, and LandXML "
            "wants internal ones; export it with those, or without the equations"
        )


def _banks(
    alignment: Element, origin_m: float, scale: _Units, keys: SurveyFileKeys
) -> tuple[Floats | None, list[str]]:
    cants = [cant for cant in alignment.findall("Cant") if cant.find("CantStation") is not None]
    if len(cants) > 1:
        raise InputError(f"it has {len(cants)} Cant elements; export only the one that is built")
    if not cants:
        return None, ["It has no cant, so gauge is not used."] * (keys.gauge_m is not None)
    gauge_m = keys.gauge_m or attribute(cants[0], "gauge", least=0) * scale.length_m
    if not 0.1 < gauge_m < 10:
        raise InputError(f"Cant: a gauge of {gauge_m:g} m is not likely; give the key gauge")
    rows = []
    for station in cants[0].findall("CantStation"):
        number = attribute(station, "station")
        with error_context(f"CantStation {number:.10g}"):
            cant = attribute(station, "appliedCant", 0.0)
            cant_m = cant * units.to_si("1 mm" if scale.is_metric else "1 in", units.LENGTH)
            hand = {"cw": -1, "ccw": 1}.get(station.get("curvature", "").strip().lower(), 0)
            if cant and not hand:
                raise InputError('its curvature must be "cw" or "ccw"')
            is_adverse = station.get("adverse", "").strip().lower() in ("true", "1")
            sine = within_limit(cant_m / gauge_m, f"a cant of {cant:g}")
        rows.append(
            (number * scale.length_m - origin_m, math.tan(math.asin(sine)), hand, is_adverse)
        )
    places_m, slopes, hands, adverse = np.array(sorted(rows, key=lambda row: row[0])).T
    helping, notes = toward_inside(slopes, hands * (1 - adverse))
    banks = np.column_stack([places_m, np.where(adverse, -np.abs(slopes), helping) * hands])
    # Beyond its stations, nothing says that the track is banked.
    return np.vstack([(places_m[0], 0.0), banks, (places_m[-1], 0.0)]), notes


def _unused_notes(root: Element, alignment: Element, with_curves: bool) -> Iterator[str]:
    holders = [alignment, *root.iter("Roadway")]
    stated = (each for holder in holders for tag in _SPEED_TAGS for each in holder.iter(tag))
    if any("speed" in each.attrib for each in stated):
        yield "Its design speeds are not used; give those that are limits as limits."
    if with_curves and alignment.find("Superelevation") is not None:
        yield (
            "Its Superelevation elements are not used, so those curves are judged as unbanked. "
            "Give a limit for any whose bank is adverse."
        )
    if others := sorted({child.tag for child in alignment} - set(_READ)):
        yield f"Its elements {', '.join(map(quoted, others[:_MOST_LISTED]))} are not used."
