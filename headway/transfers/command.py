"""headway transfer"""

from typing import Annotated

import typer

from headway.cli.options import option
from headway.cli.output import Output


def transfer(
    output: Output,
    spacings: Annotated[
        list[str] | None,
        option("--spacing", "LENGTH", "Between stations. May be repeated. Default: 0.5 to 1.5 mi."),
    ] = None,
    cars: Annotated[int | None, option("--cars", "N", "In a unit. Default: 1.")] = None,
    car_length: Annotated[str | None, option("--car-length", "LENGTH", "Default: 50 ft.")] = None,
    passengers: Annotated[
        int | None, option("--passengers", "N", "In a car. Default: 250.")
    ] = None,
    dwell: Annotated[str | None, option("--dwell", "TIME", "At a station. Default: 25 s.")] = None,
    acceleration: Annotated[
        str | None, option("--acceleration", "RATE", "From rest. Default: 3 mph/s.")
    ] = None,
    deceleration: Annotated[
        str | None, option("--deceleration", "RATE", "Into a station. Default: 3 mph/s.")
    ] = None,
    platform_rate: Annotated[
        str | None,
        option("--platform-rate", "RATE", "Of the floor that moves passengers. Default: 3 mph/s."),
    ] = None,
    coupling_time: Annotated[
        str | None,
        option("--coupling-time", "TIME", "To join, work the end doors and part. Default: 0 s."),
    ] = None,
    braking: Annotated[
        str | None, option("--braking", "RATE", "Try the rendezvous with this emergency brake.")
    ] = None,
    leader_stop: Annotated[
        str | None,
        option(
            "--leader-stop",
            "RATE",
            'How hard the leader may stop, or "brick wall". Default: the deceleration.',
        ),
    ] = None,
    delay: Annotated[
        str | None, option("--delay", "TIME", "Until the follower then brakes. Default: 0 s.")
    ] = None,
) -> None:
    """Study units that couple at speed to exchange passengers.

    Gives the cruising speed, the throughput and the limit of a line that stops at every station.
    With --braking, gives the stretch of a rendezvous in which the follower cannot stop clear of
    the leader, and exits with 1 if there is one. The defaults are Harmathy's.

    Example: headway transfer --spacing "1 km" --cars 3 --plot transfer.png
    """
    from headway.transfers import api, rows, summary

    output.check_plot(None)
    result = api.transfer(
        spacings=spacings or (),
        cars=cars,
        car_length=car_length,
        passengers=passengers,
        dwell=dwell,
        acceleration=acceleration,
        deceleration=deceleration,
        platform_rate=platform_rate,
        coupling_time=coupling_time,
        braking=braking,
        leader_stop=leader_stop,
        delay=delay,
    )
    output.give(
        result,
        lambda: summary.summary(result, output.display),
        lambda stream: rows.write_json(result, stream),
        lambda stream: rows.write_csv(result, output.display, stream),
        findings=[str(summary.verdict(result, output.display))],
    )
    raise typer.Exit(1 if result.safe is False else 0)
