"""A shaped ramp, from the user's words to a guideway file."""

import contextlib
import functools
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from headway.files.destinations import check_replaceable, replacing, written_by
from headway.files.sources import Source, loaded, source_text
from headway_controller.errors import InputError, quoted
from headway_controller.inputs.documents import error_context, parse_document
from headway_controller.inputs.notation.toml_rewriting import rewritten
from headway_controller.studies.ramp.design import Design, Option, design_ramp, judge
from headway_controller.tables.table import Table, compute_table
from headway_controller.track.guideway.trajectory import Floats
from headway_controller.track.network.joining import lay_out_track
from headway_controller.track.network.model import Network
from headway_controller.track.network.placing import check_unsurveyed


@dataclass(frozen=True, eq=False, repr=False)
class Ramp:
    """A guideway with one ramp shaped. Its figures are worked out from `toml`."""

    toml: str
    table: Table
    notes: tuple[str, ...]
    design: Design
    written: Option

    def __repr__(self) -> str:
        return (
            f"<Ramp for {self.guideway.name!r}: segment {self.segment} takes "
            f"{self.length_m:.1f} m, and the guideway needs {self.required_headway_s:.2f} s>"
        )

    @property
    def guideway(self) -> Network:
        return self.table.guideway

    @property
    def segment(self) -> int:
        return self.written.ramp.segment

    @property
    def section(self) -> str:
        return self.guideway.sections[self.written.ramp.section].name

    @property
    def length_m(self) -> float:
        return self.written.ramp.length_m

    @property
    def required_headway_s(self) -> float:
        return self.table.required_headway_s

    @property
    def ramp_headway_s(self) -> float:
        return self.written.ramp_loops * self.table.interval_s

    @property
    def governing_segment(self) -> int:
        return self.written.governing.segment

    @property
    def governing_section(self) -> str:
        return self.guideway.sections[self.written.governing.section].name

    @property
    def plain_headway_s(self) -> float | None:
        return self._required_s(self.design.plain)

    @property
    def uniform_headway_s(self) -> float | None:
        return self._required_s(self.design.uniform)

    def trade_off(self) -> tuple[Floats, Floats, Floats]:
        """Lengths, and what a shaped and a uniform ramp need within each. Takes some seconds."""
        length_m, shaped_s, uniform_s = self._curves
        return length_m.copy(), shaped_s.copy(), uniform_s.copy()

    @functools.cached_property
    def _curves(self) -> tuple[Floats, Floats, Floats]:
        return self.design.trade_off()

    def _required_s(self, option: Option | None) -> float | None:
        return None if option is None else option.required_loops * self.table.interval_s


def ramp(
    guideway: Network | Source,
    max_length: str,
    *,
    segment: int | None = None,
    section: str | None = None,
    out: str | os.PathLike[str] | None = None,
) -> Ramp:
    """Shapes a ramp for the least headway within a length.

    Args:
        guideway: A loaded guideway, a file's path, or a name such as "example:baseline".
        max_length: The most that the ramp may take, such as "400 ft".
        segment: The ramp, counted from 0 in its section. By default, the one that needs most.
        section: The name of the ramp's section, in a network.
        out: The path of a guideway file to write.

    Returns:
        The `Ramp`, in SI.

    Raises:
        InputError: There is no such ramp, none fits in the length, or `out` cannot be written.
    """
    path = None if out is None else Path(out)
    return shape_ramp(loaded(guideway), max_length, segment, section, path, lambda: None)


def shape_ramp(
    guideway: Network,
    max_length: str,
    segment: int | None,
    section: str | None,
    out: Path | None,
    on_trial: Callable[[], None],
) -> Ramp:
    if isinstance(segment, bool) or not isinstance(segment, int | None):
        raise InputError(f"segment: {quoted(segment)} is not a whole number")
    if out is not None:
        check_replaceable(out, guideway, "ramp")
    with error_context(guideway.source):
        check_unsurveyed(guideway.document)
    design = design_ramp(guideway, max_length, segment, section, on_trial)
    document = design.best.guideway.document
    if guideway.slot is None and "slot" in document:  # It stays only if the least will not do.
        free = {key: value for key, value in document.items() if key != "slot"}
        with contextlib.suppress(InputError):
            document = (
                free if compute_table(lay_out_track(free, guideway.source)).safe else document
            )
    text = written_by("ramp") + rewritten(source_text(guideway.source), document)
    source = guideway.source if out is None else str(out)
    with error_context(source):
        written = lay_out_track(parse_document(text.encode(errors="replace")), source)
    table = compute_table(written)
    notes = table.notes
    if guideway.file.phases.mode != "search":
        notes += ("Phases were fixed. They are searched here, and in the new file.",)
    if written.slot != guideway.slot:
        notes += (f'The new file states slot = "{written.slot}", which its geometry is built for.',)
    if design.refusal is not None:
        notes += (f"The guideway refused some shapes, as in: {design.refusal}",)
    if out is not None:
        check_replaceable(out, guideway, "ramp")
        with replacing(out) as file:
            file.write(text.encode(errors="replace"))
    return Ramp(text, table, notes, design, judge(table, design.index))
