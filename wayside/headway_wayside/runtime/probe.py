"""Commissioning: who answers, how fast, and which loops are live. It never issues a permit."""

import asyncio
import contextlib
import statistics
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

from headway_wayside.core.masks import members_of
from headway_wayside.links.framed_port import FramedPort
from headway_wayside.links.hardware import open_link
from headway_wayside.links.interface import Port
from headway_wayside.site.installation import Installation, Wiring

_PATIENCE_S = 0.25  # Beyond the budget, so that a slow receiver is timed rather than missed.


@dataclass
class ReceiverReport:
    receiver: int
    port: str
    address: int
    loops: list[int]
    replies_s: list[float] = field(default_factory=list)
    too_slow: int = 0
    live_loops: set[int] = field(default_factory=set)
    troubles: Counter[str] = field(default_factory=Counter)

    @property
    def scans(self) -> int:
        return len(self.replies_s) + self.troubles.total()

    @property
    def median_s(self) -> float | None:
        return statistics.median(self.replies_s) if self.replies_s else None


@dataclass
class PortReport:
    port: str
    receivers: list[ReceiverReport]
    strangers: list[int]
    counts: Counter[str]

    @property
    def sound(self) -> bool:
        return not any(receiver.troubles or receiver.too_slow for receiver in self.receivers)


async def probe(
    installation: Installation, scans: int, on_live: Callable[[int], None]
) -> list[PortReport]:
    """Scans the receivers, until done or cancelled. `on_live` gets each newly occupied loop."""
    ending = asyncio.Event()
    async with open_link(installation) as link:
        work = asyncio.gather(
            *(
                _probe_port(installation, *entry, scans, on_live, ending)
                for entry in link.ports.values()
            )
        )
        with contextlib.suppress(asyncio.CancelledError):
            await asyncio.shield(work)
        ending.set()
        return await work


async def _probe_port(
    installation: Installation,
    wiring: Wiring,
    port: Port,
    scans: int,
    on_live: Callable[[int], None],
    ending: asyncio.Event,
) -> PortReport:
    loop, budget = asyncio.get_running_loop(), installation.site.budget
    reports = {
        number: ReceiverReport(number, wiring.port.name, receiver.address, receiver.loops)
        for number, receiver in wiring.receivers.items()
    }
    wait_s = sum(wiring.requirements.collection.values()) + _PATIENCE_S
    for _ in range(scans):
        start_s = loop.time()
        for number, result in (await port.scan(start_s + wait_s)).items():
            report = reports[number]
            if isinstance(result, str):
                report.troubles[result] += 1
                continue
            report.replies_s.append(result.arrival_s - start_s)
            report.too_slow += (
                result.arrival_s - start_s > budget.collection_s
                or result.latest_sample_s - start_s > budget.sampling_skew_s
            )
            for live in set(members_of(result.loops << report.loops[0])) - report.live_loops:
                report.live_loops.add(live)
                on_live(live)
        if ending.is_set():
            break
        await asyncio.sleep(start_s + installation.site.network.tick_s - loop.time())
    strangers = await port.strangers(_PATIENCE_S) if isinstance(port, FramedPort) else []
    return PortReport(wiring.port.name, list(reports.values()), strangers, +port.counts)
