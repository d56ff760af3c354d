"""A track's sections as envelopes, and the speeds that put them in step with a slot."""

import functools
import math
from collections.abc import Mapping
from typing import NamedTuple

from headway_controller.inputs.validation import validate
from headway_controller.studies.layout import phasing, trimming
from headway_controller.studies.layout.envelope import (
    Envelope,
    Run,
    gentlest_rates,
    segments_envelope,
    surveyed_envelope,
)
from headway_controller.studies.layout.writing import Document, Edits, Wording
from headway_controller.track.guideway.limits import FITTED_M, as_segments, ramp_rates
from headway_controller.track.guideway.schema import FORMAT, GuidewayFile, Profile
from headway_controller.track.guideway.trajectory import Trajectory, nominal_trajectory
from headway_controller.track.network import fitting, joint_speeds
from headway_controller.track.network.joining import clearance_m, connections
from headway_controller.track.network.schema import NetworkFile

_MOST_ROUNDS = 60
_GENTLE_ROUNDS = 10  # After these, joints that are still too fast come down by more.
_SIDE_WEIGHT = 0.5  # Fewer cars lose time on a side track, and its dips do not set the slot.
_SLIP_M = 0.009  # The longest hold takes this much up as the file is read.

# The most that some sections may keep of the speed at their start, 0, or at their end, -1.
EndShares = Mapping[tuple[int, int], float]


class Timed(NamedTuple):
    runs: list[Run]
    stuck: list[int]  # The sections that could not be made to take their time.


class Timing:
    """Everything about one file that does not depend on the slot."""

    def __init__(self, document: Document) -> None:
        self.file: GuidewayFile | NetworkFile
        self.nexts: list[tuple[int, ...]] = [()]
        self.places: list[tuple[str | int, ...]] = [("guideway",)]
        if "sections" in document:
            self.file = file = validate(document, NetworkFile, FORMAT)
            _, self.nexts, _ = connections(file)
            self.places = [("sections", number) for number in range(len(self.nexts))]
            self.names, stated = [keys.name for keys in file.sections], list[Profile](file.sections)
        else:
            self.file = line = validate(document, GuidewayFile, FORMAT)
            self.names, stated = ["line"], [line.profile]
            if line.profile.segments:  # It words what is wrong with them as a line's file has it.
                nominal_trajectory(line.profile)
        self.wording = Wording(document, self.file)
        self._joints = joint_speeds.joints(self.nexts)
        self.outdated = self._outdated(stated)
        self._stated = [
            profile.model_copy(update={"segments": []}) if number in self.outdated else profile
            for number, profile in enumerate(stated)
        ]
        self._filed = self._as_filed()
        self.filed_nominals: list[Trajectory] = [nominal_trajectory(each) for each in self._filed]
        self._envelopes = self._find_envelopes()
        protection, entry_mps = self.file.protection, self._filed[0].entry_speed_mps or 0.0
        self.interval_s = protection.interval_s or (protection.loop_length_m or 0.0) / entry_mps
        self._quickest = functools.cache(lambda n, *ends: self._envelopes[n].quickest(*ends))
        self._slowed = functools.cache(self._slowed_to)

    def in_step(
        self,
        slot_loops: int,
        side: frozenset[int],
        least: Mapping[int, int],
        end_shares: EndShares,
    ) -> Timed:
        """Times every section for a slot.

        `least` gives some sections a least number of intervals. A section that cannot lose its
        time between the speeds at its joints has those lowered.
        """
        most_mps = joint_speeds.stated_speeds_mps(self._stated, self.nexts)
        for (number, end), share in end_shares.items():
            filed_mps = self._filed_end_mps(number, end)
            self._lower(most_mps, self._joints[number][end], filed_mps * share)
        for done in range(_MOST_ROUNDS):
            speeds_mps = joint_speeds.settled(
                self.nexts, most_mps, lambda *ends: self._quickest(*ends).end_speeds_mps
            )
            ends = [(n, speeds_mps[a], speeds_mps[b]) for n, (a, b) in enumerate(self._joints)]
            runs = [self._quickest(*each) for each in ends]
            if broken := [n for n, *mps in ends if not runs[n].joins(*mps)]:
                return Timed(runs, broken)
            stuck = {}
            for number, intervals in self._intervals(ends, slot_loops, least, side).items():
                wanted_s = intervals * self.interval_s
                if abs(runs[number].duration_s - wanted_s) > self._slip_s(runs[number]):
                    runs[number] = self._slowed(*ends[number], intervals)
                    if not trimming.takes(runs[number], wanted_s):
                        stuck[number] = runs[number].duration_s / wanted_s
            if not stuck:
                break
            for number, share in stuck.items():
                share = max(share, 0.7) * (1 if done < _GENTLE_ROUNDS else 0.99)
                for joint in self._joints[number]:
                    self._lower(most_mps, joint, speeds_mps[joint] * share)
        return Timed(runs, list(stuck))

    def edits(self, runs: list[Run]) -> Edits:
        """Returns the keys that give a file these runs. A section that keeps its own has none."""
        edits: dict[tuple[str | int, ...], object] = {}
        for number, run in enumerate(runs):
            place, stated, filed = self.places[number], self._stated[number], self._filed[number]
            entry_mps, is_own = run.end_speeds_mps[0], self._is_filed(number, run)
            is_slower = entry_mps < (stated.entry_speed_mps or filed.entry_speed_mps or 0.0)
            if place == ("guideway",) and not (stated.segments or is_slower):
                edits[*place, "segments"] = None  # A line works them out again as it is read.
            elif not (is_own and stated.segments):
                if is_slower or not stated.segments:
                    edits[*place, "entry_speed"] = self.wording.speed(entry_mps)
                edits[*place, "segments"] = self.wording.segments(run)
        return edits | self._pinned(runs)

    def _is_filed(self, number: int, run: Run) -> bool:
        pieces = self.filed_nominals[number].pieces
        same_time = abs(run.duration_s - pieces[-1, 0]) <= 1e-9 * run.duration_s
        return bool(same_time) and run.joins(pieces[0, 2], pieces[-1, 2])

    def _pinned(self, runs: list[Run]) -> dict[tuple[str | int, ...], object]:
        """Some keys and defaults go by the speed at a joint. They stay as the file meant them."""
        edits: dict[tuple[str | int, ...], object] = {}
        protection = self.file.protection
        share = runs[0].end_speeds_mps[0] / (self._filed[0].entry_speed_mps or 0.0)
        if share < 1 and protection.loop_length_m:
            edits["protection", "loop_length"] = None
            edits["protection", "interval"] = f"{self.interval_s:.15g} s"
        if share < 1 and protection.corridor_length_m:
            edits["protection", "corridor_length"] = f"{protection.corridor_length_m * share!r} m"
        sections = self.file.sections if isinstance(self.file, NetworkFile) else []
        for number, keys in enumerate(sections):
            legs = sum(number in heirs for heirs in self.nexts)
            for key, stated_m, ways, end in (
                ("merge_clearance", keys.merge_clearance_m, legs, 0),
                ("diverge_clearance", keys.diverge_clearance_m, len(self.nexts[number]), -1),
            ):
                filed_mps = self._filed_end_mps(number, end)
                slower = runs[number].end_speeds_mps[end] < filed_mps * (1 - 1e-9)
                if ways == 2 and stated_m is None and slower:
                    usual_m = clearance_m(None, filed_mps, self.file.car)
                    edits["sections", number, key] = self.wording.length(usual_m)
        return edits

    def _intervals(
        self,
        ends: list[tuple[int, float, float]],
        slot_loops: int,
        least: Mapping[int, int],
        side: frozenset[int],
    ) -> dict[int, int]:
        """What each section must take. An exit takes what it likes, if that is long enough."""
        found, legs = {}, {}
        for number, entry_mps, exit_mps in ends:
            run = self._quickest(number, entry_mps, exit_mps)
            quickest = (run.duration_s - self._slip_s(run)) / self.interval_s
            fewest = max(math.ceil(quickest), fitting.SHORTEST_INTERVALS, least.get(number, 0))
            if self.nexts[number]:
                room = self._room(number, entry_mps, exit_mps, fewest, slot_loops)
                weight = _SIDE_WEIGHT if number in side else 1.0
                legs[number] = phasing.Leg(*self._joints[number], fewest, room, weight)
            elif quickest < fitting.SHORTEST_INTERVALS and len(self.nexts) > 1:
                found[number] = fewest
        extras = phasing.extra_intervals(list(legs.values()), slot_loops)
        for (number, leg), extra in zip(legs.items(), extras, strict=True):
            found[number] = leg.least + extra
        return found

    def _room(self, number: int, entry_mps: float, exit_mps: float, fewest: int, slot: int) -> int:
        """How many intervals beyond the fewest a section can take, up to a slot or so."""
        beyond = 1 << slot.bit_length()  # Alike for most slots, so that it is worked out once.
        run = self._slowed(number, entry_mps, exit_mps, fewest + beyond) if slot > 1 else None
        return max(math.floor(run.duration_s / self.interval_s + 1e-3) - fewest, 0) if run else 0

    def _slowed_to(self, number: int, entry_mps: float, exit_mps: float, intervals: int) -> Run:
        run, wanted_s = self._quickest(number, entry_mps, exit_mps), intervals * self.interval_s
        # Time that is lost early, as on leaving a platform, counts most for a merge.
        is_entry = all(number not in heirs for heirs in self.nexts) and entry_mps < exit_mps
        return trimming.slowed(
            self._envelopes[number],
            run,
            wanted_s,
            unit_mps=self.wording.speed_unit.size,
            keep_speeds=is_entry or wanted_s - run.duration_s < self.interval_s,
        )

    @staticmethod
    def _slip_s(run: Run) -> float:
        has_hold = any(h.end_m - h.start_m > 10 * _SLIP_M for holds in run.holds for h in holds)
        return _SLIP_M / run.top_speed_mps if has_hold else 1e-13 * run.duration_s

    def _lower(self, most_mps: dict[int, float], joint: int, speed_mps: float) -> None:
        size = self.wording.speed_unit.size
        rounded_mps = math.floor(speed_mps / size * 1e4) / 1e4 * size
        most_mps[joint] = min(most_mps.get(joint, math.inf), rounded_mps)

    def _filed_end_mps(self, number: int, end: int) -> float:
        return float(self.filed_nominals[number].pieces[end, 2])

    def _outdated(self, profiles: list[Profile]) -> list[int]:
        """The sections whose segments no longer take the length that is stated beside them."""
        entered = joint_speeds.entered(profiles, self.nexts, {})
        return [
            number
            for number, profile in entered.items()
            if profile.length_m and profile.segments
            if abs(joint_speeds.end_of(profile, number).position_m - profile.length_m) > FITTED_M
        ]

    def _as_filed(self) -> list[Profile]:
        """Each section with its entry speed and its segments, however the file gives them."""
        derived = joint_speeds.derived_runs(self._stated, self.file.car, self.nexts)
        profiles = joint_speeds.all_entered(self._stated, self.nexts, derived)
        for number, holds in derived.items():
            keys = {"segments": as_segments(holds)}
            segments = validate(keys, Profile, FORMAT).segments
            profiles[number] = profiles[number].model_copy(update={"segments": segments})
        return profiles

    def _find_envelopes(self) -> list[Envelope]:
        car = self.file.car
        lengths_m = {n: float(each.pieces[-1, 1]) for n, each in enumerate(self.filed_nominals)}
        spans = joint_speeds.civil_spans(self._stated, car, self.nexts, lengths_m)
        anywhere = gentlest_rates([s for profile in self._stated for s in profile.segments])
        envelopes = []
        for number, profile in enumerate(self._stated):
            rates = ramp_rates(profile, car)
            if profile.segments:
                if not (profile.acceleration_mps2 or profile.jerk_mps3):
                    rates = gentlest_rates(profile.segments) or anywhere or rates
                envelopes.append(segments_envelope(self._filed[number], spans[number], rates))
            else:
                envelopes.append(surveyed_envelope(spans[number], lengths_m[number], rates))
        return envelopes
