"""A finished run, judged."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from headway.render.display import tally
from headway.simulation import story, system_story
from headway_controller.tables.table import Table
from headway_controller.track.guideway.study_settings import study_settings
from headway_controller.track.guideway.trajectory import Floats, Piece
from headway_hil.rig.line_rig import Record
from headway_hil.rig.record import SystemRecord
from headway_wayside.core.messages import Alarm, AlarmKind

_EQUIPMENT = (AlarmKind.SILENT_RECEIVER, AlarmKind.LINK_FAULT)
# Far below anything physical; it only keeps rounding from deciding a gap that is exactly met.
_ROUNDING_M = 1e-6
# A replay that ends this near the kernel's gap is the kernel's case. Rows err a little long.
_SAME_CASE_M = 0.05


@dataclass(frozen=True, eq=False)
class Run:
    """What happened in one simulation. Times count from car 0's entry."""

    headway_s: float
    headway_loops: int
    headway_safe: bool  # Whether the table vouches for the headway, whatever this run found.
    cars: int
    tripped: bool
    trip_time_s: float | None  # Of the first check that failed.
    min_gap_m: float | None  # Nose to tail; None for a single car.
    min_gap_time_s: float | None
    implied_gap_m: float | None  # For a worst case, the gap that the kernel expects.
    worst_case_reached: bool | None  # For a worst case, whether the run came to that gap.
    stop_latency_s: float | None  # From that check until the first stop's carriers were down.
    false_stop: bool  # It tripped before any fault.
    collided: bool
    margin_kept: bool
    missed_fault: bool
    restarted_s: float | None  # When traffic was back at its speed after the last reset.
    journal_problem: str | None  # Why the journal is incomplete, if it is.
    log: tuple[tuple[float, str], ...] = field(repr=False)
    notes: tuple[str, ...] = field(repr=False)
    _record: Record | SystemRecord = field(repr=False)

    @property
    def safe(self) -> bool:
        """Of this run alone. `headway_safe` and `worst_case_reached` say how much it shows."""
        return self.margin_kept and not self.collided and not self.missed_fault

    def position_m(self, car: int, times_s: ArrayLike) -> Floats:
        """Where a car's nose is at these times, along its present trip."""
        return self._states(car, times_s)[..., 1]

    def speed_mps(self, car: int, times_s: ArrayLike) -> Floats:
        return self._states(car, times_s)[..., 2]

    def _states(self, car: int, times_s: ArrayLike) -> Floats:
        if isinstance(self._record, Record):
            return self._record.world.cars[car].motion.split_at(times_s)
        times = np.asarray(times_s, dtype=np.float64)
        states = np.full((*times.shape, len(Piece._fields)), np.nan)
        for journey in self._record.world.journeys:
            if journey.car == car:
                during = (journey.from_s <= times) & (times <= journey.to_s)
                states[during] = journey.motion.split_at(times[during])
        return states


def judge(
    table: Table,
    record: Record | SystemRecord,
    remarks: Sequence[str] = (),
    *,
    refusal: str | None = None,
    journal_problem: str | None = None,
) -> Run:
    """`refusal` is why the wayside would not accept a headway that is long enough for the table."""
    site, gap = record.site, record.least_gap
    alarm = next((event for event in record.events if isinstance(event, Alarm)), None)
    margin_m = site.network.file.protection.safety_margin_m
    if isinstance(record, Record):
        scenario = record.scenario
        cars, implied_gap_m, restarted_s = len(scenario.cars), scenario.implied_gap_m, None
        faults_s = [*(fault.time_s for fault in scenario.faults), *scenario.silent_from_s.values()]
        first_s = min(faults_s, default=math.inf)
        false_stop = alarm is not None and alarm.time_s + site.budget.collection_s < first_s
        missed_fault = alarm is None and bool(faults_s)
        log, notes = story.tell(record), _line_notes(record, alarm)
        silenced = bool(scenario.silent_from_s)
    else:
        cars, implied_gap_m = record.script.car_count, record.script.implied_gap_m
        restarted_s = system_story.full_speed_s(record)
        false_stop, missed_fault = bool(record.false_alarms), bool(record.missed)
        log, notes = system_story.tell(record), system_story.notes(record)
        silenced = any(strike.trip is None for strike in record.strikes)
    if site.headway_loops < table.required_loops:
        notes.insert(0, f"The headway is shorter than the required {table.required_loops} loops.")
    elif refusal:
        notes.insert(0, f"Only --allow-unsafe lets this headway run: {refusal}.")
    doubted = site.headway_loops < table.required_loops or refusal
    if dropped := {cause: n for cause, n in record.bad_traffic.items() if cause != "echo"}:
        notes.append(f"The link dropped some traffic: {tally(dropped)}.")
    if alarm and alarm.kind in _EQUIPMENT and not silenced:
        notes.append("The link missed its budget. On a busy machine, try a lower --clock-rate.")
    return Run(
        headway_s=site.headway_s,
        headway_loops=site.headway_loops,
        headway_safe=not (doubted or study_settings(site.network.file)),
        cars=cars,
        tripped=alarm is not None,
        trip_time_s=alarm.time_s if alarm else None,
        min_gap_m=gap.gap_m if gap else None,
        min_gap_time_s=gap.time_s if gap else None,
        implied_gap_m=implied_gap_m,
        worst_case_reached=None,
        stop_latency_s=record.stop_latency_s,
        false_stop=false_stop,
        collided=gap is not None and not gap.gap_m >= -_ROUNDING_M,
        margin_kept=gap is None or gap.gap_m >= margin_m - _ROUNDING_M,
        missed_fault=missed_fault,
        restarted_s=restarted_s,
        journal_problem=journal_problem,
        log=tuple(log),
        notes=(*table.notes, *notes, *filter(None, [journal_problem]), *remarks),
        _record=record,
    )


def as_worst_case(run: Run, *, row_brakes_sooner: bool) -> Run:
    """Holds a replayed row against the kernel's gap, since a milder run proves nothing of it."""
    doubts = []
    if run.implied_gap_m is None or run.min_gap_m is None:
        doubts.append(
            "The cars are on two routes, so their gap cannot be held against the kernel's."
        )
    elif abs(spare_m := run.min_gap_m - run.implied_gap_m) > _SAME_CASE_M:
        how = "stayed {:.2f} m further apart" if spare_m > 0 else "came {:.2f} m closer"
        doubts.append(
            f"The cars {how.format(abs(spare_m))} than in the kernel's worst case. "
            "`headway verify` tries other cases."
        )
    if row_brakes_sooner:
        doubts.append(
            "This run spends the whole delay, but that row's headway is set by sooner brakes. "
            "`headway verify` tries those."
        )
    return replace(run, worst_case_reached=not doubts, notes=(*run.notes, *doubts))


def _line_notes(record: Record, alarm: Alarm | None) -> list[str]:
    scenario = record.scenario
    site = scenario.site
    notes = []
    if len(scenario.faults) + len(scenario.silent_from_s) > 1:
        notes.append("The table covers one failure at a time, and this run has more.")
    implied_s = scenario.implied_alarm_s
    if (
        alarm
        and implied_s
        and alarm.kind not in _EQUIPMENT
        and abs(alarm.time_s - implied_s) > 1e-6
    ):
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
    return notes
