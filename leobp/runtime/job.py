"""What a job is. It holds all that it needs, its seed too, so it gives the same result wherever it runs."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol, TypeVar

Result_co = TypeVar("Result_co", covariant=True)

# Uses some kernels on a tiny problem, so that they are compiled or loaded. After its first call it does nothing.
WarmUp = Callable[[], None]


class Needs(NamedTuple):
    """A job's needs decide where it may run, and where that pays."""

    users: int  # a measure of its work
    warm_ups: Sequence[WarmUp]  # they keep the loading of its kernels out of its timing
    compiled: bool = True  # it spends its time in compiled code, so a thread will do
    portable: bool = True  # it may leave this thread


class Job(Protocol[Result_co]):
    @property
    def needs(self) -> Needs: ...

    def run(self) -> Result_co: ...


Batch = Sequence[Job[Any]]


def warm_up(job: Job[Any]) -> None:
    for each in job.needs.warm_ups:
        each()


def run_batch(jobs: Batch) -> list[Any]:
    for job in jobs:
        warm_up(job)
    return [job.run() for job in jobs]
