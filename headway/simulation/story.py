"""Events in words."""

import itertools
import math
from collections.abc import Mapping, Sequence

from headway.render.display import counted
from headway_hil.rig.line_rig import Record
from headway_hil.scenario.notation import SilentReceiver, Upset
from headway_vehicle_sim.cars.motion import rest_time_s
from headway_wayside.core.masks import runs_of
from headway_wayside.core.messages import Event, Removed, Stopped
from headway_wayside.journal.records import Json, event_to_json
from headway_wayside.wording import in_words

_FAULTS = {
    "stop": "fails and starts to stop",
    "overspeed": "fails and runs away",
    "no-slow": "will not slow for its next ramp",
    "beacon": "loses its beacon",
    "ramp": "is sent towards a ramp too soon after another",
    "merge": "is sent towards a merge slot that is taken",
}


def tell(record: Record) -> list[tuple[float, str]]:
    scenario = record.scenario
    upsets: list[Upset] = [*scenario.faults]
    upsets += itertools.starmap(SilentReceiver, scenario.silent_from_s.items())
    lines = [(upset.time_s, tell_upset(upset)) for upset in upsets] + tell_events(record.events, {})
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


def tell_upset(upset: Upset) -> str:
    if isinstance(upset, SilentReceiver):
        return f"receiver {upset.receiver} goes dead"
    return f"car {upset.car} {_FAULTS[upset.kind]}"


def tell_events(told: Sequence[Event], removed: Mapping[float, int]) -> list[tuple[float, str]]:
    """`removed` has the car that was taken off at each time. One stop takes one line."""
    lines = []
    for (time_s, cause), events in itertools.groupby(
        told, lambda e: (e.time_s, in_words(e.cause) if isinstance(e, Stopped) else None)
    ):
        if cause:
            sectors = [n for event in events if isinstance(event, Stopped) for n in event.sectors]
            lines.append((time_s, f"stop sent to {_numbered('sector', sectors)} ({cause})"))
            continue
        for event in events:
            text = describe(event_to_json(event))
            if isinstance(event, Removed) and time_s in removed:
                text = f"the operator takes car {removed[time_s]} off"
            lines.append((time_s, text))
    return lines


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
        case "joined":
            return "the processors are in touch, with every sector stopped"
        case "removed":
            return "the operator has taken a car off"
        case "paced":
            plan, percent = event["plan"], f"{event['speed'] * 100:.3g} %"
            if not plan:
                return f"the speed stays at {percent}"
            return f"the speed will reach {percent} at {plan[-1][0]:.2f} s"
        case "cleared" if event["starts"]:
            return f"reset: {counted(len(event['starts']), 'car')} found, to start at a crawl"
        case "cleared":
            return "reset: the line is clear"
    return f"car {event['event']}"


def log_line(event: Json) -> str:
    return f"{event['time_s']:9.2f} s  {describe(event)}"


def describe_status(status: Json) -> str:
    parts = [f"At {status['time_s']:.2f} s: {status['state']}"]
    if status["stopped_sectors"]:
        parts[0] += f" ({_numbered('sector', status['stopped_sectors'])})"
    speed, target = (f"{status[key] * 100:.3g} %" for key in ("speed", "target_speed"))
    parts.append(f"speed {speed}" + f", on its way to {target}" * (speed != target))
    if status["failed_loop"] is not None:
        parts.append(f"the car that failed on loop {status['failed_loop']} has not been taken off")
    if status["stopped_sectors"] and status.get("cars"):
        parts.append(f"{counted(status['cars'], 'car')} counted")
    if status.get("count_unknown"):
        parts.append(f"the count of cars is unknown, since {status['count_unknown']}")
    if status["first_alarm"]:
        parts.append(f"first {describe(status['first_alarm'])}")
    if status.get("waiting"):
        parts.append(status["waiting"])
    if status["journal_problem"]:
        parts.append(status["journal_problem"])
    return "; ".join(parts)


def _numbered(noun: str, numbers: Sequence[int]) -> str:
    parts: list[str] = []
    for run in runs_of(sum(1 << number for number in numbers)):
        parts += [f"{run[0]} to {run[-1]}"] if len(run) > 2 else map(str, run)
    listed = f"{', '.join(parts[:-1])} and {parts[-1]}" if len(parts) > 1 else parts[0]
    return f"{noun}{'s' * (len(numbers) > 1)} {listed}"
