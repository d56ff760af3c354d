"""At-speed transfer: reads the options. The defaults are Harmathy's."""

from collections.abc import Iterable

from headway_controller.errors import InputError
from headway_controller.inputs import units
from headway_controller.inputs.documents import error_context
from headway_controller.inputs.option_values import listed, read_count
from headway_controller.studies.transfer.rendezvous import Emergency
from headway_controller.studies.transfer.service import Service
from headway_controller.studies.transfer.study import Transfer as Transfer
from headway_controller.studies.transfer.study import study_transfer

MAX_SPACINGS = 100
MAX_CARS = 100
MAX_PASSENGERS = 10_000

_SPACINGS = ("0.5 mi", "0.75 mi", "1 mi", "1.25 mi", "1.5 mi")
_RATE = "3 mph/s"


def transfer(
    *,
    spacings: Iterable[str] = (),
    cars: int | None = None,
    car_length: str | None = None,
    passengers: int | None = None,
    dwell: str | None = None,
    acceleration: str | None = None,
    deceleration: str | None = None,
    platform_rate: str | None = None,
    coupling_time: str | None = None,
    braking: str | None = None,
    leader_stop: str | None = None,
    delay: str | None = None,
) -> Transfer:
    """Works out the speed and throughput of units that couple on the move.

    Quantities are text with a unit. The defaults are Harmathy's.

    Args:
        spacings: Lengths between stations. By default, 0.5 to 1.5 mi.
        cars: The cars in a unit; 1.
        car_length: The length of one; 50 ft.
        passengers: The load of one; 250.
        dwell: The stay at a station; 25 s.
        acceleration: From rest; 3 mph/s.
        deceleration: Into a station; 3 mph/s.
        platform_rate: Of the floor that moves the passengers; 3 mph/s.
        coupling_time: To join, work the end doors and part; 0 s.
        braking: The follower's emergency rate. With it, the rendezvous is tested.
        leader_stop: How hard the leader may stop, or "brick wall"; the deceleration.
        delay: From then until the follower brakes; 0 s.

    Returns:
        The `Transfer`, in SI. An unsafe rendezvous raises nothing: look at `safe`.

    Raises:
        InputError: An argument is wrong.
    """
    service = Service(
        acceleration_mps2=_rate_mps2("acceleration", acceleration),
        deceleration_mps2=_rate_mps2("deceleration", deceleration),
        platform_mps2=_rate_mps2("platform rate", platform_rate),
        dwell_s=_time_s("dwell", dwell, 25.0),
        coupling_s=_time_s("coupling time", coupling_time, 0.0),
        car_length_m=_length_m("car length", "50 ft" if car_length is None else car_length),
        cars=read_count("cars", cars, 1, MAX_CARS),
        passengers=read_count("passengers", passengers, 250, MAX_PASSENGERS),
    )
    stop_mps2 = service.deceleration_mps2
    if leader_stop is not None:
        with error_context("leader stop"):
            stop_mps2 = units.deceleration_or_brick_wall(leader_stop)
    emergency = Emergency(stop_mps2, _time_s("delay", delay, 0.0))
    braking_mps2 = None if braking is None else _rate_mps2("braking", braking)
    return study_transfer(service, _spacings_m(listed(spacings), service), emergency, braking_mps2)


def _spacings_m(texts: list[str], service: Service) -> list[float]:
    if len(texts) > MAX_SPACINGS:
        raise InputError(f"spacing: the limit is {MAX_SPACINGS} spacings")
    spacings_m = sorted({_length_m("spacing", text) for text in texts or _SPACINGS})
    if spacings_m[0] < (pair_m := 2 * service.cars * service.car_length_m):
        raise InputError(
            f"spacing: stations {spacings_m[0]:g} m apart leave no room for two coupled units, "
            f"which are {pair_m:g} m long"
        )
    return spacings_m


def _rate_mps2(option: str, text: str | None) -> float:
    with error_context(option):
        return units.positive_si(_RATE if text is None else text, units.ACCELERATION)


def _length_m(option: str, text: str) -> float:
    with error_context(option):
        return units.positive_si(text, units.LENGTH)


def _time_s(option: str, text: str | None, default_s: float) -> float:
    with error_context(option):
        return default_s if text is None else units.non_negative_si(text, units.TIME)
