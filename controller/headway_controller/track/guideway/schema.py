"""The guideway file's form. Keys are the file's; attributes are SI and name their units."""

import functools
from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, StrictInt, model_validator

from headway_controller.errors import InputError
from headway_controller.inputs import units
from headway_controller.inputs.fields import (
    Section,
    non_negative,
    one_of,
    positive,
    requirements,
    signed,
    spacing,
)
from headway_controller.inputs.sheets.grid import MAX_ROWS
from headway_controller.track.guideway.passengers import CLASSES, with_presets
from headway_controller.track.guideway.segments import MAX_MEASURED_POINTS, Segment
from headway_controller.track.guideway.survey_keys import AlignmentKeys, Curve, Grade, Limit
from headway_controller.track.guideway.values import (
    Acceleration,
    Adhesion,
    Angle,
    Delay,
    Distance,
    Jerk,
    Label,
    Length,
    Place,
    Slope,
    Speed,
    StopDeceleration,
    Time,
    Tolerance,
)

FORMAT = 1
MAX_SEGMENTS = 10_000

_NEEDS_ENTRY_SPEED: dict[str, Any] = {
    "allOf": [{"properties": {"guideway": {"dependencies": {"segments": ["entry_speed"]}}}}]
}
_CAR_PRESETS = ("correction_acceleration",)
_BRAKE_PRESETS = ("deceleration", "jerk")


def _not_required(keys: tuple[str, ...]) -> Callable[[dict[str, Any]], None]:
    return lambda schema: schema.update(required=[k for k in schema["required"] if k not in keys])


class Car(Section):
    model_config = ConfigDict(json_schema_extra=_not_required(_CAR_PRESETS))

    length_m: Length = Field(alias="length", description="Nose to tail")
    correction_acceleration_mps2: Annotated[float, non_negative(units.ACCELERATION)] = Field(
        alias="correction_acceleration",
        description="The most that a healthy car uses to get back on schedule",
    )
    max_speed_mps: Annotated[float, positive(units.SPEED)] = Field(
        alias="max_speed",
        description="The fastest that any car can go; no lower than the highest line speed",
    )
    deviation: Annotated[Literal["sinusoidal", "bang-bang"], one_of("sinusoidal", "bang-bang")] = (
        Field("sinusoidal", description="How healthy cars swing about their schedule")
    )
    passengers: Annotated[str, one_of(*CLASSES)] | None = Field(
        None, description="A class of passenger, which supplies the rates that the file leaves out"
    )
    empty_mass_kg: Annotated[float, positive(units.MASS)] | None = Field(
        None, alias="empty_mass", description="The car's mass with nobody aboard"
    )
    payload_kg: Annotated[float, non_negative(units.MASS)] = Field(
        0.0, alias="payload", description="The greatest load; needs empty_mass"
    )
    drag_area_m2: Annotated[float, non_negative(units.AREA)] = Field(
        0.0, alias="drag_area", description="Frontal area times drag coefficient; needs empty_mass"
    )

    @model_validator(mode="after")
    def _has_the_mass_that_it_needs(self) -> Self:
        if self.empty_mass_kg is None and (self.payload_kg or self.drag_area_m2):
            raise InputError("payload and drag_area also need empty_mass")
        return self


class Brake(Section):
    model_config = ConfigDict(json_schema_extra=_not_required(_BRAKE_PRESETS))

    deceleration_mps2: Acceleration = Field(
        alias="deceleration", description="The emergency brake's deceleration"
    )
    jerk_mps3: Jerk = Field(alias="jerk", description="How fast that deceleration builds up")
    tolerance: Tolerance = Field(
        description='A fraction, either way, on deceleration and jerk: 0.05 or "5 %"'
    )
    kind: Annotated[Literal["controlled", "clamp"], one_of("controlled", "clamp")] = Field(
        "controlled",
        description="Whether the brake holds a deceleration (controlled) or a force (clamp)",
    )


class Failure(Section):
    stop_deceleration_mps2: StopDeceleration = Field(
        alias="stop_deceleration", description='The hardest unexpected stop, or "brick wall"'
    )
    overspeed_acceleration_mps2: Acceleration = Field(
        alias="overspeed_acceleration", description="The hardest runaway"
    )


class PlacingError(Section):
    """How far a loop's ends lie beyond their designed places, in the direction of travel."""

    loop: Annotated[StrictInt, Field(ge=0)] = Field(description="The loop's number")
    start_m: Place = Field(alias="start", description="The error of its start; negative if early")
    end_m: Place = Field(alias="end", description="The error of its end; negative if early")


class Protection(Section):
    model_config = ConfigDict(
        json_schema_extra={"oneOf": [requirements("loop_length"), requirements("interval")]}
    )

    loop_length_m: Length | None = Field(
        None,
        alias="loop_length",
        description="A loop's length at the entry speed; or give interval",
    )
    interval_s: Time | None = Field(
        None, alias="interval", description="The time to cross a loop; or give loop_length"
    )
    beam_width_m: Annotated[float, non_negative(units.LENGTH)] = Field(
        alias="beam_width", description="The length of track over which a beacon is detected"
    )
    sample_time_s: Delay = Field(
        alias="sample_time", description="How old a reading is; under half an interval"
    )
    reaction_delay_s: Delay = Field(
        alias="reaction_delay", description="From a failed check until the brakes act"
    )
    safety_margin_m: Annotated[float, signed(units.LENGTH)] = Field(
        alias="safety_margin",
        description="The least gap, nose to tail. A negative one accepts collisions.",
    )
    corridor_length_m: Length | None = Field(
        None,
        alias="corridor_length",
        description="Healthy cars stray no more than loops of this length would allow",
    )
    placing_tolerance_m: Distance = Field(
        0.0, alias="placing_tolerance", description="How far a loop's end may be from its place"
    )
    loop_ends: str | None = Field(
        None, description="A CSV or XLSX file of the loops' surveyed ends, beside this file"
    )
    placing_errors: list[PlacingError] = Field(
        [], max_length=MAX_ROWS, description="What loop_ends comes to: each loop's errors"
    )

    @functools.cached_property
    def worst_placing_m(self) -> float:
        errors_m = (abs(m) for each in self.placing_errors for m in (each.start_m, each.end_m))
        return max([self.placing_tolerance_m, *errors_m])

    @property
    def detection_width_m(self) -> float:
        """The beam that would let well-placed loops detect a car as far off as these may."""
        return self.beam_width_m + 2 * self.worst_placing_m

    @model_validator(mode="after")
    def _lists_each_loop_once(self) -> Self:
        if self.loop_ends is not None:
            raise InputError("loop_ends is read as the file is loaded, so it cannot be varied")
        if len({each.loop for each in self.placing_errors}) < len(self.placing_errors):
            raise InputError("placing_errors lists a loop twice")
        return self

    @model_validator(mode="after")
    def _sizes_its_loops_once(self) -> Self:
        if (self.loop_length_m is None) == (self.interval_s is None):
            raise InputError("give exactly one of loop_length and interval")
        return self


class Phases(Section):
    """The fixed angles default to those of Whitten's Figure 4-1."""

    model_config = ConfigDict(
        json_schema_extra={
            "if": requirements("mode") | {"properties": {"mode": {"const": "fixed"}}},
            "else": {"propertyNames": {"const": "mode"}},
        }
    )

    mode: Annotated[Literal["search", "fixed"], one_of("search", "fixed")] = Field(
        "search", description="Search for the worst phases, or use fixed ones"
    )
    stop_leader_deg: Angle = Field(
        270.0, alias="stop_leader", description="The leader's fixed phase in a stop"
    )
    stop_follower_deg: Angle = Field(
        195.0, alias="stop_follower", description="The follower's fixed phase in a stop"
    )
    overspeed_leader_deg: Angle = Field(
        20.0, alias="overspeed_leader", description="The leader's fixed phase in an overspeed"
    )
    overspeed_follower_deg: Angle = Field(
        90.0, alias="overspeed_follower", description="The follower's fixed phase in an overspeed"
    )

    @model_validator(mode="after")
    def _angles_have_effect(self) -> Self:
        if self.mode == "search" and self.model_fields_set - {"mode"}:
            raise InputError('angles are used only with mode = "fixed"')
        return self


class Conditions(Section):
    wind_mps: Annotated[float, non_negative(units.SPEED)] = Field(
        0.0, alias="wind", description="The strongest wind along the guideway"
    )
    air_density_kgpm3: Annotated[float, positive(units.DENSITY)] = Field(
        1.225, alias="air_density", description="The density of the air, for drag"
    )
    adhesion: Adhesion | None = Field(
        None, description='The coefficient of friction between wheel and track, or "unlimited"'
    )


class DesignRequirements(Section):
    headway_s: Time | None = Field(
        None, alias="headway", description="The longest headway that the design may need"
    )


class Profile(AlignmentKeys):
    model_config = ConfigDict(
        json_schema_extra={"anyOf": [requirements(k) for k in ("segments", "length", "alignment")]}
    )

    entry_speed_mps: Speed | None = Field(
        None, alias="entry_speed", description="The speed at the entry, unless it can be worked out"
    )
    segments: list[Segment] = Field(
        [],
        min_length=1,
        max_length=MAX_SEGMENTS,
        description="Holds, changes of speed and measured stretches, in order",
    )
    length_m: Length | None = Field(
        None, alias="length", description="The track's length. The segments are then worked out."
    )
    limits: list[Limit] = Field([], max_length=MAX_SEGMENTS, description="Speed limits, in order")
    acceleration_mps2: Acceleration | None = Field(
        None, alias="acceleration", description="The hardest that a worked-out ramp changes speed"
    )
    jerk_mps3: Jerk | None = Field(None, alias="jerk", description="The jerk of those ramps")
    entry_grade: Slope = Field(0.0, description="The grade at the entry; positive is uphill")
    grades: list[Grade] = Field([], max_length=MAX_SEGMENTS, description="The changes of grade")
    curves: list[Curve] = Field([], max_length=MAX_SEGMENTS, description="The horizontal curves")

    @model_validator(mode="after")
    def _has_few_enough_points(self) -> Self:
        if sum(len(segment.points) for segment in self.segments) > MAX_MEASURED_POINTS:
            raise InputError(f"the limit is {MAX_MEASURED_POINTS:,} measured points in all")
        return self

    @model_validator(mode="after")
    def _has_a_length(self) -> Self:
        if self.length_m is None and self.alignment is None:
            if not self.segments:
                raise InputError("give segments, or a length with its limits, or an alignment")
            if self.limits or self.acceleration_mps2 or self.jerk_mps3:
                raise InputError("limits, acceleration and jerk need a length or an alignment")
        return self

    @model_validator(mode="after")
    def _has_its_limits_in_order(self) -> Self:
        for number, limit in enumerate(self.limits):
            where = f"limits[{number}] starts at {limit.start_m:.7g} m, which is"
            if self.length_m is not None and limit.start_m > self.length_m * (1 + 1e-12):
                raise InputError(f"{where} past the end of the track, at {self.length_m:.7g} m")
            if number and limit.start_m <= self.limits[number - 1].start_m:
                raise InputError(f"{where} not after the limit before it")
        return self


def allow_for_presets(track_key: str) -> dict[str, Any]:
    """In JSON Schema, the keys that `with_presets` supplies are required only without a class."""
    change = {"dependencies": {"speed": ["acceleration", "jerk"]}}
    profile = {"properties": {"segments": {"items": change}}}
    return {
        "if": {"properties": {"car": requirements("passengers")}},
        "else": {
            "properties": {
                "car": requirements(*_CAR_PRESETS),
                "brake": requirements(*_BRAKE_PRESETS),
                track_key: profile if track_key == "guideway" else {"items": profile},
            }
        },
    }


class SharedKeys(Section):
    """What a single line's file and a network's have in common."""

    format: int = Field(FORMAT, ge=1, le=FORMAT, description="The format's version")
    name: str = Field("", description="A title for output")
    revision: Label = Field("", description="The design's revision, for reports to carry")
    slot: Annotated[str, spacing()] | None = Field(
        None, description='The spacing of the places that cars run in: "16 loops", or a time'
    )
    car: Car = Field(description="The car")
    brake: Brake = Field(description="The emergency brake")
    failure: Failure = Field(description="The worst failures to protect against")
    protection: Protection = Field(description="The loops and the wayside")
    phases: Phases = Field(
        default_factory=lambda: Phases.model_validate({}),
        description="Where in their corridor healthy cars are taken to be",
    )
    conditions: Conditions = Field(
        default_factory=lambda: Conditions.model_validate({}), description="Weather and adhesion"
    )
    requirements: DesignRequirements = Field(
        default_factory=lambda: DesignRequirements.model_validate({}),
        description="What the design must achieve",
    )

    @model_validator(mode="before")
    @classmethod
    def _fill_in_presets(cls, document: Any) -> Any:
        return with_presets(document)


class GuidewayFile(SharedKeys):
    model_config = ConfigDict(json_schema_extra=allow_for_presets("guideway") | _NEEDS_ENTRY_SPEED)

    profile: Profile = Field(
        alias="guideway", description="The line: its speeds, grades and curves"
    )
