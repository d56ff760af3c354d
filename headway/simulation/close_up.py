"""A replayed worst case from near by: its two cars, their gap, and the moment when it is least."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from headway.render.captions import add_captions
from headway.render.display import Display
from headway.render.pictures import ALARM_COLOUR, COLOURS
from headway.simulation.result import Run, gap_since_fault, record_of
from headway.simulation.summary import verdict
from headway_vehicle_sim.cars.faults import Fault
from headway_vehicle_sim.cars.motion import outcome_time_s
from headway_vehicle_sim.track.path import Passage
from headway_vehicle_sim.track.trip import Trip

_POINTS = 600
_BORDER_S = 1.5
_ROLES = ("leader", "follower")
_SAME_GAP_M = 1e-3


def draw(run: Run, display: Display, headline: str | None = None) -> Figure:
    return _CloseUp(run, display).draw(headline or verdict(run))


class _CloseUp:
    """Both cars are measured from the start of a track that they share, as if neither left it."""

    def __init__(self, run: Run, display: Display) -> None:
        record = self._record = record_of(run)
        self._run, self._display, self._network = run, display, record.site.network
        self._car_m = self._network.file.car.length_m
        [self._fault] = (fault for fault in record.scenario.faults if isinstance(fault, Fault))
        self._trips = [
            min((t for t in record.world.all_trips if t.car == car), key=lambda t: t.from_s)
            for car in (0, 1)
        ]
        self._passages = _shared_track(self._trips[0], self._trips[1], self._fault.time_s)
        moments_s = [self._fault.time_s, *(t.brake_s for t in self._trips if t.brake_s < math.inf)]
        moments_s.append(min(outcome_time_s(*(t.motion for t in self._trips)), record.now_s))
        self._least = gap_since_fault(record)
        self._least_words = "least" if self._least is record.least_gap else "least since the fault"
        moments_s += [self._least.time_s] if self._least else []
        from_s = max(min(moments_s) - _BORDER_S, record.start_s)
        self._times_s = np.union1d(
            np.linspace(from_s, max(moments_s) + _BORDER_S, _POINTS), moments_s
        )
        self._noses_m = [
            trip.motion.position_m(self._times_s) - passage.start_m
            for trip, passage in zip(self._trips, self._passages, strict=True)
        ]

    def draw(self, headline: str) -> Figure:
        figure = Figure(figsize=(10, 8), layout="constrained")
        heights = [3, 1.8, 0.9] if self._least else [3, 1.8]
        track, gaps, *closest = figure.subplots(len(heights), height_ratios=heights)
        track.sharex(gaps)
        self._draw_cars(track)
        self._draw_gap(gaps)
        for axes in closest:
            self._draw_closest(axes)
        for axes in (track, gaps):
            if (alarm_s := self._run.trip_time_s) is not None:
                axes.axvline(
                    alarm_s, c=ALARM_COLOUR, lw=1, label="alarm" if axes is track else None
                )
            axes.grid(color="0.92")
            axes.set(axisbelow=True)
            axes.legend(loc="upper left", bbox_to_anchor=(1.0, 1.0), frameon=False)
        track.tick_params(labelbottom=False)
        track.ticklabel_format(style="plain", useOffset=False)
        gaps.set(xlabel="time (s)", xlim=self._times_s[[0, -1]])
        headline += (
            f" ({'headway' if self._network.is_line else 'slots of'} {self._run.headway_s:.2f} s)"
        )
        if self._network.names_sections:
            headline += f". Distances are from the start of {self._passages[0].chain.name}."
        add_captions(figure, self._network.title, headline)
        return figure

    def _draw_cars(self, axes: Axes) -> None:
        unit_m, times_s = self._display.length_m, self._times_s
        for car, noses_m in enumerate(self._noses_m):
            body = (noses_m - self._car_m) / unit_m, noses_m / unit_m
            axes.fill_between(times_s, *body, color=COLOURS[car], label=f"car {car}, {_ROLES[car]}")
        brakes = [(t.car, t.brake_s) for t in self._trips if t.brake_s < math.inf]
        for label, marker, moments in (
            ("fault", "X", [(self._fault.car, self._fault.time_s)]),
            ("brakes act", "v", brakes),
        ):
            when_s = [time_s for _, time_s in moments]
            where = [np.interp(s, times_s, self._noses_m[car]) / unit_m for car, s in moments]
            axes.scatter(
                when_s, where, 65, "black", marker=marker, ec="white", label=label, zorder=3
            )
        sections = self._passages[0].chain.sections
        if self._trips[0].path.chains != self._trips[1].path.chains:
            bottom, top = axes.get_ylim()
            for name, ways, place_m in (
                ("merge", sections[0].previous, 0.0),
                ("diverge", sections[-1].next, self._passages[0].chain.length_m),
            ):
                if len(ways) == 2 and bottom < place_m / unit_m < top:
                    style = ":" if name == "merge" else "-."
                    axes.axhline(place_m / unit_m, c="0.45", lw=1, ls=style, label=name)
        axes.set_ylabel(f"distance ({self._display.length_unit})")

    def _draw_gap(self, axes: Axes) -> None:
        display, (leader_m, follower_m) = self._display, self._noses_m
        gaps = (leader_m - self._car_m - follower_m) / display.length_m
        chain, touching = self._passages[0].chain, np.full(len(gaps), True)
        ahead, behind = self._passages
        if ahead.came_from is not behind.came_from:
            touching &= leader_m >= -chain.sections[0].merge_clearance_m
        if _next_chain(self._trips[0], ahead) != _next_chain(self._trips[1], behind):
            clear_m = chain.length_m + chain.sections[-1].diverge_clearance_m
            touching &= leader_m - self._car_m <= clear_m + _SAME_GAP_M
        axes.plot(self._times_s, np.where(touching, gaps, np.nan), color=COLOURS[-1], label="gap")
        if not touching.all():
            apart = np.where(touching, np.nan, gaps)
            axes.plot(self._times_s, apart, ":", color="0.6", label="on two tracks,\nout of reach")
        margin_m = self._network.file.protection.safety_margin_m
        label = f"margin {display.gap(margin_m)}"
        axes.axhline(margin_m / display.length_m, color="black", ls="--", lw=1, label=label)
        if least := self._least:
            label = f"{self._least_words}\n{display.gap(least.gap_m)}"
            axes.scatter(
                least.time_s, least.gap_m / display.length_m, 30, "black", label=label, zorder=3
            )
        axes.set_ylabel(f"gap, nose to tail ({display.length_unit})")

    def _draw_closest(self, axes: Axes) -> None:
        """The two cars to scale, since a gap near the margin is a hairline in the other panels."""
        assert self._least
        display, unit_m = self._display, self._display.length_m
        car, gap = self._car_m / unit_m, self._least.gap_m / unit_m
        for number, tail in ((self._least.follower, -car), (self._least.leader, gap)):
            axes.add_patch(Rectangle((tail, 0), car, 1, color=COLOURS[number], alpha=0.8, lw=0))
            axes.text(tail + car / 2, 1.15, f"car {number}", ha="center")
        arrow = {"arrowstyle": "|-|", "mutation_scale": 3, "shrinkA": 0, "shrinkB": 0}
        axes.annotate("", (0, 0.5), (gap, 0.5), arrowprops=arrow)
        room = (abs(gap) + 2 * car) / 20
        axes.set(xlim=(min(-car, gap) - room, max(gap + car, 0) + room), ylim=(0, 1.8), yticks=[])
        axes.set_xlabel(
            f"to scale at {self._least.time_s:.2f} s, when the gap is {self._least_words}: "
            f"{display.gap(self._least.gap_m)} from the follower's nose"
        )
        axes.spines[["left", "right", "top"]].set_visible(False)


def _shared_track(leader: Trip, follower: Trip, time_s: float) -> tuple[Passage, Passage]:
    """Each car's visit to the chain that both use, and that is nearest to them at this time."""

    def distance_m(trip: Trip, passage: Passage) -> float:
        along_m = trip.position_m(time_s) - passage.start_m
        return max(-along_m, along_m - passage.chain.length_m, 0.0)

    return min(
        (
            (ahead, behind)
            for ahead in leader.path.passages
            for behind in follower.path.passages
            if ahead.chain is behind.chain
        ),
        key=lambda pair: distance_m(leader, pair[0]) + distance_m(follower, pair[1]),
    )


def _next_chain(trip: Trip, passage: Passage) -> tuple[object, ...]:
    after = trip.path.passages.index(passage) + 1
    return trip.path.chains[after : after + 1]
