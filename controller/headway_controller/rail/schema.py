"""The form of a rail file. It holds a train, a path, or both with their signals."""

from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from headway_controller.errors import InputError, quoted
from headway_controller.inputs import units
from headway_controller.inputs.fields import (
    NUMBER_PATTERN,
    Section,
    Written,
    non_negative,
    one_of,
    positive,
    requirements,
)
from headway_controller.track.guideway.survey_keys import (
    ChainageKeys,
    Grade,
    InlinedSurveyKeys,
    Limit,
)
from headway_controller.track.guideway.values import (
    Acceleration,
    Delay,
    Distance,
    Label,
    Length,
    Place,
    Slope,
)

FORMAT = 1
MAX_ENTRIES = 20_000
MAX_COMMANDS = 16
LEAST_PERFORMANCE = 0.01
_CURVE_ORDER = "In rising order. Two points at one speed make a step."

Speed = Annotated[float, positive(units.SPEED)]
CurveSpeed = Annotated[float, non_negative(units.SPEED)]
Force = Annotated[float, non_negative(units.FORCE)]


def read_share(value: object, least: float = 0.0, most: float = 1.0) -> float:
    share = units.fraction(value)
    if share is None or not least <= share <= most:
        raise InputError(
            f"{quoted(value)} is not a share from {least * 100:g} % to {most * 100:g} %, "
            'such as "50 %"'
        )
    return share


def _share(least: float = 0.0, most: float = 1.0) -> Written:
    number = {"type": "number", "minimum": least, "maximum": most}
    text = {"type": "string", "pattern": rf"^\s*{NUMBER_PATTERN}(%|per|pct)", "examples": ["50 %"]}
    return Written(lambda value: read_share(value, least, most), {"anyOf": [number, text]})


def _whole(value: object) -> object:
    """`--set` gives every value as text."""
    is_text = isinstance(value, str) and value.strip().isdecimal() and len(value) < 10
    if not is_text and (isinstance(value, bool) or not isinstance(value, int)):
        raise InputError(f"{quoted(value)} is not a whole number")
    if not 1 <= (number := int(str(value))) <= MAX_ENTRIES:
        raise InputError(f"must lie between 1 and {MAX_ENTRIES:,}")
    return number


Share = Annotated[float, _share()]
Performance = Annotated[float, _share(least=LEAST_PERFORMANCE)]
Count = Annotated[int, Written(_whole, {"type": "integer", "minimum": 1, "maximum": MAX_ENTRIES})]


class Effort(Section):
    speed_mps: CurveSpeed = Field(alias="speed", description=_CURVE_ORDER)
    force_n: Force = Field(alias="force", description="One car's tractive effort at this speed")


class Rate(Section):
    speed_mps: CurveSpeed = Field(0.0, alias="speed", description=_CURVE_ORDER)
    deceleration_mps2: Acceleration = Field(
        alias="deceleration", description="The service brake's rate at this speed"
    )


class Resistance(Section):
    formula: Annotated[
        Literal["davis", "dover", "quadratic"], one_of("davis", "dover", "quadratic")
    ] = Field(description="Davis's, Dover's, or three forces of your own")
    frontal_area_m2: Annotated[float, positive(units.AREA)] | None = Field(
        None, alias="frontal_area", description="For Davis and Dover"
    )
    axles: Count = Field(4, description="On each car, for Davis")
    speed_mps: Speed | None = Field(
        None, alias="speed", description="For quadratic: the speed at which the forces are given"
    )
    constant_n: Force = Field(0.0, alias="constant", description="One car's, at any speed")
    linear_n: Force = Field(0.0, alias="linear", description="The part that goes with speed")
    square_n: Force = Field(0.0, alias="square", description="The part that goes with its square")
    empty_share: Share = Field(
        1.0, description="The share left when it is empty, if less than its share of the mass"
    )

    @model_validator(mode="after")
    def _has_its_formulas_keys(self) -> Self:
        needed, *optional = {
            "davis": ("frontal_area_m2", "axles"),
            "dover": ("frontal_area_m2", "axles"),  # So that --set can swap the two.
            "quadratic": ("speed_mps", "constant_n", "linear_n", "square_n", "empty_share"),
        }[self.formula]
        keys = {name: field.alias or name for name, field in type(self).model_fields.items()}
        if needed not in self.model_fields_set:
            raise InputError(f"the {self.formula} formula needs {keys[needed]}")
        if unused := sorted(self.model_fields_set - {"formula", needed, *optional}):
            raise InputError(f"the {self.formula} formula does not use {keys[unused[0]]}")
        return self


class TrainKeys(Section):
    """Lengths, masses and forces are those of one car."""

    model_config = ConfigDict(
        json_schema_extra={"oneOf": [requirements("effort"), requirements("initial_acceleration")]}
    )

    name: str = Field("", description="A title for output")
    cars: Count = Field(1, description="How many like cars make the train")
    car_length_m: Length = Field(alias="car_length", description="One car's")
    empty_mass_kg: Annotated[float, positive(units.MASS)] = Field(
        alias="empty_mass", description="One car's"
    )
    payload_kg: Annotated[float, non_negative(units.MASS)] = Field(
        0.0, alias="payload", description="One car's load"
    )
    rotating_mass: Annotated[float, _share(most=5.0)] = Field(
        0.0, description="What wheels and motors add to the inertia, as a share of the empty mass"
    )
    rotating_payload: Annotated[float, _share(most=5.0)] = Field(
        0.0, description="More inertia in runs, as a share of the payload; railtoolkit counts so"
    )
    max_speed_mps: Speed = Field(alias="max_speed", description="The top speed")
    mass_at: Annotated[Literal["length", "nose"], one_of("length", "nose")] = Field(
        "length", description="Whether grades act along the whole train, or at its nose"
    )
    effort: list[Effort] = Field([], max_length=MAX_ENTRIES, description="Tractive effort")
    initial_acceleration_mps2: Acceleration | None = Field(
        None,
        alias="initial_acceleration",
        description="In place of effort: Holden's law, which falls evenly to zero at the top speed",
    )
    braking: list[Rate] = Field(
        [],
        max_length=MAX_ENTRIES,
        description="Service braking. With Holden's law it defaults to the initial acceleration.",
    )
    resistance: Resistance | None = Field(None, description="Rolling and air resistance")
    efficiency: Performance = Field(1.0, description="From the supply to the wheels")
    regeneration: Share = Field(0.0, description="The share of braking work that is given back")

    @model_validator(mode="after")
    def _can_start_and_stop(self) -> Self:
        if bool(self.effort) == (self.initial_acceleration_mps2 is not None):
            raise InputError("give exactly one of effort and initial_acceleration")
        if self.effort and not self.braking:
            raise InputError('give braking, as in braking = [{ deceleration = "1 m/s^2" }]')
        return self


class Driving(Section):
    acceleration: Performance = Field(1.0, description="The share of full power that is used")
    braking: Performance = Field(1.0, description="The share of the service rate used for stops")
    coast_from_mps: Speed | None = Field(
        None, alias="coast_from", description="Power is cut on reaching this speed"
    )
    coast_to_mps: Speed | None = Field(
        None, alias="coast_to", description="Power comes back at this speed; by default, at half"
    )

    @model_validator(mode="after")
    def _coasts_downward(self) -> Self:
        if self.coast_to_mps and self.coast_to_mps >= (self.coast_from_mps or 0.0):
            raise InputError("coast_to needs a higher coast_from")
        return self


class Stop(Section):
    at_m: Distance = Field(alias="at", description="Where the nose halts")
    name: str = Field("", description="The station's")
    dwell_s: Delay | None = Field(None, alias="dwell", description="By default, the path's")


def _length_or_alignment(schema: dict[str, Any]) -> None:
    del schema["required"]
    schema["anyOf"] = [requirements("length"), requirements("alignment")]


class PathKeys(ChainageKeys, InlinedSurveyKeys):
    model_config = ConfigDict(json_schema_extra=_length_or_alignment)

    name: str = Field("", description="A title for output")
    length_m: Length = Field(alias="length", description="From the first stop to the last")
    entry_grade: Slope = Field(0.0, description="At the start and before it; positive is uphill")
    grades: list[Grade] = Field([], max_length=MAX_ENTRIES, description="The changes of grade")
    limits: list[Limit] = Field([], max_length=MAX_ENTRIES, description="Speed limits, in order")
    stops: list[Stop] = Field(
        [], max_length=MAX_ENTRIES, description="In order. Both ends are stops, listed or not."
    )
    dwell_s: Delay = Field(0.0, alias="dwell", description="The usual stay at a stop")


class SafeBraking(Section):
    """The defaults are those of Gibbs & Hill's appendix, but for the load."""

    reaction_s: Delay = Field(3.0, alias="reaction", description="The train holds its speed")
    runaway_s: Delay = Field(2.0, alias="runaway", description="Then it has full power")
    build_up_s: Delay = Field(1.0, alias="build_up", description="Then neither power nor brake")
    derating: Annotated[float, _share(most=0.99)] = Field(
        0.25, description="How much weaker than the service rate the brake may be"
    )
    speed_tolerance_mps: CurveSpeed = Field(
        0.0, alias="speed_tolerance", description="How far over its command a train may run"
    )
    margin_m: Distance = Field(0.0, alias="margin", description="Added to every distance")
    load: Annotated[Literal["worst", "full"], one_of("worst", "full")] = Field(
        "worst", description="The worse of empty and full; or full, if power follows the load"
    )


class Command(Section):
    clear: Count = Field(description="With this many blocks clear ahead")
    speed_mps: Speed = Field(alias="speed", description="This speed is sent")


class Code(Section):
    name: Label = Field(description="What blocks call it")
    commands: list[Command] = Field(
        min_length=1, max_length=MAX_COMMANDS, description="With fewer blocks clear, stop is sent"
    )


class Block(Section):
    length_m: Length = Field(alias="length", description="The block's")
    code: Label = Field(description="The name of its code")


class Signals(Section):
    start_m: Place = Field(
        0.0, alias="start", description="Where the first block starts: at 0, or before it"
    )
    codes: list[Code] = Field(min_length=1, max_length=MAX_ENTRIES, description="Signal codes")
    blocks: list[Block] = Field(min_length=1, max_length=MAX_ENTRIES, description="In order")


class RailFile(Section):
    model_config = ConfigDict(
        json_schema_extra={"anyOf": [requirements("train"), requirements("path")]}
    )

    format: int = Field(FORMAT, ge=1, le=FORMAT, description="The format's version")
    name: str = Field("", description="A title for output")
    train: TrainKeys | None = Field(None, description="The train")
    driving: Driving = Field(
        default_factory=lambda: Driving.model_validate({}), description="How it is driven"
    )
    path: PathKeys | None = Field(None, description="Where it runs")
    safe_braking: SafeBraking = Field(
        default_factory=lambda: SafeBraking.model_validate({}),
        description="The worst way in which it may answer a signal",
    )
    signals: Signals | None = Field(None, description="The blocks and their codes")
