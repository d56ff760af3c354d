"""One document from a train's file and a path's, with a note of whatever either has in vain."""

from typing import Any, NamedTuple

from headway_controller.inputs.documents import error_context
from headway_controller.inputs.validation import validate
from headway_controller.rail.schema import FORMAT, RailFile, SafeBraking

Document = dict[str, Any]
Named = tuple[str, Document]  # With its source's name.


class Combined(NamedTuple):
    document: Document
    trains_tables: tuple[str, ...]  # Those that the train's file answers for.
    notes: tuple[str, ...]


def combine(train: Named, path: Named) -> Combined:
    (train_source, trains), (path_source, paths) = train, path
    taken = ["train", *["driving"] * ("driving" in trains or "driving" not in paths)]
    taken += ["safe_braking"] * ("safe_braking" not in paths)
    document, notes = paths | {table: trains[table] for table in taken if table in trains}, []
    for source, given, other in (*train, path_source), (*path, train_source):
        tables = ("train", "driving", "path", "signals")
        if unused := [t for t in tables if t in given and given[t] != document.get(t)]:
            names = " and ".join(f"[{table}]" for table in unused)
            own = "train" if given is paths else "path"
            notes.append(f"The {own} is that of {other}, so {source} has its {names} left unused.")
    if "driving" in paths and "driving" not in trains and "train" in paths:
        notes.append(f"{train_source} has no [driving], so that of {path_source} is used.")
    if "safe_braking" in trains and trains["safe_braking"] != document["safe_braking"]:
        document["safe_braking"], note = _worse_braking(train, path)
        notes += note
    return Combined(document, tuple(taken), tuple(notes))


def _worse_braking(train: Named, path: Named) -> tuple[Document, list[str]]:
    """Each key at the worse of its two values, so that no distance is shorter than either file's.

    A key that a file leaves out has its default there.
    """
    trains, paths = _safe_braking(train), _safe_braking(path)
    table, origins = {}, {train[0]: list[str](), path[0]: list[str]()}
    for name, field in SafeBraking.model_fields.items():
        key, values = field.alias or name, (getattr(trains, name), getattr(paths, name))
        train_is_worse = values[0] == "worst" if key == "load" else values[0] > values[1]
        source, document = train if train_is_worse else path
        if key in document["safe_braking"]:
            table[key] = document["safe_braking"][key]
        if values[0] != values[1]:
            origins[source].append(key if key in table else f"the default {key}")
    parts = [f"{', '.join(keys)} from {source}" for source, keys in origins.items() if keys]
    note = (
        "Both files have [safe_braking], and each figure is the one that gives the longer "
        f"distance: {'; '.join(parts)}."
    )
    return table, [note] * bool(parts)


def _safe_braking(named: Named) -> SafeBraking:
    with error_context(named[0]):
        return validate({"safe_braking": named[1]["safe_braking"]}, RailFile, FORMAT).safe_braking
