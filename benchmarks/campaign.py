"""Measures the rate and the memory of `headway verify`, for docs/performance.md."""

import argparse
import contextlib
import subprocess
import sys
import time

import psutil

from headway_hil.campaign.workers import core_count


def measure(example: str, mode: str, runs: int) -> tuple[float, int]:
    """The whole command's time, and the most memory that its processes held together."""
    command = ["-m", "headway", "verify", f"example:{example}", "--mode", mode, f"--runs={runs}"]
    # Left to itself, a short campaign takes fewer workers, and so less memory.
    command.append(f"--workers={core_count()}")
    start_s, peak_bytes = time.perf_counter(), 0
    process = psutil.Popen(
        [sys.executable, *command], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):  # A process may end between the two calls.
            family = [process, *process.children(recursive=True)]
            peak_bytes = max(peak_bytes, sum(member.memory_info().rss for member in family))
        time.sleep(0.2)
    if process.returncode:
        sys.exit(f"the campaign ended with status {process.returncode}")
    return time.perf_counter() - start_s, peak_bytes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=10_000, help="also run ten times as many")
    runs = parser.parse_args().runs
    print("example       mode      runs   runs a second   peak memory, all processes")
    for example, mode, count in (
        ("baseline", "cars", runs),
        ("baseline", "cars", 10 * runs),
        ("baseline", "links", max(runs // 10, 1)),
        ("station-loop", "cars", runs),
    ):
        elapsed_s, peak_bytes = measure(example, mode, count)
        rate, peak_mb = count / elapsed_s, peak_bytes / 1e6
        print(f"{example:14}{mode:6}{count:8,}{rate:16.0f}{peak_mb:11.0f} MB", flush=True)


if __name__ == "__main__":
    main()
