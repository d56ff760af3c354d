"""The keys that describe a track as it was surveyed. Guideways and rail paths share them."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from headway_controller.errors import InputError
from headway_controller.inputs.fields import Section, Written, one_of
from headway_controller.track.guideway.passengers import CLASSES
from headway_controller.track.guideway.values import Distance, Label, Length, Place, Slope, Speed

MAX_EQUATIONS = 1000
LEAST_LATERAL_G = min(comfort.lateral_g for comfort in CLASSES.values())

Direction = Annotated[Literal["rising", "falling"], one_of("rising", "falling")]
_TEXT = {"type": "string"}
Headings = Annotated[
    list[str],
    Written(
        lambda headings: [headings] if isinstance(headings, str) else headings,
        {"anyOf": [_TEXT, {"type": "array", "items": _TEXT}]},
        free_text=True,
    ),
]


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
    spiral_m: Distance | None = Field(None, alias="spiral", description="The length of each spiral")
    entry_spiral_m: Distance | None = Field(
        None, alias="entry_spiral", description="The first spiral's length, where the two differ"
    )
    exit_spiral_m: Distance | None = Field(
        None, alias="exit_spiral", description="The second spiral's length, where the two differ"
    )
    entry_radius_m: Length | None = Field(
        None, alias="entry_radius", description="In a compound curve, the radius that leads in"
    )
    exit_radius_m: Length | None = Field(
        None, alias="exit_radius", description="In a compound curve, the radius that follows"
    )
    adverse: bool = Field(False, description="Whether the bank leans toward the outside")
    whole_length_m: Length | None = Field(
        None, alias="whole_length", description="Of the whole curve, if this is only a part of one"
    )

    @model_validator(mode="after")
    def _can_be_built(self) -> Self:
        if self.spiral_m is not None and {self.entry_spiral_m, self.exit_spiral_m} != {None}:
            raise InputError("give spiral, or entry_spiral and exit_spiral, not both")
        if min(self.entry_radius_m or math.inf, self.exit_radius_m or math.inf) < self.radius_m:
            raise InputError(
                "entry_radius and exit_radius must be no less than radius; a spiral between two "
                "curves belongs to the tighter one"
            )
        if (self.whole_length_m or math.inf) < self.length_m:
            raise InputError("whole_length must be no less than length")
        if self.adverse and math.atan(self.superelevation) >= LEAST_LATERAL_G:
            raise InputError("an adverse bank this steep is uncomfortable at any speed")
        return self


class Limit(Section):
    start_m: Distance = Field(alias="start", description="From here until the next limit")
    speed_mps: Speed = Field(alias="speed", description="It holds until the rear has cleared it")


class Equation(Section):
    at_m: Distance = Field(alias="at", description="Where the chainage jumps, from the entry")
    ahead_m: Place = Field(alias="ahead", description="The chainage just past that place")
    direction: Direction | None = Field(
        None, description="Whether it rises or falls from there; by default, as before"
    )


class ChainageKeys(Section):
    """How the survey names places. Other keys still count from the entry."""

    origin_m: Place = Field(0.0, alias="origin", description="The chainage at the start")
    direction: Direction = Field("rising", description="Whether it rises or falls from there")
    equations: list[Equation] = Field(
        [], max_length=MAX_EQUATIONS, description="The places where the chainage jumps, in order"
    )

    @model_validator(mode="after")
    def _jumps_in_order(self) -> Self:
        places_m = [equation.at_m for equation in self.equations]
        if places_m != sorted(set(places_m)):
            raise InputError("each of the equations must come after the one before it")
        return self


class SurveyFileKeys(Section):
    """These say where a survey is, and leave the document once the survey is in it."""

    alignment: str | None = Field(
        None, description="A CSV, XLSX or LandXML file of the track's geometry, beside this file"
    )
    from_m: Place | None = Field(
        None, alias="from_chainage", description="Where on the alignment this track starts"
    )
    to_m: Place | None = Field(
        None, alias="to_chainage", description="Where on the alignment it ends, in either direction"
    )
    gauge_m: Length | None = Field(
        None, alias="gauge", description="The width over which cant is measured as a height"
    )
    alignment_name: Label | None = Field(None, description="One of a LandXML file's alignments")
    profile_name: Label | None = Field(None, description="One of that alignment's profiles")
    sheet: Label | None = Field(None, description="One of a workbook's sheets")
    chainage_column: str | None = Field(None, description="The heading of the chainages")
    grade_column: str | None = Field(None, description="The heading of the grades")
    elevation_column: str | None = Field(None, description="The heading of the track's elevations")
    radius_column: str | None = Field(None, description="The heading of the radii")
    cant_column: str | None = Field(None, description="The heading of the cant")
    limit_column: str | None = Field(None, description="The heading of the speed limits")
    ignore_columns: Headings = Field([], description="The headings of columns to leave out")
    grades_toward: (
        Annotated[
            Literal["rising chainage", "falling chainage"],
            one_of("rising chainage", "falling chainage"),
        ]
        | None
    ) = Field(None, description="The direction in which a sheet's positive grade climbs")
    vertical_curves_at: Annotated[Literal["start", "middle"], one_of("start", "middle")] | None = (
        Field(None, description="The point of its vertical curve that a row of grades gives")
    )


class InlinedSurveyKeys(SurveyFileKeys):
    """A table that is validated only after its survey has been put into it."""

    @model_validator(mode="after")
    def _has_no_unread_survey(self) -> Self:
        for name, field in SurveyFileKeys.model_fields.items():
            if name in self.model_fields_set:
                raise InputError(
                    f"{field.alias or name} is read as the file is loaded, so it cannot be varied"
                )
        return self


class AlignmentKeys(InlinedSurveyKeys):
    chainage: ChainageKeys | None = Field(None, description="How the survey names places")
