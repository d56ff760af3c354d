"""A checked layout as JSON and CSV."""

from collections.abc import Iterator
from typing import TextIO

from headway.rail.blocks.api import BlockCheck
from headway.render.display import Display, finite
from headway.render.spreadsheet_text import write_rows
from headway_controller.rail.blocking import Pattern


def check_json(check: BlockCheck) -> dict[str, object]:
    findings = check.findings
    layout = findings.railway.blocks
    edges_m = findings.railway.path.milepost_m(layout.edges_m).tolist()
    commands: list[list[object]] = [[] for _ in range(len(layout))]
    for each in check.clearances:
        commands[each.block].append(
            {
                "speed_mps": each.speed_mps,
                "clear_blocks": each.clear_blocks,
                "needed_blocks": each.needed_blocks,
                "clear_m": finite(each.clear_m),
                "needed_m": finite(each.needed_m),
                "safe": each.safe,
            }
        )
    return {
        "name": check.name,
        "safe": check.safe,
        "unsafe_commands": len(findings.shortfalls),
        "rolls_back_at_m": check.rolls_back_at_m,
        "min_headway_s": check.min_headway_s,
        "critical_block": check.critical_block,
        "run_time_at_min_headway_s": findings.closest.curve.time_s,
        "unhindered_headway_s": check.unhindered_headway_s,
        "unhindered_critical_block": findings.unhindered.critical_block,
        "run_time_s": findings.unhindered.curve.time_s,
        "headway_s": check.headway_s,
        "meets_headway": check.meets_headway,
        "run_time_at_headway_s": check.at_headway and check.at_headway.curve.time_s,
        "blocks": [
            {
                "block": block,
                "start_m": edges_m[block],
                "length_m": edges_m[block + 1] - edges_m[block],
                "code": layout.code_names[block],
                "blocking_s": finite(findings.closest.blocking_s[block]),
                "unhindered_blocking_s": finite(findings.unhindered.blocking_s[block]),
                "commands": commands[block],
            }
            for block in range(len(layout))
        ],
        "notes": list(check.notes),
    }


def write_csv(check: BlockCheck | None, display: Display, stream: TextIO) -> None:
    """A row for each command of each block."""
    unit, speed = display.length_unit, display.speed_suffix
    headings = (
        f"block start_{unit} length_{unit} code command_{speed} clear_blocks needed_blocks "
        f"clear_{unit} needed_{unit} safe blocking_s unhindered_blocking_s"
    )
    write_rows(headings.split(), _rows(check, display) if check else (), stream)


def _rows(check: BlockCheck, display: Display) -> Iterator[list[object]]:
    findings = check.findings
    layout = findings.railway.blocks
    edges_m = findings.railway.path.milepost_m(layout.edges_m).tolist()

    def length(metres: float, endless: str = "") -> object:
        return endless if finite(metres) is None else round(metres / display.length_m, 6) + 0.0

    def blocking(pattern: Pattern, block: int) -> float | None:
        return finite(round(pattern.blocking_s[block], 6))

    for each in check.clearances:
        block = each.block
        yield (
            [
                block,
                length(edges_m[block]),
                length(edges_m[block + 1] - edges_m[block]),
                layout.code_names[block],
                round(each.speed_mps / display.speed_mps, 6),
                each.clear_blocks,
                each.needed_blocks,
                length(each.clear_m, "to the end"),
                length(each.needed_m, "never stops"),
                "yes" if each.safe else "NO",
                blocking(findings.closest, block),
                blocking(findings.unhindered, block),
            ]
        )
