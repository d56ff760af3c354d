"""A first site for a guideway: ports, receivers and a budget that fit, and the file's text."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from controller.errors import InputError
from controller.guideway.model import Guideway
from controller.validation import validate
from wayside.budget import DelayBudget
from wayside.layout import Layout
from wayside.protocol.frames import LAST_ADDRESS
from wayside.site_file.installation import Wiring, wire
from wayside.site_file.schema import FORMAT, MAX_RECEIVERS, Port, Receiver
from wayside.site_file.timing import fit_budget

_MOST_PORTS = 64
_PLACES = {
    "serial": "/dev/ttyUSB{number}",
    "mqtt": "mqtt://localhost:1883",
    "modbus-rtu": "/dev/ttyUSB{number}",
    "modbus-tcp": "tcp://localhost:{tcp_port}",
}


@dataclass(frozen=True)
class Draft:
    ports: list[dict[str, Any]]  # As a file has them.
    wirings: tuple[Wiring, ...]
    budget: DelayBudget


def draft_site(
    guideway: Guideway,
    layout: Layout,
    port_keys: Mapping[str, Any],
    *,
    port_count: int | None = None,
    rate: float = 1.0,
) -> Draft:
    """Uses the fewest ports that leave some room in the budget, unless told how many."""
    count = len(layout.receivers)
    if count > MAX_RECEIVERS:
        raise InputError(f"this takes {count:,} receivers, and a site's limit is {MAX_RECEIVERS:,}")
    fewest, most = math.ceil(count / LAST_ADDRESS), min(count, _MOST_PORTS)
    if port_count is not None and not fewest <= port_count <= most:
        raise InputError(f"{count} receivers take between {fewest} and {most} ports")
    roomy_s = 0.075 * min(guideway.file.protection.reaction_delay_s, guideway.interval_s)
    for tried in range(fewest, most) if port_count is None else ():
        try:
            draft = _draft(guideway, layout, port_keys, tried, rate)
        except InputError:
            continue
        if draft.budget.override_window_s >= roomy_s:
            return draft
    return _draft(guideway, layout, port_keys, port_count or most, rate)


def _draft(
    guideway: Guideway, layout: Layout, port_keys: Mapping[str, Any], port_count: int, rate: float
) -> Draft:
    kind = port_keys["kind"]
    ports = []
    for number in range(port_count):
        place = _PLACES[kind].format(number=number, tcp_port=502 + number)
        ports.append({"name": f"port{number}", "kind": kind, "url": place, **port_keys})
        if kind == "mqtt":
            ports[-1]["topic"] = f"{port_keys.get('topic', 'headway')}/port{number}"
        if kind.startswith("modbus"):
            ports[-1]["watchdog"] = "1 s"  # Until the budget is known.
    receivers: list[Receiver] = []
    for number, loops in enumerate(layout.receivers):
        name = ports[number * port_count // len(layout.receivers)]["name"]
        # Addresses run on from port to port, so that two swapped cables cannot go unnoticed.
        address = number + 1
        if len(layout.receivers) > LAST_ADDRESS:
            address = receivers[-1].address + 1 if receivers and receivers[-1].port == name else 1
        receivers.append(Receiver(port=name, address=address, loops=[loops[0], loops[-1]]))

    def wired() -> tuple[Wiring, ...]:
        return wire([validate(port, Port, FORMAT) for port in ports], receivers, keyed=True)

    needs = [wiring.needs for wiring in wired()]
    budget = fit_budget(needs, guideway.file.protection.reaction_delay_s, guideway.interval_s, rate)
    for port in ports if kind.startswith("modbus") else ():
        longest_s = (guideway.interval_s + budget.override_window_s) / rate
        port["watchdog"] = f"{math.floor(longest_s * 1000 - 1e-6)} ms"
    return Draft(ports, wired(), budget)


def site_text(
    draft: Draft, layout: Layout, head: Mapping[str, Any], control: Mapping[str, Any]
) -> str:
    """`head` holds the keys that come before the sectors."""
    receivers = [receiver for wiring in draft.wirings for receiver in wiring.receivers.values()]
    budget = {
        key.removesuffix("_s"): f"{s * 1000:.1f} ms" for key, s in asdict(draft.budget).items()
    }
    lines = [
        "# A first site. Put in your own ports and addresses, then try it with `headway probe`.",
        *_pairs({"format": FORMAT, **head}),
        "",
        "# The first loop of each sector. It must be the first of a receiver too.",
        *_pairs({"sectors": [sector.start for sector in layout.sectors]}),
        "",
        f"# Each with its first and last loop. Loop {layout.exit_loop} is the exit loop.",
        "receivers = [",
        *(f"    {{ {', '.join(_pairs(r.model_dump(exclude_unset=True)))} }}," for r in receivers),
        "]",
        "",
        "# These may add up to no more than the guideway's reaction delay. Measure your brakes.",
        "[budget]",
        *_pairs(budget),
    ]
    for port in draft.ports:
        lines += ["", "[[ports]]", *_pairs(port)]
    lines += ["", "# Where `headway control` meets the processor.", "[control]", *_pairs(control)]
    return "\n".join(lines) + "\n"


def _pairs(keys: Mapping[str, Any]) -> list[str]:
    # JSON's strings, numbers and lists are TOML's too, except that TOML forbids a raw delete.
    return [
        f"{key} = {json.dumps(value, ensure_ascii=False)}".replace("\x7f", "\\u007f")
        for key, value in keys.items()
    ]
