"""Times whole commands by the wall clock, with Python's start-up."""

import statistics
import subprocess
import sys
import time

from benchmarks.ratios import report

_REPEATS = 9
_LONGEST_HELP_S = 0.3


def median_s(*arguments: str) -> float:
    durations_s = []
    for _ in range(_REPEATS):
        start_s = time.perf_counter()
        command = [sys.executable, "-m", "headway", *arguments]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        durations_s.append(time.perf_counter() - start_s)
    return statistics.median(durations_s)


def main() -> None:
    help_s = median_s("--help")
    figures = f"{help_s:.2f} s of {_LONGEST_HELP_S} s"
    report("headway --help", figures, help_s / _LONGEST_HELP_S, at_most=1)
    print(f"headway table example:baseline\n    {median_s('table', 'example:baseline'):.2f} s")


if __name__ == "__main__":
    main()
