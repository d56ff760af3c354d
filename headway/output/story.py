"""Events in words."""

import math
from collections.abc import Sequence

from hil.rig import Record
from vehicle_sim.faults import Fault
from vehicle_sim.motion import rest_time_s
from wayside.journal.records import Json, event_to_json

_FAULTS = {
    "stop": "fails and starts to stop",
    "overspeed": "fails and runs away",
    "no-slow": "will not slow for its next ramp",
    "beacon": "loses its beacon",
}


def tell(record: Record) -> list[tuple[float, str]]:
    scenario = record.scenario
    lines = [(fault.time_s, _fault(fault)) for fault in scenario.faults]
    lines += [(s, f"receiver {n} goes dead") for n, s in scenario.silent_from_s.items()]
    lines += [(event.time_s, describe(event_to_json(event))) for event in record.events]
    braking: dict[float, list[int]] = {}
    for number, car in enumerate(scenario.cars):
        if car.brake_s < math.inf:
            braking.setdefault(car.brake_s, []).append(number)
    lines += [
        (time_s, f"brakes act on {_numbered('car', cars)}") for time_s, cars in braking.items()
    ]
    if braking:
        rest_s = max(
            max(car.brake_s, rest_time_s(car.motion))
            for car in scenario.cars
            if car.brake_s < math.inf
        )
        lines.append((rest_s, "every braking car is at rest"))
    return sorted(lines, key=lambda line: line[0])


def describe(event: Json) -> str:
    """An event in the form that journals and central control have."""
    match event["event"]:
        case "alarm":
            return f"alarm ({event['kind']}): {event['detail']}"
        case "stopped":
            first, last = event["sectors"]
            return f"stop sent to {_numbered('sector', range(first, last + 1))} ({event['cause']})"
        case "deferred":
            which = "upstream stop" if event["upstream"] else "stop"
            return f"central control defers the {which} until {event['until_s']:.2f} s"
        case "refused":
            return f"{event['command']} refused: {event['reason']}"
        case "remark":
            return str(event["text"])
        case "cleared":
            return "reset: the line is clear"
    return f"car {event['event']}"


def log_line(event: Json) -> str:
    return f"{event['time_s']:9.2f} s  {describe(event)}"


def describe_status(status: Json) -> str:
    parts = [f"At {status['time_s']:.2f} s: {status['state']}"]
    if status["stopped_sectors"]:
        parts[0] += f" ({_numbered('sector', status['stopped_sectors'])})"
    if status["first_alarm"]:
        parts.append(f"first {describe(status['first_alarm'])}")
    if status["journal_problem"]:
        parts.append(status["journal_problem"])
    return "; ".join(parts)


def _fault(fault: Fault) -> str:
    return f"car {fault.car} {_FAULTS[fault.kind]}"


def _numbered(noun: str, numbers: Sequence[int]) -> str:
    if len(numbers) == 1:
        return f"{noun} {numbers[0]}"
    if len(numbers) > 2 and numbers[-1] - numbers[0] == len(numbers) - 1:
        return f"{noun}s {numbers[0]} to {numbers[-1]}"
    return f"{noun}s {', '.join(map(str, numbers[:-1]))} and {numbers[-1]}"
