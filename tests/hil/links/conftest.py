import os
import shutil
import socket
import subprocess

import pytest

from headway_wayside.links.mqtt.embedded import free_port
from tests.hil.links.live import until


class Mosquitto:
    def __init__(self, folder):
        self.folder, self.port, self.process = folder, free_port(), None
        self.url = f"mqtt://127.0.0.1:{self.port}"

    def start(self, settings="allow_anonymous true"):
        configuration = self.folder / "mosquitto.conf"
        # Run by root, it would change to a user who cannot read the test's folder.
        user = "user root\n" if os.geteuid() == 0 else ""
        configuration.write_text(
            f"{user}set_tcp_nodelay true\nlistener {self.port} 127.0.0.1\n{settings}\n"
        )
        program = shutil.which("mosquitto") or "/usr/sbin/mosquitto"
        self.process = subprocess.Popen([program, "-c", configuration], stderr=subprocess.DEVNULL)
        until(self._listens)
        return self

    def stop(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def _listens(self):
        with socket.socket() as client:
            return client.connect_ex(("127.0.0.1", self.port)) == 0


@pytest.fixture
def mosquitto(tmp_path):
    broker = Mosquitto(tmp_path)
    yield broker
    broker.stop()
