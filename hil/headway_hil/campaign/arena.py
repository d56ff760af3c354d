"""What a campaign attacks: one guideway's table, and the sites that it allows."""

import functools
import json
from dataclasses import dataclass
from typing import Literal

import numpy as np

from headway_controller.errors import InputError
from headway_controller.tables.budget import DelayBudget
from headway_controller.tables.headway_rule import headway_requirement
from headway_controller.tables.table import compute_table
from headway_controller.track.guideway.model import HAZARDS, Hazard
from headway_controller.track.guideway.trajectory import Trajectory
from headway_controller.track.network.joining import lay_out_track
from headway_vehicle_sim.cars.wander import Wander
from headway_wayside.site.draft import Draft, draft_site
from headway_wayside.site.model import Site
from headway_wayside.site.validation import (
    build_site,
    derive_layout,
    derive_site,
)

Mode = Literal["cars", "links", "restarts"]
MODES: tuple[Mode, ...] = ("cars", "links", "restarts")

_VIRTUAL_PORT = {"kind": "serial", "baud": 921_600, "latency": "2 ms", "release": "0 ms"}
# The wayside must see every check between two cars, so a run's time grows with the headway.
_LONGEST_HEADWAY_LOOPS = 2_000
_LONGEST_IN_REQUIRED_HEADWAYS = 10


@dataclass(frozen=True)
class Setup:
    """All that a worker needs in order to build the same arena."""

    document_json: str
    source: str
    mode: Mode
    seed: int
    headway_loops: int | None  # None for the least that the mode's sites allow.
    sector_loops: int | None  # None to try several.
    speed: float = 1.0


def refuse_an_idle_headway(loops: int, required_loops: int, interval_s: float) -> None:
    most = max(_LONGEST_HEADWAY_LOOPS, _LONGEST_IN_REQUIRED_HEADWAYS * required_loops)
    if loops > most:
        raise InputError(
            f"headway: verify steps through every check between two cars, so it takes at most "
            f'"{most} loops" ({most * interval_s:,.0f} s) on this guideway, '
            f"which requires {required_loops:,}"
        )


class Arena:
    """A headway below the required one is accepted, since the point may be to see it fail."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        track = lay_out_track(json.loads(setup.document_json), setup.source)
        self.table = compute_table(track, speed=setup.speed)
        self.guideway = self.table.guideway.line
        self.required_loops = self.table.required_loops
        self._wander = Wander(self.guideway)
        # A search keeps the same few wanders from one run to the next.
        self.wander = functools.lru_cache(maxsize=16)(self._draw_wander)
        self._sites: dict[tuple[int | None, bool], Site] = {}
        self.draft: Draft | None = None
        wanted = setup.headway_loops
        if setup.mode == "links":
            loops = min(self.required_loops if wanted is None else wanted, self.required_loops)
            self._layout = derive_layout(self.table.guideway, loops, setup.sector_loops)
            self.draft = draft_site(self.table.guideway, self._layout, _VIRTUAL_PORT)
            self.required_loops = self._wired_loops(self.draft.budget)
        self.headway_loops = self.required_loops if wanted is None else wanted
        refuse_an_idle_headway(self.headway_loops, self.required_loops, self.table.interval_s)
        self.usual_site = self.site(setup.sector_loops, uneven_stops=setup.mode == "links")
        needs_s = np.concatenate([self.table.rows(hazard).headway_s for hazard in HAZARDS])
        self._rows_by_need = np.argsort(-needs_s, kind="stable")

    @property
    def row_count(self) -> int:
        return len(self._rows_by_need)

    def row(self, rank: int) -> tuple[Hazard, int]:
        """Rank 0 needs the longest headway."""
        hazard, loop = divmod(int(self._rows_by_need[rank]), self.guideway.loop_count)
        return HAZARDS[hazard], loop

    def site(self, sector_loops: int | None, *, uneven_stops: bool) -> Site:
        key = sector_loops, uneven_stops
        if key not in self._sites:
            self._sites[key] = self._build_site(sector_loops, uneven_stops)
        return self._sites[key]

    def _wired_loops(self, budget: DelayBudget) -> int:
        return headway_requirement(self.table.guideway, budget, uneven_stops=True).allowed_loops

    def _draw_wander(self, number: int) -> Trajectory:
        return self._wander.draw(np.random.default_rng([self.setup.seed, number]))

    def _build_site(self, sector_loops: int | None, uneven_stops: bool) -> Site:
        loops, unsafe = self.headway_loops, self.headway_loops < self.required_loops
        if self.draft:
            return build_site(
                self.table,
                self._layout,
                self.draft.budget,
                loops,
                uneven_stops=True,
                allow_unsafe=unsafe,
            )
        if uneven_stops:  # Such a site runs at the longer headway that it would be given.
            wired_loops = self._wired_loops(self.usual_site.budget)
            loops = (
                wired_loops - (self.required_loops - loops) if unsafe else max(loops, wired_loops)
            )
        return derive_site(
            self.table,
            loops,
            sector_loops=sector_loops,
            uneven_stops=uneven_stops,
            allow_unsafe=unsafe,
        )
