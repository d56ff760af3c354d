"""The guideway file's form. Keys are the file's; attributes are SI and name their units."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from controller import units
from controller.errors import InputError
from controller.fields import Section, non_negative, one_of, positive
from controller.guideway.passengers import CLASSES, with_presets
from controller.guideway.segments import Segment
from controller.guideway.values import (
    Acceleration,
    Adhesion,
    Angle,
    Delay,
    Distance,
    Jerk,
    Length,
    Slope,
    Speed,
    Time,
    Tolerance,
)

FORMAT = 1
MAX_SEGMENTS = 10_000


class Car(Section):
    length_m: Length = Field(alias="length")
    correction_acceleration_mps2: Annotated[float, non_negative(units.ACCELERATION)] = Field(
        alias="correction_acceleration"
    )
    max_speed_mps: Annotated[float, positive(units.SPEED)] = Field(alias="max_speed")
    deviation: Annotated[Literal["sinusoidal", "bang-bang"], one_of("sinusoidal", "bang-bang")] = (
        "sinusoidal"
    )
    passengers: Annotated[str, one_of(*CLASSES)] | None = None
    empty_mass_kg: Annotated[float, positive(units.MASS)] | None = Field(None, alias="empty_mass")
    payload_kg: Annotated[float, non_negative(units.MASS)] = Field(0.0, alias="payload")
    drag_area_m2: Annotated[float, non_negative(units.AREA)] = Field(0.0, alias="drag_area")

    @model_validator(mode="after")
    def _has_the_mass_that_it_needs(self) -> Self:
        if self.empty_mass_kg is None and (self.payload_kg or self.drag_area_m2):
            raise InputError("payload and drag_area also need empty_mass")
        return self


class Brake(Section):
    deceleration_mps2: Acceleration = Field(alias="deceleration")
    jerk_mps3: Jerk = Field(alias="jerk")
    tolerance: Tolerance
    kind: Annotated[Literal["controlled", "clamp"], one_of("controlled", "clamp")] = "controlled"


class Failure(Section):
    stop_deceleration_mps2: Annotated[float, BeforeValidator(units.deceleration_or_brick_wall)] = (
        Field(alias="stop_deceleration")
    )
    overspeed_acceleration_mps2: Acceleration = Field(alias="overspeed_acceleration")


class Protection(Section):
    loop_length_m: Length | None = Field(None, alias="loop_length")
    interval_s: Time | None = Field(None, alias="interval")
    beam_width_m: Annotated[float, non_negative(units.LENGTH)] = Field(alias="beam_width")
    sample_time_s: Delay = Field(alias="sample_time")
    reaction_delay_s: Delay = Field(alias="reaction_delay")
    safety_margin_m: Annotated[
        float, BeforeValidator(lambda text: units.to_si(text, units.LENGTH))
    ] = Field(alias="safety_margin")
    corridor_length_m: Length | None = Field(None, alias="corridor_length")

    @model_validator(mode="after")
    def _sizes_its_loops_once(self) -> Self:
        if (self.loop_length_m is None) == (self.interval_s is None):
            raise InputError("give exactly one of loop_length and interval")
        return self


class Phases(Section):
    """The fixed angles default to those of Whitten's Figure 4-1."""

    mode: Annotated[Literal["search", "fixed"], one_of("search", "fixed")] = "search"
    stop_leader_deg: Angle = Field(270.0, alias="stop_leader")
    stop_follower_deg: Angle = Field(195.0, alias="stop_follower")
    overspeed_leader_deg: Angle = Field(20.0, alias="overspeed_leader")
    overspeed_follower_deg: Angle = Field(90.0, alias="overspeed_follower")

    @model_validator(mode="after")
    def _angles_have_effect(self) -> Self:
        if self.mode == "search" and self.model_fields_set - {"mode"}:
            raise InputError('angles are used only with mode = "fixed"')
        return self


class Conditions(Section):
    wind_mps: Annotated[float, non_negative(units.SPEED)] = Field(0.0, alias="wind")
    air_density_kgpm3: Annotated[float, positive(units.DENSITY)] = Field(1.225, alias="air_density")
    adhesion: Adhesion | None = None


class Grade(Section):
    """From `start`, the grade changes evenly along the vertical curve, and then holds."""

    start_m: Distance = Field(alias="start")
    grade: Slope
    vertical_curve_m: Distance = Field(0.0, alias="vertical_curve")


class Curve(Section):
    """Its length takes in a spiral at each end."""

    start_m: Distance = Field(alias="start")
    length_m: Length = Field(alias="length")
    radius_m: Length = Field(alias="radius")
    superelevation: Slope = 0.0
    spiral_m: Length | None = Field(None, alias="spiral")


class Profile(Section):
    entry_speed_mps: Speed = Field(alias="entry_speed")
    segments: list[Segment] = Field(min_length=1, max_length=MAX_SEGMENTS)
    entry_grade: Slope = 0.0
    grades: list[Grade] = Field([], max_length=MAX_SEGMENTS)
    curves: list[Curve] = Field([], max_length=MAX_SEGMENTS)


class GuidewayFile(Section):
    format: int = FORMAT
    name: str = ""
    car: Car
    brake: Brake
    failure: Failure
    protection: Protection
    phases: Phases = Field(default_factory=lambda: Phases.model_validate({}))
    conditions: Conditions = Field(default_factory=lambda: Conditions.model_validate({}))
    profile: Profile = Field(alias="guideway")

    @model_validator(mode="before")
    @classmethod
    def _fill_in_presets(cls, document: Any) -> Any:
        return with_presets(document)
