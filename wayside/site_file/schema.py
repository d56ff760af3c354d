"""The site file's form. Keys are the file's; attributes are SI and name their units."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, StrictBool, StrictInt, model_validator

from controller import units
from controller.errors import InputError, quoted
from controller.fields import Section, non_negative, one_of, positive
from wayside.protocol.frames import LAST_ADDRESS

FORMAT = 1
MAX_RECEIVERS = 4096
PortKind = Literal["serial", "mqtt", "modbus-rtu", "modbus-tcp"]
PORT_KINDS: tuple[PortKind, ...] = ("serial", "mqtt", "modbus-rtu", "modbus-tcp")

_BROKER_KEYS = {"topic", "credentials_file", "ca_file", "certificate_file"}
_KEYS_OF_KIND = {
    "serial": {"baud"},
    "mqtt": _BROKER_KEYS,
    "modbus-rtu": {"baud", "parity", "echo", "watchdog"},
    "modbus-tcp": {"watchdog"},
}


def _topic(text: str) -> str:
    plain = text.isprintable() and not set(text) & set("#+") and not text.startswith("$")
    if not plain or not all(text.split("/")) or len(text) > 200:
        raise InputError(
            f'{quoted(text)} is not a plain topic such as "headway/track": it needs 1 to 200 '
            "characters, with no #, +, leading $ or empty level"
        )
    return text


_Delay = Annotated[float, non_negative(units.TIME)]
_Loop = Annotated[StrictInt, Field(ge=0)]
_Address = Annotated[StrictInt, Field(ge=1, le=LAST_ADDRESS)]
_Register = Annotated[StrictInt, Field(ge=0, le=65_500)]


class Budget(Section):
    sampling_skew_s: _Delay = Field(alias="sampling_skew")
    collection_s: _Delay = Field(alias="collection")
    recognition_s: _Delay = Field(alias="recognition")
    override_window_s: _Delay = Field(alias="override_window")
    signalling_s: _Delay = Field(alias="signalling")
    brake_application_s: _Delay = Field(alias="brake_application")


class Endpoint(Section):
    """Something at a URL. The other keys are for brokers."""

    url: str
    topic: Annotated[str, AfterValidator(_topic)] = "headway"
    credentials_file: str | None = None
    ca_file: str | None = None
    certificate_file: str | None = None


class Port(Endpoint):
    name: str
    kind: Annotated[PortKind, one_of(*PORT_KINDS)]
    latency_s: _Delay = Field(0.016, alias="latency")
    release_s: _Delay = Field(0.002, alias="release")
    baud: Annotated[StrictInt, Field(ge=300, le=12_000_000)] = 115_200
    parity: Annotated[Literal["none", "even", "odd"], one_of("none", "even", "odd")] = "none"
    echo: StrictBool = False
    watchdog_s: Annotated[float, positive(units.TIME)] | None = Field(None, alias="watchdog")

    @property
    def modbus(self) -> bool:
        return self.kind.startswith("modbus")

    @model_validator(mode="after")
    def _keys_suit_its_kind(self) -> Self:
        given = {name.removesuffix("_s") for name in self.model_fields_set}
        foreign = given & set().union(*_KEYS_OF_KIND.values()) - _KEYS_OF_KIND[self.kind]
        if foreign:
            raise InputError(f"{min(foreign)} has no meaning for a port of kind {self.kind!r}")
        if self.modbus and self.watchdog_s is None:
            raise InputError(
                "a Modbus port needs watchdog, the time after which its relays open by "
                "themselves; without one, a dead processor would leave the carrier up"
            )
        return self


class Receiver(Section):
    port: str
    address: _Address
    loops: list[_Loop] = Field(min_length=2, max_length=2)  # The first and the last.
    first_input: _Register = 0
    relay_address: _Address | None = None
    coil: _Register = 0


class Control(Endpoint):
    key_file: str
    embedded: StrictBool = False


class SiteFile(Section):
    format: int = FORMAT
    name: str = ""
    guideway: str
    headway: str | None = None
    upstream_delay_s: _Delay | None = Field(None, alias="upstream_delay")
    key_file: str | None = None
    sectors: list[_Loop] = Field(min_length=1)
    receivers: list[Receiver] = Field(min_length=1, max_length=MAX_RECEIVERS)
    budget: Budget
    ports: list[Port] = Field(min_length=1, max_length=256)
    control: Control
