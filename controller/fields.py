"""The parts that the forms of users' files are built from."""

from pydantic import BaseModel, BeforeValidator, ConfigDict

from controller import units
from controller.errors import InputError, quoted, suggestion


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


def positive(dimension: units.Dimension) -> BeforeValidator:
    return BeforeValidator(lambda text: units.positive_si(text, dimension))


def non_negative(dimension: units.Dimension) -> BeforeValidator:
    return BeforeValidator(lambda text: units.non_negative_si(text, dimension))


def one_of(*choices: str) -> BeforeValidator:
    def check(word: object) -> object:
        if word not in choices:
            raise InputError(f"{quoted(word)} is not known; {suggestion(str(word), choices)}")
        return word

    return BeforeValidator(check)
