"""A broker on loopback, for a site or a rig that names none.

It is a process of its own, so that its work never holds up a poll, and it ends with its parent.
"""

import asyncio
import contextlib
import logging
import socket
import subprocess
import sys
from collections.abc import Iterator

from controller.errors import InputError

HOST = "127.0.0.1"
_READY = "ready"


def free_port() -> int:
    with socket.create_server((HOST, 0)) as probe:
        return int(probe.getsockname()[1])


@contextlib.contextmanager
def embedded_broker(port: int) -> Iterator[None]:
    # Its own session keeps Ctrl-C from ending it before the last stop has gone through.
    with subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, str(port)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            answer = process.stdout.readline().strip() if process.stdout else ""
            if answer != _READY:
                raise InputError(f"cannot start a broker on {HOST}:{port}: {answer}")
            yield
        finally:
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
    os._exit(0)  # The parent has gone, and the clients need no farewell.
