import os
import re
import subprocess

import httpx
import psutil
import pytest

from tests.helpers import LEOBP, is_alive, wait_for


class Server:
    """A real `leobp serve` on a free port of loopback."""

    def __init__(self, data, token=None):
        self.data, self.token = data, token
        self.port = 0  # any free one, which a restart takes again
        self.start()

    def start(self):
        command = [*LEOBP, "serve", "--port", str(self.port), "--data", self.data, "--workers", "1"]
        self.process = subprocess.Popen(
            command, stdout=subprocess.PIPE, text=True, env=os.environ | {"LEOBP_TOKEN": self.token or ""}
        )
        self.url = re.search(r"http://\S+/", self.process.stdout.readline())[0]
        self.port = httpx.URL(self.url).port
        self.http = httpx.Client(base_url=self.url, timeout=180, trust_env=False)

    def children(self):
        alive = [child for child in psutil.Process(self.process.pid).children() if is_alive(child)]
        return [child for child in alive if "spawn_main" in " ".join(child.cmdline())]

    def state(self, run_id):
        return self.http.get(f"/runs/{run_id}").json()

    def ended(self, run_id):
        wait_for(lambda: self.state(run_id)["finished"])
        return self.state(run_id)

    def stop(self):
        self.process.terminate()
        assert self.process.wait(30) == 0


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    running = Server(tmp_path_factory.mktemp("data"))
    yield running
    running.stop()


@pytest.fixture
def guarded(tmp_path):
    running = Server(tmp_path, "made-up-token")
    yield running
    running.stop()
