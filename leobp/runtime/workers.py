"""Deciding where jobs run, and in what batches. It changes how long a run takes, and nothing else."""

import multiprocessing
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any, TypeVar

from leobp.runtime.cluster import dask_client
from leobp.runtime.errors import InputError
from leobp.runtime.job import Job, Needs, run_batch, warm_up
from leobp.runtime.machine import usable_cores
from leobp.runtime.pools import Cluster, Processes, Results, Threads
from leobp.runtime.sharing import current_study, shared

T = TypeVar("T")
Pool = Threads | Processes | Cluster
Task = Callable[[], T]  # gives a job's result. Call it at most once.

# Processes take seconds to start, which pays once a run has so much work in Python to come.
_JOBS_FOR_PROCESSES = 2_500
_USERS_IN_PYTHON_FOR_PROCESSES = 3_000  # the same for solvers that spend their time in Python
_USERS_FOR_A_THREAD = 250  # in a smaller job, Python's share would keep the threads waiting for each other
_OVERHEAD_IN_USERS = 30  # what a job costs before its first user
_MOST_USERS_IN_A_BATCH = 12_000
_BATCHES_PER_WORKER = 6
_MOST_WORKERS = 1_024


def _batches(needs: Sequence[Needs], workers: int) -> Iterator[slice]:
    """Yield runs of neighbouring jobs with about equal work."""
    loads = [each.users + _OVERHEAD_IN_USERS for each in needs]
    full = min(sum(loads) / (workers * _BATCHES_PER_WORKER), _MOST_USERS_IN_A_BATCH)

    first = 0
    total = 0
    for end, load in enumerate(loads, 1):
        total += load
        if total >= full or end == len(loads):
            yield slice(first, end)
            first = end
            total = 0


def _one_of(results: Results, index: int) -> Any:
    return results()[index]


def _run_here(job: Job[T]) -> T:
    result: T = run_batch([job])[0]
    return result


class Workers:
    def __init__(self, count: int, cluster: Cluster | None = None) -> None:
        self.count = count
        self.slots_left = 1  # from which it judges whether processes are worth starting
        self.meanwhile: dict[object, Callable[[], None]] = {}  # by owner: to do once, while many jobs are awaited
        self._cluster = cluster
        self._threads: Threads | None = None
        self._processes: Processes | None = None

    @property
    def parallel(self) -> bool:
        return self.count > 1 or self._cluster is not None

    def _processes_pay(self, needs: Sequence[Needs]) -> bool:
        if multiprocessing.current_process().daemon:  # it may have no children
            return False
        if needs[0].compiled:
            return len(needs) * self.slots_left >= _JOBS_FOR_PROCESSES
        return sum(each.users for each in needs) * self.slots_left >= _USERS_IN_PYTHON_FOR_PROCESSES

    def _pool_for(self, needs: Sequence[Needs], alone: bool) -> Pool | None:
        """Choose the pool for these jobs, or None to run them on this thread."""
        if not self.parallel or not needs[0].portable:
            return None
        if self._cluster:
            return self._cluster
        if alone and len(needs) == 1:
            return None

        if self._processes or self._processes_pay(needs):
            self._processes = self._processes or Processes(self.count)
            return self._processes
        if needs[0].compiled:
            self._threads = self._threads or Threads(self.count)
            return self._threads
        return None

    def submit(self, jobs: Sequence[Job[T]], alone: bool = True) -> list[Task[T]]:
        """Submit jobs, which must be of one kind and the largest first. Return a task for each.

        A job that stays in this thread runs only when its task is called. `alone` says that no other jobs will run
        beside these.
        """
        if not jobs:
            return []
        warm_up(jobs[0])  # here first, so that the workers find the compiled code in the cache
        needs = [job.needs for job in jobs]
        pool = self._pool_for(needs, alone)

        tasks: list[Task[T]] = []
        for batch in _batches(needs, self.count):
            too_small = pool is self._threads and needs[batch.start].users < _USERS_FOR_A_THREAD
            if pool is None or too_small:
                tasks += [partial(_run_here, job) for job in jobs[batch]]
            else:
                results = pool.submit(jobs[batch])
                tasks += [partial(_one_of, results, index) for index in range(batch.stop - batch.start)]
        return tasks

    def results(self, jobs: Sequence[Job[T]]) -> list[T]:
        """Run jobs and return their results in the given order.

        The largest are begun first, so that none is left running alone at the end.
        """
        order = sorted(range(len(jobs)), key=lambda index: -jobs[index].needs.users)
        tasks = dict(zip(order, self.submit([jobs[index] for index in order]), strict=True))
        while self.meanwhile and len(jobs) > _BATCHES_PER_WORKER * self.count:
            _, work = self.meanwhile.popitem()
            work()
        return [tasks.pop(index)() for index in range(len(jobs))]

    def close(self, interrupted: bool) -> None:
        for pool in (self._threads, self._processes):
            if pool:
                pool.close(interrupted)


def check_workers(count: int | None, scheduler: str | None) -> None:
    if count is None:
        return
    if isinstance(count, bool) or not isinstance(count, int) or not 1 <= count <= _MOST_WORKERS:
        raise InputError(f"workers is {count!r}; give a whole number from 1 to {_MOST_WORKERS:,}.")
    if scheduler is not None:
        raise InputError("Give --workers for local cores or --scheduler for a cluster, not both.")


@contextmanager
def running_workers(count: int | None, scheduler: str | None, say: Callable[[str], None]) -> Iterator[Workers]:
    """Yield so many local workers, by default one for each core; or those of a Dask scheduler.

    A study keeps them warm.
    """
    study = current_study()
    if study is None:
        with _new_workers(count, scheduler, say) as workers:
            yield workers
    else:
        key = (count, scheduler)
        yield shared("workers", key, lambda: study.cleanup.enter_context(_new_workers(count, scheduler, say)))


@contextmanager
def _new_workers(count: int | None, scheduler: str | None, say: Callable[[str], None]) -> Iterator[Workers]:
    with ExitStack() as stack:
        if scheduler is None:
            workers = Workers(count or usable_cores())
        else:
            client = stack.enter_context(dask_client(scheduler))
            threads = sum(client.nthreads().values())
            if not threads:
                say("The scheduler has no workers yet; the run waits for one.")
            workers = Workers(max(threads, 2), Cluster(client))

        stack.push(lambda error_type, *_: workers.close(interrupted=error_type is KeyboardInterrupt))
        yield workers
