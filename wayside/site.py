"""An installation that the kernel has shown to be safe: layout, headway and timing."""

import math
from dataclasses import dataclass

from controller.errors import InputError
from controller.guideway.model import Guideway
from controller.kernel.binding import MAX_HEADWAY_LOOPS, Kernel
from controller.table import Table
from wayside.budget import DelayBudget, derive_budget
from wayside.layout import Layout, wired_loop_count

_LOOPS_PER_RECEIVER = 16
_RECEIVERS_PER_SECTOR = 2
# Bounds the kernel's work between two checks.
_LONGEST_DEFERRAL_CHECKS = 2_000


@dataclass(frozen=True, eq=False)
class Site:
    guideway: Guideway
    layout: Layout
    budget: DelayBudget
    headway_loops: int
    upstream_checks: int  # Between one upstream stop and the next; 0 stops them all at once.
    longest_upstream_checks: int  # The most that cars at the running headway can bear.
    downstream_runs_on: bool
    uneven_stops: bool  # Whether the carriers of one stop may drop at different times.
    kernel: Kernel

    @property
    def headway_s(self) -> float:
        return self.headway_loops * self.guideway.interval_s

    def permit_expiry_s(self, check: int) -> float:
        """The moment at which a stop for the next check would have to be in force."""
        return self.guideway.check_time_s(check + 1) + self.budget.carrier_drop_s

    def whole_checks(self, duration_s: float) -> int:
        """Rounded down, so that nothing waits longer than it was asked to."""
        return math.floor(duration_s / self.guideway.interval_s + 1e-9)

    def longest_deferral_checks(
        self, passed_loop: int, follower_loops: int, leader_loops: int, wanted_checks: int
    ) -> int:
        follower_s, leader_s = (
            min(loops, MAX_HEADWAY_LOOPS) * self.guideway.interval_s
            for loops in (follower_loops, leader_loops)
        )
        return self.kernel.longest_deferral(
            passed_loop, follower_s, leader_s, min(wanted_checks, _LONGEST_DEFERRAL_CHECKS)
        )


def site_kernel(guideway: Guideway, budget: DelayBudget, *, uneven_stops: bool) -> Kernel:
    """For brakes that act when the budget says, which may be before the reaction delay is up."""
    delay_s = guideway.file.protection.reaction_delay_s
    extra_s = budget.carrier_drop_s + budget.brake_application_s - delay_s
    early_s = _spread_s(budget, guideway.interval_s, uneven_stops=True)
    return Kernel(
        guideway,
        search_phases=True,
        extra_delay_s=extra_s,
        late_sample_s=budget.sampling_skew_s,
        early_leader_s=early_s if uneven_stops else 0.0,
    )


def wired_headway_loops(table: Table, budget: DelayBudget) -> int:
    """The least headway over real links, where samples are late and carriers drop unevenly."""
    budget.check_fits(table.guideway.file.protection.reaction_delay_s, table.interval_s)
    kernel = site_kernel(table.guideway, budget, uneven_stops=True)
    loops, interval_s = max(table.required_loops, _needed_loops(kernel)), table.interval_s
    delay_s = kernel.string_limits(loops * interval_s).upstream_delay_s
    short_s = _spread_s(budget, interval_s, uneven_stops=True) - delay_s
    return loops + max(0, math.ceil(short_s / interval_s))


def _spread_s(budget: DelayBudget, interval_s: float, *, uneven_stops: bool) -> float:
    """How far apart sectors that are stopped together may lose their carriers."""
    if uneven_stops:  # One drops just after a check, and the next keeps that check's permit.
        return interval_s + budget.carrier_drop_s
    # A dead receiver's may lapse an interval before the others learn of it.
    return max(budget.carrier_drop_s, interval_s)


def _needed_loops(kernel: Kernel) -> int:
    return max(int(rows["loops"].max()) for rows in kernel.table().values())


def build_site(
    table: Table,
    layout: Layout,
    budget: DelayBudget,
    headway_loops: int,
    *,
    uneven_stops: bool,
    upstream_delay_s: float | None = None,
    allow_unsafe: bool = False,
) -> Site:
    """Refuses whatever the table does not cover. The upstream delay defaults to the longest."""
    guideway = table.guideway
    interval_s = guideway.interval_s
    budget.check_fits(guideway.file.protection.reaction_delay_s, interval_s)
    _check_headway(table, layout, headway_loops, allow_unsafe)
    kernel = site_kernel(guideway, budget, uneven_stops=uneven_stops)
    spread_s = _spread_s(budget, interval_s, uneven_stops=uneven_stops)
    causes = []
    if budget.sampling_skew_s > 0:
        causes.append(f"samples up to {budget.sampling_skew_s:.3g} s late")
    if uneven_stops:
        causes.append(f"carriers that drop up to {spread_s:.3g} s apart")
    if causes and not allow_unsafe and headway_loops < (needed := _needed_loops(kernel)):
        raise InputError(
            f"with {' and '.join(causes)}, the worst case needs {needed} loops; "
            "use that headway, or a quicker link"
        )
    limits = kernel.string_limits(headway_loops * interval_s)
    if limits.upstream_delay_s < spread_s and not allow_unsafe:
        enough = headway_loops + math.ceil((spread_s - limits.upstream_delay_s) / interval_s)
        raise InputError(
            f"sectors may stop up to {spread_s:.3g} s apart, which healthy cars {headway_loops} "
            f"loops apart cannot bear; use a headway of {enough} loops"
        )
    # One sector's carrier may drop at once, and the next one's at the end of its budget.
    longest_s = limits.upstream_delay_s - budget.carrier_drop_s
    longest_checks = math.floor(longest_s / interval_s)
    upstream_checks = max(longest_checks, 0)
    if upstream_delay_s is not None:
        if not 0 <= upstream_delay_s <= max(longest_s, 0):
            shown_s = math.floor(max(longest_s, 0) * 100) / 100
            raise InputError(
                f"an upstream delay of {upstream_delay_s:.4g} s is unsafe: at a headway of "
                f"{headway_loops} loops the longest is {shown_s} s"
            )
        upstream_checks = min(upstream_checks, math.floor(upstream_delay_s / interval_s + 1e-9))
    return Site(
        guideway,
        layout,
        budget,
        headway_loops,
        upstream_checks,
        longest_checks,
        limits.leader_may_run_on,
        uneven_stops,
        kernel,
    )


def derive_site(
    table: Table,
    headway_loops: int,
    *,
    sector_loops: int | None = None,
    upstream_delay_s: float | None = None,
    uneven_stops: bool = False,
    allow_unsafe: bool = False,
) -> Site:
    """A site for a guideway that has none: even receivers, even sectors, a stock budget."""
    guideway = table.guideway
    return build_site(
        table,
        derive_layout(guideway, headway_loops, sector_loops),
        derive_budget(guideway.file.protection.reaction_delay_s, guideway.interval_s),
        headway_loops,
        uneven_stops=uneven_stops,
        upstream_delay_s=upstream_delay_s,
        allow_unsafe=allow_unsafe,
    )


def derive_layout(guideway: Guideway, headway_loops: int, sector_loops: int | None) -> Layout:
    loop_count = wired_loop_count(guideway)
    receiver_loops = max(1, min(_LOOPS_PER_RECEIVER, headway_loops))
    if sector_loops is None:
        sector_loops = _RECEIVERS_PER_SECTOR * receiver_loops
    if sector_loops < 1:
        raise InputError(f"a sector needs at least one loop, not {sector_loops}")
    sector_starts = range(0, loop_count, sector_loops)
    receiver_starts = [
        loop
        for start in sector_starts
        for loop in range(start, min(start + sector_loops, loop_count), receiver_loops)
    ]
    return Layout(guideway, receiver_starts, sector_starts)


def _check_headway(table: Table, layout: Layout, headway_loops: int, allow_unsafe: bool) -> None:
    if headway_loops > MAX_HEADWAY_LOOPS:
        raise InputError(f"the headway is over the limit of {MAX_HEADWAY_LOOPS:,} loops")
    if headway_loops < table.required_loops and not allow_unsafe:
        raise InputError(
            f"a headway of {headway_loops} loops ({headway_loops * table.interval_s:.2f} s) is "
            f"shorter than the required {table.required_loops} loops "
            f"({table.required_headway_s:.2f} s); only a simulation may run it, with --allow-unsafe"
        )
    if headway_loops <= layout.beam_reach:
        raise InputError(
            f"the headway must be at least {layout.beam_reach + 1} loops, "
            "or the loops cannot tell two cars from one"
        )
    for number, loops in enumerate(layout.receivers):
        if len(loops) > headway_loops:
            raise InputError(
                f"receiver {number} spans {len(loops)} loops, more than the {headway_loops} "
                "that separate two cars"
            )
