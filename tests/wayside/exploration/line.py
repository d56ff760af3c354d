"""A generated guideway, long enough for a string of cars, and the beacons detected on it."""

import dataclasses
import functools
import random

from headway_controller.errors import InputError
from headway_controller.tables.table import compute_table
from headway_controller.track.network.joining import lay_out_track
from headway_wayside.site.validation import derive_site
from tests import generated
from tests.wayside.exploration.limits import Limits

# Most generated sites are of the first kind, so the others are looked for.
KINDS = {
    "plain": lambda site: site.upstream_checks > 0 and site.downstream_runs_on,
    "wide beam": lambda site: site.upstream_checks > 0 and site.layout.beam_reach > 1,
    "leaders stop": lambda site: site.upstream_checks > 0 and not site.downstream_runs_on,
}
_LONGEST_HEADWAY_LOOPS = 50  # A longer one costs more checks and shows nothing new.


@functools.cache
def generated_limits(kind, seed):
    draw = random.Random(seed)
    while True:
        try:
            site = _site(draw)
        except InputError:
            continue
        if site and KINDS[kind](site):
            return Limits(site)


def _site(draw):
    document = generated.document(draw.getrandbits(32))
    table = compute_table(lay_out_track(document, "generated"))
    if table.required_loops > _LONGEST_HEADWAY_LOOPS:
        return None
    level = {"duration": f"{draw.uniform(3, 7) * table.required_headway_s} s"}
    segments = document["guideway"]["segments"]
    segments.insert(draw.randint(0, len(segments)), level)
    if draw.random() < 0.5:
        document["protection"]["beam_width"] = f"{0.8 * table.length_m[0]} m"
    table = compute_table(lay_out_track(document, "generated"))
    headway_loops = table.required_loops + draw.choice([0, 0, 1, 5])
    site = derive_site(
        table,
        headway_loops,
        sector_loops=draw.choice([1, 3, headway_loops // 2 + 1, headway_loops, None]),
        upstream_delay_s=draw.choice([None, None, table.interval_s]),
        uneven_stops=draw.random() < 0.3,
    )
    return dataclasses.replace(site, paced=False)  # The monitor knows no restart.


class Line:
    """Cars keep to their schedule, halt in a stopped sector, or go as they were made to fail."""

    def __init__(self, limits, seed):
        self.limits, self.draw = limits, random.Random(seed)
        self.cars = []  # Each a loop, and the loops that it moves in an interval.
        self.entry_wait = 0

    def move(self, stopped, spare_loops):
        """Cars enter up to `spare_loops` further apart than the headway; None closes the entry."""
        limits = self.limits
        self.cars = [
            (loop, 0) if limits.sector_of(loop) in stopped else (loop + pace, pace)
            for loop, pace in self.cars
            if loop < limits.loop_count + limits.reach
        ]
        self.entry_wait -= 1
        if self.entry_wait <= 0 and spare_loops is not None and 0 not in stopped:
            self.cars.append((0, 1))
            self.entry_wait = limits.headway + self.draw.randint(0, spare_loops)

    def occupied(self):
        """Each beacon is detected on its loop, and often on those to one side within its beam."""
        mask = 0
        for loop, _ in self.cars:
            other = self.draw.choice(sorted(self.limits.beam[loop]))
            for detected in range(min(loop, other), max(loop, other) + 1):
                mask |= 1 << detected
        return mask & ((1 << self.limits.loop_count) - 1)
