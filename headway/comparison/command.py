"""headway compare"""

from typing import Annotated

import typer

from headway.cli import options
from headway.cli.options import option
from headway.cli.output import Output


def compare(
    output: Output,
    context: typer.Context,
    file: options.File,
    speeds: Annotated[
        list[str] | None, option("--speed", "SPEED", "Only this speed. May be repeated.")
    ] = None,
    up_to: Annotated[
        str | None,
        option("--up-to", "SPEED", "The last of 20 speeds. Default: twice the line speed."),
    ] = None,
    rules: Annotated[
        list[str] | None,
        option(
            "--rule",
            "NAME",
            "position-error, monitoring, brick-wall, moving-block or fixed-block. May be repeated.",
        ),
    ] = None,
    headway: Annotated[
        str | None,
        option("--headway", "SPACING", 'Try "5 s" or "21 loops" under each rule, at each speed.'),
    ] = None,
    monitor_delay: Annotated[
        str | None,
        option(
            "--monitor-delay",
            "TIME",
            "From a failure to braking. Default: the file's sample time and reaction delay.",
        ),
    ] = None,
    speed_tolerance: Annotated[
        str | None,
        option("--speed-tolerance", "SPEED", "What a monitor lets pass. Default: 0.5 m/s."),
    ] = None,
    blocks: Annotated[
        int | None,
        option("--blocks", "N", "Fixed blocks to a safe braking distance. Default: 4."),
    ] = None,
    block_length: Annotated[
        str | None,
        option("--block-length", "LENGTH", "Instead, blocks this long at every speed."),
    ] = None,
    dwell: Annotated[
        str | None, option("--dwell", "TIME", "At the station. Default: 15 s.")
    ] = None,
    platoon: Annotated[
        int | None, option("--platoon", "N", "Cars that berth together. Default: 1.")
    ] = None,
    safety_factor: Annotated[
        float | None,
        option("--safety-factor", "K", "Stopping distances between platoons. Default: 2."),
    ] = None,
    service_rate: Annotated[
        str | None,
        option("--service-rate", "RATE", "In and out of the station. Default: the gentlest ramp."),
    ] = None,
    station_speed: Annotated[
        str | None,
        option("--station-speed", "SPEED", "Towards a berth. Default: the file's lowest."),
    ] = None,
    turnback: Annotated[
        str | None,
        option("--turnback", "LENGTH", "Cars back out of the station over a switch this long."),
    ] = None,
    restraint: Annotated[
        str | None, option("--restraint", "KIND", "dashboard or harness. Default: dashboard.")
    ] = None,
    stroke: Annotated[
        str | None, option("--stroke", "LENGTH", "Of a shock absorber. Default: 0.5 m.")
    ] = None,
    settings: options.Settings = None,
) -> None:
    """Compare rules of separation for one car, against speed.

    Gives headway and capacity under position-error protection, continuous monitoring, the
    brick-wall rule, moving block and fixed block, and a station's limit. Exits with 1 if the
    safety margin is negative or --headway is too short, and then gives the collision speeds.

    Example: headway compare example:baseline --units us --plot rules.png
    """
    from headway.comparison import api, rows, summary
    from headway_controller.studies.comparison.assumptions import Options

    guideway = output.load(file, settings)
    assumed = {name: context.params[name] for name in Options.__annotations__}
    result = api.compare(
        guideway, speeds=speeds or (), up_to=up_to, rules=rules or (), headway=headway, **assumed
    )
    output.give(
        result,
        lambda: summary.summary(result, output.display),
        lambda stream: rows.write_json(result, stream),
        lambda stream: rows.write_csv(result, output.display, stream),
        findings=map(str, summary.findings(result, output.display)),
    )
    raise typer.Exit(0 if result.safe else 1)
