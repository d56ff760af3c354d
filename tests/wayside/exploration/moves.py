"""Every input that can come next, told from the latest check."""

import itertools
import math
import sys
from enum import Enum
from typing import NamedTuple

from headway_wayside.core.messages import Defer, Input, LinkFault, Reset, Sample, Stop, WindowClosed


class When(Enum):
    """Either side of each moment at which the docs change their answer."""

    COLLECTED = "as the sample comes in"
    WINDOW_OPEN = "just before the window closes"
    WINDOW_CLOSED = "as the window closes"
    EXPIRING = "as the permits expire"
    EXPIRED = "just after the permits expire"

    def time_s(self, limits, check):
        if self is When.COLLECTED:
            return limits.guideway.check_time_s(check) + limits.budget.collection_s
        if self is When.WINDOW_OPEN:
            return math.nextafter(limits.window_closes_s(check), -math.inf)
        if self is When.WINDOW_CLOSED:
            return limits.window_closes_s(check)
        expiry_s = limits.expiry_s(check)
        return expiry_s if self is When.EXPIRING else math.nextafter(expiry_s, math.inf)


class Move(NamedTuple):
    given: Input  # A sample's check is counted from the latest.
    when: When = When.COLLECTED

    def after(self, limits, check):
        """The input and its time. Times may run backwards, which only adds behaviours."""
        given, check = self.given, check or 0
        if isinstance(given, Sample):
            check += given.check
            given = Sample(check, given.occupied, given.silent)
        return given, self.when.time_s(limits, check)

    def __str__(self):
        given = self.given
        if isinstance(given, Sample):
            step = {0: "repeated", 1: "next", 2: "skipping"}[given.check]
            given = f"{step} sample, occupied {given.occupied:#b}, silent {sorted(given.silent)}"
        return f"{given}, {self.when.value}"


def every_move(limits, *, crossed):
    """Every reading of the loops with every set of silent receivers, and every other input.

    If `crossed`, each reading also comes skipped, repeated, out of range and late, in every
    combination. If not, three readings do so, one fault at a time, and the loops of a silent
    receiver read empty, as the links give them.
    """
    count, full = len(limits.receivers), (1 << limits.loop_count) - 1
    silences = [
        frozenset(members)
        for size in range(count + 1)
        for members in itertools.combinations(range(count), size)
    ]
    readings = [
        (occupied, silent)
        for occupied, silent in itertools.product(range(full + 1), silences)
        if crossed or not any(occupied >> loop & 1 for n in silent for loop in limits.receivers[n])
    ]
    extremes = [(0, silences[0]), (full, silences[0]), (0, silences[-1])]
    strangers = [(0, frozenset()), (full + 1, frozenset()), (0, frozenset({count}))]
    forms = list(itertools.product((1, 0, 2), strangers, (When.COLLECTED, When.EXPIRED)))
    moves = []
    for form in forms:
        step, (extra_loop, extra_receiver), when = form
        faults = sum(part != usual for part, usual in zip(form, forms[0], strict=True))
        if crossed or faults <= 1:
            moves += [
                Move(Sample(step, occupied | extra_loop, silent | extra_receiver), when)
                for occupied, silent in (extremes if faults and not crossed else readings)
            ]
    moves += [Move(Sample(1, -1)), Move(Sample(1, 0, frozenset({-1})))]

    # The last is longer than any deferral that these tracks grant.
    intervals = [0.5, 1, 1.5, *range(2, limits.loop_count + 1), 1000]
    durations_s = [math.nan, math.inf, -1.0, 0.0, sys.float_info.max]
    durations_s += [number * limits.interval_s for number in intervals]
    others = [Reset(), Stop(), WindowClosed(), LinkFault("cut"), *map(Defer, durations_s)]
    return moves + [Move(given, when) for given in others for when in When]
