"""Measures the rate and the memory of `headway verify`, for docs/performance.md."""

import contextlib
import subprocess
import sys
import time

import psutil

_CAMPAIGNS = (("cars", 10_000), ("cars", 100_000), ("links", 1_000))


def main() -> None:
    print("mode      runs   runs a second   peak memory, all processes")
    for mode, runs in _CAMPAIGNS:
        command = ["-m", "headway", "verify", "example:baseline", "--mode", mode, f"--runs={runs}"]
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
        rate = runs / (time.perf_counter() - start_s)
        print(f"{mode:6}{runs:8,}{rate:16.0f}{peak_bytes / 1e6:11.0f} MB", flush=True)


if __name__ == "__main__":
    main()
