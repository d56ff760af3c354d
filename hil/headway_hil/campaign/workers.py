"""Where a campaign's jobs run: here, on this machine's cores, or on a Dask cluster."""

import concurrent.futures
import contextlib
import hashlib
import importlib.util
import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from typing import NamedTuple

from headway_controller.errors import InputError, quoted

_CONNECT_S = 10
_PACKAGES = tuple(
    f"headway_{name}" for name in ("controller", "wayside", "vehicle_sim", "firmware_stubs", "hil")
)
_SOURCES = (".py", ".c", ".h")
_COMPILED = (".so", ".pyd")


class WorkerLostError(RuntimeError):
    """Some runs were never made, so the campaign has shown nothing."""


class Workers(NamedTuple):
    executor: concurrent.futures.Executor | None  # None runs the jobs in this process.
    slots: int  # How many jobs can run at once.


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextlib.contextmanager
def local_workers(count: int) -> Iterator[Workers]:
    if count == 1:
        yield Workers(None, 1)
        return
    # Spawned, because a fork would copy the progress bar's thread in the middle of a lock.
    executor = concurrent.futures.ProcessPoolExecutor(
        count, multiprocessing.get_context("spawn"), initializer=_serve_the_parent
    )
    try:
        yield Workers(executor, count)
    except BrokenProcessPool as error:
        raise WorkerLostError(
            "a worker process was killed or crashed; if memory ran out, use fewer --workers"
        ) from error
    finally:
        executor.shutdown(cancel_futures=True)


def _serve_the_parent() -> None:
    """Ctrl-C is the parent's to handle, and a worker must not outlive a parent that is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def end_with_it() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=end_with_it, daemon=True).start()


@contextlib.contextmanager
def dask_workers(address: str) -> Iterator[Workers]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError(
            "--scheduler needs Dask; install headway with its extra, as in: pip install '.[dask]'"
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"no Dask scheduler at {quoted(address)}: {error}") from None
    with client:
        threads = client.nthreads()
        if not threads:
            raise InputError(f"the Dask scheduler at {quoted(address)} has no workers")
        try:
            fingerprints = set(client.run(code_fingerprint).values())
        except Exception as error:
            raise InputError(f"a Dask worker cannot run headway: {error}") from None
        if fingerprints != {code_fingerprint()}:
            raise InputError(
                "a Dask worker has another release or build of headway than this one; "
                "install the same wheel everywhere"
            )
        try:
            yield Workers(client.get_executor(pure=False), sum(threads.values()))
        except KilledWorker as error:
            raise WorkerLostError("Dask workers died again and again on the same job") from error


def code_fingerprint() -> str:
    """A result from other code would be no evidence for this. A build may lag behind its source."""
    digest = hashlib.sha256()
    for package in _PACKAGES:
        spec = importlib.util.find_spec(package)
        assert spec is not None
        folder = Path(spec.origin or "").parent
        for path in sorted(folder.rglob("*"), key=Path.as_posix):
            if path.suffix in _SOURCES:
                digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
            elif path.suffix in _COMPILED:
                digest.update(path.read_bytes())
    return digest.hexdigest()
