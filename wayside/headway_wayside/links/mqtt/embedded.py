"""A broker on loopback, for a site or a rig that names none.

It is a process of its own, so that its work never holds up a poll, and it ends with its parent.
"""

import asyncio
import contextlib
import logging
import socket
import subprocess
import sys
import threading
from collections.abc import Iterator

from headway_controller.errors import InputError

HOST = "127.0.0.1"
_READY = "ready"
_WATCH_S = 0.25


def free_port() -> int:
    with socket.create_server((HOST, 0)) as probe:
        return int(probe.getsockname()[1])


@contextlib.contextmanager
def embedded_broker(port: int) -> Iterator[None]:
    """Runs a broker, and restarts it if it dies: an operator's stop has no other way in."""
    process, ending = _start(port), threading.Event()

    def keep_alive() -> None:
        nonlocal process
        while not ending.wait(_WATCH_S):
            if process.poll() is not None:
                _end(process)
                with contextlib.suppress(InputError):
                    process = _start(port)

    keeper = threading.Thread(target=keep_alive, daemon=True)
    keeper.start()
    try:
        yield
    finally:
        ending.set()
        keeper.join()
        _end(process)


def _start(port: int) -> subprocess.Popen[str]:
    # Its own session keeps Ctrl-C from ending it before the last stop has gone through.
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, str(port)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )
    answer = process.stdout.readline().strip() if process.stdout else ""
    if answer != _READY:
        _end(process)
        raise InputError(f"cannot start a broker on {HOST}:{port}: {answer}")
    return process


def _end(process: subprocess.Popen[str]) -> None:
    with process:  # Closes its pipes and waits for it.
        process.kill()


async def _serve(port: int) -> None:
    from amqtt.broker import Broker

    logging.disable()
    plugins = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
    listeners = {"default": {"type": "tcp", "bind": f"{HOST}:{port}"}}
    try:
        await Broker({"listeners": listeners, "plugins": plugins}).start()
    except Exception as error:
        print(error.__cause__ or error, flush=True)
        return
    print(_READY, flush=True)
    await asyncio.to_thread(sys.stdin.read)


if __name__ == "__main__":
    import os

    asyncio.new_event_loop().run_until_complete(_serve(int(sys.argv[1])))
    os._exit(0)  # The parent has gone, so there is no need to disconnect the clients.
