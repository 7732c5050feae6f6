"""The accounting of a QPU's use: every call goes through one run's caps and its timeout."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from leobp.placement.problem import Statistics
from leobp.placement.quantum.ocean import token_of, without_token
from leobp.placement.quantum.settings import MOCK_SAMPLERS, SamplerSettings
from leobp.placement.quantum.submissions import Calls
from leobp.runtime.errors import LeobpError
from leobp.runtime.interrupts import within


class SamplingError(LeobpError):
    """One model could not be sampled. The run notes it and goes on."""


class QuotaError(SamplingError):
    """No further call is allowed in this run."""


class EmbeddingError(SamplingError):
    """The model does not fit the QPU's graph. A smaller one may."""


@dataclass
class Usage:
    """The resources that the calls for one plan took. A field that the sampler does not report stays None."""

    physical_qubits: int | None = None
    chain_length: int | None = None
    chain_break_fraction: float | None = None
    qpu_calls: int | None = None
    qpu_s: float | None = None

    def into(self, statistics: Statistics) -> Statistics:
        return replace(statistics, **vars(self))


def _resolved(result: Any) -> Any:
    result.resolve()
    return result


class Quota:
    def __init__(self, settings: SamplerSettings) -> None:
        self._settings = settings
        self._calls = 0
        self._qpu_s = 0.0

    def charge(self, calls: int, qpu_s: float) -> None:
        """Count calls against the caps, those before an interruption too."""
        self._calls += calls
        self._qpu_s += qpu_s

    def _bill(self, usage: Usage, spent_s: float) -> None:
        usage.qpu_calls = (usage.qpu_calls or 0) + 1
        if self._settings.sampler in MOCK_SAMPLERS:  # a mock reports a made-up time
            self.charge(1, 0.0)
        else:
            self.charge(1, spent_s)
            usage.qpu_s = (usage.qpu_s or 0.0) + spent_s

    def call(self, machine: Any, work: Callable[[], Any], usage: Usage, longest_s: float, calls: Calls) -> Any:
        """Make one call within the caps and the timeout. One that fails may have been billed, so it counts.

        `longest_s` is what the call may cost, which is charged if its answer never comes.
        """
        settings = self._settings
        if self._calls >= settings.max_qpu_calls:
            raise QuotaError(f"max_qpu_calls ({settings.max_qpu_calls}) is used up")
        if self._qpu_s >= settings.max_qpu_s:
            raise QuotaError(f"max_qpu_s ({settings.max_qpu_s:g}) is used up")

        submissions = calls.begin()
        if submissions is None:
            raise SamplingError("the sampling was interrupted")
        try:
            result = within(settings.timeout_s, lambda: _resolved(submissions.during(work)), submissions.given_up)
        except KeyboardInterrupt:
            submissions.cancel()
            raise
        except SamplingError:  # our own refusal, before anything was sent
            raise
        except Exception as error:
            if "no embedding found" in str(error):
                raise EmbeddingError("the model does not embed") from None
            submissions.cancel()
            timed_out = isinstance(error, TimeoutError) or "Timeout" in type(error).__name__
            self._bill(usage, longest_s if timed_out else 0.0)
            raise SamplingError(f"the call failed ({without_token(token_of(machine), error)})") from None

        access_us = result.info.get("timing", {}).get("qpu_access_time", 0)
        self._bill(usage, result.info.get("charge_time", access_us) / 1e6)
        return result
