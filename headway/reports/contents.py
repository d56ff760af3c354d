"""What a design review needs to know of a guideway, gathered once for every form of report."""

from dataclasses import dataclass, field

from headway.simulation.api import Request
from headway.simulation.result import Run
from headway.simulation.summary import verdict
from headway_controller.errors import InputError
from headway_controller.inputs.documents import error_context
from headway_controller.studies.points import Progress
from headway_controller.studies.sensitivity import Sensitivity, run_sensitivity
from headway_controller.tables.line_table import Table
from headway_controller.tables.table import NetworkTable, track_of
from headway_controller.track.guideway.study_settings import study_settings
from headway_controller.track.network.model import as_network
from headway_wayside.core.layout import Layout
from headway_wayside.site.validation import AnyTable, derive_layout, usual_headway_loops

# Sensitivities solve the guideway some thirty times, and a replay steps through every loop.
MOST_STUDIED_LOOPS = 150_000


@dataclass(frozen=True, eq=False)
class Report:
    """`notes` says why, when `worst_case` is None, or a single line's `sensitivity`."""

    table: Table | NetworkTable
    worst_case: Run | None = field(repr=False)
    sensitivity: Sensitivity | None = field(repr=False)
    notes: tuple[str, ...] = field(repr=False)
    _layout: Layout | None = field(repr=False)

    @property
    def safe(self) -> bool:
        """False if the replay broke the margin, or if the table does not vouch for the headway."""
        return is_vouched_for(self.table) and (self.worst_case is None or self.worst_case.safe)


def is_vouched_for(table: AnyTable) -> bool:
    """False for a network's unsafe slot, and under a setting that is only for design studies."""
    return (
        table.safe if isinstance(table, NetworkTable) else not study_settings(table.guideway.file)
    )


def lay_out_site(table: AnyTable, sector_loops: int | None) -> tuple[Layout | None, list[str]]:
    """The receivers and sectors of `headway site`, or a note on why there can be none."""
    if sector_loops is not None and sector_loops < 1:
        raise InputError(f"a sector needs at least one loop, not {sector_loops}")
    try:
        return derive_layout(track_of(table), usual_headway_loops(table), sector_loops), []
    except InputError as error:
        return None, [f"The wayside cannot protect this guideway: {error}."]


def review(
    table: AnyTable,
    sector_loops: int | None,
    progress: Progress | None = None,
) -> Report:
    track = track_of(table)
    with error_context(track.source):
        layout, remarks = lay_out_site(table, sector_loops)
    run = sensitivity = None
    case = f"{table.governing_hazard}:{table.governing_loop}"
    if as_network(track).wired_loop_count - 1 > MOST_STUDIED_LOOPS:
        remarks.append(
            f"With over {MOST_STUDIED_LOOPS:,} loops, the replay and the sensitivities are left "
            f"out. `headway sim --worst-case {case}` and `headway sensitivity` give them."
        )
    else:
        if isinstance(table, Table):
            sensitivity = run_sensitivity(table, progress=progress)
        try:
            run = _replay(table, case, sector_loops) if layout else None
        except InputError as error:
            cause = str(error).removeprefix(f"{track.source}: ")
            remarks.append(f"The worst case could not be replayed: {cause}.")
    remarks[:0] = [f"UNSAFE: {setting}." for setting in study_settings(track.file)]
    if run and not run.safe:
        remarks.insert(0, f"{verdict(run)} when the worst case was replayed.")
    notes = dict.fromkeys([*table.notes, *remarks, *(run.notes if run else ())])
    return Report(table, run, sensitivity, tuple(notes), layout)


def _replay(table: AnyTable, case: str, sector_loops: int | None) -> Run:
    request = Request(
        cars=None,
        headway=None,
        faults=(),
        worst_case=case,
        allow_unsafe=False,
        seed=0,
        defer=None,
        sector_loops=sector_loops,
        upstream_delay=None,
        journal=None,
    )
    return request.run(table)
