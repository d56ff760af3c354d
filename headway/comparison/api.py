"""One car under several rules of separation: reads the options, and names the rules."""

import functools
import warnings
from collections.abc import Callable, Iterable
from typing import Unpack

import numpy as np

from headway.files.sources import Source, loaded
from headway_controller.errors import InputError, InputWarning, quoted, suggestion
from headway_controller.inputs import units
from headway_controller.inputs.documents import error_context
from headway_controller.inputs.option_values import listed
from headway_controller.inputs.spacing import parse_headway_loops, parse_time_s
from headway_controller.studies.comparison import rules as separation
from headway_controller.studies.comparison.assumptions import Assumptions, Options, assume
from headway_controller.studies.comparison.closing import Closing
from headway_controller.studies.comparison.study import (
    POSITION_ERROR,
    compare_rules,
    default_speeds_mps,
)
from headway_controller.studies.comparison.study import Comparison as Comparison
from headway_controller.tables.table import Table, least_table
from headway_controller.track.guideway.model import Guideway, Hazard
from headway_controller.track.network.model import Network
from headway_hil.scenario.worst_case import braked_pair

MAX_SPEEDS = 1000


def _replay(line: Guideway, hazard: Hazard, row: np.void) -> Closing:
    """A row's two cars in the simulator, from when their brakes act. Closing only quickens before.

    The kernel's healthy car gives up a little speed for position, which is worst for the gap. Here
    it has its whole speed deviation and is still charged with that gap, so no phase hits harder.
    """
    worst = row.copy()
    worst["other_phase"] = (0.0, 1.0 if hazard == "stop" else -1.0)
    worst["phase_time_s"] = row["brake_time_s"]
    leader, follower = braked_pair(line, hazard, worst)
    return Closing(leader.motion, follower.motion, leader.brake_s)


# A new rule needs only a line here: every output goes by these names.
RULES: dict[str, Callable[[Network, Assumptions], separation.Rule]] = {
    POSITION_ERROR: functools.partial(separation.position_error, replay=_replay),
    "monitoring": separation.monitoring,
    "brick-wall": separation.brick_wall,
    "moving-block": separation.moving_block,
    "fixed-block": separation.fixed_block,
}


def compare(
    guideway: Network | Source,
    *,
    speeds: Iterable[str] = (),
    up_to: str | None = None,
    rules: Iterable[str] = (),
    headway: str | None = None,
    **options: Unpack[Options],
) -> Comparison:
    """Works out headway and capacity against speed under each rule of separation.

    Args:
        guideway: A loaded guideway, a file's path, or a name such as "example:baseline".
        speeds: Speeds such as "30 mph". By default, 20 even steps and the line speed.
        up_to: The last of those steps. By default, twice the line speed.
        rules: Names such as "moving-block". By default, all five.
        headway: One to try under each rule, such as "5 s" or "21 loops".
        options: The other options of `headway compare`, as in `monitor_delay="0.7 s"`.

    Returns:
        The `Comparison`, in SI. A headway that is too short raises nothing: look at `safe`.

    Raises:
        InputError: The guideway or an argument is wrong.
    """
    guideway = loaded(guideway)
    assumptions = assume(guideway, options)
    speeds_mps = _speeds_mps(guideway, listed(speeds), up_to)
    chosen = {name: RULES[name](guideway, assumptions) for name in _rule_names(listed(rules))}
    sizes_blocks = options.get("blocks") is not None or options.get("block_length") is not None
    if sizes_blocks and "fixed-block" not in chosen:
        note = "the number or length of blocks has no effect without the rule fixed-block"
        warnings.warn(note, InputWarning, stacklevel=2)
    table = least_table(guideway)
    tried_s = None if headway is None else _headway_s(headway, table)
    return compare_rules(table, chosen, speeds_mps, assumptions, tried_s)


def _rule_names(texts: list[str]) -> list[str]:
    names = ["-".join(str(text).lower().replace("_", " ").split()) for text in texts]
    for name, text in zip(names, texts, strict=True):
        if name not in RULES:
            raise InputError(f"rule: {quoted(text)} is not known; {suggestion(name, RULES)}")
    return [name for name in RULES if name in names or not names]


def _speeds_mps(guideway: Network, texts: list[str], up_to: str | None) -> list[float]:
    if texts and up_to is not None:
        raise InputError("speed: give either the speeds or the one to go up to")
    if len(texts) > MAX_SPEEDS:
        raise InputError(f"speed: the limit is {MAX_SPEEDS:,} speeds")
    with error_context("up to"):
        top_mps = None if up_to is None else units.positive_si(up_to, units.SPEED)
    with error_context("speed"):
        given_mps = sorted({units.positive_si(text, units.SPEED) for text in texts})
    speeds_mps = given_mps or default_speeds_mps(guideway, top_mps)
    fastest_mps = units.SPEED.largest * guideway.line_speed_mps / guideway.max_speed_mps
    if not units.SPEED.smallest <= speeds_mps[0] <= speeds_mps[-1] < fastest_mps:
        raise InputError(
            f"speed: {guideway.source} can be compared from {units.SPEED.smallest:g} m/s to under "
            f"{fastest_mps:.4g} m/s, since car.max_speed grows with the speed; name speeds between"
        )
    return speeds_mps


def _headway_s(text: str, table: Table) -> float:
    """A time is not rounded up to whole loops, since most rules have none."""
    if "loop" in str(text):
        headway_s = parse_headway_loops(text, table) * table.interval_s
    else:
        headway_s = parse_time_s(text, "headway")
    if headway_s == 0:
        raise InputError(f"headway: {quoted(text)} must be greater than zero")
    return headway_s
