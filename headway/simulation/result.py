"""A finished run, judged."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from headway.simulation import story
from headway.simulation.remarks import remarks_on
from headway_controller.errors import InputError
from headway_controller.notes import Note, Quantity
from headway_controller.tables.table import Table
from headway_controller.track.guideway.study_settings import study_settings
from headway_controller.track.guideway.trajectory import Floats, Piece
from headway_hil.rig.record import Record
from headway_vehicle_sim.cars.faults import Fault
from headway_vehicle_sim.track.gaps import Gap, least_gap_among
from headway_wayside.core.messages import Cleared, Paced

# Far below anything physical; it only keeps rounding from deciding a gap that is exactly met.
_ROUNDING_M = 1e-6
# A replay that ends this near the kernel's gap is the kernel's case. Rows err a little long.
_SAME_CASE_M = 0.05


@dataclass(frozen=True, eq=False)
class Run:
    """What happened in one simulation, as `simulate` returns it.

    Lengths are in metres. Times are in seconds, and count from car 0's entry.
    """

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
    _record: Record = field(repr=False)

    @property
    def safe(self) -> bool:
        """Whether this run kept the margin, had no collision and missed no fault.

        That is of this run alone. `headway_safe` and `worst_case_reached` say how much it shows.
        """
        return self.margin_kept and not self.collided and not self.missed_fault

    def position_m(self, car: int, times_s: ArrayLike) -> Floats:
        """Returns where a car's nose is, in metres along its way, at times in seconds.

        A car that comes round is at NaN while it is in a berth. Raises InputError if the run has
        no such car.
        """
        return self._states(car, times_s)[..., 1]

    def speed_mps(self, car: int, times_s: ArrayLike) -> Floats:
        """Returns a car's speed in metres a second. The rest is as for `position_m`."""
        return self._states(car, times_s)[..., 2]

    def _states(self, car: int, times_s: ArrayLike) -> Floats:
        if not -self.cars <= car < self.cars:
            raise InputError(f"there is no car {car}: the cars are 0 to {self.cars - 1}")
        world = self._record.world
        if self._record.scenario.single_pass:  # Each car has one trip, which covers all time.
            return world.trips[car].motion.split_at(times_s)
        times = np.asarray(times_s, dtype=np.float64)
        states = np.full((*times.shape, len(Piece._fields)), np.nan)
        for trip in world.ended:
            if trip.car == car % self.cars:
                during = (trip.from_s <= times) & (times <= trip.to_s)
                states[during] = trip.motion.split_at(times[during])
        return states


def record_of(run: Run) -> Record:
    """Returns the rig's record of a run, for our own summaries and pictures. It is not public."""
    return run._record  # noqa: SLF001


def judge(
    table: Table,
    record: Record,
    remarks: Sequence[str] = (),
    *,
    refusal: str | None = None,
    journal_problem: str | None = None,
) -> Run:
    """Returns a record as a `Run`. `refusal` is why the wayside would refuse its headway."""
    site, gap = record.site, record.least_gap
    alarm = next(iter(record.alarms), None)
    margin_m, notes = site.network.file.protection.safety_margin_m, list(remarks_on(record))
    if site.headway_loops < table.required_loops:
        notes.insert(0, f"The headway is shorter than the required {table.required_loops} loops.")
    elif refusal:
        notes.insert(0, f"Only --allow-unsafe lets this headway run: {refusal}.")
    doubted = site.headway_loops < table.required_loops or refusal
    return Run(
        headway_s=site.headway_s,
        headway_loops=site.headway_loops,
        headway_safe=not (doubted or study_settings(site.network.file)),
        cars=record.scenario.car_count,
        tripped=alarm is not None,
        trip_time_s=alarm.time_s if alarm else None,
        min_gap_m=gap.gap_m if gap else None,
        min_gap_time_s=gap.time_s if gap else None,
        implied_gap_m=record.scenario.implied_gap_m,
        worst_case_reached=None,
        stop_latency_s=record.stop_latency_s,
        false_stop=bool(record.false_alarms),
        collided=gap is not None and not gap.gap_m >= -_ROUNDING_M,
        margin_kept=gap is None or gap.gap_m >= margin_m - _ROUNDING_M,
        missed_fault=bool(record.missed),
        restarted_s=_restarted_s(record),
        journal_problem=journal_problem,
        log=tuple(story.tell(record)),
        notes=(*table.notes, *notes, *filter(None, [journal_problem]), *remarks),
        _record=record,
    )


def gap_since_fault(record: Record) -> Gap | None:
    """A worst case's least gap. Its cars may have been closer before, as they left a platform."""
    [fault] = (each for each in record.scenario.faults if isinstance(each, Fault))
    if record.least_gap is None or record.least_gap.time_s >= fault.time_s:
        return record.least_gap
    return least_gap_among(list(record.world.all_trips), fault.time_s, record.now_s)


def as_worst_case(run: Run, *, row_brakes_sooner: bool) -> Run:
    """Holds a replayed row against the kernel's gap, since a milder run proves nothing of it."""
    doubts: list[str] = []
    gap = gap_since_fault(record_of(run))
    if run.implied_gap_m is None or gap is None:
        doubts.append(
            "The cars are on two routes, so their gap cannot be held against the kernel's."
        )
    elif abs(spare_m := gap.gap_m - run.implied_gap_m) > _SAME_CASE_M:
        by = Quantity(abs(spare_m), "m", ".2f")
        how = Note("stayed ", by, " further apart") if spare_m > 0 else Note("came ", by, " closer")
        doubts.append(
            Note(
                "The cars ",
                how,
                " than in the kernel's worst case. `headway verify` tries other cases.",
            )
        )
    if row_brakes_sooner:
        doubts.append(
            "This run spends the whole delay, but that row's headway is set by sooner brakes. "
            "`headway verify` tries those."
        )
    return replace(run, worst_case_reached=not doubts, notes=(*run.notes, *doubts))


def _restarted_s(record: Record) -> float | None:
    """Returns when traffic was back at its speed after the last reset, if it ran to the end."""
    resets = [event for event in record.events if isinstance(event, Cleared)]
    resets = [event for event in resets if event.time_s > record.running_from_s]
    if not resets or record.world.down:
        return None
    plans = [event.plan for event in record.events if isinstance(event, Paced) and event.plan]
    back_s = max(resets[-1].time_s, plans[-1][-1][0] if plans else 0.0)
    return back_s if back_s <= record.now_s else None
