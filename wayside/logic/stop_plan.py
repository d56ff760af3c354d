"""Which sectors a stop must reach, and how long it may wait. docs/wayside.md gives the reasons."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

from wayside.layout import mask_of
from wayside.logic.tracker import Tracker
from wayside.site import Site


class Wave(NamedTuple):
    """At `check`, the stop had spread upstream as far as `first_loop`."""

    check: int
    first_loop: int


def first_stop(site: Site, tracker: Tracker, trouble: range) -> range:
    """From the follower's sector to the leader's. The failed car cannot leave that stretch."""
    layout = site.layout
    follower, leader = tracker.neighbours(trouble)
    first = 0
    if follower is not None and site.upstream_checks > 0:
        first = layout.sector_of(follower - layout.beam_reach)
    final = len(layout.sectors) - 1
    last = layout.sector_of(leader) if site.downstream_runs_on else final
    # A car close to the downstream edge might hear the stop or might slip past it.
    slip_loops = math.ceil(site.budget.carrier_drop_s / site.guideway.interval_s) + 2
    while last < final:
        edge = layout.sectors[last].stop
        if not tracker.due & mask_of(range(max(edge - slip_loops, 0), edge + layout.beam_reach)):
            break
        last += 1
    return range(first, last + 1)


def next_upstream(site: Site, stopped: range) -> range:
    """Each step spans more than a headway, so that delays never add up between two cars."""
    layout = site.layout
    span_loops = site.headway_loops + 2 * layout.beam_reach + 2
    return range(layout.sector_of(layout.loops_of(stopped).start - span_loops), stopped.stop)


def latest_first_stop(
    site: Site, tracker: Tracker, slot: int, failed_check: int, wanted: int
) -> int:
    """The last check, up to `wanted`, for which the stop for the car in `slot` can wait."""
    slots = tracker.slots_around()
    leader = max((other for other in slots if other < slot), default=None)
    if leader is None:  # It has left by now, and with it what was known of its leader.
        return tracker.check
    follower = min(other for other in slots if other > slot)
    return failed_check + site.longest_deferral_checks(
        failed_check - slot - 1, follower - slot, slot - leader, wanted - failed_check
    )


def latest_upstream_stop(site: Site, tracker: Tracker, waves: Sequence[Wave]) -> int:
    """The last check for which the next upstream stop can wait, given the real spacings."""
    slack_loops = site.layout.beam_reach + 1

    def earliest_braking(slot: int) -> int:
        return min(max(wave.check, slot + wave.first_loop - slack_loops) for wave in waves)

    return min(
        earliest_braking(leader)
        + site.longest_upstream_checks
        + (follower - leader - site.headway_loops)
        for leader, follower in itertools.pairwise(tracker.slots_around())
        if tracker.check - follower < waves[-1].first_loop + slack_loops
    )
