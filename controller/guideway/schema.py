"""The guideway file's form. Keys are the file's; attributes are SI and name their units."""

import re
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from controller import units
from controller.errors import InputError, quoted
from controller.fields import Section, non_negative, one_of, positive

FORMAT = 1
MAX_SEGMENTS = 10_000


def _running_speed(text: object) -> float:
    if units.non_negative_si(text, units.SPEED) == 0:
        raise InputError(
            "there is no safe headway at zero speed: a car at rest never clears the way"
        )
    return units.positive_si(text, units.SPEED)


def _tolerance(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not value >= 0:
        raise InputError(f"{quoted(value)} is not a fraction such as 0.05")
    if value >= 1:
        raise InputError(
            f"there is no safe headway with a tolerance of {quoted(value)}: the weakest brake "
            "would never stop its car. Write 5 % as 0.05"
        )
    return float(value)


def _degrees(text: object) -> float:
    match = re.fullmatch(r"\s*([+-]?[0-9]{1,3}(?:\.[0-9]*)?)\s*(?:deg|degrees?|°)\s*", str(text))
    if match is None:
        raise InputError(f'{quoted(text)} is not an angle in degrees such as "270 deg"')
    return float(match[1])


_Length = Annotated[float, positive(units.LENGTH)]
_Time = Annotated[float, positive(units.TIME)]
_Delay = Annotated[float, non_negative(units.TIME)]
_Speed = Annotated[float, BeforeValidator(_running_speed)]
_Acceleration = Annotated[float, positive(units.ACCELERATION)]
_Jerk = Annotated[float, positive(units.JERK)]
_Angle = Annotated[float, BeforeValidator(_degrees)]


class Car(Section):
    length_m: _Length = Field(alias="length")
    correction_acceleration_mps2: Annotated[float, non_negative(units.ACCELERATION)] = Field(
        alias="correction_acceleration"
    )
    max_speed_mps: Annotated[float, positive(units.SPEED)] = Field(alias="max_speed")
    deviation: Annotated[Literal["sinusoidal", "bang-bang"], one_of("sinusoidal", "bang-bang")] = (
        "sinusoidal"
    )


class Brake(Section):
    deceleration_mps2: _Acceleration = Field(alias="deceleration")
    jerk_mps3: _Jerk = Field(alias="jerk")
    tolerance: Annotated[float, BeforeValidator(_tolerance)]


class Failure(Section):
    stop_deceleration_mps2: Annotated[float, BeforeValidator(units.deceleration_or_brick_wall)] = (
        Field(alias="stop_deceleration")
    )
    overspeed_acceleration_mps2: _Acceleration = Field(alias="overspeed_acceleration")


class Protection(Section):
    loop_length_m: _Length | None = Field(None, alias="loop_length")
    interval_s: _Time | None = Field(None, alias="interval")
    beam_width_m: Annotated[float, non_negative(units.LENGTH)] = Field(alias="beam_width")
    sample_time_s: _Delay = Field(alias="sample_time")
    reaction_delay_s: _Delay = Field(alias="reaction_delay")
    safety_margin_m: Annotated[
        float, BeforeValidator(lambda text: units.to_si(text, units.LENGTH))
    ] = Field(alias="safety_margin")
    corridor_length_m: _Length | None = Field(None, alias="corridor_length")

    @model_validator(mode="after")
    def _sizes_its_loops_once(self) -> Self:
        if (self.loop_length_m is None) == (self.interval_s is None):
            raise InputError("give exactly one of loop_length and interval")
        return self


class Phases(Section):
    """The fixed angles default to those of Whitten's Figure 4-1."""

    mode: Annotated[Literal["search", "fixed"], one_of("search", "fixed")] = "search"
    stop_leader_deg: _Angle = Field(270.0, alias="stop_leader")
    stop_follower_deg: _Angle = Field(195.0, alias="stop_follower")
    overspeed_leader_deg: _Angle = Field(20.0, alias="overspeed_leader")
    overspeed_follower_deg: _Angle = Field(90.0, alias="overspeed_follower")

    @model_validator(mode="after")
    def _angles_have_effect(self) -> Self:
        if self.mode == "search" and self.model_fields_set - {"mode"}:
            raise InputError('angles are used only with mode = "fixed"')
        return self


class Segment(Section):
    """A hold (a length or a duration) or a change of speed (the other three keys)."""

    length_m: _Length | None = Field(None, alias="length")
    duration_s: _Time | None = Field(None, alias="duration")
    speed_mps: _Speed | None = Field(None, alias="speed")
    acceleration_mps2: _Acceleration | None = Field(None, alias="acceleration")
    jerk_mps3: _Jerk | None = Field(None, alias="jerk")

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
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
                "a segment either holds its speed (give length or duration, alone) "
                "or changes it (give speed, acceleration and jerk)"
            )
        return self


class Profile(Section):
    entry_speed_mps: _Speed = Field(alias="entry_speed")
    segments: list[Segment] = Field(min_length=1, max_length=MAX_SEGMENTS)


class GuidewayFile(Section):
    format: int = FORMAT
    name: str = ""
    car: Car
    brake: Brake
    failure: Failure
    protection: Protection
    phases: Phases = Field(default_factory=lambda: Phases.model_validate({}))
    profile: Profile = Field(alias="guideway")
