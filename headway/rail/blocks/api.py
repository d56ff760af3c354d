"""Fixed blocks: checking a layout, and designing one."""

import math
import os
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from headway.files.destinations import check_replaceable, replacing, written_by
from headway.files.sources import Source, source_text
from headway.rail.blocks.braking import braking_notes, read_commands_mps
from headway.rail.sources import load_railway
from headway_controller.errors import InputError, quoted
from headway_controller.inputs import units
from headway_controller.inputs.documents import error_context
from headway_controller.inputs.notation.toml_rewriting import rewritten
from headway_controller.rail.blocking import Pattern, pattern_within
from headway_controller.rail.checking import Clearance, Findings, check_layout
from headway_controller.rail.design import Attempt, Brief, attempts
from headway_controller.rail.grades import Grades
from headway_controller.rail.holding import holding_notes
from headway_controller.rail.layout import Layout
from headway_controller.rail.railway import Railway, assemble, parse_rail
from headway_controller.rail.schema import FORMAT, MAX_COMMANDS
from headway_controller.rail.signals_text import length_unit, signals_table, usual_commands_mps
from headway_controller.studies.grid import Progress

_COMMAND = "blocks design"
_USUAL_MIN_LENGTH_M = 30.0


@dataclass(frozen=True, eq=False, repr=False)
class BlockCheck:
    """A block layout, tested against the safe braking distance.

    Its headways mean nothing unless it is `safe`.
    """

    name: str
    headway_s: float | None  # The one that was asked about.
    notes: tuple[str, ...]
    findings: Findings
    at_headway: Pattern | None

    def __repr__(self) -> str:
        verdict = "safe" if self.safe else "UNSAFE"
        return f"<BlockCheck of {self.name!r}: {verdict}, {self.min_headway_s:.1f} s at the least>"

    @property
    def safe(self) -> bool:
        return self.findings.safe

    @property
    def rolls_back_at_m(self) -> float | None:
        """The first milepost at which a train that stops would roll back."""
        place_m = self.findings.rolls_back_m
        return None if place_m is None else float(self.findings.railway.path.milepost_m(place_m))

    @property
    def clearances(self) -> tuple[Clearance, ...]:
        return self.findings.clearances

    @property
    def block_count(self) -> int:
        return len(self.findings.railway.blocks)

    @property
    def min_headway_s(self) -> float:
        return self.findings.closest.headway_s

    @property
    def critical_block(self) -> int:
        return self.findings.closest.critical_block

    @property
    def unhindered_headway_s(self) -> float:
        return self.findings.unhindered.headway_s

    @property
    def meets_headway(self) -> bool:
        return self.headway_s is None or self.at_headway is not None


@dataclass(frozen=True, eq=False, repr=False)
class BlockDesign:
    """A block layout for a target headway.

    `toml` and its `check` are None if no layout reaches the headway.
    """

    name: str
    headway_s: float
    toml: str | None
    check: BlockCheck | None
    notes: tuple[str, ...]
    brief: Brief
    attempts: tuple[Attempt, ...]

    def __repr__(self) -> str:
        found = f"{self.check.block_count} blocks" if self.check else "no layout"
        return f"<BlockDesign for {self.name!r}: {found} for {self.headway_s:g} s>"

    @property
    def speed_mps(self) -> float | None:
        return next((each.speed_mps for each in self.attempts if each.layout), None)


def check_blocks(
    source: Source,
    *,
    train: Source | None = None,
    overrides: Mapping[str, object] | None = None,
    headway: str | None = None,
) -> BlockCheck:
    """Tests every command against the safe braking distance, and finds the minimum headway.

    Args:
        source: A rail file's path, or "example:NAME".
        train: A file to take the train from instead.
        overrides: Keys and values as for `--set`, such as {"train.max_speed": "25 m/s"}.
        headway: A time to try, such as "90 s".

    Returns:
        The `BlockCheck`, in SI. An unsafe layout raises nothing: look at `safe`.

    Raises:
        InputError: A file or an argument is wrong, or the file has no signals.
    """
    railway = load_railway(source, train, overrides)
    return check_of(railway, None if headway is None else read_headway_s(headway))


def design_blocks(
    source: Source,
    headway: str,
    *,
    train: Source | None = None,
    overrides: Mapping[str, object] | None = None,
    commands: Sequence[str] = (),
    speed: str | None = None,
    min_length: str | None = None,
    out: str | os.PathLike[str] | None = None,
) -> BlockDesign:
    """Lays out blocks and codes for a target headway, with as few blocks as it can.

    Args:
        source: A rail file's path, or "example:NAME".
        headway: The target, such as "90 s".
        train: A file to take the train from instead.
        overrides: Keys and values as for `--set`, such as {"train.max_speed": "25 m/s"}.
        commands: The speeds that signals can send. By default, six even steps.
        speed: The fastest that trains need to run.
        min_length: The shortest block. By default 30 m, or a train if that is less.
        out: The path of a rail file to write.

    Returns:
        The `BlockDesign`, in SI. Its `toml` is None if no layout reaches the target.

    Raises:
        InputError: A file or an argument is wrong, or `out` cannot be written.
    """
    railway = load_railway(source, train, overrides, signals=False)
    brief = read_brief(railway, headway, commands, speed, min_length)
    return design_of(brief, None if out is None else Path(out), lambda done, total: None)


def read_headway_s(text: str) -> float:
    with error_context("headway"):
        return units.positive_si(text, units.TIME)


def check_of(railway: Railway, headway_s: float | None) -> BlockCheck:
    findings = check_layout(railway)
    pattern = None if headway_s is None else pattern_within(railway, railway.blocks, headway_s)
    notes = (
        *braking_notes(railway, railway.blocks.speeds_mps),
        *_climbing_notes(railway),
        *holding_notes(findings.unhindered.curve),
    )
    return BlockCheck(railway.name, headway_s, notes, findings, pattern)


def _climbing_notes(railway: Railway) -> tuple[str, ...]:
    train, path = railway.train, railway.path
    grade = train.level_mps2(0.0, railway.driving.acceleration) / train.gravity_mps2
    if (place_m := Grades(path, train.grade_span_m).first_climb_m(grade)) is None:
        return ()
    return (
        f"A train that the signals stop at {path.describe(place_m)} cannot start again: it gets "
        "over that climb only at speed.",
    )


def read_brief(
    railway: Railway,
    headway: str,
    commands: Sequence[str],
    speed: str | None,
    min_length: str | None,
) -> Brief:
    commands_mps = read_commands_mps(commands) or usual_commands_mps(railway)
    speed_mps, min_length_m = math.inf, min(_USUAL_MIN_LENGTH_M, railway.train.length_m)
    if speed is not None:
        with error_context("speed"):
            speed_mps = units.positive_si(speed, units.SPEED)
            if not any(math.isclose(speed_mps, each) for each in commands_mps):
                if commands or speed_mps > commands_mps[-1] or len(commands_mps) == MAX_COMMANDS:
                    what = "not one of the commands" if commands else "above the line's top speed"
                    raise InputError(f"{quoted(speed)} is {what}")
                commands_mps = sorted([*commands_mps, speed_mps])
    if min_length is not None:
        with error_context("min-length"):
            min_length_m = units.positive_si(min_length, units.LENGTH)
    unit_m = length_unit(railway).size
    return Brief(railway, read_headway_s(headway), commands_mps, speed_mps, min_length_m, unit_m)


def design_of(brief: Brief, out: Path | None, progress: Progress) -> BlockDesign:
    railway = brief.railway
    if out is not None:
        check_replaceable(out, railway, _COMMAND)
    made = tuple(attempts(brief, progress))
    notes = (*braking_notes(railway, brief.commands_mps), *_climbing_notes(railway))
    design = BlockDesign(railway.name, brief.headway_s, None, None, notes, brief, made)
    layout = next((each.layout for each in made if each.layout), None)
    if layout is None:
        return design
    text = _text(railway, layout)
    source = railway.source if out is None else str(out)
    written = source, parse_rail(text.encode(errors="replace"), source)
    read_back = replace(assemble(written, written, {}), notes=railway.notes)
    check = check_of(read_back, brief.headway_s)
    if not (check.safe and check.meets_headway):
        raise AssertionError("the layout that was designed does not pass its check")
    if out is not None:
        check_replaceable(out, railway, _COMMAND)
        with replacing(out) as file:
            file.write(text.encode(errors="replace"))
    return replace(design, toml=text, check=check, notes=tuple(dict.fromkeys(notes + check.notes)))


def _text(railway: Railway, layout: Layout) -> str:
    document = railway.document | {"name": railway.name, "signals": signals_table(railway, layout)}
    text = source_text(railway.source)
    try:
        present = tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        text, present = "", {}
    # Under a heading that is already there, a list is written with one entry on each line.
    tables = (key for key, value in document.items() if isinstance(value, dict))
    text += "".join(f"\n[{key}]\n" for key in tables if key not in present)
    return written_by(_COMMAND) + rewritten(text, {"format": FORMAT} | document)
