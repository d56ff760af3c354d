"""Measures the ramps in docs/performance.md."""

import time

import headway

_FOOT_M = 0.3048
_CASES: list[tuple[str, str, dict[str, str]]] = [
    ("baseline", "350 ft", {}),
    ("baseline", "400 ft", {}),
    ("baseline", "480 ft", {}),
    ("baseline", "1000 ft", {}),
    ("300 km of main line", "400 ft", {"guideway.segments[0].length": "300 km"}),
    ("1 ft loops", "400 ft", {"protection.loop_length": "1 ft"}),
]


def main() -> None:
    shape = headway.ramp  # Imports the search before any clock starts.
    print(f"{'':20}{'within':>8}{'length':>11}{'shaped':>9}{'uniform':>9}{'CPU':>8}")
    for label, max_length, overrides in _CASES:
        start_s = time.process_time()
        ramp = shape(headway.load("example:baseline", overrides), max_length)
        print(
            f"{label:20}{max_length:>8}{ramp.length_m / _FOOT_M:8.1f} ft"
            f"{ramp.required_headway_s:7.2f} s{ramp.uniform_headway_s:7.2f} s"
            f"{time.process_time() - start_s:6.1f} s"
        )
    ramp, start_s = shape("example:baseline", "400 ft"), time.process_time()
    ramp.trade_off()
    print(f"Length against headway, for --plot: {time.process_time() - start_s:.1f} s more")


if __name__ == "__main__":
    main()
