"""What a comparison needs and a guideway file lacks. Sections are Anderson's (1978)."""

from dataclasses import dataclass
from typing import TypedDict

from headway_controller.errors import InputError, quoted, suggestion
from headway_controller.inputs import units
from headway_controller.inputs.documents import error_context
from headway_controller.inputs.option_values import read_count
from headway_controller.studies.comparison.injury import RESTRAINTS
from headway_controller.studies.comparison.monitoring import Response
from headway_controller.studies.comparison.steady_line import level_rates
from headway_controller.track.guideway.passengers import CLASSES
from headway_controller.track.network.model import Network

MAX_BLOCKS = 1000
MAX_PLATOON = 1000
MAX_SAFETY_FACTOR = 100

_SPEED_TOLERANCE_MPS = 0.5  # Table 7-1.
_BLOCKS = 4  # The median that a block's top command needs in Gibbs & Hill's appendix.
_DWELL_S = 15.0  # 4.2
_SAFETY_FACTOR = 2.0  # 4.2
_SERVICE_MPS2 = 1.25  # 4.2
_SERVICE_RISE_S = 1.0  # After 7.2.10.
_STATION_SPEED_MPS = 3.0  # After 7.2.10.
_STROKE_M = 0.5  # After 7.2.10, and 7.6.


class Options(TypedDict, total=False):
    """The options of a comparison, as users write them. None takes the default."""

    monitor_delay: str | None
    speed_tolerance: str | None
    blocks: int | None
    block_length: str | None
    dwell: str | None
    platoon: int | None
    safety_factor: float | None
    service_rate: str | None
    station_speed: str | None
    turnback: str | None
    restraint: str | None
    stroke: str | None


@dataclass(frozen=True)
class Assumptions:
    monitor_delay_s: float
    speed_tolerance_mps: float
    brake_mps2: float  # The weakest, as the kernel gives a follower.
    brake_jerk_mps3: float
    push_mps2: float  # Of a tailwind, which a clamp must first overcome.
    blocks: int | None  # To a safe braking distance, unless they have a length.
    block_length_m: float | None
    dwell_s: float
    platoon: int
    safety_factor: float
    service_mps2: float
    service_jerk_mps3: float
    station_speed_mps: float
    turnback_m: float | None
    restraint: str
    stroke_m: float

    @property
    def response(self) -> Response:
        pushed_s = self.push_mps2 / self.brake_jerk_mps3
        faster_mps = self.speed_tolerance_mps + self.push_mps2 * pushed_s / 2
        return Response(
            self.monitor_delay_s + pushed_s, self.brake_mps2, self.brake_jerk_mps3, faster_mps
        )


def assume(guideway: Network, options: Options) -> Assumptions:
    for name in options.keys() - Options.__annotations__:
        raise TypeError(f"{name!r} is no option; {suggestion(name, Options.__annotations__)}")

    def read(name: str, dimension: units.Dimension, default: float) -> float:
        text = options.get(name)
        with error_context(name.replace("_", " ")):
            return default if text is None else units.non_negative_si(text, dimension)

    brake, protection = guideway.file.brake, guideway.file.protection
    service_mps2, service_jerk_mps3 = _service(guideway, options.get("service_rate"))
    blocks, block_length_m = _blocks(options.get("blocks"), options.get("block_length"))
    quickest_s = protection.sample_time_s + protection.reaction_delay_s
    conditions, clamp = guideway.conditions, brake.kind == "clamp"
    return Assumptions(
        monitor_delay_s=read("monitor_delay", units.TIME, quickest_s),
        speed_tolerance_mps=read("speed_tolerance", units.SPEED, _SPEED_TOLERANCE_MPS),
        brake_mps2=level_rates(guideway, guideway.line_speed_mps).weakest_brake_mps2,
        brake_jerk_mps3=brake.jerk_mps3
        * (1 - brake.tolerance)
        / (conditions.load_ratio if clamp else 1),
        push_mps2=conditions.drag_per_m * conditions.wind_mps**2 if clamp else 0.0,
        blocks=blocks,
        block_length_m=block_length_m,
        dwell_s=read("dwell", units.TIME, _DWELL_S),
        platoon=read_count("platoon", options.get("platoon"), 1, MAX_PLATOON),
        safety_factor=_safety_factor(options.get("safety_factor")),
        service_mps2=service_mps2,
        service_jerk_mps3=service_jerk_mps3,
        station_speed_mps=_station_speed_mps(guideway, options.get("station_speed")),
        turnback_m=None if options.get("turnback") is None else read("turnback", units.LENGTH, 0.0),
        restraint=_restraint(options.get("restraint")),
        stroke_m=read("stroke", units.LENGTH, _STROKE_M),
    )


def _blocks(count: int | None, length: str | None) -> tuple[int | None, float | None]:
    if length is None:
        return read_count("blocks", count, _BLOCKS, MAX_BLOCKS), None
    if count is not None:
        raise InputError("blocks: give either their number or their length")
    with error_context("block length"):
        return None, units.positive_si(length, units.LENGTH)


def _service(guideway: Network, text: str | None) -> tuple[float, float]:
    """The rate and jerk of a normal stop: as given, or of the gentlest ramp, or of the class."""
    ramps = [
        (segment.acceleration_mps2, segment.jerk_mps3)
        for section in guideway.sections
        for segment in section.line.file.profile.segments
        if segment.acceleration_mps2 and segment.jerk_mps3
    ]
    rate_mps2 = _SERVICE_MPS2
    if text is not None:
        with error_context("service rate"):
            rate_mps2 = units.positive_si(text, units.ACCELERATION)
    elif ramps:
        return min(ramps)
    elif passengers := guideway.file.car.passengers:
        rate_mps2 = CLASSES[passengers].ramp_g * units.GRAVITY_MPS2
    return rate_mps2, rate_mps2 / _SERVICE_RISE_S


def _station_speed_mps(guideway: Network, text: str | None) -> float:
    if text is not None:
        with error_context("station speed"):
            return units.positive_si(text, units.SPEED)
    lowest_mps = min(float(s.line.nominal.pieces[:, 2].min()) for s in guideway.sections)
    slows = lowest_mps < guideway.line_speed_mps
    return lowest_mps if slows else min(lowest_mps, _STATION_SPEED_MPS)


def _safety_factor(factor: object) -> float:
    if factor is None:
        return _SAFETY_FACTOR
    if not isinstance(factor, int | float) or not 1 <= factor <= MAX_SAFETY_FACTOR:
        raise InputError(
            f"safety factor: {quoted(factor)} is not a number from 1 to {MAX_SAFETY_FACTOR}"
        )
    return float(factor)


def _restraint(name: str | None) -> str:
    word = "dashboard" if name is None else str(name).strip().lower()
    if word not in RESTRAINTS:
        raise InputError(f"restraint: {quoted(name)} is not known; {suggestion(word, RESTRAINTS)}")
    return word
