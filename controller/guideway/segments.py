"""The form of one segment of the speed profile."""

from typing import Self

from pydantic import Field, model_validator

from controller.errors import InputError
from controller.fields import Section
from controller.guideway.values import Acceleration, Jerk, Length, Speed, Time

MAX_SHAPE_POINTS = 200


class ShapePoint(Section):
    """How hard a change of speed is as it passes one speed, if its limits allow."""

    speed_mps: Speed = Field(alias="speed")
    acceleration_mps2: Acceleration = Field(alias="acceleration")


class Segment(Section):
    """A hold (a length or a duration) or a change of speed (the other three keys)."""

    length_m: Length | None = Field(None, alias="length")
    duration_s: Time | None = Field(None, alias="duration")
    speed_mps: Speed | None = Field(None, alias="speed")
    acceleration_mps2: Acceleration | None = Field(None, alias="acceleration")
    jerk_mps3: Jerk | None = Field(None, alias="jerk")
    shape: list[ShapePoint] = Field([], max_length=MAX_SHAPE_POINTS)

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
        if self.shape and holds:
            raise InputError("only a change of speed can have a shape")
        if len({point.speed_mps for point in self.shape}) < len(self.shape):
            raise InputError("two points of the shape have the same speed")
        return self
