"""Ctrl-C, SIGTERM and SIGHUP all ask for one orderly end, which a repeat cannot cut short."""

import contextlib
import signal
import threading
import time
from collections.abc import Callable, Iterator

# Longer than links and a journal wait when they close. After it, the end has hung.
_PATIENCE_S = 15.0
ENDING_SIGNALS = [getattr(signal, n) for n in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, n)]


def _interrupt() -> None:
    raise KeyboardInterrupt


class _Handler:
    def __init__(self) -> None:
        self.ends: list[Callable[[], object]] = []
        self._first_s: float | None = None

    def __call__(self, *_: object) -> None:
        if self._first_s is None:
            self._first_s = time.monotonic()
            self.ends[-1]()
        elif time.monotonic() > self._first_s + _PATIENCE_S:
            raise KeyboardInterrupt


@contextlib.contextmanager
def interrupted_once(end: Callable[[], object] = _interrupt) -> Iterator[None]:
    """The first signal calls the innermost `end`. Repeats do nothing until the outermost is left.

    A signal that is ignored, or that other code handles, is left alone.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    usual = {number: signal.getsignal(number) for number in ENDING_SIGNALS}
    handler = next((each for each in usual.values() if isinstance(each, _Handler)), _Handler())
    with contextlib.ExitStack() as stack:
        handler.ends.append(end)
        stack.callback(handler.ends.pop)
        for number, before in usual.items():
            if before in (signal.SIG_DFL, signal.default_int_handler):
                stack.callback(signal.signal, number, before)
                signal.signal(number, handler)
        yield
