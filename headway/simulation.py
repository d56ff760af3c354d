"""A simulated run: from the user's words to a judged result."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from numpy.typing import ArrayLike

from controller.errors import InputError
from controller.guideway.model import Guideway
from controller.guideway.trajectory import Floats
from controller.table import Table
from headway import sources
from headway.output.story import tell
from hil import notation
from hil.rig import Record, Watcher, run_scenario
from hil.scenario import Scenario, seeded_traffic
from hil.worst_case import worst_case
from vehicle_sim.faults import Fault
from wayside.messages import Alarm
from wayside.site import derive_site

_USUAL_CARS = 3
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


def simulate(
    guideway: Guideway | sources.Source,
    *,
    cars: int | None = None,
    headway: str | None = None,
    faults: Sequence[str] = (),
    worst_case: str | None = None,
    allow_unsafe: bool = False,
    seed: int = 0,
    defer: str | None = None,
    sector_loops: int | None = None,
    upstream_delay: str | None = None,
) -> Run:
    """Runs cars under protection. The arguments are the options of `headway sim`."""
    request = Request(
        cars, headway, faults, worst_case, allow_unsafe, seed, defer, sector_loops, upstream_delay
    )
    return request.run(sources.table(guideway))


@dataclass(frozen=True)
class Request:
    cars: int | None
    headway: str | None
    faults: Sequence[str]
    worst_case: str | None
    allow_unsafe: bool
    seed: int
    defer: str | None
    sector_loops: int | None
    upstream_delay: str | None

    def run(self, table: Table, *, real_time: bool = False, watch: Watcher | None = None) -> Run:
        try:
            defer_s = _optional_time_s(self.defer, "deferral")
            scenario = self._scenario(table, defer_s)
        except InputError as error:
            raise InputError(f"{table.guideway.source}: {error}") from None
        record = run_scenario(scenario, defer_s=defer_s, real_time=real_time, watch=watch)
        return _judge(table, record)

    def _scenario(self, table: Table, defer_s: float | None) -> Scenario:
        guideway = table.guideway
        texts = [self.faults] if isinstance(self.faults, str) else self.faults
        faults = [notation.parse_fault(text, guideway) for text in texts]
        loops = table.required_loops
        if self.headway is not None:
            loops = notation.parse_headway_loops(self.headway, table)
        site = derive_site(
            table,
            loops,
            sector_loops=self.sector_loops,
            upstream_delay_s=_optional_time_s(self.upstream_delay, "upstream delay"),
            allow_unsafe=self.allow_unsafe,
        )
        if self.worst_case is None:
            # Enough cars for each failed one to have a follower.
            enough = max([_USUAL_CARS, *(f.car + 2 for f in faults if isinstance(f, Fault))])
            return seeded_traffic(
                site, enough if self.cars is None else self.cars, faults, self.seed
            )
        if faults:
            raise InputError("a worst case brings its own fault; give one or the other")
        hazard, loop = notation.parse_worst_case(self.worst_case, guideway)
        return worst_case(
            site, hazard, loop, 2 if self.cars is None else self.cars, self.seed, defer_s
        )


def _optional_time_s(text: str | None, what: str) -> float | None:
    return None if text is None else notation.parse_time_s(text, what)


def _judge(table: Table, record: Record) -> Run:
    scenario, gap = record.scenario, record.least_gap
    site = scenario.site
    alarm = next((event for event in record.events if isinstance(event, Alarm)), None)
    margin_m = site.guideway.file.protection.safety_margin_m
    return Run(
        headway_s=site.headway_s,
        headway_loops=site.headway_loops,
        cars=len(scenario.cars),
        tripped=alarm is not None,
        trip_time_s=alarm.time_s if alarm else None,
        min_gap_m=gap.gap_m if gap else None,
        min_gap_time_s=gap.time_s if gap else None,
        implied_gap_m=scenario.implied_gap_m,
        collided=gap is not None and not gap.gap_m >= -_ROUNDING_M,
        margin_kept=gap is None or gap.gap_m >= margin_m - _ROUNDING_M,
        missed_fault=alarm is None and bool(scenario.faults or scenario.silent_from_s),
        log=tuple(tell(record)),
        notes=table.notes + _notes(table, record, alarm),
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
    if alarm and scenario.implied_alarm_s and abs(alarm.time_s - scenario.implied_alarm_s) > 1e-6:
        notes.append("This row is a bound that no car quite reaches: another check caught it.")
    for fault in scenario.faults if scenario.implied_gap_m is None else ():
        first_check_s, last_check_s = (
            fault.car * site.headway_s + site.guideway.check_time_s(loop)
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
