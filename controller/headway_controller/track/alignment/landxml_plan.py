"""The lines, arcs and spirals of a LandXML alignment."""

import cmath
import contextlib
import math
from typing import NamedTuple
from xml.etree.ElementTree import Element

from headway_controller.errors import InputError, quoted
from headway_controller.inputs.documents import error_context
from headway_controller.inputs.notation.typography import folded
from headway_controller.track.alignment.landxml_values import attribute, children, numbers
from headway_controller.track.alignment.survey import WIDEST_RADIUS_M, Bend

# A spiral's fastest change of curvature, over that of a clothoid of the same length.
_STEEPNESS = {
    **dict.fromkeys(("clothoid", "cubic", "cubicparabola", "japanesecubic"), 1.0),
    **dict.fromkeys(("cosine", "sinehalfwave"), math.pi / 2),
    **dict.fromkeys(("sinusoid", "biquadratic", "biquadraticparabola"), 2.0),
    "bloss": 1.5,
}
_STEEPEST = 2.5  # For any other kind.
_SHARPEST_KINK = math.radians(1.0)
_SHORTEST_LINE_M = 1.0  # Rounding may turn a shorter one.


class Plan(NamedTuple):
    length_m: float
    bends: tuple[Bend, ...]
    notes: list[str]


def read_plan(alignment: Element, root: Element, unit_m: float) -> Plan:
    elements = [
        element
        for geometry in alignment.findall("CoordGeom")
        for element in children(geometry, ("Line", "Curve", "Spiral"))
    ]
    named = {point.get("name"): point for point in root.iter("CgPoint")}
    place_m, bends, notes, heading = 0.0, [], {}, 0j
    for number, element in enumerate(elements, 1):
        with error_context(f"element {number} of CoordGeom"):
            points = _points(element, named)
            length, start, end = _shape(element, points)
        end_m = place_m + length * unit_m
        kind = element.get("spiType", "clothoid")
        if folded(kind) not in _STEEPNESS:
            notes[kind] = (
                f"Its spirals of the kind {quoted(kind)} are taken to change curvature "
                f"{_STEEPEST:g} times as fast as clothoids."
            )
        if start or end:
            steepness = _STEEPNESS.get(folded(kind), _STEEPEST)
            bends.append(Bend(place_m, end_m, start / unit_m, end / unit_m, steepness))
            heading = 0j
        elif end_m - place_m > _SHORTEST_LINE_M and {"Start", "End"} <= points.keys():
            before, heading = heading, points["End"] - points["Start"]
            if before and abs(turn := cmath.phase(heading / before)) > _SHARPEST_KINK:
                notes.setdefault(
                    "",
                    f"Two of its lines meet at {abs(math.degrees(turn)):.1f} deg with no curve, "
                    f"first at element {number}. No speed is limited for that.",
                )
        place_m = end_m
    if not place_m:
        raise InputError("it has no Line, Curve or Spiral in a CoordGeom")
    return Plan(place_m, tuple(bends), list(notes.values()))


def _points(element: Element, named: dict[str | None, Element]) -> dict[str, complex]:
    """By tag, each as easting plus i times northing, so that a left turn is positive."""
    points = {}
    for child in element:
        source = named.get(child.get("pntRef", ""), child)
        if child.tag in ("Start", "Center", "End") and (source.text or "").strip():
            northing, easting, *_ = numbers(source, 2, 3)
            points[child.tag] = complex(easting, northing)
    return points


def _shape(element: Element, points: dict[str, complex]) -> tuple[float, float, float]:
    """Its length, and its curvature at each end, in the file's unit."""
    has_ends = {"Start", "End"} <= points.keys()
    if element.tag == "Line":
        chord = abs(points["End"] - points["Start"]) if has_ends else None
        return attribute(element, "length", chord, least=0), 0.0, 0.0
    hand = {"cw": -1, "ccw": 1}.get(element.get("rot", "").strip().lower())
    if hand is None:
        raise InputError(f'{element.tag} needs a rot of "cw" or "ccw"')
    if element.tag == "Spiral":
        start, end = (hand * _curvature(element, name) for name in ("radiusStart", "radiusEnd"))
        return attribute(element, "length", least=0), start, end
    radius = arc = None
    if has_ends and "Center" in points and points["Start"] != points["Center"]:
        first, last = (points[tag] - points["Center"] for tag in ("Start", "End"))
        radius = abs(first)
        arc = radius * (hand * cmath.phase(last / first) % math.tau)
    if not (radius := abs(attribute(element, "radius", radius))):
        raise InputError("Curve has a radius of zero")
    return attribute(element, "length", arc, least=0), hand / radius, hand / radius


def _curvature(spiral: Element, name: str) -> float:
    with contextlib.suppress(ValueError):  # Reading the attribute says what is wrong with it.
        if abs(float(spiral.get(name, ""))) >= WIDEST_RADIUS_M:  # It is usually "INF".
            return 0.0
    radius = abs(attribute(spiral, name))
    return 1 / radius if radius else 0.0
