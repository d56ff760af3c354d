"""A replayed journal, for a terminal and as JSON."""

from collections.abc import Iterator

from rich.console import Group, RenderableType
from rich.text import Text

from headway.render.display import counted, printable
from headway.simulation.story import describe
from headway.simulation.summary import log_grid
from headway_wayside.journal.replay import Replay


def matches(replay: Replay) -> bool:
    return replay.mismatch is None and not replay.damaged and not replay.trailing_bytes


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
    if replay.ending and not replay.trailing_bytes:
        until = "" if replay.last_time_s is None else f", at {replay.last_time_s:.2f} s"
        lines.append(Text(f"Note: the journal {replay.ending}{until}.", style="yellow"))
    return Group(*lines, *_verdicts(replay))


def _verdicts(replay: Replay) -> Iterator[Text]:
    if replay.mismatch and replay.other_rules:
        yield Text(
            f"{replay.other_rules.upper()} RULES: the journal was written under "
            f"{replay.other_rules} rules than this release has, and the two decide otherwise.\n"
            f"They first differ {printable(replay.mismatch)}.\n"
            "The story above is the journal's own. Its later decisions are not compared.",
            style="bold yellow",
        )
    elif replay.mismatch:
        yield Text(f"DISAGREES: {printable(replay.mismatch)}", style="bold red")
    if replay.damaged:
        agreed = "the decisions agree as far as they can be read"
        yield Text(f"DAMAGED: {'records are lost' if replay.mismatch else agreed}", "bold red")
    if replay.trailing_bytes:
        yield Text(
            f"NOT ALL REPLAYED: the journal {replay.ending} "
            f"({counted(replay.trailing_bytes, 'byte')}). "
            "Split the file there, and replay each journal by itself.",
            style="bold red",
        )
    if matches(replay):
        yield Text("Agrees: the logic makes the same decisions again", style="bold green")


def as_json(replay: Replay) -> dict[str, object]:
    return {
        "tripped": replay.trip_time_s is not None,
        "trip_time_s": replay.trip_time_s,
        "matches": matches(replay),
        "mismatch": replay.mismatch,
        "mismatch_time_s": replay.mismatch_time_s,
        "earlier_rules": replay.other_rules == "earlier",
        "trailing_bytes": replay.trailing_bytes,
        "complete": replay.ending is None,
        "samples": replay.samples,
        "log": [{"time_s": time_s, "text": text} for time_s, text in _log(replay)],
    }
