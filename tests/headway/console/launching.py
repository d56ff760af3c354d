"""Starts a command with a console, as a user does."""

import contextlib
import json
import re
import secrets
import subprocess
import sys
import urllib.request

# `sim` keeps to the wall clock. With this, the clock that it sees is several times quicker.
_HURRIED = """
import time, types, headway_hil.rig.virtual_time
from headway.cli.app import main
headway_hil.rig.virtual_time.time = types.SimpleNamespace(
    monotonic=lambda: time.monotonic() * {0}, sleep=lambda s: time.sleep(s / {0})
)
main()
"""


@contextlib.contextmanager
def launched(*arguments, hurry=1):
    """The process, with the `url` that it printed."""
    command = [sys.executable, "-c", _HURRIED.format(hurry), *map(str, arguments), "--console"]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdout=pipe, stderr=pipe, text=True) as process:
        try:
            lines = process.stderr if "--json" in arguments else process.stdout
            urls = (found[0] for line in lines if (found := re.search(r"http://\S+", line)))
            process.url = next(urls, None)
            assert process.url, process.communicate()
            yield process
        finally:
            process.kill()


class Visitor:
    """Does what the page does."""

    def __init__(self, url):
        self._address, _, self.token = url.partition("#")
        self._open = urllib.request.build_opener(urllib.request.ProxyHandler({})).open

    def get(self, path, body=None):
        headers = {"Authorization": f"Bearer {self.token}"}
        with self._open(urllib.request.Request(self._address + path, body, headers)) as response:
            return json.load(response)

    def state(self):
        return self.get("state")

    def order(self, command, stamp=None, **more):
        """Gives the refusal."""
        stamp = stamp or self.state()["stamp"]
        body = {"command": command, "id": secrets.token_hex(), "stamp": stamp, **more}
        return self.get("command", json.dumps(body).encode())["refusal"]
