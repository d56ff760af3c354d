"""Times the closed loop beside SUMO, with the same road, cars, speed and simulated time.

No safe headway is under three loops, so 2,000 loops hold 667 cars at most, and only if they are
long. Long loops also make the interval long, which is hard on SUMO's short steps. So the
baseline's own loops are measured as well.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np

import headway
from benchmarks.ratios import report
from benchmarks.sumo_road import Road
from benchmarks.traffic import Traffic
from headway_controller.tables.table import compute_table
from headway_hil.rig.processor_rig import Rig
from headway_hil.rig.record import Record
from headway_hil.scenario.single_pass import seeded_traffic
from headway_wayside.core.messages import Decision, Input, Sample
from headway_wayside.core.supervisor import Supervisor
from headway_wayside.site.validation import derive_site

_LOOPS_FT = (200, 10)
_SHORT_STEP_S = 0.01


def timed_run(traffic: Traffic, folder: Path) -> tuple[headway.Run, float]:
    """All that `headway sim` does after its imports: the table, the site, the run and every gap."""
    path = traffic.write(folder)
    start_s = time.process_time()
    run = headway.simulate(path, cars=traffic.cars)
    spent_s = time.process_time() - start_s
    assert run.safe, "the margin was broken"
    assert not run.tripped, "healthy cars were stopped"
    return run, spent_s


def audit(traffic: Traffic, timed: headway.Run) -> None:
    """Repeats the run, and counts for each loop the cars that were due and detected on it."""
    site = derive_site(compute_table(traffic.guideway), traffic.headway_loops)
    assert site.layout.loop_count == traffic.loops
    passed = np.zeros(traffic.loops, np.int64)
    occupied = most_at_once = 0

    def note_sample(now_s: float, given: Input, decision: Decision) -> None:
        nonlocal occupied
        occupied = given.occupied if isinstance(given, Sample) else occupied

    def count(record: Record, supervisor: Supervisor) -> None:
        nonlocal most_at_once
        most_at_once = max(most_at_once, supervisor.due.bit_count())
        checked = (supervisor.due & occupied).to_bytes(traffic.loops // 8 + 1, "little")
        passed[:] += np.unpackbits(
            np.frombuffer(checked, np.uint8), count=traffic.loops, bitorder="little"
        )

    scenario = seeded_traffic(site, traffic.cars, (), 0)
    record = Rig(scenario, watch=count, recorder=note_sample).simulate()
    assert (passed == traffic.cars).all(), "some loop did not check every car"
    assert record.admitted == record.released == traffic.cars
    assert most_at_once == traffic.most_at_once
    assert record.least_gap is not None
    assert record.least_gap.gap_m == timed.min_gap_m, "this is not the run that was timed"


def plant_fault(traffic: Traffic) -> None:
    """A car stops halfway along, with the line at its fullest."""
    car, interval_s = traffic.cars // 2, traffic.guideway.interval_s
    fault_s = car * traffic.headway_s + traffic.loops // 2 * interval_s
    run = headway.simulate(traffic.guideway, cars=traffic.cars, faults=[f"stop:{car}@{fault_s}s"])
    assert run.trip_time_s is not None, "a stopped car went unnoticed"
    assert fault_s < run.trip_time_s < fault_s + traffic.headway_s
    assert run.safe, "the stop came too late"


def compare(traffic: Traffic, folder: Path) -> None:
    interval_s, road = traffic.guideway.interval_s, Road(traffic, folder)
    run, own_s = timed_run(traffic, folder)
    coarse_s, fine_s = road.whole_run_s(interval_s), road.sampled_run_s(_SHORT_STEP_S)
    audit(traffic, run)
    plant_fault(traffic)
    print(
        f"{traffic.cars:,} cars, {traffic.headway_loops} loops apart, over {traffic.loops:,} loops "
        f"of {traffic.loop_ft:g} ft: {traffic.duration_s:,.0f} s of traffic, with up to "
        f"{traffic.most_at_once} cars at once and {traffic.mean_at_once:.0f} on average. "
        f"SUMO's edges are {road.edge_m:,.0f} m."
    )
    for step, sumo_s, goal in (
        (f"{_SHORT_STEP_S} s, scaled from a sample", fine_s, 20),
        (f"one interval, {interval_s:.3f} s", coarse_s, 1),
    ):
        figures = f"{own_s:.2f} s, SUMO {sumo_s:,.2f} s"
        report(
            f"Closed loop beside SUMO at steps of {step}", figures, sumo_s / own_s, at_least=goal
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cars", type=int, default=1_000)
    parser.add_argument("--loops", type=int, default=2_000)
    options = parser.parse_args()
    headway.simulate("example:baseline")  # Start-up is left out, as SUMO's is.
    for loop_ft in _LOOPS_FT:
        with tempfile.TemporaryDirectory() as folder:
            compare(Traffic(options.cars, options.loops, loop_ft), Path(folder))


if __name__ == "__main__":
    main()
