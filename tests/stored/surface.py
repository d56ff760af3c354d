"""The public surface as lines of text. Run it to add what is new to surface.txt."""

import inspect
import re
from pathlib import Path

import typer

import headway
from headway.cli.app import app
from headway.rail.line_runs.delay_studies import Experiment
from headway.rail.run_times.api import RuntimeLeg
from headway_controller.rail.checking import Clearance
from headway_controller.rail.run_sweep import RuntimePoint
from headway_controller.studies.comparison.assumptions import Options
from headway_controller.studies.transfer.rendezvous import Stretch
from headway_vehicle_sim.trains.journey import Hold

RECORD = Path(__file__).with_name("surface.txt")
DOCS = Path(__file__).parents[2] / "docs"
# These attributes are not public, even where the docs use the same word.
INNER = {
    "BlockCheck": "findings",
    "Comparison": "assumptions bump_gap_m bump_mps short_for_guideway",
    "LineRun": "faults findings worst_case",
    "Network": "after before conditions file line notes overrides sections slot source speed "
    "stations",
    "Ramp": "design",
    "Report": "layout stamp",
    "Table": "refusal spacings",
    "Transfer": "service",
}
# These classes are not exported, but what a user reads from them must last.
_RECORDS = {
    "BlockCheck.clearances": Clearance,
    "DelayStudy.experiments": Experiment,
    "Runtime.legs": RuntimeLeg,
    "RuntimeSweep.points": RuntimePoint,
    "TrainRun.holds": Hold,
    "Transfer.stretches": Stretch,
}


def commands(command=None, path="headway"):
    command = command or typer.main.get_command(app)
    yield path, command
    for name, each in getattr(command, "commands", {}).items():
        yield from commands(each, f"{path} {name}")


def surface():
    """A required argument is marked with !, so that a new one shows."""
    text = "".join(page.read_text("utf-8") for page in DOCS.glob("*.md"))
    documented = set(re.findall(r"\w+", " ".join(re.findall(r"`[^`\n]+`", text))))
    for path, command in commands():
        yield path
        for place, each in enumerate(command.params):
            is_option = each.param_type_name == "option"
            for name in each.opts if is_option else [f"argument {place}"]:
                yield f"{path} {name}{'!' * each.required}"
    for owner, record in _RECORDS.items():
        attributes = {*vars(record), *inspect.get_annotations(record)} & documented
        yield from (f"headway.{owner}[].{each}" for each in attributes if each[0] != "_")
    yield from (f"headway.compare({each})" for each in Options.__annotations__)
    for name in headway.__all__:
        yield f"headway.{name}"
        member = getattr(headway, name)
        if inspect.isclass(member):
            attributes = {*vars(member), *inspect.get_annotations(member)} & documented
            attributes -= set(INNER.get(member.__name__, "").split())
            yield from (f"headway.{name}.{each}" for each in attributes if each[0] != "_")
            continue
        for place, each in enumerate(inspect.signature(member).parameters.values()):
            where = f"{place}:" * (each.kind is each.POSITIONAL_OR_KEYWORD)
            many = each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
            required = each.default is each.empty and not many
            yield f"headway.{name}({where}{'*' * many}{each.name}){'!' * required}"


if __name__ == "__main__":
    recorded = RECORD.read_text().splitlines() if RECORD.exists() else []
    RECORD.write_text("".join(f"{line}\n" for line in sorted({*recorded, *surface()})))
