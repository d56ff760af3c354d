"""What a campaign on a whole system attacks: the table, the sites, the rows and the junctions."""

import functools
import json

from headway_controller.errors import InputError
from headway_controller.tables.requirements import Requirements
from headway_controller.tables.table import compute_table
from headway_controller.track.guideway.model import HAZARDS
from headway_controller.track.network.fitting import slots_in_step
from headway_controller.track.network.joining import lay_out_track
from headway_hil.campaign.arena import Setup, refuse_an_idle_headway
from headway_hil.campaign.network.case import Row
from headway_hil.campaign.network.places import places_in
from headway_hil.scenario.initial_conditions import posed
from headway_wayside.site.model import Site
from headway_wayside.site.validation import derive_site


class NetworkArena:
    """A headway that is given may be too short, and need not keep the network in step."""

    def __init__(self, setup: Setup) -> None:
        self.setup, wanted = setup, setup.headway_loops
        if setup.mode == "links":
            raise InputError("mode: links takes a single line; the links are the same on a network")
        track = lay_out_track(json.loads(setup.document_json), setup.source)
        slot = None if wanted is None else f"{wanted} loops"
        self.table = compute_table(track, slot, setup.speed, in_step=slot is None)
        self.required_loops = self.table.required_loops
        self.headway_loops = self.table.slot_loops if wanted is None else wanted
        refuse_an_idle_headway(self.headway_loops, self.required_loops, self.table.interval_s)
        self.site = functools.cache(self._build_site)
        self.usual_site = self.site(setup.sector_loops, False)
        self.network = self.usual_site.network
        self.places = places_in(self.usual_site.conflicts)
        # How far past the exit loop of each station's ramp the table says to keep the track clear.
        rules = self.table.stations
        self.run_outs_m = {
            station.arrival: rule.run_out_m
            for station, rule in zip(self.network.stations, rules, strict=True)
        }
        self.has_entries = any(chain.opening == "entry" for chain in self.network.chains)
        if (setup.mode == "restarts" or not self.has_entries) and self.restart_problem():
            why = "" if self.has_entries else "with no entry, cars must start from rest, but "
            raise InputError(f"{why}no car can restart here: {self.restart_problem()}")

    @functools.cached_property
    def own_slot_loops(self) -> int:
        """The slot that the network has when no other is asked for."""
        if self.setup.headway_loops is None:
            return self.headway_loops
        return compute_table(self.network, None, self.setup.speed, in_step=False).slot_loops

    @property
    def in_step(self) -> bool:
        return bool(slots_in_step(self.network, self.headway_loops, self.headway_loops))

    def restart_problem(self, uneven_stops: bool = False) -> str | None:
        return self.site(self.setup.sector_loops, uneven_stops).pacing.restart_problem

    @functools.cached_property
    def bears_uneven_stops(self) -> bool:
        """Whether the slot will also do for a site whose carriers drop unevenly."""
        if self.headway_loops < self.required_loops:
            return False
        try:
            self.site(self.setup.sector_loops, True)
        except InputError:
            return False
        return self.has_entries or not self.restart_problem(True)

    @property
    def row_count(self) -> int:
        return 0 if self.setup.mode == "restarts" else len(self.rows)

    @functools.cached_property
    def rows(self) -> list[Row]:
        """Each pairing's neediest for each hazard, and then each one's next neediest.

        Those of two cars that no rule lets come so close together are left out.
        """
        site, ranked = self.usual_site, []
        requirements = Requirements(site.conflicts)
        for pairing, _, needs_s in requirements.demands:
            number, first = requirements.pairings.index(pairing), pairing.section.first_loop
            spacing = site.spacings[pairing.chain.number]
            for hazard in HAZARDS:
                needy = sorted((-float(s), own) for own, s in enumerate(needs_s[hazard]) if s)
                if needy and posed(site, pairing, hazard, needy[0][1]):
                    ranked += [
                        (rank, less_s / spacing, Row(number, hazard, first + own))
                        for rank, (less_s, own) in enumerate(needy)
                    ]
        return [row for *_, row in sorted(ranked)]

    def _build_site(self, sector_loops: int | None, uneven_stops: bool) -> Site:
        return derive_site(
            self.table,
            self.headway_loops,
            sector_loops=sector_loops,
            uneven_stops=uneven_stops,
            allow_unsafe=self.headway_loops < self.required_loops,
            for_restart=True,
        )
