"""Measures the figures in docs/performance.md. Run it with `make bench`."""

import resource
import statistics
import subprocess
import sys
import time
from collections.abc import Callable

import headway
from controller.kernel.binding import Kernel

_REPEATS = 5
# Slow enough that the ramp holds nearly all of 100,000 loops, so that no two rows are alike.
_LONG_RAMP = {"ramp.acceleration": f"{11.176 / (100_000 * 10 / 44)} m/s^2"}
_IN_FRESH_PROCESS = f"import headway; headway.table(headway.load('example:baseline', {_LONG_RAMP}))"


def median_s(work: Callable[[], object]) -> float:
    durations_s = []
    for _ in range(_REPEATS):
        start_s = time.perf_counter()
        work()
        durations_s.append(time.perf_counter() - start_s)
    return statistics.median(durations_s)


def python(*arguments: str) -> None:
    subprocess.run([sys.executable, *arguments], check=True, stdout=subprocess.DEVNULL)


def main() -> None:
    # First, because the peak is over every child so far.
    python("-c", _IN_FRESH_PROCESS)
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    peak_mb = peak / 1e6 * (1 if sys.platform == "darwin" else 1024)
    guideway = headway.load("example:baseline", _LONG_RAMP)
    loops = f"{guideway.loop_count:,} loops"
    print(f"{loops + ', Python API, peak memory':52}{peak_mb:7.0f} MB")
    timings: dict[str, Callable[[], object]] = {
        f"{loops}, kernel with phase search": Kernel(guideway).table,
        "headway table example:baseline": lambda: python(
            "-m", "headway", "table", "example:baseline"
        ),
        "headway --help": lambda: python("-m", "headway", "--help"),
        "1,000 healthy cars on the baseline": lambda: headway.simulate(
            "example:baseline", cars=1000
        ),
    }
    for label, work in timings.items():
        print(f"{label:52}{median_s(work):7.2f} s")


if __name__ == "__main__":
    main()
