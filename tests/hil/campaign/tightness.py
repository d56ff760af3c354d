"""Compares the table's headway on graded lines with the least that `verify` cannot break."""

import argparse
import functools
import json
import statistics
from collections.abc import Callable, Iterator
from pathlib import Path

import headway
from headway_controller.errors import InputError
from headway_controller.track.guideway.model import Guideway
from headway_controller.track.network.joining import as_network
from headway_hil.campaign.jobs import generator_for
from headway_hil.campaign.schedule import run_campaign
from headway_hil.campaign.system_under_test import Setup
from headway_hil.campaign.tally import Tally
from headway_hil.campaign.workers import Workers
from tests import generated

SHARE, LOOPS = 0.15, 2  # The aim: the table is within either of these.
FULL_RUNS = 2_000  # As in `make evidence`. Tried only where fewer runs leave the aim missed.
MOST_LOOPS = 500  # A run's time grows with the headway.
MAKERS: list[Callable[[int], Guideway]] = [generated.exposed_guideway, generated.rugged_guideway]
SHORT_DIP = Path(__file__).parents[2] / "cases/short-dip.toml"


class _MarginBrokenError(Exception):
    """Ends a campaign at its first finding."""


def breaks(line: Guideway, required: int, runs: int, loops: int) -> bool:
    def watch(_: str, tally: Tally) -> None:
        if tally.breaches["margin"]:
            raise _MarginBrokenError

    setup = Setup(json.dumps(line.document), line.source, "cars", 0, loops, None)
    try:
        run_campaign(generator_for(setup), runs, Workers(None, 1), watch)
    except _MarginBrokenError:
        return True
    except InputError:  # No site can run it. Under the table's headway, cars would share a loop.
        return loops < required
    return False


def least_unbroken(line: Guideway, required: int, runs: int) -> int:
    """Returns one loop more than the longest headway that is broken, trying longer ones first."""
    is_broken = functools.partial(breaks, line, required, runs)
    held, step = required + 1, 1
    while held > step and not is_broken(held - step):
        held, step = held - step, 2 * step
    broken = max(held - step, 0)
    while held - broken > 1:
        middle = (held + broken) // 2
        broken, held = (middle, held) if is_broken(middle) else (broken, middle)
    return held


def misses_the_aim(required: int, least: int) -> bool:
    return required - least > max(SHARE * least, LOOPS)


def lines(count: int) -> Iterator[Guideway]:
    yield headway.load(SHORT_DIP).line
    yield headway.load("example:hillside").line
    yield from (make(seed) for seed in range(count) for make in MAKERS)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=30, help="each gives two lines")
    parser.add_argument("--runs", type=int, default=150, help="at each headway that is tried")
    options = parser.parse_args()
    excesses, misses = [], 0
    print(f"{'line':20}  table  unbroken  excess")
    for line in lines(options.seeds):
        required = headway.table(as_network(line)).required_loops
        name = Path(line.source).name
        if required > MOST_LOOPS:
            print(f"{name:20}{required:7}  not tried")
            continue
        least = least_unbroken(line, required, options.runs)
        while misses_the_aim(required, least) and breaks(line, required, FULL_RUNS, least):
            least += 1
        missed = misses_the_aim(required, least)
        note = "UNSAFE" if least > required else "missed" * missed
        excesses.append(required / least - 1)
        misses += missed
        print(f"{name:20}{required:7}{least:10}{excesses[-1]:8.1%}  {note}", flush=True)
    print(
        f"median {statistics.median(excesses):.1%}, greatest {max(excesses):.1%}; "
        f"{misses} of {len(excesses)} beyond {SHARE:.0%} and {LOOPS} loops"
    )


if __name__ == "__main__":
    main()
