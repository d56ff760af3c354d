"""A finished run, judged."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from numpy.typing import ArrayLike

from controller.guideway.trajectory import Floats
from controller.table import Table
from headway.output.display import tally
from headway.output.story import tell
from hil.rig import Record
from wayside.messages import Alarm, AlarmKind

_EQUIPMENT = (AlarmKind.SILENT_RECEIVER, AlarmKind.LINK_FAULT)
# Far below anything physical; it only keeps rounding from deciding a gap that is exactly met.
_ROUNDING_M = 1e-6


@dataclass(frozen=True, eq=False)
class Run:
    """What happened in one simulation. Times count from car 0's entry."""

    headway_s: float
    headway_loops: int
    cars: int
    tripped: bool
    trip_time_s: float | None  # Of the first check that failed.
    min_gap_m: float | None  # Nose to tail; None for a single car.
    min_gap_time_s: float | None
    implied_gap_m: float | None  # For a worst case, the gap that the kernel expects.
    stop_latency_s: float | None  # From that check until the first stop's carriers were down.
    false_stop: bool  # It tripped before any fault.
    collided: bool
    margin_kept: bool
    missed_fault: bool
    log: tuple[tuple[float, str], ...] = field(repr=False)
    notes: tuple[str, ...] = field(repr=False)
    _record: Record = field(repr=False)

    @property
    def safe(self) -> bool:
        return self.margin_kept and not self.collided and not self.missed_fault

    def position_m(self, car: int, times_s: ArrayLike) -> Floats:
        """Where a car's nose is at these times."""
        return self._record.world.cars[car].motion.position_m(times_s)

    def speed_mps(self, car: int, times_s: ArrayLike) -> Floats:
        return self._record.world.cars[car].motion.speed_mps(times_s)


def judge(table: Table, record: Record, remarks: Sequence[str] = ()) -> Run:
    scenario, gap = record.scenario, record.least_gap
    site = scenario.site
    alarm = next((event for event in record.events if isinstance(event, Alarm)), None)
    margin_m = site.guideway.file.protection.safety_margin_m
    faults_s = [*(fault.time_s for fault in scenario.faults), *scenario.silent_from_s.values()]
    return Run(
        headway_s=site.headway_s,
        headway_loops=site.headway_loops,
        cars=len(scenario.cars),
        tripped=alarm is not None,
        trip_time_s=alarm.time_s if alarm else None,
        min_gap_m=gap.gap_m if gap else None,
        min_gap_time_s=gap.time_s if gap else None,
        implied_gap_m=scenario.implied_gap_m,
        stop_latency_s=record.stop_latency_s,
        false_stop=alarm is not None
        and alarm.time_s + site.budget.collection_s < min(faults_s, default=math.inf),
        collided=gap is not None and not gap.gap_m >= -_ROUNDING_M,
        margin_kept=gap is None or gap.gap_m >= margin_m - _ROUNDING_M,
        missed_fault=alarm is None and bool(faults_s),
        log=tuple(tell(record)),
        notes=(*table.notes, *_notes(table, record, alarm), *remarks),
        _record=record,
    )


def _notes(table: Table, record: Record, alarm: Alarm | None) -> tuple[str, ...]:
    scenario = record.scenario
    site = scenario.site
    notes = []
    if site.headway_loops < table.required_loops:
        notes.append(f"The headway is shorter than the required {table.required_loops} loops.")
    if len(scenario.faults) + len(scenario.silent_from_s) > 1:
        notes.append("The table covers one failure at a time, and this run has more.")
    if dropped := {cause: n for cause, n in record.bad_traffic.items() if cause != "echo"}:
        notes.append(f"The link dropped some traffic: {tally(dropped)}.")
    if alarm and alarm.kind in _EQUIPMENT and not scenario.silent_from_s:
        notes.append("The link missed its budget. On a busy machine, try a lower --clock-rate.")
    elif alarm and scenario.implied_alarm_s and abs(alarm.time_s - scenario.implied_alarm_s) > 1e-6:
        notes.append("This row is a bound that no car quite reaches: another check caught it.")
    for fault in scenario.faults if scenario.implied_gap_m is None else ():
        first_check_s, last_check_s = (
            scenario.cars[fault.car].entry_s + site.guideway.check_time_s(loop)
            for loop in (0, site.layout.exit_loop)
        )
        if fault.time_s <= first_check_s and fault.kind != "no-slow":
            notes.append(
                f"Car {fault.car} fails before its first check at {first_check_s:.2f} s. "
                "The track before the entry is not protected."
            )
        elif alarm is None or alarm.time_s > last_check_s + 1e-6:
            notes.append(
                f"Car {fault.car} passed its last check at {last_check_s:.2f} s before its "
                "failure showed. The track past the exit is not protected."
            )
        if fault.kind in ("stop", "overspeed") and (
            fault.strength_mps2 > site.guideway.design_failure_mps2(fault.kind) * (1 + 1e-9)
        ):
            notes.append(f"Car {fault.car}'s {fault.kind} is harder than the table allows for.")
    return tuple(notes)
