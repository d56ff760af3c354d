"""From a file's bytes to a checked network."""

import copy
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from headway_controller.errors import InputError, InputWarning
from headway_controller.inputs.documents import error_context, in_form, parse_document, read_bytes
from headway_controller.inputs.notation.typography import folded
from headway_controller.inputs.plausibility import check_plausible
from headway_controller.inputs.validation import validate
from headway_controller.track.alignment.inlining import Surveys, inline_alignment
from headway_controller.track.guideway.idle_keys import idle_car_keys, idle_segment_keys
from headway_controller.track.guideway.overrides import apply_overrides
from headway_controller.track.guideway.profile_files import ReadNamed, inline_profiles
from headway_controller.track.guideway.schema import FORMAT, MAX_SEGMENTS, GuidewayFile
from headway_controller.track.loop_ends import placing_errors
from headway_controller.track.network.joining import lay_out_track, line_document
from headway_controller.track.network.model import Network, section_context
from headway_controller.track.network.schema import NetworkFile


def _beside(name: str) -> bytes:
    return read_bytes(Path(name))


class Filed(NamedTuple):
    """A guideway file that has been read, but not yet laid out."""

    source: str
    written: dict[str, Any]  # With its overrides. It still names its data files.
    document: dict[str, Any]  # With their data in it.
    overrides: tuple[str, ...]
    data_files: tuple[str, ...]
    notes: tuple[str, ...] = ()  # Of its alignments.
    loop_ends: tuple[str, bytes] | None = None  # The sheet's name and content.


def parse_track(
    content: bytes, source: str, overrides: Mapping[str, object], read_named: ReadNamed = _beside
) -> Network:
    return laid_out(read_filed(content, source, overrides, read_named))


def read_filed(
    content: bytes, source: str, overrides: Mapping[str, object], read_named: ReadNamed
) -> Filed:
    with error_context(source):
        document = parse_document(content)
        keys = set(map(folded, document))
        if keys & {"train", "path"} and not keys & {"car", "guideway", "sections"}:
            raise InputError("this is a rail file, which runtime, blocks and line take")
        if {"sections", "guideway"} <= keys:
            raise InputError("give [guideway] for a single line or [[sections]], not both")
        form = NetworkFile if "sections" in keys else GuidewayFile
        document = in_form(document, content, form, source)
        if "receivers" in map(folded, document) and isinstance(document.get("guideway"), str):
            raise InputError("this is a site file; name its guideway instead")
        apply_overrides(document, overrides, form)
        check_plausible(document, form, source)
        written, names = copy.deepcopy(document), list[str]()

        def read_and_note(name: str) -> bytes:
            names.append(name)
            return read_named(name)

        loop_ends = _loop_ends(document, read_and_note)
        notes = tuple(_inline_alignments(document, read_and_note))
        (_inline_sections if form is NetworkFile else inline_profiles)(document, read_and_note)
    changes = tuple(f"{key} = {value}" for key, value in overrides.items())
    return Filed(source, written, document, changes, tuple(dict.fromkeys(names)), notes, loop_ends)


def _loop_ends(document: dict[str, Any], read_named: ReadNamed) -> tuple[str, bytes] | None:
    """Takes the key out, since the sheet can be read only beside the loops as designed."""
    protection = document.get("protection")
    if not (isinstance(protection, dict) and isinstance(protection.get("loop_ends"), str)):
        return None
    with error_context("protection.loop_ends"):
        if "placing_errors" in protection:
            raise InputError("give this or placing_errors, not both")
        return (name := protection.pop("loop_ends")), read_named(name)


def laid_out(filed: Filed) -> Network:
    with error_context(filed.source):
        track = lay_out_track(document := filed.document, filed.source)
        if filed.loop_ends:
            name, content = filed.loop_ends
            with error_context(f"protection.loop_ends: {name}"):
                errors = {"placing_errors": placing_errors(content, track)}
            document = document | {"protection": document["protection"] | errors}
            track = lay_out_track(document, filed.source)
    for note in _idle_keys(track):
        warnings.warn(f"{filed.source}: {note}", InputWarning, stacklevel=1)
    notes = (*track.notes, *filed.notes)
    return replace(track, overrides=filed.overrides, data_files=filed.data_files, notes=notes)


def _idle_keys(track: Network) -> Iterator[str]:
    yield from idle_car_keys(track.file)
    stated = track.file.sections if isinstance(track.file, NetworkFile) else []
    car_m = track.file.car.length_m
    for section in track.sections:
        yield from idle_segment_keys(section.line.file.profile, section.key)
    for section, keys in zip(track.sections, stated, strict=False):
        stated_m = {"diverge": keys.diverge_clearance_m, "merge": keys.merge_clearance_m}
        for kind, clearance_m in stated_m.items():
            if clearance_m is not None and clearance_m < car_m:
                key = f"{section.key}.{kind}_clearance"
                yield f"{key} is shorter than a car, so {car_m:.4g} m is used"


def _inline_alignments(document: dict[str, Any], read_named: ReadNamed) -> Iterator[str]:
    """Yields their notes. Whatever else is wrong with the document is left for validation."""
    sections = document.get("sections")
    listed = enumerate(sections) if isinstance(sections, list) else ()
    named = {f"sections[{n}]": each for n, each in listed} or {"guideway": document.get("guideway")}
    tables = {where: table for where, table in named.items() if isinstance(table, dict)}
    nexts = [table.get("next") for table in tables.values()]
    followers = [name for each in nexts for name in (each if isinstance(each, list) else [each])]
    surveys: Surveys = {}
    for where, table in tables.items():
        yield from inline_alignment(
            table,
            read_named,
            where,
            most_entries=MAX_SEGMENTS,
            is_entry=table.get("name", "") not in followers,
            is_exit=not table.get("next"),
            surveys=surveys,
        )


def _inline_sections(document: dict[str, Any], read_named: ReadNamed) -> None:
    for number, keys in enumerate(validate(document, NetworkFile, FORMAT).sections):
        if any(segment.profile is not None for segment in keys.segments):
            line = line_document(document, number)
            line["guideway"].setdefault("entry_speed", "1 m/s")  # It plays no part in this.
            with section_context(number):
                inline_profiles(line, read_named)
