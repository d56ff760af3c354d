"""headway sim and headway hil"""

from typing import Annotated

import typer

from headway.cli import options
from headway.simulation import options as run_options


def sim(
    file: options.File,
    cars: run_options.Cars = None,
    headway: options.Headway = None,
    faults: run_options.Faults = None,
    worst_case: run_options.WorstCase = None,
    allow_unsafe: run_options.AllowUnsafe = False,
    seed: run_options.Seed = 0,
    speed: options.Speed = None,
    restart: run_options.Restart = False,
    duration: run_options.Duration = None,
    defer: run_options.Defer = None,
    sector_loops: options.SectorLoops = None,
    upstream_delay: run_options.UpstreamDelay = None,
    journal: run_options.Journal = None,
    plot: options.Plot = None,
    live: run_options.Live = False,
    console: options.Console = False,
    console_port: options.ConsolePort = None,
    as_json: options.Json = False,
    units: options.Units = "metric",
    settings: options.Settings = None,
) -> None:
    """Run cars under protection, and make one fail.

    Exits with 1 if the safety margin is broken or a fault is never caught.

    Example: headway sim example:baseline --fault overspeed:1@25s --plot run.png
    """
    from headway.simulation.api import Request

    request = Request(
        cars,
        headway,
        faults or (),
        worst_case,
        allow_unsafe,
        seed,
        defer,
        sector_loops,
        upstream_delay,
        journal,
        None,
        speed,
        restart,
        duration,
    )
    port = options.console_port(console, console_port)
    run_options.run_and_show(
        request, file, settings, plot=plot, live=live, port=port, as_json=as_json, units=units
    )


def hil(
    file: options.File,
    link: Annotated[
        str,
        typer.Option("--link", metavar="KIND", help="serial, mqtt, modbus, modbus-rtu or qemu."),
    ] = "serial",
    broker: Annotated[
        str | None,
        typer.Option("--broker", metavar="URL", help="For mqtt. Default: an embedded one."),
    ] = None,
    clock_rate: Annotated[
        float, typer.Option("--clock-rate", metavar="RATE", help="Below 1, slows the whole rig.")
    ] = 1.0,
    ports: options.Ports = None,
    cars: run_options.Cars = None,
    headway: options.Headway = None,
    faults: run_options.Faults = None,
    worst_case: run_options.WorstCase = None,
    allow_unsafe: run_options.AllowUnsafe = False,
    seed: run_options.Seed = 0,
    speed: options.Speed = None,
    restart: run_options.Restart = False,
    duration: run_options.Duration = None,
    defer: run_options.Defer = None,
    sector_loops: options.SectorLoops = None,
    upstream_delay: run_options.UpstreamDelay = None,
    journal: run_options.Journal = None,
    plot: options.Plot = None,
    live: run_options.Live = False,
    console: options.Console = False,
    console_port: options.ConsolePort = None,
    as_json: options.Json = False,
    units: options.Units = "metric",
    settings: options.Settings = None,
) -> None:
    """Run simulated cars behind a real link and real firmware.

    It is `headway sim` in real time, with cars that obey only the emulated carriers.

    Example: headway hil example:baseline --link serial --fault stop:0@5s --live
    """
    from headway.simulation.api import Hardware, Request

    kind = "modbus" if link == "modbus-tcp" else link  # As a site file spells it.
    hardware = Hardware(kind, broker, clock_rate, ports)
    request = Request(
        cars,
        headway,
        faults or (),
        worst_case,
        allow_unsafe,
        seed,
        defer,
        sector_loops,
        upstream_delay,
        journal,
        hardware,
        speed,
        restart,
        duration,
    )
    port = options.console_port(console, console_port)
    run_options.run_and_show(
        request, file, settings, plot=plot, live=live, port=port, as_json=as_json, units=units
    )
