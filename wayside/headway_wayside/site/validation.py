"""Makes a site from a table, and refuses whatever the table does not cover."""

import contextlib
import math
from dataclasses import replace

from headway_controller.errors import InputError, quoted
from headway_controller.kernel.binding import MAX_HEADWAY_LOOPS
from headway_controller.tables import rules
from headway_controller.tables.budget import DelayBudget, derive_budget
from headway_controller.tables.headway_rule import conflicts_of, site_timing, spread_s
from headway_controller.tables.line_table import Table
from headway_controller.tables.requirements import Requirements
from headway_controller.tables.table import NetworkTable, track_of
from headway_controller.track.network import fitting
from headway_controller.track.network.model import Network, Track, as_network
from headway_wayside.core.layout import Layout
from headway_wayside.site.geometry import compile_layout
from headway_wayside.site.model import Site

AnyTable = Table | NetworkTable

_LOOPS_PER_RECEIVER = 16
_SHORT_LOOPS_PER_RECEIVER = 32
_RECEIVERS_PER_SECTOR = 2
_MOST_SLOTS_TRIED = 8


def network_of(table: AnyTable) -> Network:
    return as_network(track_of(table))


def usual_headway_loops(table: AnyTable) -> int:
    return table.slot_loops if isinstance(table, NetworkTable) else table.required_loops


def _requirements(network: Network, budget: DelayBudget, *, uneven_stops: bool) -> Requirements:
    budget.check_fits(network.file.protection.reaction_delay_s, network.tick_s)
    return Requirements(
        conflicts_of(network), site_timing(network, budget, uneven_stops=uneven_stops)
    )


def _chain_loops(table: AnyTable, requirements: Requirements) -> list[int]:
    """The table's, or the site's own where its timing is the worse."""
    loops = table._chain_loops if isinstance(table, NetworkTable) else [table.required_loops]
    if requirements.timing.late_sample_s or requirements.timing.early_leader_s:
        return list(map(max, loops, requirements.chain_loops()))
    return loops


def wired_headway_loops(table: AnyTable, budget: DelayBudget) -> int:
    """The least headway over real links, where samples are late and carriers drop unevenly."""
    network = network_of(table)
    requirements = _requirements(network, budget, uneven_stops=True)
    chain_loops = _chain_loops(table, requirements)
    loops = rules.line_loops(network, chain_loops)
    delay_s = requirements.string_limits(
        rules.spacings(network, chain_loops, loops)
    ).upstream_delay_s
    short_s = spread_s(budget, network.tick_s, uneven_stops=True) - delay_s
    return loops + max(0, math.ceil(short_s / network.interval_s))


def _enough(table: AnyTable, requirements: Requirements, apart_s: float, least: int) -> str:
    """A network's slot must also keep it in step, and leave its merges' legs long enough."""
    if isinstance(table, Table):
        return f"a headway of {least} loops"
    chain_loops = _chain_loops(table, requirements)
    for slot in fitting.slots_in_step(table.network, least, 4 * least)[:_MOST_SLOTS_TRIED]:
        spacings = rules.spacings(table.network, chain_loops, slot)
        with contextlib.suppress(InputError):
            rules.gates(requirements, spacings)
            if requirements.string_limits(spacings).upstream_delay_s >= apart_s:
                return f"a slot of {slot} loops"
    return f'slot = "{least} loops" with the lengths that `headway table` then asks for'


def as_enforced(table: NetworkTable) -> NetworkTable:
    """A table knows nothing of carriers and receivers, so the wayside may ask for more."""
    if table.slot_loops < table.required_loops or table._refusal:
        return table
    try:
        site = derive_site(table, table.slot_loops)
    except InputError as error:
        return replace(table, _refusal=str(error))
    remarks = stricter_rules(table, site)
    return replace(table, _remarks=remarks) if remarks else table


def stricter_rules(table: AnyTable, site: Site) -> tuple[str, ...]:
    if isinstance(table, Table):
        return ()
    return tuple(
        f"The wayside allows only one slot in {kept // site.headway_loops} on "
        f"{quoted(chain.name)}, since its carriers may not drop together."
        for chain, kept, least in zip(
            table.network.chains, site.spacings, table._spacings, strict=True
        )
        if kept > least
    )


def build_site(
    table: AnyTable,
    layout: Layout,
    budget: DelayBudget,
    headway_loops: int,
    *,
    uneven_stops: bool,
    upstream_delay_s: float | None = None,
    allow_unsafe: bool = False,
    paced: bool = True,
    for_restart: bool = False,
) -> Site:
    """The upstream delay defaults to the longest, which leaves cars too close to start again.

    On a network, or `for_restart`, it defaults to one interval.
    """
    network = network_of(table)
    interval_s, tick_s = network.interval_s, network.tick_s
    requirements = _requirements(network, budget, uneven_stops=uneven_stops)
    _check_headway(table, layout, headway_loops, allow_unsafe)
    apart_s = spread_s(budget, tick_s, uneven_stops=uneven_stops)
    chain_loops = _chain_loops(table, requirements)
    if not allow_unsafe and headway_loops < (needed := rules.line_loops(network, chain_loops)):
        causes = [f"samples up to {budget.sampling_skew_s:.3g} s late"] * bool(
            budget.sampling_skew_s
        )
        causes += [f"carriers that drop up to {apart_s:.3g} s apart"] * bool(
            requirements.timing.early_leader_s
        )
        raise InputError(
            f"with {' and '.join(causes)}, the worst case needs {needed} loops; "
            f"use a quicker link, or {_enough(table, requirements, apart_s, needed)}"
        )
    spacings = rules.spacings(network, chain_loops, headway_loops)
    limits = requirements.string_limits(spacings)
    if limits.upstream_delay_s < apart_s and not allow_unsafe:
        enough = headway_loops + math.ceil((apart_s - limits.upstream_delay_s) / interval_s)
        raise InputError(
            f"sectors may stop up to {apart_s:.3g} s apart, which healthy cars {headway_loops} "
            f"loops apart cannot bear; use {_enough(table, requirements, apart_s, enough)}"
        )
    # One sector's carrier may drop at once, and the next one's at the end of its budget.
    longest_s = limits.upstream_delay_s - budget.carrier_drop_s
    longest_checks = math.floor(longest_s / tick_s)
    upstream_checks = max(longest_checks, 0)
    if upstream_delay_s is not None:
        if not 0 <= upstream_delay_s <= max(longest_s, 0):
            shown_s = math.floor(max(longest_s, 0) * 100) / 100
            raise InputError(
                f"an upstream delay of {upstream_delay_s:.4g} s is unsafe: at a headway of "
                f"{headway_loops} loops the longest is {shown_s} s"
            )
        upstream_checks = min(upstream_checks, math.floor(upstream_delay_s / tick_s + 1e-9))
    elif for_restart or not network.is_line:
        upstream_checks = min(upstream_checks, network.ticks)
    return Site(
        network,
        layout,
        budget,
        headway_loops,
        upstream_checks,
        longest_checks,
        limits.leader_may_run_on,
        uneven_stops,
        spacings,
        rules.gates(requirements, spacings),
        paced,
    )


def derive_site(
    table: AnyTable,
    headway_loops: int,
    *,
    sector_loops: int | None = None,
    upstream_delay_s: float | None = None,
    uneven_stops: bool = False,
    allow_unsafe: bool = False,
    for_restart: bool = False,
) -> Site:
    """A site for a guideway that has none: even receivers, even sectors, a stock budget."""
    network = network_of(table)
    return build_site(
        table,
        derive_layout(network, headway_loops, sector_loops),
        derive_budget(network.file.protection.reaction_delay_s, network.tick_s),
        headway_loops,
        uneven_stops=uneven_stops,
        upstream_delay_s=upstream_delay_s,
        allow_unsafe=allow_unsafe,
        for_restart=for_restart,
    )


def derive_layout(track: Track, headway_loops: int, sector_loops: int | None) -> Layout:
    if sector_loops is not None and sector_loops < 1:
        raise InputError(f"a sector needs at least one loop, not {sector_loops}")
    network = as_network(track)
    sector_starts: list[int] = []
    receiver_starts: list[int] = []
    for section in network.sections:
        most = _LOOPS_PER_RECEIVER if section.division == 1 else _SHORT_LOOPS_PER_RECEIVER
        receiver_loops = max(1, min(most, headway_loops * section.division))
        own_loops = sector_loops or _RECEIVERS_PER_SECTOR * receiver_loops
        for start in section.loops[::own_loops]:
            sector_starts.append(start)
            receiver_starts += range(
                start, min(start + own_loops, section.loops.stop), receiver_loops
            )
    return compile_layout(network, receiver_starts, sector_starts)


def _check_headway(table: AnyTable, layout: Layout, headway_loops: int, allow_unsafe: bool) -> None:
    if headway_loops > MAX_HEADWAY_LOOPS:
        raise InputError(f"the headway is over the limit of {MAX_HEADWAY_LOOPS:,} loops")
    if headway_loops < table.required_loops and not allow_unsafe:
        raise InputError(
            f"a headway of {headway_loops} loops ({headway_loops * table.interval_s:.2f} s) is "
            f"shorter than the required {table.required_loops} loops "
            f"({table.required_headway_s:.2f} s); only a simulation may run it, with --allow-unsafe"
        )
    forks = (rules.FORK_INTERVALS + 2) * bool(layout.forks)
    if headway_loops < (least := max(layout.beam_reach + 1, forks)):
        raise InputError(
            f"the headway must be at least {least} loops, "
            "or the loops cannot tell two cars from one"
        )
    for number, loops in enumerate(layout.receivers):
        if len(loops) > (apart := headway_loops * layout.section_of(loops.start).division):
            raise InputError(
                f"receiver {number} spans {len(loops)} loops, more than the {apart} "
                "that separate two cars"
            )
