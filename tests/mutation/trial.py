"""Runs tests in a forked process, and says how they ended."""

import contextlib
import json
import os
import resource
import signal
import time
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum

# Limits are in processor time, so that a busy machine kills nothing. The clock is for a test
# that waits for ever.
_SLOWDOWN, _SPARE_S, _WALL_FACTOR = 5.0, 2.0, 5.0
_UNMEASURED_S = 120.0
_MOST_BYTES = 4 << 30
_CRASHES = (signal.SIGSEGV, signal.SIGBUS, signal.SIGABRT, signal.SIGILL, signal.SIGFPE)


class Fate(StrEnum):
    FAILED = "failed a test"
    CRASHED = "crashed"
    TIMED_OUT = "timed out"
    SURVIVED = "survived"


class HarnessError(Exception):
    """Says nothing about a mutant."""


@dataclass
class Result:
    fate: Fate
    last_test: str
    durations_s: dict[str, float] = field(default_factory=dict)


class Reporter:
    """The forked process's side."""

    def __init__(self, descriptor: int, usual_s: Mapping[str, float]) -> None:
        self._descriptor = descriptor
        self._usual_s = usual_s

    def start(self, test: str) -> None:
        self._send(test)
        limit_s = _SLOWDOWN * self._usual_s.get(test, _UNMEASURED_S) + _SPARE_S
        signal.setitimer(signal.ITIMER_PROF, limit_s)
        signal.setitimer(signal.ITIMER_REAL, _WALL_FACTOR * limit_s)

    def finish(self, fate: Fate) -> None:
        """Ends the process."""
        self._send(fate)
        os._exit(0)

    def _send(self, word: str) -> None:
        os.write(self._descriptor, f"{json.dumps([word, time.monotonic()])}\n".encode())


def run_trial(work: Callable[[Reporter], object], usual_s: Mapping[str, float]) -> Result:
    """`work` reports the start of each test, and then its finish."""
    reading, writing = os.pipe()
    child = os.fork()
    if child == 0:
        try:
            _isolate()
            work(Reporter(writing, usual_s))
        except BaseException:
            os.write(writing, f"{json.dumps([traceback.format_exc(), 0])}\n".encode())
        finally:
            os._exit(1)
    os.close(writing)
    try:
        with os.fdopen(reading) as pipe:
            events = [json.loads(line) for line in pipe]
        os.waitid(os.P_PID, child, os.WEXITED | os.WNOWAIT)
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(child, signal.SIGKILL)  # Also whatever its tests have left running.
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    return _judge(status, [word for word, _ in events], [time_s for _, time_s in events])


def _isolate() -> None:
    os.setpgid(0, 0)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    if "LD_PRELOAD" not in os.environ:  # ASan reserves far more than it uses.
        resource.setrlimit(resource.RLIMIT_DATA, (_MOST_BYTES, _MOST_BYTES))
    for number in (signal.SIGPROF, signal.SIGALRM):
        signal.signal(number, signal.SIG_DFL)
    for descriptor in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)


def _judge(status: int, words: list[str], times_s: list[float]) -> Result:
    if status == 0 and len(words) > 1 and words[-1] in (Fate.FAILED, Fate.SURVIVED):
        durations_s = {test: times_s[at + 1] - times_s[at] for at, test in enumerate(words[:-1])}
        return Result(Fate(words[-1]), words[-2], durations_s)
    if words and -status in _CRASHES:
        return Result(Fate.CRASHED, words[-1])
    if words and -status in (signal.SIGPROF, signal.SIGALRM):
        return Result(Fate.TIMED_OUT, words[-1])
    raise HarnessError(f"a trial ended with status {status}: {words[-1] if words else 'no test'}")
