"""A train on a path, with its signals if it has any: what the rail commands work on."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from headway_controller.errors import InputError
from headway_controller.inputs.documents import error_context, in_form, parse_document
from headway_controller.inputs.notation.typography import folded
from headway_controller.inputs.plausibility import check_plausible
from headway_controller.inputs.validation import validate
from headway_controller.rail.combining import Document, Named, combine
from headway_controller.rail.layout import Layout, build_layout
from headway_controller.rail.path import Path, build_path
from headway_controller.rail.schema import FORMAT, MAX_ENTRIES, Driving, RailFile, SafeBraking
from headway_controller.rail.train import Train, build_train
from headway_controller.track.alignment.inlining import inline_alignment
from headway_controller.track.guideway.overrides import apply_overrides
from headway_controller.track.guideway.profile_files import ReadNamed


@dataclass(frozen=True, eq=False)
class Railway:
    name: str
    source: str
    files: tuple[str, ...]
    document: Document
    file: RailFile
    train: Train
    driving: Driving
    path: Path
    safe_braking: SafeBraking
    layout: Layout | None
    notes: tuple[str, ...]  # Of what its files state, and is not used as it stands.

    @property
    def blocks(self) -> Layout:
        if self.layout is None:
            raise InputError(
                f"{self.source}: there is no [signals] table; headway blocks design makes one"
            )
        return self.layout

    @property
    def title(self) -> str:
        return "In reverse: " * self.path.is_reversed + self.name

    @property
    def coasting_mps(self) -> tuple[float, float]:
        """The speed at which power is cut, and the one at which it comes back."""
        from_mps = self.driving.coast_from_mps or float("inf")
        return from_mps, self.driving.coast_to_mps or from_mps / 2

    def reversed(self) -> "Railway":
        """Returns the railway run the other way, without its signals, which serve one direction."""
        return replace(self, path=self.path.reversed(), layout=None)

    def changed(self, overrides: Mapping[str, object]) -> "Railway":
        """Returns the railway with other values for some keys, and without its signals."""
        own = self.source, {key: each for key, each in self.document.items() if key != "signals"}
        railway = assemble(own, own, overrides)
        railway = replace(railway, name=self.name, files=self.files, notes=self.notes)
        return railway.reversed() if self.path.is_reversed else railway


def parse_rail(content: bytes, source: str) -> Document:
    """Parses a rail file. It is not yet validated, since an override may mend it."""
    with error_context(source):
        document = parse_document(content)
        keys = set(map(folded, document))
        if {"car", "protection"} <= keys or {"guideway", "receivers"} <= keys:
            kind = "guideway" if "car" in keys else "site"
            raise InputError(f"this is a {kind} file, and a train or a path is needed here")
        return in_form(document, content, RailFile, source)


def assemble(
    train: Named, path: Named, overrides: Mapping[str, object], read_named: ReadNamed | None = None
) -> Railway:
    """Makes a railway from a train's file and a path's file, which may be the same.

    Without `read_named`, the path can name no alignment.
    """
    (train_source, trains), (path_source, paths) = train, path
    files = tuple(dict.fromkeys((train_source, path_source)))
    for source, given, table in ((train_source, trains, "train"), (path_source, paths, "path")):
        with error_context(source):
            known = {key: value for key, value in given.items() if key not in RailFile.model_fields}
            validate(known | {"format": given.get("format", FORMAT)}, RailFile, FORMAT)
            if table not in given:
                hint = "are the two swapped?" if len(files) > 1 else "name a file with one too"
                raise InputError(f"there is no {table} in this file; {hint}")
    document, taken, notes = combine(train, path)
    document = _copied(document)
    with error_context(" and ".join(files)):
        apply_overrides(document, overrides, RailFile)
    own = {key: document[key] for key in taken if key in document}
    rest = {key: value for key, value in document.items() if key not in own}
    for source, tables in ((train_source, own), (path_source, rest)):
        with error_context(source):
            check_plausible(tables, RailFile, source)
    if read_named and isinstance(document["path"], dict):
        with error_context(path_source):
            notes += tuple(
                inline_alignment(
                    document["path"], read_named, "path", most_entries=MAX_ENTRIES, rail=True
                )
            )
    with error_context(train_source):
        file = validate(own, RailFile, FORMAT)
        assert file.train is not None
        built = build_train(file.train)
    with error_context(path_source):
        file = validate(document, RailFile, FORMAT)
        assert file.path is not None
        way = build_path(file.path)
        layout = build_layout(file.signals, way) if file.signals else None
    resistance = file.train and file.train.resistance
    if resistance and resistance.formula == "dover" and "axles" in resistance.model_fields_set:
        notes += ("train.resistance.axles is not used by Dover's formula.",)
    name = file.name or way.name or path_source
    if len(files) > 1:
        name = f"{built.name or trains.get('name') or train_source} on {way.name or name}"
    return Railway(
        name,
        path_source,
        files,
        document,
        file,
        built,
        file.driving,
        way,
        file.safe_braking,
        layout,
        notes,
    )


def _copied(value: Any) -> Any:
    """Far quicker than `copy.deepcopy`, which a sweep would feel."""
    if isinstance(value, dict):
        return {key: _copied(each) for key, each in value.items()}
    return [_copied(each) for each in value] if isinstance(value, list) else value
