"""Notes whose lengths and speeds can be shown in the reader's units."""

from typing import Literal, NamedTuple, Self

SiUnit = Literal["m", "m/s", "m/s^2"]


class Quantity(NamedTuple):
    value: float
    unit: SiUnit
    form: str  # How the number is written, as for `format`.

    def __str__(self) -> str:
        return f"{self.value:{self.form}} {self.unit}"


class Note(str):
    """A string in SI that remembers which of its parts are quantities.

    Build it from parts, since formatting a note into other text leaves a plain string. The text is
    never searched for units, so a name such as "10 m ramp" stays as its author wrote it.
    """

    parts: tuple[str | Quantity, ...]

    def __new__(cls, *parts: str | Quantity) -> Self:
        note = super().__new__(cls, "".join(map(str, parts)))
        note.parts = tuple(each for part in parts for each in parts_of(part))
        return note


def parts_of(note: str | Quantity) -> tuple[str | Quantity, ...]:
    return note.parts if isinstance(note, Note) else (note,)
