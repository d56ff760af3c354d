"""What a probe found, for a terminal and as JSON."""

from collections import Counter
from collections.abc import Sequence

from rich.console import Group, RenderableType
from rich.text import Text

from headway.render.display import printable, tally
from headway.render.grid import grid_of
from headway_wayside.runtime.probe import PortReport, ReceiverReport


def summary(ports: Sequence[PortReport], problem: str | None) -> RenderableType:
    headings = "receiver", "port", "address", "loops", "answers", "median", "slowest", "live loops"
    grid = grid_of(headings, left=(1, 7))
    findings = []
    for port in ports:
        name = printable(port.port)
        for found in port.receivers:
            grid.add_row(
                str(found.receiver),
                Text(name),
                str(found.address),
                "{}-{}".format(*found.loops),
                f"{len(found.replies_s)}/{found.scans}",
                _ms(found.median_s),
                _ms(max(found.replies_s, default=None)),
                " ".join(map(str, sorted(found.live_loops))) or "-",
                style="red" if _troubles(found) else None,
            )
            findings += [f"Receiver {found.receiver} {trouble}." for trouble in _troubles(found)]
        if port.strangers:
            findings.append(
                f"On {name}, these addresses answer but are not in the site: {port.strangers}."
            )
        if port.counts:
            findings.append(f"Dropped on {name}: {tally(port.counts)}.")
    if problem:
        findings.append(f"`headway run` would refuse this site: {problem}")
    ready = is_ready(ports, problem)
    return Group(
        grid,
        *(Text(printable(finding)) for finding in findings),
        Text(
            "Ready: every receiver answers in time" if ready else "NOT READY",
            style="bold green" if ready else "bold red",
        ),
    )


def is_ready(ports: Sequence[PortReport], problem: str | None) -> bool:
    return problem is None and all(port.sound for port in ports)


def as_json(ports: Sequence[PortReport], problem: str | None) -> dict[str, object]:
    return {
        "ready": is_ready(ports, problem),
        "scans": min(port.receivers[0].scans for port in ports),
        "timing_problem": problem,
        "ports": [
            {"port": p.port, "strangers": p.strangers, "bad_traffic": p.counts} for p in ports
        ],
        "receivers": [
            {
                "receiver": found.receiver,
                "port": found.port,
                "address": found.address,
                "answers": len(found.replies_s),
                "median_s": found.median_s,
                "slowest_s": max(found.replies_s, default=None),
                "live_loops": sorted(found.live_loops),
                "troubles": _troubles(found),
            }
            for port in ports
            for found in port.receivers
        ],
    }


def _troubles(found: ReceiverReport) -> list[str]:
    counts = found.troubles + Counter({"is too slow for the budget": found.too_slow})
    return [f"{trouble} in {count} of the scans" for trouble, count in counts.items()]


def _ms(seconds: float | None) -> str:
    return "-" if seconds is None else f"{seconds * 1000:.1f} ms"
