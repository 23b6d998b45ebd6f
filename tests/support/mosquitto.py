"""A real Mosquitto on a free loopback port."""

import getpass
import os
import shutil
import subprocess

import pytest

from tests.support.waiting import free_port, is_listening, wait_for


class Mosquitto:
    def __init__(self, folder, config="allow_anonymous true"):
        self.program = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin:/usr/local/sbin")
        if not self.program:
            (pytest.fail if os.environ.get("CI") else pytest.skip)("needs Mosquitto: sudo apt install mosquitto")
        self.port = free_port()
        folder.mkdir(parents=True, exist_ok=True)
        self.config_file = folder / "mosquitto.conf"
        self.config_file.write_text(f"user {getpass.getuser()}\nlistener {self.port} 127.0.0.1\n{config}\n")
        self.process = None

    def start(self):
        self.process = subprocess.Popen([self.program, "-c", self.config_file], stderr=subprocess.DEVNULL)
        wait_for(lambda: is_listening(self.port), what="Mosquitto")

    def stop(self):
        if self.process:
            self.process.terminate()
            self.process.wait()
            self.process = None
