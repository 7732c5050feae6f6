"""A connection to a Dask cluster whose workers run this very code."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from leobp.common.errors import InputError, LeobpError
from leobp.common.machine import code_digest

CONNECT_S = 10.0
OTHER_CODE = "runs other code than this leobp; install the same version of leobp on it."


def worker_digest() -> str:
    return code_digest()


@contextmanager
def _silenced() -> Iterator[None]:
    """Dask logs a traceback for each try to reach a lost scheduler. The caller reports the loss, once."""
    with ExitStack() as stack:
        known = [name for name in logging.root.manager.loggerDict if name.startswith(("distributed", "tornado"))]
        for logger in map(logging.getLogger, [*known, "asyncio"]):
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL + 1)
        stack.enter_context(warnings.catch_warnings())
        # Inputs travel in the task graph on purpose: unlike scattered data, it outlives a worker.
        warnings.filterwarnings("ignore", "Sending large graph")
        yield


def _check_workers(client: Any) -> None:
    for address, digest in client.run(worker_digest, on_error="return").items():
        if digest != code_digest() and not isinstance(digest, OSError):  # one that is just dying does no harm
            raise InputError(f"The Dask worker {address} {OTHER_CODE}")


def _local_cluster(workers: int) -> Any:
    import distributed

    dask: Any = distributed
    return dask.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        memory_limit=0,
        silence_logs=logging.CRITICAL,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    )


@contextmanager
def dask_client(scheduler: str | None, workers: int = 1) -> Iterator[Any]:
    """A client of the scheduler at that address, or else of so many local workers."""
    import distributed
    from dask import config

    dask: Any = distributed
    with ExitStack() as stack:
        stack.enter_context(_silenced())
        stack.enter_context(config.set({"distributed.worker.profile.enabled": False}))  # no dashboard shows it
        address = scheduler or stack.enter_context(_local_cluster(workers))
        try:
            client = stack.enter_context(dask.Client(address, timeout=CONNECT_S, set_as_default=False))
            if scheduler:
                _check_workers(client)
        except InputError:
            raise
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(
                f"--scheduler {scheduler}: no Dask scheduler answers ({error}). "
                "Give the address that 'dask scheduler' prints, such as tcp://127.0.0.1:8786."
            ) from None
        yield client


def require_scheduler(client: Any, future: Any = None) -> None:
    """Nothing here cancels a task, so one that is cancelled has lost its scheduler."""
    if client.status != "running" or (future is not None and future.cancelled()):
        raise LeobpError("The Dask scheduler was lost. What was finished is kept: start it again, and add --resume.")
