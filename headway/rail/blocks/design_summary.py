"""A designed layout, or the reason that there is none: for a terminal, and as JSON."""

import math
from pathlib import Path

from rich.console import Group, RenderableType
from rich.text import Text

from headway.rail.blocks.api import BlockDesign
from headway.rail.blocks.braking_summary import assumptions
from headway.rail.blocks.records import check_json
from headway.rail.blocks.summary import findings_lines, headway
from headway.rail.places import milepost, whereabouts
from headway.render.display import Display, as_argument, counted, finite, printable
from headway.render.grid import grid_of
from headway_controller.rail.holding import rolling_back


def summary(design: BlockDesign, display: Display, rows: bool) -> RenderableType:
    lines: list[RenderableType] = [
        Text(printable(design.name), style="bold"),
        Text(assumptions(design.brief.railway, display)),
        Text(),
    ]
    if design.check is None:
        why = Text(why_not(design, display), style="bold red")
        return Group(*lines, why, _attempts_grid(design, display))
    layout = design.check.findings.railway.blocks
    lines.append(
        Text.assemble(
            (counted(len(layout), "block"), "bold green"),
            f" and {counted(len(set(layout.aspects)), 'code')} give {design.headway_s:g} s, "
            f"at up to {display.speed(design.speed_mps or 0.0)}.",
        )
    )
    if len(design.attempts) > 1:
        lines.append(_attempts_grid(design, display))
        if sum(each.layout is not None for each in design.attempts) > 1:
            lines.append(Text("The fastest is taken; --speed picks another.\n"))
    return Group(*lines, *findings_lines(design.check, display, rows))


def next_step(design: BlockDesign, out: Path | None) -> str:
    if design.check is None or out is None:
        return "Nothing was written" + ("; --out NEW makes the rail file." if design.check else ".")
    run = f'headway line {as_argument(out)} --headway "{design.headway_s:g} s"'
    return printable(f"Wrote {out}. Run it with: {run}")


def why_not(design: BlockDesign, display: Display) -> str:
    brief = design.brief
    path, best = brief.railway.path, min(design.attempts, key=lambda each: each.floor_s)
    start = f"No layout gives {design.headway_s:g} s."
    where = (
        f"{milepost(path, best.floor_place_m, display)}, {whereabouts(path, best.floor_place_m)}"
    )
    if rolling := rolling_back(brief.railway):
        return f"No layout is safe. {rolling[0]}"
    if not math.isfinite(best.floor_reach_m):
        return f"{start} From {where}, the derated brake cannot stop a train: the grade beats it."
    if best.floor_s <= design.headway_s:
        return (
            f"No layout was found for {design.headway_s:g} s with blocks of "
            f"{display.length(brief.min_length_m, 1)} or more. Blocks of no length would give "
            f"{headway(best.floor_s)}: try a shorter --min-length, or a longer headway."
        )
    if best.floor_reach_m == best.floor_place_m:
        return (
            f"{start} Even blocks of no length need {headway(best.floor_s)}: a train dwells "
            f"{path.stops[0].dwell_s:g} s at {printable(path.stop_name(0))}, and must leave before "
            "the next is put on."
        )
    end_m = min(best.floor_reach_m + brief.railway.train.length_m, path.length_m)
    dwells_s = sum(s.dwell_s for s in path.stops[1:] if best.floor_place_m <= s.at_m <= end_m)
    return (
        f"{start} Even blocks of no length need {headway(best.floor_s)}, at "
        f"{display.speed(best.speed_mps)}. A train takes that long from {where}, until its rear is "
        f"a safe braking distance on{f', with {dwells_s:g} s of dwell' * bool(dwells_s)}."
    )


def _attempts_grid(design: BlockDesign, display: Display) -> RenderableType:
    rows = (
        (
            display.speed(each.speed_mps),
            headway(each.floor_s),
            f"{len(each.layout):,}" if each.layout else "no layout",
            f"{each.pattern.curve.time_s:,.1f} s" if each.pattern else "",
        )
        for each in design.attempts
    )
    return grid_of(("at up to", "least headway", "blocks", f"run at {design.headway_s:g} s"), rows)


def as_json(design: BlockDesign) -> dict[str, object]:
    return {
        **(check_json(design.check) if design.check else {}),
        "name": design.name,
        "headway_s": design.headway_s,
        "reached": design.check is not None,
        "block_count": design.check and design.check.block_count,
        "speed_mps": design.speed_mps,
        "speeds": [
            {
                "speed_mps": each.speed_mps,
                "least_headway_s": finite(each.floor_s),
                "position_m": float(design.brief.railway.path.milepost_m(each.floor_place_m)),
                "block_count": len(each.layout) if each.layout else None,
                "run_time_s": each.pattern.curve.time_s if each.pattern else None,
            }
            for each in design.attempts
        ],
        "notes": list(design.notes),
    }
