"""A connection to a Dask cluster whose workers run this very code."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from leobp.runtime.errors import InputError, LeobpError
from leobp.runtime.machine import code_digest

CONNECT_S = 10.0
OTHER_CODE = "runs other code than this leobp; install the same version of leobp on it."
_SCHEDULER_LACKS_LEOBP = (
    "The Dask scheduler cannot read leobp's tasks. It unpacks each one, so it needs leobp just as the workers do: "
    "install the same version on it, with the extra 'sweep', and start it again."
)


def worker_digest() -> str:
    return code_digest()


@contextmanager
def _silenced() -> Iterator[None]:
    """Silence Dask's logs.

    Dask logs a traceback for each try to reach a lost scheduler. The caller reports the loss, once.
    """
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


def _check_scheduler(client: Any) -> None:
    try:
        client.run_on_scheduler(worker_digest)
    except ImportError:
        raise InputError(_SCHEDULER_LACKS_LEOBP) from None
    except (ValueError, RuntimeError):  # it may forbid such calls; then its first task shows what it lacks
        return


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
def dask_client(scheduler: str | None, workers: int = 1, scratch: Path | None = None) -> Iterator[Any]:
    """Yield a client of the scheduler at that address, or else of so many local workers with files in `scratch`."""
    import distributed
    from dask import config

    dask: Any = distributed
    with ExitStack() as stack:
        stack.enter_context(_silenced())
        stack.enter_context(config.set({"distributed.worker.profile.enabled": False}))  # no dashboard shows it
        if scratch:
            stack.enter_context(config.set({"temporary-directory": str(scratch.absolute())}))
        address = scheduler or stack.enter_context(_local_cluster(workers))
        try:
            client = stack.enter_context(dask.Client(address, timeout=CONNECT_S, set_as_default=False))
            if scheduler:
                _check_scheduler(client)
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
    """Raise if the scheduler is gone, or is why the future failed. Only a lost scheduler cancels our tasks."""
    if client.status != "running" or (future is not None and future.cancelled()):
        raise LeobpError("The Dask scheduler was lost. What was finished is kept: start it again, and add --resume.")
    if (
        future is not None
        and future.status == "error"
        and "deserialization of the task graph" in str(future.exception())
    ):
        raise InputError(_SCHEDULER_LACKS_LEOBP)
