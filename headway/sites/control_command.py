"""headway control"""

from typing import Annotated

import typer

from headway.cli import options
from headway_controller.errors import InputError, quoted, suggestion

_ACTIONS = ("status", "watch", "reset", "stop", "defer", "remove", "speed")
_AMOUNTS = {"defer": 'a time, such as "3 s"', "speed": 'a share, such as "50 %"'}


def control(
    site: options.SitePath,
    action: Annotated[str, typer.Argument(metavar="ACTION", help=", ".join(_ACTIONS) + ".")],
    amount: Annotated[
        str | None,
        typer.Argument(
            metavar="[AMOUNT]",
            help='The speed, as in "50 %", or how long to defer. With watch: defer every stop.',
        ),
    ] = None,
    processor: options.Processor = None,
    as_json: options.Json = False,
    track_checked: Annotated[
        bool,
        typer.Option(
            "--track-checked",
            help="With reset, when the count is unknown: no failed or unheard car is on the track.",
        ),
    ] = False,
) -> None:
    """Act as central control for a running processor.

    Of several processors, stop and status go to all, and the rest to the lead.
    Exits with 1 if the processor refuses the command.

    Example: headway control site.toml reset
    """
    import asyncio
    import contextlib
    import json

    from headway.render.display import printable
    from headway.simulation import story
    from headway.sites import site_files
    from headway_controller.inputs.documents import error_context
    from headway_controller.inputs.spacing import parse_speed, parse_time_s
    from headway_wayside.control.client import ControlClient, Report, connect
    from headway_wayside.core.messages import Command, Defer, Remove, Reset, Speed, Stop
    from headway_wayside.runtime.event_loop import run_for_real
    from headway_wayside.runtime.service import control_access
    from headway_wayside.wording import TRACK_CHECK_NEEDED

    if action not in _ACTIONS:
        raise InputError(f"{quoted(action)} is not an action; {suggestion(action, _ACTIONS)}")
    if amount is None and action in _AMOUNTS:
        raise InputError(f"{action} needs {_AMOUNTS[action]}")
    if amount is not None and action not in (*_AMOUNTS, "watch"):
        raise InputError(f"{action} takes nothing after it; only defer, speed and watch do")
    if track_checked and action != "reset":
        raise InputError("--track-checked goes only with reset")
    plain: dict[str, Command] = {"reset": Reset(track_checked), "stop": Stop(), "remove": Remove()}
    command = plain.get(action)
    if amount is not None and action == "speed":
        command = Speed(parse_speed(amount))
    elif amount is not None:
        command = Defer(parse_time_s(amount, "deferral"))
    file = site_files.read_site_file(site)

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
            if command and report["event"] in ("alarm", "stopped"):
                client.send(command, report)
            if report["event"] not in ("status", "answer"):
                show(report, story.log_line(report))

    async def ask(name: str | None) -> Report | InputError:
        try:
            async with connect(*control_access(file, site.parent, name)) as client:
                if action == "watch":
                    await watch(client)
                if command is None:
                    return await client.status()
                refusal = await client.command(command)
                return {"accepted": refusal is None, "refusal": refusal}
        except InputError as error:
            if file.control.embedded and str(error).startswith("no broker"):
                return InputError(f"{error}; start `headway run` first, which brings the broker")
            return error

    async def act() -> int:
        names = [processor]
        if file.processors and processor is None:
            to_all = action in ("stop", "status")
            names = [each.name for each in file.processors[: None if to_all else 1]]
        replies = dict(zip(names, await asyncio.gather(*map(ask, names)), strict=True))
        answers = {name: r for name, r in replies.items() if not isinstance(r, InputError)}
        if not answers:
            raise InputError(str(replies[names[0]]))
        # One processor's stop is every processor's.
        first = min(answers.values(), key=lambda answer: bool(answer.get("refusal")))
        if command is not None:
            refusal = first["refusal"]
            hint = " (--track-checked)" if refusal and refusal.endswith(TRACK_CHECK_NEEDED) else ""
            show(first, f"Refused: {refusal}{hint}" if refusal else "Done")
        elif len(names) == 1:
            show(first, story.describe_status(first))
        elif as_json:
            show(first | {"processors": {name: answers.get(name) for name in names}}, "")
        else:
            for name in names:
                told = story.describe_status(answers[name]) if name in answers else replies[name]
                show({}, f"{name}: {told}")
        return 1 if first.get("refusal") else 0

    with error_context(site):
        raise typer.Exit(run_for_real(act()))
