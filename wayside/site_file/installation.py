"""A site file held against its guideway: everything that a processor needs in order to start."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from controller.documents import as_text, blaming, read_bytes
from controller.errors import InputError, quoted, suggestion
from controller.spacing import parse_headway_loops
from controller.table import Table
from wayside.budget import DelayBudget
from wayside.layout import Layout, wired_loop_count
from wayside.protocol.frames import KEY_BYTES, MOST_LOOPS
from wayside.site import Site, build_site, wired_headway_loops
from wayside.site_file.schema import Port, Receiver, SiteFile
from wayside.site_file.timing import Needs, check_port, port_needs

_FEWEST_KEY_VALUES = 8  # Of 32 random bytes, about 30 differ.


@dataclass(frozen=True)
class Wiring:
    """One port, with its receivers by their numbers in the site."""

    port: Port
    receivers: dict[int, Receiver]
    needs: Needs


@dataclass(frozen=True, eq=False)
class Installation:
    site: Site
    wirings: tuple[Wiring, ...]
    key: bytes | None
    folder: Path  # What the names of files are relative to.

    def check_timing(self, rate: float = 1.0) -> None:
        budget, interval_s = self.site.budget, self.site.guideway.interval_s
        if budget.carrier_drop_s >= interval_s:
            raise InputError(
                "budget: collection, recognition, override window and signalling take "
                f"{budget.carrier_drop_s:.4g} s, and must be over within the interval "
                f"({interval_s:.4g} s), before the next scan needs the line"
            )
        for wiring in self.wirings:
            with blaming(f"port {quoted(wiring.port.name)}"):
                check_port(wiring.port, wiring.needs, budget, interval_s, rate)


def install(file: SiteFile, table: Table, folder: Path) -> Installation:
    """Checks all but the timing, which `probe` needs to be able to measure first."""
    _check_coverage(file.receivers, wired_loop_count(table.guideway))
    layout = Layout(
        table.guideway, [receiver.loops[0] for receiver in file.receivers], file.sectors
    )
    budget = DelayBudget(**dict(file.budget))
    if file.headway is None:
        loops = wired_headway_loops(table, budget)
    else:
        loops = parse_headway_loops(file.headway, table)
    site = build_site(
        table, layout, budget, loops, uneven_stops=True, upstream_delay_s=file.upstream_delay_s
    )
    with blaming("key_file"):
        if file.key_file is not None and all(port.modbus for port in file.ports):
            raise InputError("Modbus has no key, so this would protect nothing")
        key = None if file.key_file is None else read_key(folder / file.key_file)
    return Installation(site, wire(file.ports, file.receivers, keyed=bool(key)), key, folder)


def wire(
    ports: Sequence[Port], receivers: Sequence[Receiver], *, keyed: bool
) -> tuple[Wiring, ...]:
    members: dict[str, dict[int, Receiver]] = {port.name: {} for port in ports}
    if len(members) < len(ports) or len({(port.url, port.topic) for port in ports}) < len(ports):
        raise InputError("ports: no two may share a name, or a url and a topic")
    for number, receiver in enumerate(receivers):
        if receiver.port not in members:
            raise InputError(
                f"receivers[{number}].port: there is no port {quoted(receiver.port)}; "
                f"{suggestion(receiver.port, members)}"
            )
        members[receiver.port][number] = receiver
    for port in ports:
        _check_members(port, members[port.name])
    return tuple(
        Wiring(port, own, port_needs(port, list(own.values()), keyed=keyed))
        for port, own in zip(ports, members.values(), strict=True)
    )


def read_key(path: Path) -> bytes:
    content = read_bytes(path)
    with blaming(path):
        match = re.fullmatch(r"\s*([0-9a-fA-F]{64})\s*", as_text(content))
    if match is None:
        raise InputError(f"{path}: a key is {2 * KEY_BYTES} hexadecimal digits and nothing else")
    key = bytes.fromhex(match[1])
    if len(set(key)) < _FEWEST_KEY_VALUES:
        raise InputError(f"{path}: this is a pattern, and a key must be random")
    return key


def _check_coverage(receivers: Sequence[Receiver], loop_count: int) -> None:
    expected = 0
    for number, (first, last) in enumerate(receiver.loops for receiver in receivers):
        if first != expected:
            raise InputError(
                f"receivers[{number}].loops: must start at loop {expected}, so that the receivers "
                "cover every loop once, in order"
            )
        if not 0 <= last - first < MOST_LOOPS:
            raise InputError(f"receivers[{number}].loops: a receiver has 1 to {MOST_LOOPS} loops")
        expected = last + 1
    if expected != loop_count:
        raise InputError(
            f"receivers: they end at loop {expected - 1}, but the guideway's exit loop is "
            f"{loop_count - 1}"
        )


def _check_members(port: Port, receivers: dict[int, Receiver]) -> None:
    if not receivers:
        raise InputError(f"ports: no receiver is on {quoted(port.name)}")
    owners: dict[tuple[str, int, int], int] = {}
    for number, receiver in receivers.items():
        claims = [("address", receiver.address, 0)]
        if port.modbus:
            first, last = receiver.loops
            claims = [("relay", receiver.relay_address or receiver.address, receiver.coil)] + [
                ("input", receiver.address, receiver.first_input + n)
                for n in range(last - first + 1)
            ]
        elif extra := receiver.model_fields_set - {"port", "address", "loops"}:
            raise InputError(f"receivers[{number}].{min(extra)}: this is only for Modbus")
        for claim in claims:
            if owners.setdefault(claim, number) != number:
                raise InputError(
                    f"receivers[{number}]: it has the same {claim[0]} as receivers[{owners[claim]}]"
                )
