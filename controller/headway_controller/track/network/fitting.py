"""Geometry that keeps cars in step, and the lengths that would do so where it does not."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from headway_controller.errors import InputError, quoted
from headway_controller.track.guideway.model import Guideway, lay_out_straight
from headway_controller.track.network.model import Chain, Network, Section

_TOLERANCE_M = 0.01  # Lengths are typed to about this, and a hold takes up the rest.
_SHORTEST_INTERVALS = 2
_FOOT_M = 0.3048


class Hold(NamedTuple):
    """The longest stretch at one speed, which is the natural one to alter."""

    segment: int | None  # None if the section has none, and one would go at its end.
    speed_mps: float
    duration_s: float


def longest_hold(line: Guideway) -> Hold:
    speed_mps, holds = line.file.profile.entry_speed_mps, []
    for number, segment in enumerate(line.file.profile.segments):
        speed_mps = segment.points[-1].speed_mps if segment.points else speed_mps
        speed_mps = segment.speed_mps or speed_mps
        if segment.length_m or segment.duration_s:
            duration_s = segment.duration_s or (segment.length_m or 0.0) / speed_mps
            holds.append(Hold(number, speed_mps * line.speed, duration_s / line.speed))
    at_end = Hold(None, float(line.nominal.pieces[-1, 2]), 0.0)
    return max(holds, key=lambda hold: hold.duration_s, default=at_end)


def _length(metres: float, sign: str = "") -> str:
    return f"{metres:{sign}.3f} m ({metres / _FOOT_M:{sign}.2f} ft)"


def _remedy(line: Guideway, name: str, *changes_s: float) -> str:
    hold = longest_hold(line)
    changes_m = [s * hold.speed_mps for s in changes_s if s + hold.duration_s > 0]
    lengths = " or ".join(_length(line.length_m + change_m) for change_m in changes_m)
    how = "add a hold of" if hold.segment is None else f"change segments[{hold.segment}] by"
    changes = " or ".join(_length(change_m, "+") for change_m in changes_m)
    return f"{quoted(name)} would fit at {lengths}: {how} {changes}"


def in_whole_intervals(
    line: Guideway, interval_s: float, name: str, refits: list[str] | None = None
) -> Guideway:
    """Returns a section fitted to a whole number of intervals.

    The next section's loops must start where one of the master clock's intervals does.

    The longest hold takes up a typing error. Given `refits`, it takes up any, and is listed there.
    """
    duration_s, hold = float(line.nominal.starts_s[-1]), longest_hold(line)
    intervals = duration_s / interval_s
    change_s = max(round(intervals), _SHORTEST_INTERVALS) * interval_s - duration_s
    if abs(change_s) <= 1e-13 * duration_s:
        return line
    is_slip = abs(change_s) * hold.speed_mps <= _TOLERANCE_M and hold.duration_s + change_s > 1e-9
    if not is_slip and refits is not None:
        change_s += interval_s * (hold.duration_s + change_s <= 1e-9)
        refits.append(name)
    if is_slip or refits is not None:
        segments = list(line.document["guideway"]["segments"])
        at = len(segments) if hold.segment is None else hold.segment
        segments[at : at + 1] = [{"duration": f"{hold.duration_s + change_s:.17e} s"}]
        profile = line.document["guideway"] | {"segments": segments}
        return lay_out_straight(line.document | {"guideway": profile}, line.source)
    fits = {max(rounded(intervals), _SHORTEST_INTERVALS) for rounded in (math.floor, math.ceil)}
    raise InputError(
        f"it takes {intervals:.2f} intervals of {interval_s:.4g} s, and a section that leads on "
        f"takes a whole number, {_SHORTEST_INTERVALS} or more; "
        + _remedy(line, name, *(n * interval_s - duration_s for n in sorted(fits)))
    )


def too_short(network: Network, chain: Chain, missing: int, why: str, slot: int = 1) -> InputError:
    """Returns the error for a chain that needs so many more intervals.

    In a ring of track it takes whole slots.
    """
    section = max(chain.sections, key=lambda section: longest_hold(section.line).duration_s)
    if list(_closing_sections(network, section)) != list(_closing_sections(network)):
        missing += -missing % slot
    remedy = _remedy(section.line, section.name, missing * network.interval_s)
    return InputError(f"sections[{section.number}]: {why}; {remedy}")


def _missing_to_clear(network: Network, branch: Chain, speed_mps: float) -> int:
    """The intervals at this speed that a branch lacks. Below zero, it has some to spare."""
    trunk = network.sections[branch.sections[0].previous[0]]
    needed_m = trunk.diverge_clearance_m + network.file.car.length_m
    return math.ceil((needed_m - branch.length_m) / speed_mps / network.interval_s)


def check_branches(network: Network) -> None:
    """Raises InputError for a branch that is too short.

    A car must be clear of one junction before it comes to the next, or to an exit.
    """
    for chain in network.chains:
        if chain.opening != "branch":
            continue
        longest = max((longest_hold(s.line) for s in chain.sections), key=lambda h: h.duration_s)
        missing = max(
            _missing_to_clear(network, chain, longest.speed_mps),
            _SHORTEST_INTERVALS - chain.sections[0].line.loop_count // chain.sections[0].division,
        )
        if missing > 0:
            trunk = network.sections[chain.sections[0].previous[0]]
            why = f"the branch ends before a car is clear of the diverge after {quoted(trunk.name)}"
            raise too_short(network, chain, missing, why)


def _closing_sections(
    network: Network, longer: Section | None = None
) -> Iterator[tuple[Section, int]]:
    """Each section that closes a ring of track, and by how many intervals it arrives late.

    Side tracks and long holds come last, so that they are the ones to be altered.
    `longer` is taken to last one interval more.
    """
    sections = network.sections
    group = {start: start for start in map(network.start_of, range(len(sections)))}
    due = dict.fromkeys(group, 0)
    for section in sorted(
        (section for section in sections if section.next),
        key=lambda s: (network.chain_of(s.number).side, longest_hold(s.line).duration_s),
    ):
        here, there = network.start_of(section.number), section.next[0]
        late = due[here] + section.intervals + (section is longer) - due[there]
        if group[here] == group[there]:
            yield section, late
            continue
        for place in [place for place in group if group[place] == group[there]]:
            due[place] += late
            group[place] = group[here]


def _circuit(network: Network, section: Section) -> list[Section]:
    """The through lines from a section round to itself, if they lead there."""
    run = [section]
    while run[-1].next and len(run) <= len(network.sections):
        if run[-1].next[0] == section.number:
            return run
        run.append(network.sections[run[-1].next[0]])
    return []


def _changes(network: Network, section: Section, over: int, slot: int, missing: int) -> list[int]:
    """The nearest changes, in intervals, that put a section in step and leave it long enough."""
    chain = network.chain_of(section.number)
    least = max(missing, _SHORTEST_INTERVALS - section.intervals)
    if chain.opening == "branch":
        least = max(least, _missing_to_clear(network, chain, longest_hold(section.line).speed_mps))
    longer = max(least, 0) + (-over - max(least, 0)) % slot
    return [-over, longer] if -over >= least else [longer]


def slots_in_step(network: Network, least: int, most: int) -> list[int]:
    common = math.gcd(*(late for _, late in _closing_sections(network)))
    return [loops for loops in range(least, most + 1) if common % loops == 0]


def check_in_step(
    network: Network, slot_loops: int, least_loops: int, missing: Callable[[Chain], int]
) -> None:
    """Raises InputError unless circuits and detours take whole slots.

    `missing` gives the intervals that a chain lacks for a merge.
    """
    for section, late in _closing_sections(network):
        if not (over := late % slot_loops):
            continue
        circuit = _circuit(network, section)
        if circuit and sum(each.intervals for each in circuit) == late:
            fault = f"the circuit through {quoted(section.name)} takes {late} intervals, which is"
        else:
            fault = (
                f"{quoted(section.name)} rejoins out of phase: its cars come {abs(late)} intervals "
                f"{'after' if late > 0 else 'before'} those on the other track, which is"
            )
        slots = slots_in_step(network, least_loops, 4 * slot_loops)
        lacking = missing(network.chain_of(section.number))
        changes = _changes(network, section, over, slot_loops, lacking)
        raise InputError(
            f"sections[{section.number}]: {fault} no whole number of {slot_loops}-loop slots; "
            + _remedy(section.line, section.name, *(n * network.interval_s for n in changes))
            + (f'; or set slot = "{slots[0]} loops"' if slots else "")
        )
