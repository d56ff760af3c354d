"""The form of railtoolkit's files, schema 2022.05. Each number is in the format's own unit."""

import warnings
from collections.abc import Callable, Iterator
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from headway_controller.errors import InputError, InputWarning, quoted, suggestion
from headway_controller.inputs.canonical import Location, key_name, keys_of
from headway_controller.inputs.documents import check_size, error_context, in_form
from headway_controller.inputs.fields import Written, one_of
from headway_controller.inputs.notation.encodings import decode
from headway_controller.inputs.notation.typography import folded
from headway_controller.inputs.notation.yaml_text import parse_yaml
from headway_controller.inputs.validation import validate
from headway_controller.rail.schema import MAX_ENTRIES

VERSION = "2022.05"
_ADDRESS = "https://railtoolkit.org/schema/{}.json"
_LARGEST = 1e12
_MOST_NOTES = 5


def _number(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise InputError(
            f"{quoted(value)} is not a number; write it bare, with a decimal point and no unit"
        )
    if not abs(value) < _LARGEST:
        raise InputError("the number is out of range")
    return float(value)


def _positive(value: Any) -> float:
    if (number := _number(value)) <= 0:
        raise InputError(f"{quoted(value)} must be greater than zero")
    return number


def _not_negative(value: Any) -> float:
    if (number := _number(value)) < 0:
        raise InputError(f"{quoted(value)} must not be negative")
    return number


def _text(value: Any) -> str:
    """A name or an id that YAML took for a whole number is still one."""
    if isinstance(value, str) or (type(value) is int and abs(value) < _LARGEST):
        return str(value)
    raise InputError("has no value" if value is None else "must be text in quotes")


def _row(**columns: Callable[[Any], object]) -> BeforeValidator:
    def read(row: Any) -> tuple[object, ...]:
        if not isinstance(row, list) or len(row) != len(columns):
            raise InputError(f"{quoted(row)} is not a row of [{', '.join(columns)}]")
        cells = []
        for (name, read_cell), cell in zip(columns.items(), row, strict=True):
            with error_context(name):
                cells.append(read_cell(cell))
        return tuple(cells)

    return BeforeValidator(read)


def _distinct(key: str, rows: list[Any]) -> None:
    firsts: dict[object, int] = {}
    for number, row in enumerate(rows):
        if firsts.setdefault(row, number) != number:
            raise InputError(f"{key}[{number}] repeats {key}[{firsts[row]}]; rows must be unique")


Positive = Annotated[float, BeforeValidator(_positive)]
Text = Annotated[str, Written(_text, {}, free_text=True)]
EffortRow = Annotated[tuple[float, float], _row(speed=_not_negative, force=_not_negative)]
SectionRow = Annotated[
    tuple[float, float, float], _row(position=_number, speed=_positive, resistance=_number)
]
PointRow = Annotated[
    tuple[float, str, str], _row(position=_number, label=_text, end=one_of("front", "rear").read)
]


class Open(BaseModel):
    """A table of the format, which allows keys that it does not name."""

    model_config = ConfigDict(extra="allow", frozen=True)


class Named(Open):
    name: Text
    id: Text
    uuid: Text = Field("", alias="UUID")


class Vehicle(Named):
    vehicle_type: Annotated[
        Literal["traction unit", "multiple unit", "freight", "passenger"],
        one_of("traction unit", "multiple unit", "freight", "passenger"),
    ]
    power_type: Annotated[str, one_of("diesel", "electric", "steam")] = ""
    picture: Text = ""
    length_m: Positive = Field(alias="length")
    mass_t: Positive = Field(alias="mass")
    load_t: Positive = Field(0.0, alias="load_limit")
    driven_t: Positive | None = Field(None, alias="mass_traction")
    limit_kph: Positive | None = Field(None, alias="speed_limit")
    rotation_mass: Annotated[float, BeforeValidator(_number)] = Field(1.0, ge=1)
    base_resistance: Positive = 0.0
    rolling_resistance: Positive = 0.0
    air_resistance: Positive = 0.0
    tractive_effort: list[EffortRow] = Field([], min_length=3, max_length=MAX_ENTRIES)
    # TrainRuns.jl's addition to the schema.
    braking_mps2: Annotated[float, BeforeValidator(_number)] | None = Field(None, alias="a_braking")

    @model_validator(mode="after")
    def _has_distinct_rows(self) -> Self:
        _distinct("tractive_effort", self.tractive_effort)
        return self


class Formation(Named):
    formation: list[Text] = Field(min_length=1, max_length=MAX_ENTRIES)


class RunningPath(Named):
    characteristic_sections: list[SectionRow] = Field(min_length=2, max_length=MAX_ENTRIES)
    points_of_interest: list[PointRow] = []

    @model_validator(mode="after")
    def _has_distinct_rows(self) -> Self:
        _distinct("characteristic_sections", self.characteristic_sections)
        _distinct("points_of_interest", self.points_of_interest)
        return self


class Heading(Open):
    address: Text = Field(alias="schema")
    schema_version: Annotated[str, BeforeValidator(str)]


class RollingStock(Heading):
    trains: list[Formation] = Field([], min_length=1)
    vehicles: list[Vehicle] = Field([], min_length=1)


class RunningPaths(Heading):
    paths: list[RunningPath] = Field(min_length=1)


_FORMS: dict[str, type[RollingStock | RunningPaths]] = {
    _ADDRESS.format("rolling-stock"): RollingStock,
    _ADDRESS.format("running-path"): RunningPaths,
}


def parse_railtoolkit(content: bytes, source: str) -> RollingStock | RunningPaths:
    """Parses a file and checks it against the schema. It may still hold nothing that can run."""
    check_size(content)
    # YAML takes the non-breaking spaces of a copied page for letters.
    parsed = parse_yaml(decode(content).text.replace("\xa0", " "))
    if not isinstance(parsed, dict):
        raise InputError("is empty" if parsed is None else "is not a table of railtoolkit's keys")
    parsed = _with_text_keys(parsed)
    heading = validate(_unversioned(in_form(parsed, b"", Heading, source)), Heading, 1)
    if (form := _FORMS.get(heading.address)) is None:
        raise InputError(f"schema: {quoted(heading.address)} is neither {' nor '.join(_FORMS)}")
    if heading.schema_version != VERSION:
        raise InputError(
            f"schema_version: {quoted(heading.schema_version)} is not known; {VERSION} is read"
        )
    file = validate(_unversioned(in_form(parsed, content, form, source)), form, 1)
    if isinstance(file, RollingStock) and not (file.trains or file.vehicles):
        raise InputError("rolling stock needs trains or vehicles, and this has neither")
    for note in list(dict(_ignored(file, ())).values())[:_MOST_NOTES]:
        warnings.warn(f"{source}: {note}", InputWarning, stacklevel=1)
    return file


def _unversioned(document: dict[str, Any]) -> dict[str, Any]:
    """`format` means nothing here, and must not be taken for the version of our own files."""
    return {key: value for key, value in document.items() if key != "format"}


def _with_text_keys(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _with_text_keys(each) for key, each in value.items()}
    return [_with_text_keys(each) for each in value] if isinstance(value, list) else value


def _ignored(table: BaseModel, location: Location) -> Iterator[tuple[str, str]]:
    """A misspelt key would otherwise leave out a load or a resistance in silence."""
    for key in table.model_extra or ():
        hint = suggestion(key, (known.name for known in keys_of(type(table)).values()))
        yield folded(key), f"{key_name((*location, key))} is not known, and is ignored; {hint}"
    for key in ("trains", "vehicles", "paths"):
        if key in type(table).model_fields:
            for number, entry in enumerate(getattr(table, key)):
                yield from _ignored(entry, (key, number))
