"""Exits with 1 if the tests fall short, and with 2 if the run itself went wrong."""

import argparse
import sys

from tests.c_checks.scratch import Scratch
from tests.mutation.targets import TARGETS

parser = argparse.ArgumentParser(prog="python -m tests.mutation", description=__doc__)
parser.add_argument("targets", nargs="*", metavar="TARGET", help=f"any of {', '.join(TARGETS)}")
parser.add_argument("--only", default="", metavar="REGEX", help="the mutants whose keys match")
parser.add_argument("--every", type=int, default=1, metavar="N", help="every Nth mutant")
parser.add_argument(
    "--slow-tests",
    choices=("none", "unexplained", "all"),
    default="unexplained",
    help="which survivors of the core's quick tests meet the slow ones too",
)
options = parser.parse_args()
if not set(options.targets) <= set(TARGETS) or options.every < 1:
    parser.error(f"the targets are {', '.join(TARGETS)}, and N is at least 1")

statuses = [
    Scratch(f"mutants-{name}", TARGETS[name].flags).run(
        "tests.mutation.campaign",
        name,
        options.only,
        str(options.every),
        options.slow_tests,
    )
    for name in options.targets or TARGETS
]
sys.exit(max(status if status in (0, 1) else 2 for status in statuses))
