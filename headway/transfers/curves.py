"""At-speed transfer as curves: speed and throughput against spacing, and the rendezvous."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from headway.render.captions import add_notes
from headway.render.display import Display, counted
from headway.render.pictures import ALARM_COLOUR, COLOURS
from headway.transfers.summary import emergency_words, rate
from headway_controller.studies.transfer.study import Transfer


def draw(result: Transfer, display: Display) -> Figure:
    figure = Figure(figsize=(10, 8), layout="constrained")
    panels = figure.subplot_mosaic("st;rr")
    _draw_service(panels["s"], panels["t"], result, display)
    _draw_rendezvous(panels["r"], result, display)
    for axes in panels.values():
        axes.grid(color="0.9")
    cars = counted(result.service.cars, "car")
    figure.suptitle(f"At-speed transfer, with units of {cars}", x=0.01, ha="left")
    add_notes(figure, result.notes)
    return figure


def _draw_service(speeds: Axes, throughputs: Axes, result: Transfer, display: Display) -> None:
    """The curves run past the spacings, so that a lone one still shows a trend."""
    service = result.service
    around_m = np.linspace(0.75 * result.spacing_m[0], 1.25 * result.spacing_m[-1], 80)
    spacings_m = np.union1d(around_m, result.spacing_m)
    marked = np.searchsorted(spacings_m, result.spacing_m).tolist()
    for axes, curve, size, colour, label in (
        (speeds, service.cruising_mps, display.speed_mps, "black", "cruising speed"),
        (speeds, service.stop_and_go_mps, display.speed_mps, "0.55", "stop-and-go limit"),
        (throughputs, service.passengers_per_hour, 1.0, "black", None),
    ):
        values = [curve(spacing_m) / size for spacing_m in spacings_m]
        spacings = spacings_m / display.length_m
        axes.plot(spacings, values, "o-", color=colour, ms=5, markevery=marked, label=label)
        axes.update_datalim([(spacings[0], 0.0)])  # For room above the curve.
    for axes, name in (
        (speeds, f"speed ({display.speed_unit})"),
        (throughputs, "passengers an hour"),
    ):
        axes.set(xlabel=f"station spacing ({display.length_unit})", ylabel=name, ylim=(0, None))
    speeds.legend(loc="lower right", frameon=False)


def _draw_rendezvous(axes: Axes, result: Transfer, display: Display) -> None:
    """Time runs to the right, towards the coupling. Of many spacings, a few are drawn."""
    count = len(result.spacing_m)
    shown = np.linspace(0, count - 1, min(count, len(COLOURS))).round().astype(int)
    braking_mps2 = result.braking_mps2 or 0.0
    # The need has no bound near the coupling if there is a delay, so the scale follows the rest.
    usual_mps2 = max(float(np.median(result.rendezvous[index].requirements[1])) for index in shown)
    usual_mps2 = usual_mps2 if np.isfinite(usual_mps2) else result.service.deceleration_mps2
    top = max(2 * usual_mps2, 1.5 * braking_mps2) / display.length_m
    for index, colour in zip(shown, COLOURS, strict=False):
        meeting = result.rendezvous[index]
        stretches = result.stretches[index] if result.stretches else ()
        edges_s = [edge_s for stretch in stretches for edge_s in (stretch.from_s, stretch.to_s)]
        earliest_s = max([meeting.leaving_s, *edges_s])
        times_s = np.union1d(meeting.requirements[0], [*edges_s, *np.linspace(0, earliest_s, 100)])
        requirements = (
            np.array([meeting.needed_mps2(time_s) for time_s in times_s]) / display.length_m
        )
        requirements = np.minimum(requirements, 2 * top)
        label = f"stations {display.length(result.spacing_m[index], 0)} apart"
        start = [int(np.searchsorted(times_s, meeting.leaving_s))]
        axes.plot(times_s, requirements, "o-", color=colour, ms=5, markevery=start, label=label)
        for stretch in stretches:
            within = (stretch.to_s <= times_s) & (times_s <= stretch.from_s)
            floor = braking_mps2 / display.length_m
            axes.fill_between(
                times_s[within], floor, requirements[within], color=colour, alpha=0.2, lw=0
            )
    if braking_mps2:
        label = f"tried, {rate(braking_mps2, display)}"
        label += "" if result.safe else ";\nabove it, a collision"
        axes.axhline(braking_mps2 / display.length_m, color=ALARM_COLOUR, ls="--", label=label)
    axes.set(
        xlabel="when the leader starts to stop (s before the coupling); a dot is its departure",
        ylabel=f"braking to stop clear ({display.length_unit}/s^2)",
        xlim=(axes.get_xlim()[1], 0),
        ylim=(0, top),
    )
    axes.set_title(f"The rendezvous: {emergency_words(result, display)}", loc="left", fontsize=10)
    axes.legend(loc="upper left", bbox_to_anchor=(1.0, 1.0), frameon=False)
