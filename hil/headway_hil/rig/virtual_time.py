"""An event loop whose clock jumps to the next timer, so that asyncio code runs flat out."""

import asyncio
import math
import selectors
import time
from collections.abc import Callable, Coroutine
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

_Result = TypeVar("_Result")


class _JumpingSelector(selectors.SelectSelector):
    def __init__(self, start_s: float, real_time: bool) -> None:
        super().__init__()
        self.now_s = start_s
        self._wall_offset_s = time.monotonic() - start_s if real_time else None

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        if timeout is None:
            raise RuntimeError("every task is waiting and no timer is set")
        # The extra step keeps rounding from leaving the clock just short of its timer.
        self.now_s = math.nextafter(self.now_s + timeout, math.inf)
        if self._wall_offset_s is not None:
            time.sleep(max(0.0, self.now_s + self._wall_offset_s - time.monotonic()))
        return []


class VirtualTimeLoop(asyncio.SelectorEventLoop):
    """Does no I/O. With `real_time` it waits for the wall clock, and results stay the same."""

    def __init__(self, start_s: float = 0.0, *, real_time: bool = False) -> None:
        self._clock = _JumpingSelector(start_s, real_time)
        super().__init__(self._clock)

    def time(self) -> float:
        return self._clock.now_s


def run_virtually(
    main: Callable[[], Coroutine[Any, Any, _Result]],
    start_s: float = 0.0,
    *,
    real_time: bool = False,
) -> _Result:
    def run() -> _Result:
        with asyncio.Runner(
            loop_factory=lambda: VirtualTimeLoop(start_s, real_time=real_time)
        ) as runner:
            return runner.run(main())

    try:
        asyncio.get_running_loop()
    except RuntimeError:
        pass
    else:  # As in a notebook. A thread can run only one loop at a time.
        with ThreadPoolExecutor(1) as thread:
            return thread.submit(run).result()
    return run()
