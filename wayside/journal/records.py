"""The journal's messages as JSON values, as docs/journal.md describes them."""

import math
import zlib
from dataclasses import asdict
from typing import Any

from controller.guideway.model import lay_out
from wayside.budget import DelayBudget
from wayside.layout import Layout, members_of
from wayside.messages import (
    Decision,
    Defer,
    Event,
    Input,
    LinkFault,
    Refused,
    Reset,
    Sample,
    Stop,
    WindowClosed,
)
from wayside.site import Site, site_kernel

FORMAT = 1
CONFIGURATION = "/configuration"
DECISIONS = "/decisions"
REMARKS = "/remarks"
TOPICS = (CONFIGURATION, "/samples", "/commands", "/timers", "/link_faults", DECISIONS, REMARKS)

Json = dict[str, Any]
_WORDING = {"detail", "cause", "reason"}


def chained_crc(previous: int, topic: str, data: bytes) -> int:
    """Each message's depends on all before it, so that a lost one shows too."""
    return zlib.crc32(topic.encode() + data, previous)


def site_to_json(site: Site) -> Json:
    return {
        "format": FORMAT,
        "source": site.guideway.source,
        "guideway": site.guideway.document,
        "receivers": [loops.start for loops in site.layout.receivers],
        "sectors": [loops.start for loops in site.layout.sectors],
        "budget": asdict(site.budget),
        "headway_loops": site.headway_loops,
        "upstream_checks": site.upstream_checks,
        "longest_upstream_checks": site.longest_upstream_checks,
        "downstream_runs_on": site.downstream_runs_on,
        "uneven_stops": site.uneven_stops,
    }


def site_from_json(stored: Json) -> Site:
    """The site as it ran. Whether it would be allowed today is beside the point."""
    guideway = lay_out(stored["guideway"], stored["source"])
    budget = DelayBudget(**stored["budget"])
    return Site(
        guideway,
        Layout(guideway, stored["receivers"], stored["sectors"]),
        budget,
        stored["headway_loops"],
        stored["upstream_checks"],
        stored["longest_upstream_checks"],
        stored["downstream_runs_on"],
        stored["uneven_stops"],
        site_kernel(guideway, budget, uneven_stops=stored["uneven_stops"]),
    )


def input_to_json(given: Input) -> tuple[str, Json]:
    if isinstance(given, Sample):
        return "/samples", {
            "check": given.check,
            "occupied": list(members_of(given.occupied)),
            "silent": sorted(given.silent),
            "causes": given.causes,
        }
    if isinstance(given, WindowClosed):
        return "/timers", {}
    if isinstance(given, LinkFault):
        return "/link_faults", {"detail": given.detail}
    stored: Json = {"command": type(given).__name__.lower()}
    if isinstance(given, Defer):
        stored["duration_s"] = given.duration_s if math.isfinite(given.duration_s) else None
    return "/commands", stored


def input_from_json(topic: str, stored: Json, loop_count: int) -> Input:
    if topic == "/samples":
        # Any loop past the last is the same fault, and a huge number must not become a huge mask.
        occupied = sum(1 << loop for loop in {min(n, loop_count) for n in stored["occupied"]})
        causes = tuple((number, cause) for number, cause in stored["causes"])
        return Sample(stored["check"], occupied, frozenset(stored["silent"]), causes)
    if topic == "/timers":
        return WindowClosed()
    if topic == "/link_faults":
        return LinkFault(stored["detail"])
    if stored["command"] == "defer":
        return Defer(math.nan if stored["duration_s"] is None else stored["duration_s"])
    commands: dict[str, Input] = {"stop": Stop(), "reset": Reset()}
    return commands[stored["command"]]


def event_to_json(event: Event) -> Json:
    stored: Json = {"event": type(event).__name__.lower()}
    for name, value in vars(event).items():
        stored[name] = [value.start, value.stop - 1] if isinstance(value, range) else value
    if isinstance(event, Refused):
        stored["command"] = type(event.command).__name__.lower()
    return stored


def decision_to_json(decision: Decision) -> Json:
    signals = decision.signals
    return {
        "check": signals.check,
        "permit": list(members_of(signals.permit)),
        "expiry_s": signals.expiry_s,
        "stop": list(members_of(signals.stop)),
        "events": [event_to_json(event) for event in decision.events],
    }


def substance(decision: Json) -> Json:
    """What must agree in a replay. Wording may change between releases."""
    events = [{k: v for k, v in event.items() if k not in _WORDING} for event in decision["events"]]
    return {key: decision[key] for key in ("check", "permit", "expiry_s", "stop")} | {
        "events": events
    }
