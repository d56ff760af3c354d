"""The loop schedule: where an installer lays each loop, and what it is wired to."""

import bisect
import csv
import functools
from collections.abc import Iterable, Iterator
from typing import NamedTuple, TextIO

import numpy as np

from headway.render.display import Display
from headway.render.spreadsheet_text import csv_cell
from headway_controller.track.alignment.chainage import Chainage
from headway_controller.track.guideway.trajectory import Floats
from headway_controller.track.network.model import Network, Section
from headway_wayside.core.layout import Layout


class Loop(NamedTuple):
    """One row of the loop schedule.

    In the display's units, from the start of its section. With no layout, the wiring is None.
    """

    loop: int
    section: str
    start: float
    end: float
    length: float
    speed: float
    sector: int | None
    receiver: int | None
    input: int | None  # Its place among its receiver's loops.
    remark: str
    start_chainage: float | None  # None if its section has no chainage.
    end_chainage: float | None


def loops(
    network: Network, layout: Layout | None, display: Display, numbers: Iterable[int] | None = None
) -> Iterator[Loop]:
    firsts = [receiver.start for receiver in layout.receivers] if layout else []
    remarks = _remarks(network)

    @functools.cache
    def places(section: Section) -> tuple[Floats, Floats, list[float]]:
        line, count = section.line, len(section.loops)
        speeds_mps = line.nominal.speed_mps((np.arange(count) + 0.5) * line.interval_s)
        edges_m, keys = line.boundaries_m(count), line.file.profile.chainage
        chainages = (Chainage.of(keys).at_m(edges_m) / display.length_m).tolist() if keys else []
        return edges_m / display.length_m, speeds_mps / display.speed_mps, chainages

    section = network.sections[0]
    for loop in range(network.wired_loop_count) if numbers is None else numbers:
        section = section if loop in section.loops else network.section_of(loop)
        (edges, speeds, chainages), at = places(section), loop - section.first_loop
        start, end = edges[at : at + 2].tolist()
        receiver = bisect.bisect_right(firsts, loop) - 1
        wiring: tuple[int | None, int | None, int | None] = None, None, None
        if layout:
            wiring = layout.sector_of(loop), receiver, loop - firsts[receiver]
        place = start, end, end - start, float(speeds[at])
        ends: tuple[float | None, ...] = tuple(chainages[at : at + 2]) or (None, None)
        yield Loop(loop, section.name, *place, *wiring, remarks.get(loop, ""), ends[0], ends[1])


def _remarks(network: Network) -> dict[int, str]:
    openings = {"entry": "entry loop", "branch": "after a diverge", "merge": "after a merge"}
    return {
        chain.sections[0].first_loop: openings.get(chain.opening, "") for chain in network.chains
    } | {section.loops[-1]: "exit loop" for section in network.sections if not section.next}


def has_chainage(track: Network) -> bool:
    return any(section.line.file.profile.chainage for section in track.sections)


def cells(track: Network, layout: Layout | None, display: Display) -> Iterator[tuple[object, ...]]:
    """The headings, then each loop. A single line has no column of sections."""
    display = display.for_columns
    length, speed = display.length_unit, display.speed_suffix
    units = {"start": length, "end": length, "length": length, "speed": speed}
    units |= dict.fromkeys(Loop._fields[-2:], length)
    rest = slice(1 if track.names_sections else 2, None if has_chainage(track) else -2)
    yield (
        "loop",
        *(f"{name}_{units[name]}" if name in units else name for name in Loop._fields[rest]),
    )
    for loop in loops(track, layout, display):
        yield loop.loop, *tuple(loop)[rest]


def write_csv(track: Network, layout: Layout | None, display: Display, out: TextIO) -> None:
    writer = csv.writer(out, lineterminator="\n")
    for row in cells(track, layout, display):
        writer.writerow(
            f"{cell:.4f}" if isinstance(cell, float) else csv_cell(cell) for cell in row
        )
