"""Loops that lie a little off their designed places.

The table and the wayside take every loop to be longer at each end by the worst error, just as a
wider beam would make it. Simulated loops lie where they were surveyed.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from headway_controller.errors import InputError
from headway_controller.notes import Note, Quantity
from headway_controller.track.guideway.trajectory import Floats
from headway_controller.track.network.model import Network, Section

ROUNDED_M = 0.00025  # The loop schedule's own rounding.


def check_unsurveyed(document: Mapping[str, Any]) -> None:
    """Raises InputError if a file's loops have been surveyed. For changes that would move them."""
    if isinstance(protection := document.get("protection"), dict) and (
        protection.get("placing_errors") or protection.get("loop_ends")
    ):
        raise InputError(
            "its loops have been surveyed, and this would move them; give "
            "protection.placing_tolerance in place of the survey"
        )


def with_placing(network: Network) -> Network:
    """Raises InputError for a loop that could miss a car that is on time."""
    protection = network.file.protection
    if not (worst_m := protection.worst_placing_m) and not protection.placing_errors:
        return network
    tolerance_m = protection.placing_tolerance_m
    # Longer loops hide a failure for longest, so that is how the rest are simulated.
    errors_m = np.tile([-tolerance_m, tolerance_m], (network.wired_loop_count, 1))
    insets_m = np.full_like(errors_m, tolerance_m)
    for number, error in enumerate(protection.placing_errors):
        if error.loop >= len(errors_m):
            raise InputError(
                f"protection.placing_errors[{number}].loop: the last loop is {len(errors_m) - 1}"
            )
        errors_m[error.loop] = error.start_m, error.end_m
        insets_m[error.loop] = error.start_m, -error.end_m
    spare_m = min(_spare_m(section, insets_m) for section in network.sections)
    shortfall_m = worst_m + float((errors_m * (1, -1)).max())
    sections = tuple(
        replace(
            section,
            line=replace(
                section.line,
                placing_errors_m=errors_m[section.loops],
                corridor=replace(section.line.corridor, shortfall_m=shortfall_m),
            ),
        )
        for section in network.sections
    )
    notes = _notes(network, errors_m, insets_m, spare_m)
    return replace(network, sections=sections, notes=(*network.notes, *notes))


def _spare_m(section: Section, insets_m: Floats) -> float:
    """How far a car may stray on the section, and still be detected at every check."""
    line, count = section.line, len(section.loops)
    edges_m = line.boundaries_m(count)
    checks_s = (np.arange(count) + 0.5) * line.interval_s
    # At a slow clock, a sample is hardly older than its check.
    oldest_m, newest_m = map(line.nominal.position_m, (line.sample_times_s(range(count)), checks_s))
    room_m = np.column_stack([oldest_m - edges_m[:-1], edges_m[1:] - newest_m])
    spares_m = (room_m + line.file.protection.beam_width_m / 2 - insets_m[section.loops]).min(
        axis=1
    )
    if spares_m.min() <= 0:
        loop = section.loops[int(spares_m.argmin())]
        raise InputError(
            f"protection: loop {loop} may be {insets_m[loop].max():.3g} m out of place, and would "
            f"then miss a car that is on time; it is {np.diff(edges_m)[spares_m.argmin()]:.3g} m "
            "long. Check placing_tolerance, and that any loop_ends are for this design"
        )
    return float(spares_m.min())


def _notes(network: Network, errors_m: Floats, insets_m: Floats, spare_m: float) -> list[str]:
    protection = network.file.protection
    worst_m, tolerance_m = protection.worst_placing_m, protection.placing_tolerance_m
    if worst_m < ROUNDED_M and protection.placing_errors:
        return [
            "The survey has every loop just where it was designed. Check that it holds "
            "measurements."
        ]
    beyond = np.abs(errors_m).max(axis=1) > tolerance_m
    worst = f", as loop {np.abs(errors_m).max(axis=1).argmax()} is" * bool(beyond.any())
    notes: list[str] = [
        Note(
            "The headways allow for every loop to be ",
            Quantity(worst_m, "m", ".3f"),
            f" out of place{worst}. On the tightest loop, a car that strays by ",
            Quantity(spare_m, "m", ".3f"),
            " can cause a needless stop.",
        )
    ]
    if tolerance_m and beyond.any():
        notes.append(f"Surveyed loops outside protection.placing_tolerance: {beyond.sum():,}.")
    gaps_m = (insets_m[s.loops][1:, 0] + insets_m[s.loops][:-1, 1] for s in network.sections)
    if max(each.max(initial=0.0) for each in gaps_m) > protection.beam_width_m:
        notes.append(
            "Two loops may leave a gap that is wider than the beam. A car that stands or crawls "
            "there is not detected, which can refuse a reset or stop a restart."
        )
    return notes
