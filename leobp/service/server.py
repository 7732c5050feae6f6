"""Starting and stopping the service."""

import socket
from contextlib import ExitStack, suppress
from pathlib import Path

import filelock
import uvicorn

from leobp.runtime.errors import InputError
from leobp.runtime.machine import cores
from leobp.service.guard import is_loopback
from leobp.service.routes import create_app
from leobp.service.runner import Runner
from leobp.service.store import Store


def _listen(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        raise InputError(
            f"The service cannot listen on {host}, port {port}: {error.strerror}. Choose another --port or --host."
        ) from None
    # Connections inherit this. Without it, each small answer waits 40 ms for an acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _check_token(token: str | None, host: str) -> None:
    if token is None and not is_loopback(host):
        raise InputError(f"--host {host} opens the service to other machines, so it needs a token: set LEOBP_TOKEN.")
    if token and not (token.isascii() and token.isprintable() and " " not in token):
        raise InputError("The token travels in a header; give it ASCII letters, digits and punctuation alone.")


def _claim(data: Path, stack: ExitStack) -> None:
    try:
        data.mkdir(parents=True, exist_ok=True)
        stack.enter_context(filelock.FileLock(data / ".lock", timeout=2))
    except filelock.Timeout:
        raise InputError(f"Another service is using {data}. Stop it, or choose another --data.") from None
    except OSError as error:
        raise InputError(f"{data} cannot be written: {error.strerror}. Choose another --data.") from None


def serve_forever(data: Path, host: str, port: int, token: str | None, workers: int | None, allow_qpu: bool) -> None:
    token = token or None  # an empty variable gives none
    _check_token(token, host)

    with ExitStack() as stack:
        _claim(data, stack)
        listener = stack.enter_context(_listen(host, port))
        store = Store(data.resolve())
        runner = Runner(store, workers or cores(), allow_qpu)
        stack.callback(runner.stop)

        app = create_app(store, runner, token, closing=lambda: server.should_exit)
        config = uvicorn.Config(app, log_level="warning", timeout_graceful_shutdown=3, timeout_keep_alive=60)
        server: uvicorn.Server = uvicorn.Server(config)

        shown = f"[{host}]" if ":" in host else host
        print(f"leobp serves http://{shown}:{listener.getsockname()[1]}/ from {data}. Ctrl-C stops it.", flush=True)
        with suppress(KeyboardInterrupt):
            server.run([listener])
