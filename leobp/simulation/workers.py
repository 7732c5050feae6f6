"""Deciding where jobs run, and in what batches. It changes how long a run takes, and nothing else."""

import multiprocessing
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any, TypeVar

from leobp.common.cluster import dask_client
from leobp.common.errors import InputError
from leobp.common.machine import usable_cores
from leobp.simulation.jobs import Job
from leobp.simulation.pools import Cluster, Processes, Results, Threads, run_batch

T = TypeVar("T")
Pool = Threads | Processes | Cluster

# Processes take seconds to start, which pays once a run has this many jobs to come.
_JOBS_FOR_PROCESSES = 8_000
_USERS_IN_PYTHON_FOR_PROCESSES = 3_000  # the same for solvers that spend their time in Python
_USERS_FOR_A_THREAD = 250  # in a smaller job, Python's share would keep the threads waiting for each other
_JOB_IN_USERS, _MOST_IN_A_BATCH, _BATCHES_PER_WORKER = 30, 12_000, 6


def _batches(jobs: Sequence[Job[T]], workers: int) -> Iterator[range]:
    sizes = [job.problem.size + _JOB_IN_USERS for job in jobs]
    full, first, load = min(sum(sizes) / (workers * _BATCHES_PER_WORKER), _MOST_IN_A_BATCH), 0, 0
    for end, size in enumerate(sizes, 1):
        if (load := load + size) >= full or end == len(sizes):
            yield range(first, end)
            first, load = end, 0


def _pick(results: Results, index: int) -> Any:
    return results()[index]


class Workers:
    def __init__(self, count: int, cluster: Cluster | None = None) -> None:
        self.count, self._cluster = count, cluster
        self.slots_left = 1  # from which it judges whether processes are worth starting
        self._threads: Threads | None = None
        self._processes: Processes | None = None

    @property
    def parallel(self) -> bool:
        return self.count > 1 or self._cluster is not None

    def _pool(self, jobs: Sequence[Job[T]], alone: bool) -> Pool | None:
        solver = jobs[0].solver
        if not self.parallel or (solver and not solver.portable):
            return None
        if self._cluster:
            return self._cluster
        if alone and len(jobs) == 1:
            return None
        compiled = solver is None or solver.compiled
        worthwhile = len(jobs) * self.slots_left >= _JOBS_FOR_PROCESSES
        if not compiled:
            worthwhile = sum(job.problem.size for job in jobs) * self.slots_left >= _USERS_IN_PYTHON_FOR_PROCESSES
        if self._processes or (worthwhile and not multiprocessing.current_process().daemon):
            self._processes = self._processes or Processes(self.count)
            return self._processes
        if compiled:
            self._threads = self._threads or Threads(self.count)
            return self._threads
        return None

    def submit(self, jobs: Sequence[Job[T]], alone: bool = True) -> list[Callable[[], T]]:
        """For each of these jobs of one solver, a function that gives its result. Call it at most once.

        A job that stays in this thread runs only then. `alone` says that no other jobs will run beside these.
        """
        if not jobs:
            return []
        jobs[0].warm_up()  # here first, so that the workers find the compiled code in the cache
        pool, tasks = self._pool(jobs, alone), list[Callable[[], T]]()
        for batch in _batches(jobs, self.count):
            own = jobs[batch.start : batch.stop]
            if pool is None or (pool is self._threads and own[0].problem.size < _USERS_FOR_A_THREAD):
                tasks += [partial(_pick, partial(run_batch, [job]), 0) for job in own]
            else:
                results = pool.submit(own)
                tasks += [partial(_pick, results, index) for index in range(len(own))]
        return tasks

    def close(self, interrupted: bool) -> None:
        for pool in (self._threads, self._processes):
            if pool:
                pool.close(interrupted)


def check_workers(count: int | None, scheduler: str | None) -> None:
    if count is not None and (isinstance(count, bool) or not isinstance(count, int) or not 1 <= count <= 1_024):
        raise InputError(f"workers is {count!r}; give a whole number from 1 to 1,024.")
    if count is not None and scheduler is not None:
        raise InputError("Give --workers for local cores or --scheduler for a cluster, not both.")


@contextmanager
def hired(count: int | None, scheduler: str | None, say: Callable[[str], None]) -> Iterator[Workers]:
    """So many local workers, by default one for each core; or those of a Dask scheduler."""
    with ExitStack() as stack:
        workers = Workers(count or usable_cores())
        if scheduler is not None:
            client = stack.enter_context(dask_client(scheduler))
            if not (threads := sum(client.nthreads().values())):
                say("The scheduler has no workers yet; the run waits for one.")
            workers = Workers(max(threads, 2), Cluster(client))
        stack.push(lambda kind, *_: workers.close(kind is KeyboardInterrupt))
        yield workers
