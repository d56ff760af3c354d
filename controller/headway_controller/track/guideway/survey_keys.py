"""The keys that describe a track as it was surveyed. Guideways and rail paths share them."""

from pydantic import Field

from headway_controller.inputs.fields import Section
from headway_controller.track.guideway.values import Distance, Length, Slope, Speed


class Grade(Section):
    """From `start`, the grade changes evenly along the vertical curve, and then holds."""

    start_m: Distance = Field(
        alias="start", description="Where the grade starts to change, from the entry"
    )
    grade: Slope = Field(description="The new grade; positive is uphill")
    vertical_curve_m: Distance = Field(
        0.0, alias="vertical_curve", description="The length over which the grade changes"
    )


class Curve(Section):
    """Its length takes in a spiral at each end."""

    start_m: Distance = Field(alias="start", description="Where the curve starts, from the entry")
    length_m: Length = Field(
        alias="length", description="The whole curve, with a spiral at each end"
    )
    radius_m: Length = Field(alias="radius", description="The radius between the spirals")
    superelevation: Slope = Field(0.0, description="How steeply the track is banked")
    spiral_m: Length | None = Field(None, alias="spiral", description="The length of each spiral")


class Limit(Section):
    start_m: Distance = Field(alias="start", description="From here until the next limit")
    speed_mps: Speed = Field(alias="speed", description="It holds until the rear has cleared it")


class AlignmentKeys(Section):
    """These say where a survey is, and leave the document once the survey is in it."""

    alignment: str | None = Field(
        None, description="A CSV, XLSX or LandXML file of the track's geometry, beside this file"
    )
