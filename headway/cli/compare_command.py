"""headway compare"""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from controller.errors import InputError
from headway.cli import options


def _option(name: str, metavar: str, words: str) -> Any:
    return typer.Option(name, metavar=metavar, help=words, show_default=False)


def compare(
    file: options.File,
    speeds: Annotated[
        list[str] | None, _option("--speed", "SPEED", "Only this speed. May be repeated.")
    ] = None,
    up_to: Annotated[
        str | None,
        _option("--up-to", "SPEED", "The last of 20 speeds. Default: twice the line speed."),
    ] = None,
    rules: Annotated[
        list[str] | None,
        _option("--rule", "NAME", "position-error, monitoring or brick-wall. May be repeated."),
    ] = None,
    headway: Annotated[
        str | None,
        _option("--headway", "SPACING", 'Try "5 s" or "21 loops" under each rule, at each speed.'),
    ] = None,
    monitor_delay: Annotated[
        str | None,
        _option(
            "--monitor-delay",
            "TIME",
            "From a failure to braking. Default: the file's sample time and reaction delay.",
        ),
    ] = None,
    speed_tolerance: Annotated[
        str | None,
        _option("--speed-tolerance", "SPEED", "What a monitor lets pass. Default: 0.5 m/s."),
    ] = None,
    dwell: Annotated[
        str | None, _option("--dwell", "TIME", "At the station. Default: 15 s.")
    ] = None,
    platoon: Annotated[
        int | None, _option("--platoon", "N", "Cars that berth together. Default: 1.")
    ] = None,
    safety_factor: Annotated[
        float | None,
        _option("--safety-factor", "K", "Stopping distances between platoons. Default: 2."),
    ] = None,
    service_rate: Annotated[
        str | None,
        _option("--service-rate", "RATE", "In and out of the station. Default: the gentlest ramp."),
    ] = None,
    station_speed: Annotated[
        str | None,
        _option("--station-speed", "SPEED", "Towards a berth. Default: the file's lowest."),
    ] = None,
    turnback: Annotated[
        str | None,
        _option("--turnback", "LENGTH", "Cars back out of the station over a switch this long."),
    ] = None,
    restraint: Annotated[
        str | None, _option("--restraint", "KIND", "dashboard or harness. Default: dashboard.")
    ] = None,
    stroke: Annotated[
        str | None, _option("--stroke", "LENGTH", "Of a shock absorber. Default: 0.5 m.")
    ] = None,
    plot: Annotated[
        Path | None, _option("--plot", "PATH", "Draw the curves: .png, .svg, .pdf.")
    ] = None,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print every row as CSV.")] = False,
    as_json: options.Json = False,
    units: options.Units = "metric",
    settings: options.Settings = None,
) -> None:
    """Compare rules of separation for one car, against speed.

    Gives headway and capacity under position-error protection, continuous monitoring and the
    brick-wall rule, and a station's limit. Exits with 1 if the safety margin is negative or
    --headway is too short, and then gives the collision speeds.

    Example: headway compare example:baseline --units us --plot rules.png
    """
    from rich.console import Console

    from headway import comparison, sources
    from headway.output import comparison_rows, comparison_summary
    from headway.output.display import display_for, printable

    if as_csv and as_json:
        raise InputError("give --csv or --json, not both")
    display = display_for(units)
    guideway = sources.load(file, options.parse_settings(settings))
    if plot is not None:
        from headway.output import comparison_curves, pictures

        pictures.check_plot_path(plot, guideway)
    result = comparison.compare(
        guideway,
        speeds=speeds or (),
        up_to=up_to,
        rules=rules or (),
        headway=headway,
        monitor_delay=monitor_delay,
        speed_tolerance=speed_tolerance,
        dwell=dwell,
        platoon=platoon,
        safety_factor=safety_factor,
        service_rate=service_rate,
        station_speed=station_speed,
        turnback=turnback,
        restraint=restraint,
        stroke=stroke,
    )
    if plot is not None:
        pictures.save(comparison_curves.draw(result, display), plot)
    if as_json:
        comparison_rows.write_json(result, sys.stdout)
    elif as_csv:
        comparison_rows.write_csv(result, display, sys.stdout)
        for line in comparison_summary.findings(result, display):
            print(line, file=sys.stderr)
        for note in result.notes:
            print(f"Note: {note}", file=sys.stderr)
    else:
        Console().print(comparison_summary.summary(result, display))
        if plot is not None:
            print(f"Plot written to {printable(str(plot))}")
    raise typer.Exit(0 if result.safe else 1)
