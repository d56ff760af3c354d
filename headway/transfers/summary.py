"""At-speed transfer for a terminal."""

import math

from rich.console import Group, RenderableType
from rich.table import Table as Grid
from rich.text import Text

from headway.render.display import Display, counted, needed_s
from headway.render.grid import grid_of, topics_grid
from headway_controller.studies.transfer.study import Transfer

_VERDICT_STYLES = {None: "", True: "bold green", False: "bold red"}


def summary(result: Transfer, display: Display) -> RenderableType:
    caption = Text("A stop of the leader in these stretches of a rendezvous ends in a collision:")
    return Group(
        Text("At-speed transfer", style="bold"),
        Text("Through passengers keep the cruising speed. The limit is for a train that stops."),
        _spacings(result, display),
        *([Group(caption, _stretches(result, display))] if result.safe is False else []),
        _basis(result, display),
        Text(),
        Text(verdict(result, display), style=_VERDICT_STYLES[result.safe]),
    )


def verdict(result: Transfer, display: Display) -> str:
    if result.braking_mps2 is None or result.stretches is None:
        return 'The rendezvous is not judged. Try a brake, as in --braking "0.25 g".'
    braking = rate(result.braking_mps2, display)
    if result.safe:
        return f"Safe only without delay: at {braking} the follower stops clear throughout"
    hardest_mps = max(stretch.collision_mps for found in result.stretches for stretch in found)
    return (
        f"UNSAFE: at {braking} the follower cannot always stop clear; "
        f"collisions at up to {display.speed_up(hardest_mps)}"
    )


def rate(mps2: float, display: Display) -> str:
    return f"{display.length(mps2)}/s^2"


def emergency_words(result: Transfer, display: Display) -> str:
    stop_mps2, delay_s = result.emergency.leader_stop_mps2, result.emergency.delay_s
    stop = "dead" if math.isinf(stop_mps2) else f"at {rate(stop_mps2, display)}"
    delay = f"{delay_s:g} s later" if delay_s else "at once"
    return f"the leader stops {stop}; the follower has its whole brake {delay}"


def _spacings(result: Transfer, display: Display) -> Grid:
    headings = (
        "station\nspacing",
        "cruising\nspeed",
        "stop-and-go\nlimit",
        "between\ndepartures",
        "passengers\nan hour",
        "braking to\nstop clear",
    )
    grid = grid_of(headings, pad_edge=False)
    for index, needed_mps2 in enumerate(result.needed_braking_mps2):
        grid.add_row(
            display.length(result.spacing_m[index], 0),
            display.speed(result.cruising_mps[index]),
            display.speed(result.stop_and_go_mps[index]),
            f"{needed_s(result.headway_s[index])} s",
            f"{result.passengers_per_hour[index]:,.0f}",
            "none can" if math.isinf(needed_mps2) else f"{display.length_up(needed_mps2)}/s^2",
        )
    return grid


def _stretches(result: Transfer, display: Display) -> Grid:
    """Each is rounded outwards."""
    grid = grid_of(("spacing", "time before coupling", "gap", "hits at up to"), pad_edge=False)
    for spacing_m, found in zip(result.spacing_m, result.stretches or (), strict=True):
        for stretch in found:
            to_s = math.floor(stretch.to_s * 1000) / 1000
            hundredths = math.floor(stretch.to_gap_m / display.length_m * 100)
            to_gap = display.length(hundredths / 100 * display.length_m)
            grid.add_row(
                display.length(spacing_m, 0),
                f"{needed_s(stretch.from_s)} s to {to_s:.3f} s",
                f"{display.length_up(stretch.from_gap_m)} to {to_gap}",
                Text(display.speed_up(stretch.collision_mps), style="red"),
            )
    return grid


def _basis(result: Transfer, display: Display) -> Grid:
    service = result.service
    lines = {
        "unit": f"{counted(service.cars, 'car')} of {display.length(service.car_length_m, 1)}; "
        f"{counted(service.passengers, 'passenger')} a car",
        "station": f"in at {rate(service.deceleration_mps2, display)}; "
        f"stays {service.dwell_s:g} s; out at {rate(service.acceleration_mps2, display)} at first",
        "coupled": f"for {service.coupled_s:.1f} s; the platform moves at "
        f"{rate(service.platform_mps2, display)}",
        "emergency": emergency_words(result, display),
    }
    return topics_grid(lines)
