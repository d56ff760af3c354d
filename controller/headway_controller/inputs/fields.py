"""The parts that the forms of users' files are built from."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel, ConfigDict, GetCoreSchemaHandler
from pydantic_core import CoreSchema, core_schema

from headway_controller.errors import InputError, quoted, suggestion
from headway_controller.inputs import units
from headway_controller.inputs.notation.compounds import in_one_unit
from headway_controller.inputs.notation.typography import folded

# For editors, whose patterns are JavaScript's. The reader itself is the judge of a number.
NUMBER_PATTERN = r"[.,]?[0-9][0-9.,\s]*([eE][+-]?[0-9]+)?\s*"
SIGN_PATTERN = "[+\u2212\u2013-]?\\s*"
_PLUS_PATTERN = r"\+?"


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


@dataclass(frozen=True, eq=False)
class Written:
    """Annotates a field whose value in a file is not the value that it holds."""

    read: Callable[[Any], object]
    json_schema: Mapping[str, object]
    unit: str = ""  # Of the value that is held.
    canonical: Callable[[Any], object] | None = None  # What a document keeps, if not the original.
    free_text: bool = False  # It holds names, and no quantity or choice.

    def __get_pydantic_core_schema__(self, held: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.no_info_before_validator_function(self.read, handler(held))

    def __get_pydantic_json_schema__(self, *_: object) -> dict[str, object]:
        return {**self.json_schema, **({"unit": self.unit} if self.unit else {})}


def quantity_schema(dimension: units.Dimension, sign: str = _PLUS_PATTERN) -> dict[str, object]:
    """Returns the JSON Schema of a quantity.

    No pattern can list every unit, but one can tell the usual units of other dimensions.
    """
    others = (other for other in units.DIMENSIONS if other is not dimension)
    wrong = sorted({unit for other in others for unit in (other.si_unit, other.example_unit)})
    return {
        "type": "string",
        "pattern": rf"^\s*{sign}{NUMBER_PATTERN}[^0-9.,\s]",
        "not": {"pattern": rf"[0-9]\s*({'|'.join(map(re.escape, wrong))})\s*$"},
        "examples": [f"5 {dimension.example_unit}"],
    }


def quantity(
    dimension: units.Dimension, read: Callable[[object], float], sign: str = _PLUS_PATTERN
) -> Written:
    canonical = in_one_unit if dimension in (units.LENGTH, units.TIME) else None
    return Written(read, quantity_schema(dimension, sign), dimension.si_unit, canonical)


def positive(dimension: units.Dimension) -> Written:
    return quantity(dimension, lambda text: units.positive_si(text, dimension))


def non_negative(dimension: units.Dimension) -> Written:
    return quantity(dimension, lambda text: units.non_negative_si(text, dimension))


def signed(dimension: units.Dimension) -> Written:
    return quantity(dimension, lambda text: units.to_si(text, dimension), SIGN_PATTERN)


def spacing() -> Written:
    """A time or a number of loops, kept as text until the loops are known."""
    pattern = rf"^\s*{NUMBER_PATTERN}[^0-9.,\s]"
    return Written(lambda text: text, {"type": "string", "pattern": pattern})


def choose(word: object, choices: tuple[str, ...]) -> str:
    """The choice that a word names, whatever its letter case, spaces and hyphens."""
    for choice in choices:
        if isinstance(word, str) and folded(word) == folded(choice):
            return choice
    raise InputError(f"{quoted(word)} is not known; {suggestion(str(word), choices)}")


def one_of(*choices: str) -> Written:
    def read(word: object) -> str:
        return choose(word, choices)

    return Written(read, {"type": "string", "enum": list(choices)}, canonical=read)


def requirements(*keys: str) -> dict[str, Any]:
    """In JSON Schema, that a table has all of these keys."""
    return {"required": list(keys)}


def lacks(*keys: str) -> dict[str, Any]:
    """In JSON Schema, that a table has none of these keys."""
    return {"propertyNames": {"not": {"enum": list(keys)}}}
