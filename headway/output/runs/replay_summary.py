"""A replayed journal, for a terminal and as JSON."""

from rich.console import Group, RenderableType
from rich.text import Text

from headway.output.display import counted, printable
from headway.output.runs.run_summary import log_grid
from headway.output.runs.story import describe
from wayside.journal.replay import Replay


def matches(replay: Replay) -> bool:
    return replay.mismatch is None and not replay.damaged


def _log(replay: Replay) -> list[tuple[float, str]]:
    return [(event["time_s"], describe(event)) for event in replay.events]


def summary(replay: Replay) -> RenderableType:
    lines: list[RenderableType] = [
        Text(printable(replay.site.network.title), style="bold"),
        Text(
            f"{counted(replay.samples, 'sample')} at a headway of "
            f"{replay.site.headway_loops} loops; "
            f"{counted(replay.admitted, 'car')} admitted, {replay.released:,} released"
        ),
        Text(),
        log_grid(_log(replay), most_lines=200),
        Text(),
    ]
    if replay.ending:
        until = "" if replay.last_time_s is None else f", at {replay.last_time_s:.2f} s"
        lines.append(Text(f"Note: the journal {replay.ending}{until}.", style="yellow"))
    if replay.mismatch:
        lines.append(Text(f"DISAGREES: {replay.mismatch}", style="bold red"))
    elif replay.damaged:
        lines.append(
            Text("DAMAGED: the decisions agree as far as they can be read", style="bold red")
        )
    else:
        lines.append(Text("Agrees: the logic makes the same decisions again", style="bold green"))
    return Group(*lines)


def as_json(replay: Replay) -> dict[str, object]:
    return {
        "tripped": replay.trip_time_s is not None,
        "trip_time_s": replay.trip_time_s,
        "matches": matches(replay),
        "mismatch": replay.mismatch,
        "complete": replay.ending is None,
        "samples": replay.samples,
        "log": [{"time_s": time_s, "text": text} for time_s, text in _log(replay)],
    }
