"""A whole train's masses and forces."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from headway_controller.errors import InputError
from headway_controller.inputs.units import GRAVITY_MPS2
from headway_controller.rail.polyline import Polyline
from headway_controller.rail.schema import TrainKeys
from headway_controller.track.guideway.trajectory import Floats

_POUND_KG = 0.45359237
_POUND_N = _POUND_KG * GRAVITY_MPS2
_SHORT_TON_KG = 2000 * _POUND_KG
_FOOT_M = 0.3048
_MPH_MPS = 0.44704
_BRAKING_POINTS = 400

Speeds = TypeVar("Speeds", float, Floats)


@dataclass(frozen=True, eq=False)
class Train:
    name: str
    length_m: float
    mass_kg: float
    empty_mass_kg: float
    rotating_kg: float
    empty_rotating_kg: float  # The wheels' and motors' own, which no load adds to.
    max_speed_mps: float
    grade_span_m: float  # The length over which its weight lies: its own, or zero.
    effort_n: Polyline
    effort_is_net: bool  # Holden's law gives what is left after resistance.
    resistance: tuple[float, float, float]  # Newtons, for each power of the speed in m/s.
    empty_resistance_share: float  # The least of it that is left when the train is empty.
    braking_mps2: Polyline
    efficiency: float
    regeneration: float

    @property
    def inertia_kg(self) -> float:
        return self.mass_kg + self.rotating_kg

    @property
    def gravity_mps2(self) -> float:
        """The deceleration on a grade of one."""
        return GRAVITY_MPS2 * self.mass_kg / self.inertia_kg

    @property
    def greatest_gravity_mps2(self) -> float:
        """The most that a grade of one can accelerate the train: its load has no rotating mass."""
        return GRAVITY_MPS2 * self.mass_kg / (self.mass_kg + self.empty_rotating_kg)

    def resistance_n(self, speed_mps: Speeds) -> Speeds:
        constant, linear, square = self.resistance
        return constant + (linear + square * speed_mps) * speed_mps

    def level_mps2(self, speed_mps: float, power: float) -> float:
        """The acceleration on the level with this share of full power. With none, it coasts."""
        drag_n = 0.0 if power and self.effort_is_net else self.resistance_n(speed_mps)
        return (power * self.effort_n.at(speed_mps) - drag_n) / (self.mass_kg + self.rotating_kg)

    def stopping_m(self, share: float) -> Polyline:
        """The service brake's stopping distance.

        Against half the square of the speed, in which it is straight where the rate is even.
        """
        speeds_mps = np.linspace(0.0, self.max_speed_mps, _BRAKING_POINTS)
        speeds_mps = np.union1d(speeds_mps, np.minimum(self.braking_mps2.xs, self.max_speed_mps))
        rates_mps2 = share * self.braking_mps2.over((speeds_mps[1:] + speeds_mps[:-1]) / 2)
        energies = speeds_mps**2 / 2
        return Polyline(
            energies.tolist(), [0.0, *np.cumsum(np.diff(energies) / rates_mps2).tolist()]
        )


def build_train(keys: TrainKeys) -> Train:
    cars, first_mps2 = keys.cars, keys.initial_acceleration_mps2
    mass_kg = cars * (keys.empty_mass_kg + keys.payload_kg)
    empty_kg = cars * keys.empty_mass_kg
    empty_rotating_kg = empty_kg * keys.rotating_mass
    rotating_kg = empty_rotating_kg + cars * keys.payload_kg * keys.rotating_payload
    if first_mps2 is None:
        effort_n = _curve("effort", [(e.speed_mps, cars * e.force_n) for e in keys.effort])
    else:  # Holden's equation 1, differentiated.
        effort_n = Polyline([0.0, keys.max_speed_mps], [(mass_kg + rotating_kg) * first_mps2, 0.0])
    rates = [(rate.speed_mps, rate.deceleration_mps2) for rate in keys.braking]
    length_m = cars * keys.car_length_m
    return Train(
        keys.name,
        length_m,
        mass_kg,
        empty_kg,
        rotating_kg,
        empty_rotating_kg,
        keys.max_speed_mps,
        length_m if keys.mass_at == "length" else 0.0,
        effort_n,
        first_mps2 is not None,
        _resistance(keys, mass_kg),
        min(empty_kg / mass_kg, keys.resistance.empty_share if keys.resistance else 1.0),
        _curve("braking", rates or [(0.0, first_mps2 or 0.0)]),
        keys.efficiency,
        keys.regeneration,
    )


def _curve(key: str, points: Sequence[tuple[float, float]]) -> Polyline:
    """A point that repeats the one before it says nothing new. Two at one speed make a step."""
    speeds_mps, values = [points[0][0]], [points[0][1]]
    for number, (speed_mps, value) in enumerate(points[1:], 1):
        where = f"train.{key}[{number}].speed"
        if math.isclose(speed_mps, speeds_mps[-1]):  # They may be in different units.
            speed_mps = speeds_mps[-1]
            if math.isclose(value, values[-1]):
                continue
            if not speed_mps:
                raise InputError(f"{where}: must be higher than the one before, which is zero")
            if speeds_mps[-2:-1] == [speed_mps]:
                raise InputError(f"{where}: is the third at one speed, and a step has only two")
        elif speed_mps < speeds_mps[-1]:
            raise InputError(
                f"{where}: must be higher than the one before, or the same to make a step"
            )
        speeds_mps.append(speed_mps)
        values.append(value)
    return Polyline(speeds_mps, values)


def _resistance(keys: TrainKeys, mass_kg: float) -> tuple[float, float, float]:
    given, cars = keys.resistance, keys.cars
    if given is None:
        return 0.0, 0.0, 0.0
    area_m2 = given.frontal_area_m2 or 0.0
    if given.formula == "davis":  # Gibbs & Hill, appendix a.4, in pounds, short tons, feet and mph.
        tons, area_ft2 = mass_kg / _SHORT_TON_KG, area_m2 / _FOOT_M**2
        return (
            _POUND_N * (1.3 * tons + 29 * given.axles * cars),
            _POUND_N * 0.045 * tons / _MPH_MPS,
            _POUND_N * (0.0024 + 0.00034 * (cars - 1)) * area_ft2 / _MPH_MPS**2,
        )
    if given.formula == "dover":  # Holden's equation 5, with his value of gravity.
        weight_n, air = mass_kg * 9.81, 0.6702 + 0.0095 * cars * keys.car_length_m
        return 0.001832 * weight_n, 0.0000548 * weight_n, air * area_m2
    at_mps = given.speed_mps or 1.0
    return (
        cars * given.constant_n,
        cars * given.linear_n / at_mps,
        cars * given.square_n / at_mps**2,
    )
