"""A shaped ramp, from the user's words to a guideway file."""

import functools
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from headway.files.destinations import check_replaceable, replacing, written_by
from headway.files.sources import Source, load, source_text
from headway_controller.errors import InputError, quoted
from headway_controller.inputs.documents import error_context, parse_document
from headway_controller.inputs.notation.toml_rewriting import rewritten
from headway_controller.studies.ramp.design import Design, Option, design_ramp, judge
from headway_controller.tables.line_table import Table, compute_table
from headway_controller.track.guideway.model import Guideway, lay_out
from headway_controller.track.guideway.trajectory import Floats


@dataclass(frozen=True, eq=False, repr=False)
class Ramp:
    """A guideway with one ramp shaped. Its figures are worked out from `toml`."""

    toml: str
    table: Table
    notes: tuple[str, ...]
    _design: Design
    _written: Option

    def __repr__(self) -> str:
        return (
            f"<Ramp for {self.guideway.name!r}: segment {self.segment} takes "
            f"{self.length_m:.1f} m, and the guideway needs {self.required_headway_s:.2f} s>"
        )

    @property
    def guideway(self) -> Guideway:
        return self.table.guideway

    @property
    def segment(self) -> int:
        return self._design.segment

    @property
    def length_m(self) -> float:
        return self._written.ramp.length_m

    @property
    def required_headway_s(self) -> float:
        return self.table.required_headway_s

    @property
    def ramp_headway_s(self) -> float:
        return self._written.ramp_loops * self.table.interval_s

    @property
    def governing_segment(self) -> int:
        return self._written.governing_segment

    @property
    def plain_headway_s(self) -> float | None:
        return self._required_s(self._design.plain)

    @property
    def uniform_headway_s(self) -> float | None:
        return self._required_s(self._design.uniform)

    def trade_off(self) -> tuple[Floats, Floats, Floats]:
        """Lengths, and what a shaped and a uniform ramp need within each. Takes some seconds."""
        length_m, shaped_s, uniform_s = self._curves
        return length_m.copy(), shaped_s.copy(), uniform_s.copy()

    @functools.cached_property
    def _curves(self) -> tuple[Floats, Floats, Floats]:
        return self._design.trade_off()

    def _required_s(self, option: Option | None) -> float | None:
        return None if option is None else option.required_loops * self.table.interval_s


def ramp(
    guideway: Guideway | Source,
    max_length: str,
    *,
    segment: int | None = None,
    out: str | os.PathLike[str] | None = None,
) -> Ramp:
    """Shapes a ramp for the least headway within a length such as "400 ft", and writes `out`."""
    loaded = guideway if isinstance(guideway, Guideway) else load(guideway)
    return shape_ramp(loaded, max_length, segment, None if out is None else Path(out), lambda: None)


def shape_ramp(
    guideway: Guideway,
    max_length: str,
    segment: int | None,
    out: Path | None,
    on_trial: Callable[[], None],
) -> Ramp:
    if isinstance(segment, bool) or not isinstance(segment, int | None):
        raise InputError(f"segment: {quoted(segment)} is not a whole number")
    if out is not None:
        check_replaceable(out, guideway, "ramp")
    design = design_ramp(guideway, max_length, segment, on_trial)
    text = written_by("ramp") + rewritten(
        source_text(guideway.source), design.best.guideway.document
    )
    source = guideway.source if out is None else str(out)
    with error_context(source):
        written = lay_out(parse_document(text.encode(errors="replace")), source)
    table = compute_table(written)
    notes = table.notes
    if guideway.file.phases.mode != "search":
        notes += ("Phases were fixed. They are searched here, and in the new file.",)
    if design.refusal is not None:
        notes += (f"The guideway refused some shapes, as in: {design.refusal}",)
    if out is not None:
        check_replaceable(out, guideway, "ramp")
        with replacing(out) as file:
            file.write(text.encode(errors="replace"))
    return Ramp(text, table, notes, design, judge(table, design.segment))
