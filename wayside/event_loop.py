"""The event loop for real links."""

import asyncio
import gc
from collections.abc import Coroutine
from typing import Any, TypeVar

_Result = TypeVar("_Result")


def run_for_real(main: Coroutine[Any, Any, _Result]) -> _Result:
    # Collecting everything imported takes tens of milliseconds, which a poll cannot spare.
    gc.freeze()
    try:
        # MQTT needs a loop that can watch a socket, and Windows' default one cannot.
        with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
            return runner.run(main)
    finally:
        gc.unfreeze()
