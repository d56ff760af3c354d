"""Which sectors a stop must reach, and how long it may wait. docs/wayside.md gives the reasons."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from headway_wayside.core.course import Course
from headway_wayside.core.masks import mask_of, members_of
from headway_wayside.core.tracker import Tracker
from headway_wayside.site.model import Site


class Wave(NamedTuple):
    """On a single line: at `check`, the stop had spread upstream as far as `first_loop`."""

    check: int
    first_loop: int


def courses(site: Site, loop: int) -> list[Course]:
    section = site.network.section_of(loop)
    return [Course(site.layout, *found) for found in site.conflicts.routes(section)]


def _stretches(
    site: Site, tracker: Tracker, trouble: range, age_checks: int
) -> Iterator[tuple[Course, int | None, int]]:
    """Each route, with the cars either side of trouble that has moved on with its slot."""
    for course in courses(site, trouble.start):
        start = course.place_after(course.place_of(trouble.start), age_checks)
        yield course, *tracker.neighbours(course, range(start, start + len(trouble)))


def whereabouts(site: Site, tracker: Tracker, loop: int, age_checks: int) -> int:
    """A car that failed its check on this loop may be anywhere between its neighbours."""
    loops = 0
    for course, follower, leader in _stretches(site, tracker, range(loop, loop + 1), age_checks):
        loops |= course.scatter(range(0 if follower is None else follower + 1, leader))
    return loops


def first_stop(site: Site, tracker: Tracker, trouble: range, age_checks: int = 0) -> int:
    """From the follower's sector to the leader's. The failed car cannot leave that stretch."""
    layout, loops = site.layout, 0
    troubles = [trouble]
    for fork in layout.forks:  # The car may have taken either branch.
        if fork.loops & mask_of(trouble):
            troubles.append(range(fork.last_common_loop, fork.last_common_loop + 1))
    for each in troubles:
        for course, follower, leader in _stretches(site, tracker, each, age_checks):
            first = 0 if follower is None else follower - layout.beam_reach
            loops |= course.scatter(range(first, leader + 1))
        if not site.network.is_line:  # The nearest car may be bound for another branch.
            loops |= layout.within(each.start, site.span_checks + site.upstream_checks, "previous")
            loops |= layout.within(each[-1], site.span_checks, "next")
    return _completed(site, tracker, layout.sectors_over(loops), 0)


def upstream_edges(site: Site, stopped: int) -> int:
    """The stopped loops that running ones lead into."""
    loops = site.layout.loops_in(stopped)
    return loops & site.layout.after(mask_of(range(site.layout.loop_count)) & ~loops)


def next_upstream(site: Site, tracker: Tracker, stopped: int) -> int:
    """Each step spans more than a headway, so that delays never add up between two cars."""
    layout, loops = site.layout, 0
    for edge in members_of(upstream_edges(site, stopped)):
        loops |= layout.within(edge, site.span_checks, "previous")
    return _completed(site, tracker, stopped | layout.sectors_over(loops), stopped)


def _completed(site: Site, tracker: Tracker, sectors: int, earlier: int) -> int:
    """With every sector that cannot run on beside these."""
    layout = site.layout
    settled_edges = layout.after(layout.loops_in(earlier))
    everything = layout.loop_count * layout.ticks
    slip_checks = math.ceil(site.budget.carrier_drop_s / site.network.tick_s) + 2 * layout.ticks
    while True:
        loops = layout.loops_in(sectors)
        more = 0
        for edge in members_of(layout.after(loops) & ~loops & ~settled_edges):
            # A car close to the downstream edge might hear the stop or might slip past it.
            near = layout.within(edge, slip_checks, "previous") | 1 << edge
            near |= layout.within(edge, (layout.beam_reach - 1) * layout.ticks, "next")
            if tracker.due & near or not site.downstream_runs_on:
                more |= 1 << edge
        if not site.downstream_runs_on:
            more = layout.flood(more, 0)
        for edge in members_of(0 if site.upstream_checks else upstream_edges(site, sectors)):
            more |= layout.within(edge, everything, "previous")
        grown = sectors | layout.sectors_over(more)
        for junction in site.junctions:
            grown |= junction if grown & junction else 0
        if grown == sectors:
            return sectors
        sectors = grown


def latest_first_stop(
    site: Site, tracker: Tracker, loop: int, failed_check: int, wanted: int
) -> int | str:
    """The last check, up to `wanted`, for which a failed car's stop can wait; or why it cannot."""
    if site.layout.forking >> loop & 1 or not (most := site.longest_clear_checks(loop)):
        return "no deferral is granted at a junction or near an exit"
    follower_loops = leader_loops = math.inf
    for course in courses(site, loop):
        slot, slots = course.slot(course.place_of(loop), failed_check), tracker.slots_around(course)
        leader = max((other for other in slots if other < slot), default=None)
        if leader is None:  # It has left by now, and with it what was known of its leader.
            return tracker.check
        leader_loops = min(leader_loops, slot - leader)
        follower_loops = min(follower_loops, *(other - slot for other in slots if other > slot))
    return failed_check + site.longest_deferral_checks(
        loop - 1, int(follower_loops), int(leader_loops), min(wanted - failed_check, most)
    )


def latest_upstream_stop(site: Site, tracker: Tracker, waves: Sequence[Wave]) -> int | str:
    """The last check for which the next upstream stop can wait, given the real spacings."""
    if not site.network.is_line:
        return "on a network, a stop that has begun is not held back"
    slack_loops = site.layout.beam_reach + 1

    def earliest_braking(slot: int) -> int:
        return min(max(wave.check, slot + wave.first_loop - slack_loops) for wave in waves)

    return min(
        earliest_braking(leader)
        + site.longest_upstream_checks
        + (follower - leader - site.headway_loops)
        for leader, follower in itertools.pairwise(tracker.slots_around(courses(site, 0)[0]))
        if tracker.check - follower < waves[-1].first_loop + slack_loops
    )
