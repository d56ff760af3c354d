"""The event loop for real links."""

import asyncio
import gc
import sys
from collections.abc import Coroutine
from typing import Any, TypeVar

from headway_wayside.runtime.interruption import interrupted_once

_Result = TypeVar("_Result")
_SWITCH_S = 0.0005


def run_for_real(main: Coroutine[Any, Any, _Result]) -> _Result:
    """Runs `main` in real time. A signal cancels it, and KeyboardInterrupt follows if it raises."""
    # Collecting everything imported takes tens of milliseconds, which a poll cannot spare.
    gc.freeze()
    # Nor can it wait Python's usual 5 ms for another thread to give way.
    usual_s = sys.getswitchinterval()
    sys.setswitchinterval(_SWITCH_S)
    try:
        # MQTT needs a loop that can watch a socket, and Windows' default one cannot.
        with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
            return _until_interrupted(runner.get_loop(), main)
    finally:
        sys.setswitchinterval(usual_s)
        gc.unfreeze()


def _until_interrupted(
    loop: asyncio.AbstractEventLoop, main: Coroutine[Any, Any, _Result]
) -> _Result:
    task = loop.create_task(main)
    interruptions: list[asyncio.Handle] = []
    with interrupted_once(lambda: interruptions.append(loop.call_soon_threadsafe(task.cancel))):
        try:
            return loop.run_until_complete(task)
        except asyncio.CancelledError:
            if interruptions:
                raise KeyboardInterrupt from None
            raise
