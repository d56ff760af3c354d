"""What a comparison needs and a guideway file lacks. Sections are Anderson's (1978)."""

from dataclasses import dataclass

from controller import units
from controller.comparison.injury import RESTRAINTS
from controller.comparison.monitoring import Response
from controller.comparison.steady_line import level_rates, line_speed_mps
from controller.documents import blaming
from controller.errors import InputError, quoted, suggestion
from controller.guideway.model import Guideway
from controller.guideway.passengers import CLASSES

MAX_PLATOON = 1000
MAX_SAFETY_FACTOR = 100

_SPEED_TOLERANCE_MPS = 0.5  # Table 7-1.
_DWELL_S = 15.0  # 4.2
_SAFETY_FACTOR = 2.0  # 4.2
_SERVICE_MPS2 = 1.25  # 4.2
_SERVICE_RISE_S = 1.0  # After 7.2.10.
_STATION_SPEED_MPS = 3.0  # After 7.2.10.
_STROKE_M = 0.5  # After 7.2.10, and 7.6.


@dataclass(frozen=True)
class Assumptions:
    monitor_delay_s: float
    speed_tolerance_mps: float
    brake_mps2: float  # The weakest, as the kernel gives a follower.
    brake_jerk_mps3: float
    push_mps2: float  # Of a tailwind, which a clamp must first overcome.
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


def assume(
    guideway: Guideway,
    *,
    monitor_delay: str | None = None,
    speed_tolerance: str | None = None,
    dwell: str | None = None,
    platoon: int | None = None,
    safety_factor: float | None = None,
    service_rate: str | None = None,
    station_speed: str | None = None,
    turnback: str | None = None,
    restraint: str | None = None,
    stroke: str | None = None,
) -> Assumptions:
    """Reads the options as users write them. None takes the default."""
    brake, protection = guideway.file.brake, guideway.file.protection
    service_mps2, service_jerk_mps3 = _service(guideway, service_rate)
    quickest_s = protection.sample_time_s + protection.reaction_delay_s
    conditions, clamp = guideway.conditions, brake.kind == "clamp"
    return Assumptions(
        monitor_delay_s=_read("monitor delay", monitor_delay, units.TIME, quickest_s),
        speed_tolerance_mps=_read(
            "speed tolerance", speed_tolerance, units.SPEED, _SPEED_TOLERANCE_MPS
        ),
        brake_mps2=level_rates(guideway, line_speed_mps(guideway)).weakest_brake_mps2,
        brake_jerk_mps3=brake.jerk_mps3
        * (1 - brake.tolerance)
        / (conditions.load_ratio if clamp else 1),
        push_mps2=conditions.drag_per_m * conditions.wind_mps**2 if clamp else 0.0,
        dwell_s=_read("dwell", dwell, units.TIME, _DWELL_S),
        platoon=_platoon(1 if platoon is None else platoon),
        safety_factor=_safety_factor(_SAFETY_FACTOR if safety_factor is None else safety_factor),
        service_mps2=service_mps2,
        service_jerk_mps3=service_jerk_mps3,
        station_speed_mps=_station_speed_mps(guideway, station_speed),
        turnback_m=None if turnback is None else _read("turnback", turnback, units.LENGTH, 0.0),
        restraint=_restraint("dashboard" if restraint is None else restraint),
        stroke_m=_read("stroke", stroke, units.LENGTH, _STROKE_M),
    )


def _read(option: str, text: str | None, dimension: units.Dimension, default: float) -> float:
    with blaming(option):
        return default if text is None else units.non_negative_si(text, dimension)


def _service(guideway: Guideway, text: str | None) -> tuple[float, float]:
    """The rate and jerk of a normal stop: as given, or of the gentlest ramp, or of the class."""
    ramps = [
        (segment.acceleration_mps2, segment.jerk_mps3)
        for segment in guideway.file.profile.segments
        if segment.acceleration_mps2 and segment.jerk_mps3
    ]
    rate_mps2 = _SERVICE_MPS2
    if text is not None:
        with blaming("service rate"):
            rate_mps2 = units.positive_si(text, units.ACCELERATION)
    elif ramps:
        return min(ramps)
    elif passengers := guideway.file.car.passengers:
        rate_mps2 = CLASSES[passengers].ramp_g * units.GRAVITY_MPS2
    return rate_mps2, rate_mps2 / _SERVICE_RISE_S


def _station_speed_mps(guideway: Guideway, text: str | None) -> float:
    if text is not None:
        with blaming("station speed"):
            return units.positive_si(text, units.SPEED)
    lowest_mps = float(guideway.nominal.pieces[:, 2].min())
    slows = lowest_mps < line_speed_mps(guideway)
    return lowest_mps if slows else min(lowest_mps, _STATION_SPEED_MPS)


def _platoon(cars: object) -> int:
    if isinstance(cars, bool) or not isinstance(cars, int) or not 1 <= cars <= MAX_PLATOON:
        raise InputError(
            f"platoon: {quoted(cars)} is not a whole number of cars from 1 to {MAX_PLATOON:,}"
        )
    return cars


def _safety_factor(factor: object) -> float:
    if not isinstance(factor, int | float) or not 1 <= factor <= MAX_SAFETY_FACTOR:
        raise InputError(
            f"safety factor: {quoted(factor)} is not a number from 1 to {MAX_SAFETY_FACTOR}"
        )
    return float(factor)


def _restraint(name: str) -> str:
    word = str(name).strip().lower()
    if word not in RESTRAINTS:
        raise InputError(f"restraint: {quoted(name)} is not known; {suggestion(word, RESTRAINTS)}")
    return word
