"""One row of the table, told step by step."""

import math
import textwrap

from controller.guideway.model import HAZARDS, Hazard
from controller.table import Table
from controller.units import GRAVITY_MPS2
from headway.output.display import Display, counted, display_for, needed_s

_WIDTH = 80


def explain(table: Table, loop: int, *, units: str = "metric") -> str:
    """How one loop's two headways come about. `units` is "metric" or "us"."""
    display = display_for(units)
    guideway = table.guideway
    speed_mps = float(table.speed_mps[guideway.checked_loop(loop)])
    start_m = float(table.start_m[loop])
    opening = (
        f"Loop {loop} runs from {display.length(start_m)} to "
        f"{display.length(start_m + table.length_m[loop])}. A car is due at its middle "
        f"{guideway.check_time_s(loop):.2f} s after entering, at {display.speed(speed_mps)}, "
        f"and may stray by {display.length(float(guideway.corridor.half_width_m(speed_mps)))} or "
        f"{display.speed(float(guideway.corridor.speed_deviation_mps(speed_mps)))}. "
        "Times below count from the failed car's entry."
    )
    parts = [textwrap.fill(opening, _WIDTH)]
    parts += [_hazard(table, hazard, loop, display) for hazard in HAZARDS]
    parts += [textwrap.fill(f"Note: {note}", _WIDTH) for note in table.notes]
    return "\n\n".join(parts)


def _hazard(table: Table, hazard: Hazard, loop: int, display: Display) -> str:
    guideway, rows = table.guideway, table.rows(hazard)
    file = guideway.file
    strength_mps2 = rows.failure_mps2[loop]
    rate = f"{strength_mps2 / GRAVITY_MPS2:.3g} g"
    if hazard == "stop":
        title, failed, other, edge = "Unexpected stop", "leader", "follower", "rear"
        failure = "stops dead" if math.isinf(strength_mps2) else f"starts to slow at {rate}"
    else:
        title, failed, other, edge = "Overspeed", "follower", "leader", "front"
        failure = f"runs away at {rate}"
    brakes = {"leader": "strongest", "follower": "weakest"}

    def state(position_m: float, speed_mps: float) -> str:
        return f"{display.length(position_m)} and {display.speed(speed_mps)}"

    margin = display.length(file.protection.safety_margin_m)
    closest = (
        f"That leaves the {display.length(file.car.length_m)} car and the {margin} margin."
        if rows.closest_at_rest[loop]
        else f"They are closest before the brakes act, with just the {margin} margin left."
    )
    sooner = table._brakes_sooner(hazard, loop)
    braking = (
        "Some stop brakes both cars now, which here is worse than the whole delay."
        if sooner
        else "Both cars' brakes act."
    )
    steps = [
        (
            rows.onset_time_s[loop],
            f"The {failed} {failure}, from "
            f"{state(rows.onset_position_m[loop], rows.onset_speed_mps[loop])} "
            f"(phase {rows.failed_phase_deg[loop]:.0f} deg).",
        ),
        (
            guideway.check_time_s(loop),
            f"It just passes the check, at the {edge} edge of loop {loop}: "
            f"{state(rows.catch_position_m[loop], rows.catch_speed_mps[loop])}.",
        ),
        *([] if sooner else [(guideway.check_time_s(loop + 1), "It fails the next check.")]),
        (
            rows.brake_time_s[loop],
            f"{braking} The {failed} is at "
            f"{state(rows.failed_brake_position_m[loop], rows.failed_brake_speed_mps[loop])}; "
            f"the {other} is at "
            f"{state(rows.other_brake_position_m[loop], rows.other_brake_speed_mps[loop])} "
            f"(phase {rows.other_phase_deg[loop]:.0f} deg).",
        ),
        (
            None,
            f"The {failed} stops at {display.length(rows.failed_stop_m[loop])} and the {other}, "
            f"with the {brakes[other]} brake, at {display.length(rows.other_stop_m[loop])}. "
            f"{closest}",
        ),
    ]
    if not guideway.conditions.ideal:
        leader_g, follower_g = (
            rates[loop] / GRAVITY_MPS2
            for rates in (rows.leader_brake_mps2, rows.follower_brake_mps2)
        )
        steps[-1] = (
            None,
            f"In the worst conditions near here, the leader slows at up to {leader_g:.3g} g and "
            f"the follower at {follower_g:.3g} g. {steps[-1][1]}",
        )
    loops = int(rows.loops[loop])
    lines = [
        f"{title}: needs {needed_s(rows.headway_s[loop])} s, "
        f"so {counted(loops, 'loop')} ({loops * table.interval_s:.2f} s)"
    ]
    for time_s, text in steps:
        label = f"{'at rest' if time_s is None else f'{time_s:.2f} s':>10}  "
        lines.append(textwrap.fill(text, _WIDTH, initial_indent=label, subsequent_indent=" " * 12))
    return "\n".join(lines)
