"""The form of a guideway file that has sections. Keys are the file's; attributes are SI."""

import re
from typing import Annotated, Any

from pydantic import AfterValidator, ConfigDict, Field, StrictInt

from headway_controller.errors import InputError, quoted
from headway_controller.inputs import units
from headway_controller.inputs.fields import Section, Written
from headway_controller.inputs.notation.typography import plain
from headway_controller.track.guideway.schema import Profile, SharedKeys, allow_for_presets
from headway_controller.track.guideway.values import Delay, Length

MAX_SECTIONS = 200
_LONGEST_NAME = 60


def _name(text: str) -> str:
    if not (0 < len(text) <= _LONGEST_NAME and text.isprintable() and text == text.strip()):
        raise InputError(
            f"{quoted(text)} is not a name: it needs 1 to {_LONGEST_NAME} printable characters, "
            "with no space at either end"
        )
    return text


def _interval(text: Any) -> tuple[float, float]:
    """A share of the master clock's interval, and seconds. One of them is zero."""
    if match := re.fullmatch(r"([0-9]{1,3}) ?[/\u2044] ?([1-9][0-9]{0,2})", plain(str(text))):
        return int(match[1]) / int(match[2]), 0.0
    try:
        return 0.0, units.positive_si(text, units.TIME)
    except InputError:
        raise InputError(
            f'{quoted(text)} is neither a fraction such as "1/3" nor a time such as "0.1 s"'
        ) from None


_Name = Annotated[str, AfterValidator(_name)]
_Slots = Annotated[StrictInt, Field(ge=1, le=1000)]
_TEXT = {"type": "string"}
_Names = Annotated[
    list[str],
    Written(
        lambda names: [names] if isinstance(names, str) else names,
        {"anyOf": [_TEXT, {"type": "array", "items": _TEXT, "maxItems": 2}]},
        free_text=True,
    ),
]
_Interval = Annotated[tuple[float, float], Written(_interval, _TEXT | {"examples": ["1/3"]})]


class SectionKeys(Profile):
    name: _Name = Field(description="What other sections and stations call this one")
    next: _Names = Field(
        [], description="The section that follows; or two at a diverge, the through line first"
    )
    interval: _Interval | None = Field(
        None, description='A whole fraction of the master interval, such as "1/3"'
    )
    diverge_clearance_m: Length | None = Field(
        None,
        alias="diverge_clearance",
        description="How far past this section's end cars on its two branches can still touch",
    )
    merge_clearance_m: Length | None = Field(
        None,
        alias="merge_clearance",
        description="How far before this section's start cars on its two legs can already touch",
    )


class StationKeys(Section):
    name: _Name = Field(description="The station's name")
    arrival: str = Field(description="The section that ends at its platform")
    departure: str = Field(description="The section that starts at its platform")
    dwell_s: Delay = Field(20.0, alias="dwell", description="How long a simulated car stays")
    enter_every: _Slots = Field(1, description="A stricter rule: one slot in this many may enter")
    leave_every: _Slots = Field(1, description="A stricter rule: one slot in this many may leave")


class NetworkFile(SharedKeys):
    model_config = ConfigDict(json_schema_extra=allow_for_presets("sections"))

    sections: list[SectionKeys] = Field(
        min_length=1, max_length=MAX_SECTIONS, description="The stretches of track, in any order"
    )
    stations: list[StationKeys] = Field(
        [], max_length=MAX_SECTIONS, description="The platforms, which lie off the loops"
    )
