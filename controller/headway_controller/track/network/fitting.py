"""Geometry that keeps cars in step, and the misfits of geometry that does not."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from headway_controller.errors import InputError, quoted
from headway_controller.track.guideway.limits import LAYOUT
from headway_controller.track.guideway.model import Guideway, lay_out_straight
from headway_controller.track.network.model import Chain, Network, Section

_TOLERANCE_M = 0.01  # Lengths are typed to about this, and a hold takes up the rest.
SHORTEST_INTERVALS = 2


class Hold(NamedTuple):
    """The longest stretch at one speed, which is the natural one to alter."""

    segment: int | None  # None if the section has none, and one would go at its end.
    speed_mps: float
    duration_s: float


def longest_hold(line: Guideway) -> Hold:
    speed_mps, holds = line.entry_speed_mps, []
    for number, segment in enumerate(line.file.profile.segments):
        speed_mps = segment.points[-1].speed_mps if segment.points else speed_mps
        speed_mps = segment.speed_mps or speed_mps
        if segment.length_m or segment.duration_s:
            duration_s = segment.duration_s or (segment.length_m or 0.0) / speed_mps
            holds.append(Hold(number, speed_mps * line.speed, duration_s / line.speed))
    at_end = Hold(None, float(line.nominal.pieces[-1, 2]), 0.0)
    return max(holds, key=lambda hold: hold.duration_s, default=at_end)


class ShortBranch(NamedTuple):
    branch: Chain
    trunk: Section
    lacks_m: float

    def __str__(self) -> str:
        return (
            f"the branch {quoted(self.branch.name)} ends {self.lacks_m:.3g} m before a car is "
            f"clear of the diverge after {quoted(self.trunk.name)}"
        )


Misfit = str | ShortBranch


class MisfitError(InputError):
    """Geometry that is out of step with the master clock or the slot."""

    misfits: Sequence[Misfit] = ()


def refuse(misfits: Sequence[Misfit], instead: str = "") -> None:
    """Raises InputError with every misfit, if there is any. `instead` is another way out."""
    if misfits:
        error = MisfitError(
            f"sections: {'; '.join(map(str, misfits))}. {LAYOUT} fits the speeds to the track as "
            f"it is{f'; or {instead}' * bool(instead)}"
        )
        error.misfits = misfits
        raise error


def _to_whole_intervals_s(line: Guideway, interval_s: float) -> float:
    duration_s = float(line.nominal.starts_s[-1])
    change_s = max(round(duration_s / interval_s), SHORTEST_INTERVALS) * interval_s - duration_s
    return change_s if abs(change_s) > 1e-13 * duration_s else 0.0


def interval_misfit(line: Guideway, interval_s: float, name: str) -> str | None:
    """Says so if a section is further from whole intervals than a typing error would put it.

    The next section's loops must start where one of the master clock's intervals does.
    """
    change_s, hold = _to_whole_intervals_s(line, interval_s), longest_hold(line)
    is_slip = abs(change_s) * hold.speed_mps <= _TOLERANCE_M and hold.duration_s + change_s > 1e-9
    if is_slip or not change_s:
        return None
    intervals = float(line.nominal.starts_s[-1]) / interval_s
    wanted = f"{SHORTEST_INTERVALS} or more" if intervals < SHORTEST_INTERVALS else "a whole number"
    return f"{quoted(name)} takes {intervals:.3f} intervals, not {wanted}"


def in_whole_intervals(line: Guideway, interval_s: float) -> Guideway:
    """Returns a section whose longest hold is altered so that it takes whole intervals."""
    if not (change_s := _to_whole_intervals_s(line, interval_s)):
        return line
    hold = longest_hold(line)
    change_s += interval_s * (hold.duration_s + change_s <= 1e-9)
    segments = list(line.document["guideway"]["segments"])
    at = len(segments) if hold.segment is None else hold.segment
    segments[at : at + 1] = [{"duration": f"{hold.duration_s + change_s:.17e} s"}]
    profile = line.document["guideway"] | {"segments": segments}
    return lay_out_straight(line.document | {"guideway": profile}, line.source)


def branch_misfits(network: Network) -> Iterator[Misfit]:
    """A car must be clear of one junction before it comes to the next, or to an exit."""
    for chain in (chain for chain in network.chains if chain.opening == "branch"):
        first = chain.sections[0]
        trunk = network.sections[first.previous[0]]
        if first.line.loop_count // first.division < SHORTEST_INTERVALS:
            yield f"{quoted(first.name)} takes under {SHORTEST_INTERVALS} intervals"
        if (lacks_m := trunk.diverge_clearance_m + network.file.car.length_m - chain.length_m) > 0:
            yield ShortBranch(chain, trunk, lacks_m)


def _closing_sections(network: Network) -> Iterator[tuple[Section, int]]:
    """Each section that closes a ring of track, and by how many intervals it arrives late.

    Side tracks and long holds come last, so that they are the ones to be named.
    """
    sections = network.sections
    group = {start: start for start in map(network.start_of, range(len(sections)))}
    due = dict.fromkeys(group, 0)
    for section in sorted(
        (section for section in sections if section.next),
        key=lambda s: (network.chain_of(s.number).side, longest_hold(s.line).duration_s),
    ):
        here, there = network.start_of(section.number), section.next[0]
        late = due[here] + section.intervals - due[there]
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


def slots_in_step(network: Network, least: int, most: int) -> list[int]:
    common = math.gcd(*(late for _, late in _closing_sections(network)))
    return [loops for loops in range(least, most + 1) if common % loops == 0]


def step_misfits(network: Network, slot_loops: int) -> Iterator[str]:
    """Each circuit and detour that takes no whole number of slots."""
    for section, late in _closing_sections(network):
        if late % slot_loops == 0:
            continue
        circuit = _circuit(network, section)
        if circuit and sum(each.intervals for each in circuit) == late:
            fault = f"the circuit through {quoted(section.name)} takes {late} intervals, which is"
        else:
            fault = (
                f"{quoted(section.name)} rejoins out of phase: its cars come {abs(late)} intervals "
                f"{'after' if late > 0 else 'before'} those on the other track, which is"
            )
        yield f"{fault} no whole number of {slot_loops}-loop slots"
