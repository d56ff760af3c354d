"""The form of one segment of the speed profile."""

from typing import Annotated, Self

from pydantic import ConfigDict, Field, StrictInt, model_validator

from headway_controller.errors import InputError
from headway_controller.inputs import units
from headway_controller.inputs.fields import Section, lacks, requirements, signed
from headway_controller.track.guideway.survey_keys import Headings
from headway_controller.track.guideway.values import Acceleration, Delay, Jerk, Length, Speed, Time

MAX_SHAPE_POINTS = 200
MAX_MEASURED_POINTS = 50_000

HOLD_KEYS = ("length", "duration")
CHANGE_KEYS = ("speed", "acceleration", "jerk", "shape")
# These say where the points are, and leave the document once the points are in it.
FILE_KEYS = (
    "profile",
    "sheet",
    "speed_column",
    "time_column",
    "distance_column",
    "first_row",
    "last_row",
)
MEASURED_KEYS = ("points", "smoothing", "ignore_columns", *FILE_KEYS)

_Row = Annotated[StrictInt, Field(ge=1)]


class ShapePoint(Section):
    """How hard a change of speed is as it passes one speed, if its limits allow."""

    speed_mps: Speed = Field(alias="speed", description="A speed that the change passes")
    acceleration_mps2: Acceleration = Field(
        alias="acceleration", description="How hard the change is at that speed"
    )


class MeasuredPoint(Section):
    model_config = ConfigDict(
        json_schema_extra={"oneOf": [requirements("time"), requirements("distance")]}
    )

    time_s: Annotated[float, signed(units.TIME)] | None = Field(
        None, alias="time", description="When the car has this speed, from any origin"
    )
    distance_m: Annotated[float, signed(units.LENGTH)] | None = Field(
        None, alias="distance", description="Where the car has this speed, from any origin"
    )
    speed_mps: Speed = Field(alias="speed", description="The speed at this point; never zero")

    @model_validator(mode="after")
    def _is_placed_once(self) -> Self:
        if (self.time_s is None) == (self.distance_m is None):
            raise InputError("give exactly one of time and distance")
        return self


class Segment(Section):
    """A hold, a change of speed, or a measured stretch."""

    model_config = ConfigDict(
        json_schema_extra={
            "oneOf": [
                requirements("length") | lacks("duration", *CHANGE_KEYS, *MEASURED_KEYS),
                requirements("duration") | lacks("length", *CHANGE_KEYS, *MEASURED_KEYS),
                requirements("speed") | lacks(*HOLD_KEYS, *MEASURED_KEYS),
                requirements("points") | lacks(*HOLD_KEYS, *CHANGE_KEYS, *FILE_KEYS),
                requirements("profile") | lacks(*HOLD_KEYS, *CHANGE_KEYS, "points"),
            ],
            "not": requirements("time_column", "distance_column"),
        }
    )

    length_m: Length | None = Field(None, alias="length", description="Holds the speed this far")
    duration_s: Time | None = Field(None, alias="duration", description="Holds the speed this long")
    speed_mps: Speed | None = Field(
        None, alias="speed", description="Changes up or down to this speed; never zero"
    )
    acceleration_mps2: Acceleration | None = Field(
        None, alias="acceleration", description="The hardest that the speed changes; positive"
    )
    jerk_mps3: Jerk | None = Field(
        None, alias="jerk", description="The fastest that the acceleration changes; positive"
    )
    shape: list[ShapePoint] = Field(
        [], max_length=MAX_SHAPE_POINTS, description="The acceleration at each of several speeds"
    )
    points: list[MeasuredPoint] = Field(
        [],
        min_length=2,
        max_length=MAX_MEASURED_POINTS,
        description="Speeds against time or against distance, in order",
    )
    smoothing_s: Delay = Field(
        0.0, alias="smoothing", description="Averages a measured speed over this long"
    )
    profile: str | None = Field(
        None, description="A CSV or XLSX file of speed against time or distance, beside this file"
    )
    sheet: str | None = Field(None, description="The workbook's sheet, if several have a profile")
    speed_column: str | None = Field(None, description="The heading of the profile's speeds")
    time_column: str | None = Field(None, description="The heading of the profile's times")
    distance_column: str | None = Field(None, description="The heading of the profile's distances")
    ignore_columns: Headings = Field(
        [], description="The headings of the profile's columns that are knowingly left unused"
    )
    first_row: _Row | None = Field(None, description="The profile's first row to use, from 1")
    last_row: _Row | None = Field(None, description="The profile's last row to use")

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        fields = Segment.model_fields
        given = {fields[name].alias or name for name in self.model_fields_set}
        if given.isdisjoint(MEASURED_KEYS):
            self._check_hold_or_change()
        else:
            self._check_measured(given)
        return self

    def _check_measured(self, given: set[str]) -> None:
        if self.profile is None and (stray := given.intersection(FILE_KEYS)):
            raise InputError(f"{min(stray)} is only for a segment with a profile")
        if self.profile is None and not self.points:
            key = min(given.intersection(MEASURED_KEYS))
            raise InputError(f"{key} is only for a segment with a profile or points")
        if self.profile is not None and self.points:
            raise InputError("give profile or points, not both")
        if stray := given.difference(MEASURED_KEYS):
            raise InputError(f"a measured segment has no {min(stray)}: its points set that")
        if self.time_column is not None and self.distance_column is not None:
            raise InputError("give time_column or distance_column, not both")
        if len({point.time_s is None for point in self.points}) > 1:
            raise InputError("give every point a time, or every point a distance")

    def _check_hold_or_change(self) -> None:
        holds = (self.length_m is not None) + (self.duration_s is not None)
        change = {
            "speed": self.speed_mps,
            "acceleration": self.acceleration_mps2,
            "jerk": self.jerk_mps3,
        }
        missing = [key for key, value in change.items() if value is None]
        if holds == 0 and 0 < len(missing) < len(change):
            raise InputError(f"a change of speed also needs {' and '.join(missing)}")
        if (holds, len(missing)) not in {(1, len(change)), (0, 0)}:
            raise InputError(
                "a segment either holds its speed (give length or duration, alone), changes it "
                "(give speed, acceleration and jerk) or is measured (give profile or points)"
            )
        if self.shape and holds:
            raise InputError("only a change of speed can have a shape")
        if len({point.speed_mps for point in self.shape}) < len(self.shape):
            raise InputError("two points of the shape have the same speed")
