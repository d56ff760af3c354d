"""A checked layout, for a terminal."""

import math
from collections.abc import Iterator, Sequence

from rich.console import Group, RenderableType
from rich.text import Text

from headway.rail.blocks.api import BlockCheck
from headway.rail.blocks.braking_summary import assumptions
from headway.rail.places import available, milepost, needed, whereabouts
from headway.rail.run_times.summary import duration
from headway.render.captions import clipped
from headway.render.display import Display, counted, printable
from headway.render.grid import grid_of
from headway_controller.rail.blocking import Pattern
from headway_controller.rail.checking import Clearance
from headway_controller.rail.holding import rolling_back
from headway_controller.rail.railway import Railway

_MOST_SHORTFALLS = 8
_CODE_WIDTH = 12
_SAME_TIME_S = 0.05


def check_summary(check: BlockCheck, display: Display, rows: bool) -> RenderableType:
    railway = check.findings.railway
    return Group(
        Text(printable(check.name), style="bold"),
        Text(assumptions(railway, display)),
        Text(),
        *findings_lines(check, display, rows),
    )


def findings_lines(check: BlockCheck, display: Display, rows: bool) -> Iterator[RenderableType]:
    findings = check.findings
    railway, closest, unhindered = findings.railway, findings.closest, findings.unhindered
    if rows:
        yield _commands(railway, check.clearances, display)
    if check.safe:
        yield Text.assemble(
            ("Safe", "bold green"),
            f": all {counted(len(check.clearances), 'command')} of "
            f"{counted(check.block_count, 'block')} have their safe braking distance clear."
            if len(check.clearances) > 1
            else ": the one command of the one block has its safe braking distance clear.",
        )
    if findings.rolls_back_m is not None:
        yield Text(f"UNSAFE. {rolling_back(railway)[0]}", style="bold red")
    if findings.shortfalls:
        yield Text(verdicts(check)[0], style="bold red")
        yield from _shortfalls(railway, findings.shortfalls, display)
    style = "bold green" if check.safe else "bold"
    yield Text.assemble(
        "Minimum headway: ",
        (headway(closest.headway_s), style),
        f", {counted(math.floor(3600 / closest.headway_s), 'train')} an hour",
    )
    yield Text(f"  {_what_sets(railway, closest, display)}\n  {_run(closest, unhindered)}")
    if unhindered.headway_s > closest.headway_s + _SAME_TIME_S:
        yield Text.assemble("With no train slowed: ", (headway(unhindered.headway_s), style))
        yield Text(
            f"  {_what_sets(railway, unhindered, display)}\n  {_run(unhindered, unhindered)}"
        )
    if check.at_headway is not None:
        yield Text(f"{check.headway_s:g} s is met. {_run(check.at_headway, unhindered)}")
    elif check.headway_s is not None:
        yield Text(verdicts(check)[-1], style="bold red")


def verdicts(check: BlockCheck) -> list[str]:
    """Returns the findings against a layout."""
    short, lines = check.findings.shortfalls, []
    if short:
        lines.append(
            f"UNSAFE: {len(short):,} of {counted(len(check.clearances), 'command')} can be sent "
            "with less than the safe braking distance clear."
        )
    if endless := [each for each in short if not math.isfinite(each.needed_m)]:
        lines[0] += (
            f" From {len(endless):,} of them the train never stops: the grade beats the brake."
        )
    lines += [f"UNSAFE. {words}" for words in rolling_back(check.findings.railway)]
    if not check.meets_headway:
        lines.append(f"{check.headway_s:g} s is NOT met: it is below the minimum headway.")
    return lines


def headway(seconds: float) -> str:
    """Returns a headway as text, rounded up."""
    if not math.isfinite(seconds):
        return "none"
    return f"{math.ceil(seconds * 10 - 1e-6) / 10:,.1f} s"


def _what_sets(railway: Railway, pattern: Pattern, display: Display) -> str:
    block, layout, path = pattern.critical_block, railway.blocks, railway.path
    aspect, (start_m, end_m) = pattern.aspects[block], layout.edges_m[block : block + 2]
    if pattern.set_by_first_dwell:
        return (
            f"Set by block {block} ({milepost(path, start_m, display)} to "
            f"{milepost(path, end_m, display)}), where a train dwells {path.stops[0].dwell_s:g} s "
            f"at {printable(path.stop_name(0))}, and which it must leave before the next is put on."
        )
    return (
        f"Set by block {block}, {whereabouts(path, end_m)} ({milepost(path, start_m, display)} to "
        f"{milepost(path, end_m, display)}), whose {display.speed(aspect.speed_mps)} needs block "
        f"{layout.last_needed(block, aspect)} clear."
    )


def _run(pattern: Pattern, unhindered: Pattern) -> str:
    lost_s = pattern.curve.time_s - unhindered.curve.time_s
    takes = f"takes {duration(pattern.curve.time_s)}"
    if abs(lost_s) < _SAME_TIME_S:
        return f"A run {takes}, as for a lone train."
    # A train that is kept below the speed at which it would coast may gain time.
    change = "more" if lost_s > 0 else "less"
    return f"On lower commands a run {takes}, {abs(lost_s):,.1f} s {change}."


def _shortfalls(
    railway: Railway, shortfalls: Sequence[Clearance], display: Display
) -> Iterator[RenderableType]:
    """The worst first, and one for all that are alike, since lines repeat their modules."""
    alike: dict[object, Clearance] = {}
    for each in sorted(shortfalls, key=lambda c: (round(c.clear_m - c.needed_m, 1), c.block)):
        kind = railway.blocks.code_names[each.block], each.speed_mps, round(each.clear_m, 1)
        alike.setdefault(kind, each)
    shown = list(alike.values())[:_MOST_SHORTFALLS]
    yield _commands(railway, shown, display)
    if rest := len(shortfalls) - len(shown):
        yield Text(f"--rows lists these and the other {rest:,}, which are alike or less short.\n")


def _commands(
    railway: Railway, clearances: Sequence[Clearance], display: Display
) -> RenderableType:
    layout, path = railway.blocks, railway.path
    rows = (
        (
            str(each.block),
            milepost(path, layout.edges_m[each.block + 1], display),
            clipped(layout.code_names[each.block], _CODE_WIDTH),
            display.speed(each.speed_mps),
            str(each.clear_blocks),
            available(path, each.clear_m, display),
            needed(path, each.needed_m, display),
            _mend(each),
        )
        for each in clearances
    )
    headings = "block", "ends at", "code", "command", "clear", "has", "needs", "mend with"
    return grid_of(
        headings[: 7 + any(not c.safe for c in clearances)], (_trimmed(r) for r in rows), (2, 7)
    )


def _mend(clearance: Clearance) -> str:
    if not math.isfinite(clearance.needed_m):
        return "more brake"
    return "" if clearance.safe else f"clear = {clearance.needed_blocks}"


def _trimmed(row: Sequence[str]) -> Sequence[str]:
    return row if row[-1] else row[:-1]
