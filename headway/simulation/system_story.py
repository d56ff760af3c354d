"""What happened to the cars in a run of a whole system, and what to bear in mind about it."""

import math

from headway.render.display import counted
from headway.simulation.story import tell_events, tell_upset
from headway_hil.rig.record import SystemRecord
from headway_vehicle_sim.cars.faults import Fault
from headway_vehicle_sim.cars.motion import rest_time_s
from headway_wayside.core.messages import Cleared, Paced


def tell(record: SystemRecord) -> list[tuple[float, str]]:
    lines = [(strike.upset.time_s, tell_upset(strike.upset)) for strike in record.strikes]
    lines += [(time_s, f"receiver {number} is mended") for time_s, number in record.mended]
    lines += tell_events(record.events, dict(record.removals))
    resets_s = [event.time_s for event in record.events if isinstance(event, Cleared)]
    for from_s, to_s in zip([-math.inf, *resets_s], [*resets_s, record.now_s], strict=True):
        braked = [each for each in record.world.journeys if from_s <= each.brake_s < to_s]
        rest_s = max((max(each.brake_s, rest_time_s(each.motion)) for each in braked), default=0.0)
        if braked and rest_s <= to_s:
            lines.append((rest_s, "every braking car is at rest"))
    return sorted(lines, key=lambda line: line[0])


def full_speed_s(record: SystemRecord) -> float | None:
    """When traffic was back at its speed after the last reset, if it still ran at the end."""
    resets = [event for event in record.events if isinstance(event, Cleared)]
    resets = [event for event in resets if event.time_s > record.running_from_s]
    if not resets or record.world.down:
        return None
    plans = [event.plan for event in record.events if isinstance(event, Paced) and event.plan]
    back_s = max(resets[-1].time_s, plans[-1][-1][0] if plans else 0.0)
    return back_s if back_s <= record.now_s else None


def notes(record: SystemRecord) -> list[str]:
    script, network, found = record.script, record.site.network, []
    for upset, trip in record.strikes:
        if not isinstance(upset, Fault) or trip is None:
            continue
        if trip.has_left and trip.brake_s == math.inf:
            found.append(
                f"Car {upset.car} passed its last check before its failure showed. "
                "The track past an exit is not protected."
            )
        if upset.kind in ("stop", "overspeed") and upset.strength_mps2 > (1 + 1e-9) * max(
            section.line.design_failure_mps2(upset.kind) for section in network.sections
        ):
            found.append(f"Car {upset.car}'s {upset.kind} is harder than the table allows for.")
    if record.most_at_once > 1:
        found.append("The table covers one failure at a time, and this run has more.")
    if (unspent := len(script.upsets) - len(record.strikes)) > 0:
        found.append(f"{counted(unspent, 'fault')} never got the chance to strike.")
    if script.restart and record.world.down and math.isfinite(script.duration_s):
        found.append("The operator could not start the cars again.")
    return found
