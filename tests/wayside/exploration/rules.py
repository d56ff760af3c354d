"""What docs/wayside.md promises. Every check in the monitor names one of these."""

from enum import Enum


class Rule(Enum):
    BOOTS_STOPPED = "everything is stopped until the first reset"
    EXCLUSIVE = "no sector has a permit and a stop together"
    EARNED = "a permit is for the latest check, and only that check's verdict gives it"
    EXPIRY = "a permit expires when the next check's stop would have to be in force"
    CAUGHT = "every failed check raises its alarm"
    ENTRY = "a car that enters a running sector a headway behind the last is admitted"
    FIRST_STOP = "a failed check takes the permits from the follower's sector to the leader's"
    SILENCE_STOPS = "the stop goes out when the window closes, or at once if it cannot be deferred"
    DEFERRAL_LIMIT = "a deferral is the longest that was asked and that the kernel allows"
    DEFERRAL_ENDS = "a deferral ends in the stop"
    DEFERRAL_CAUSE = "only a waiting stop is deferred, and never after an equipment fault"
    UPSTREAM = "upstream steps come when they are due, and each spans more than a headway"
    SPACING = "no car brakes later after its leader than the kernel allows at their spacing"
    STOPS_ALL = "a second alarm, a link fault or a stop command stops every sector"
    LATCH = "stops latch until a reset is accepted"
    RESET = "a reset is accepted exactly when a stop meets a fresh, complete and empty sample"
    NO_FALSE_TRIP = "nothing alarms, stops or loses its permit without a cause"
    REPORTED = "events, signals and properties tell the same story"
    NO_EXCEPTION = "no input raises an exception"


class Violation(AssertionError):
    def __init__(self, rule, detail):
        super().__init__(f"{rule.name}: {rule.value}; but {detail}")
        self.rule = rule


def require(holds, rule, detail):
    if not holds:
        raise Violation(rule, detail)
