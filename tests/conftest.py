import ipaddress
import json
import math
import os
import shutil
import signal
import socket
import subprocess
import sys
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

import leobp
from leobp.cli.main import main
from tests.helpers import gulf

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=60, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
# A shell starts a background job deaf to Ctrl-C, and several tests send it.
signal.signal(signal.SIGINT, signal.default_int_handler)

QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
QUIET_BROWSER = "--disable-gpu --disable-quic --no-first-run --disable-background-networking"
QUIET_BROWSER += " --disable-component-update --disable-sync"


@pytest.fixture(autouse=True)
def _offline(monkeypatch):
    """A test that reaches for another machine fails before it gets there."""
    connect, look_up = socket.socket.connect, socket.getaddrinfo

    def local(host):
        try:
            return host in (None, "", "localhost") or ipaddress.ip_address(host).is_loopback
        except ValueError:
            return False

    def guarded_connect(self, address):
        if isinstance(address, tuple) and not local(address[0]):
            raise OSError(f"tests stay offline, not {address}")
        return connect(self, address)

    def guarded_look_up(host, *arguments, **options):
        if not local(host):
            raise socket.gaierror(f"tests stay offline, not {host}")
        return look_up(host, *arguments, **options)

    monkeypatch.setattr(socket.socket, "connect", guarded_connect)
    monkeypatch.setattr(socket, "getaddrinfo", guarded_look_up)


@pytest.fixture
def cli(monkeypatch, capsys):
    monkeypatch.setattr("leobp.cli.progress.LINE_AFTER_S", math.inf)  # a slow machine must print the same

    def call(*words):
        monkeypatch.setattr(sys, "argv", ["leobp", *map(str, words)])
        with pytest.raises(SystemExit) as ending:
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(status=ending.value.code, out=out, err=err)

    return call


@pytest.fixture(scope="session")
def pass_run(tmp_path_factory):
    """The example pass in 30 s slots. Tests that change it take a copy."""
    scenario = gulf({"time.slot_s": 30, "solvers": ["anneal", "best-fit"]})
    return leobp.simulate(scenario, tmp_path_factory.mktemp("pass"))


@pytest.fixture
def copied(pass_run, tmp_path):
    return shutil.copytree(pass_run.folder, tmp_path / "copy")


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    path = os.environ.get("LEOBP_CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    if not path:
        pytest.skip("no Chromium: install it, or name it in LEOBP_CHROMIUM")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET_BROWSER.split())


@pytest.fixture
def tab(browser):
    """A page, with the errors and the requests of its whole context."""
    context = browser.new_context(viewport={"width": 1300, "height": 850})
    context.set_default_timeout(120_000)
    seen = SimpleNamespace(page=context.new_page(), errors=[], requests=[])
    context.on("console", lambda message: message.type == "error" and seen.errors.append(message.text))
    context.on("weberror", lambda error: seen.errors.append(str(error.error)))
    context.on("request", lambda request: seen.requests.append(request.url))
    yield seen
    context.close()


@pytest.fixture
def cluster(tmp_path):
    """The address of a Dask scheduler on loopback; its process, and those of two workers."""
    import distributed

    dask, local = (
        [sys.executable, "-m", "dask"],
        ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    )
    note = ["--scheduler-file", tmp_path / "scheduler.json"]
    processes = [subprocess.Popen([*dask, "scheduler", "--port", "0", *local, *note], **QUIET)]
    processes += [
        subprocess.Popen([*dask, "worker", "--nthreads", "1", "--no-nanny", *local, *note], cwd=tmp_path, **QUIET)
        for _ in range(2)
    ]
    try:
        with distributed.Client(scheduler_file=str(note[1]), set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield json.loads(note[1].read_text())["address"], processes
    finally:
        for process in processes:
            process.kill()
            process.wait()
