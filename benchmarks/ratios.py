"""One line for each pair that is measured side by side."""

from collections.abc import Sequence

import numpy as np


def report(
    work: str,
    figures: str,
    ratio: float,
    *,
    at_least: float | None = None,
    at_most: float | None = None,
) -> None:
    """A miss is printed and is no error, since a busy machine can cause one."""
    if at_least is not None:
        goal, met = f"{at_least:g} or more", ratio >= at_least
    else:
        goal, met = f"{at_most:g} or less", at_most is not None and ratio <= at_most
    verdict = "met" if met else "MISSED"
    print(f"{work}\n    {figures}: ratio {ratio:,.3g}, for {goal}: {verdict}", flush=True)


def spread(times_s: Sequence[float]) -> str:
    median, late, worst = np.percentile(times_s, [50, 99, 100]) * 1000
    return f"median {median:.1f} ms, p99 {late:.1f} ms, worst {worst:.1f} ms"
