"""headway control"""

from typing import Annotated

import typer

from controller.errors import InputError, quoted, suggestion
from headway.cli import options

_ACTIONS = ("status", "watch", "reset", "stop", "defer")


def control(
    site: options.SitePath,
    action: Annotated[str, typer.Argument(metavar="ACTION", help=", ".join(_ACTIONS) + ".")],
    duration: Annotated[
        str | None,
        typer.Argument(metavar="[TIME]", help="How long to defer. With watch: defer every stop."),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Act as central control for a running processor.

    Exits with 1 if the processor refuses the command.

    Example: headway control site.toml reset
    """
    import contextlib
    import json

    from controller.documents import blaming
    from controller.spacing import parse_time_s
    from headway import sites
    from headway.output import story
    from headway.output.display import printable
    from wayside.control.client import ControlClient, Report, connect
    from wayside.event_loop import run_for_real
    from wayside.messages import Command, Defer, Reset, Stop
    from wayside.service import control_access

    if action not in _ACTIONS:
        raise InputError(f"{quoted(action)} is not an action; {suggestion(action, _ACTIONS)}")
    if action != "watch" and (duration is None) == (action == "defer"):
        raise InputError('only defer and watch take a time, and defer needs one, such as "3 s"')
    deferral = None if duration is None else Defer(parse_time_s(duration, "deferral"))
    file = sites.read_site_file(site)

    def show(body: dict[str, object], text: str) -> None:
        print(json.dumps(body) if as_json else printable(text), flush=True)

    async def watch(client: ControlClient) -> None:
        status = await client.status()
        while True:
            show(status, story.describe_status(status))
            try:
                await follow(client)
            except InputError:
                show({"event": "lost"}, "Lost contact with the processor; waiting for it")
            status = await regain(client)

    async def regain(client: ControlClient) -> Report:
        while True:
            with contextlib.suppress(InputError):
                return await client.status()

    async def follow(client: ControlClient) -> None:
        while True:
            report = await client.next_news()
            if deferral and report["event"] in ("alarm", "stopped"):
                client.send(deferral, report)
            if report["event"] not in ("status", "answer"):
                show(report, story.log_line(report))

    async def act() -> int:
        async with connect(*control_access(file.control, site.parent)) as client:
            if action == "watch":
                await watch(client)
            if action == "status":
                status = await client.status()
                show(status, story.describe_status(status))
                return 0
            command: Command = deferral or (Reset() if action == "reset" else Stop())
            refusal = await client.command(command)
            show(
                {"accepted": refusal is None, "refusal": refusal},
                f"Refused: {refusal}" if refusal else "Done",
            )
            return 1 if refusal else 0

    with blaming(site):
        raise typer.Exit(run_for_real(act()))
