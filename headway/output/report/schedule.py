"""The loop schedule: where an installer lays each loop, and what it is wired to."""

import bisect
import csv
from collections.abc import Iterable, Iterator
from typing import NamedTuple, TextIO

from controller.table import Table
from headway.output.display import Display
from wayside.layout import Layout, wired_loop_count


class Loop(NamedTuple):
    """In the display's units. With no layout, the wiring is None."""

    loop: int
    start: float
    end: float
    length: float
    speed: float
    sector: int | None
    receiver: int | None
    input: int | None  # Its place among its receiver's loops.
    remark: str


def column_names(display: Display) -> list[str]:
    length, speed = display.length_unit, display.speed_unit.replace("/", "p")
    units = {"start": length, "end": length, "length": length, "speed": speed}
    return [f"{name}_{units[name]}" if name in units else name for name in Loop._fields]


def loops(
    table: Table, layout: Layout | None, display: Display, numbers: Iterable[int] | None = None
) -> Iterator[Loop]:
    guideway = table.guideway
    count = wired_loop_count(guideway)
    edges = guideway.boundaries_m(count) / display.length_m
    exit_mps = guideway.nominal.at(guideway.check_time_s(count - 1)).speed_mps
    firsts = [receiver.start for receiver in layout.receivers] if layout else []
    remarks = {0: "entry loop", count - 1: "exit loop"}
    for loop in range(count) if numbers is None else numbers:
        start, end = edges[loop : loop + 2].tolist()
        speed = (float(table.speed_mps[loop]) if loop < count - 1 else exit_mps) / display.speed_mps
        receiver = bisect.bisect_right(firsts, loop) - 1
        wiring: tuple[int | None, int | None, int | None] = None, None, None
        if layout:
            wiring = layout.sector_of(loop), receiver, loop - firsts[receiver]
        yield Loop(loop, start, end, end - start, speed, *wiring, remarks.get(loop, ""))


def write_csv(table: Table, layout: Layout | None, display: Display, out: TextIO) -> None:
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(column_names(display))
    for loop in loops(table, layout, display):
        writer.writerow(f"{cell:.4f}" if isinstance(cell, float) else cell for cell in loop)
