"""The samplers behind `paper` and `qubo`, with the accounting of a QPU's use."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from leobp.common.errors import LeobpError
from leobp.common.interrupts import interruptibly, within
from leobp.placement.problem import Statistics
from leobp.placement.quantum.ocean import call_duration_s, connect, disconnect, token_of, too_long, without_token
from leobp.placement.quantum.settings import CLOUD_SAMPLERS, MOCK_SAMPLERS, SOFTWARE_SAMPLERS, SamplerSettings
from leobp.placement.quantum.submissions import Submissions

_KERBEROS = {"max_iter": 3, "convergence": 2, "tabu_timeout": 100, "max_subproblem_size": 40}
_EMBEDDING_TRIES = 2
# Chains improve slowly after the first few rounds, which are counted, not timed, to be repeatable.
_EMBEDDING_ROUNDS = {"max_no_improvement": 5, "chainlength_patience": 2}


class SamplingError(LeobpError):
    """One model could not be sampled. The run notes it and goes on."""


class QuotaError(SamplingError):
    """No further call is allowed in this run."""


@dataclass
class Usage:
    """What the calls for one plan took. Figures that a sampler does not have stay None."""

    physical_qubits: int | None = None
    chain_length: int | None = None
    chain_break_fraction: float | None = None
    qpu_calls: int | None = None
    qpu_s: float | None = None

    def into(self, statistics: Statistics) -> Statistics:
        return replace(statistics, **vars(self))


class Sampling:
    """One run's access to a sampler."""

    def __init__(self, settings: SamplerSettings) -> None:
        self._settings = settings
        self._calls, self._qpu_s = 0, 0.0
        self._machine: Any = None
        self._mock = settings.sampler in MOCK_SAMPLERS

    def open(self) -> Any:
        """Connect, if the sampler needs a connection and has none."""
        if self._machine is None and (self._mock or self._settings.sampler in CLOUD_SAMPLERS):
            self._machine = connect(self._settings)
        return self._machine

    def close(self) -> None:
        """A user's own sampler stays open."""
        if self._machine is not None:
            disconnect(self._machine)
        self._machine = None

    @property
    def label(self) -> str:
        sampler = self._settings.sampler
        if not isinstance(sampler, str):
            return type(sampler).__name__
        return f"{sampler} (software mock, not a QPU)" if self._mock else sampler

    def charge(self, calls: int, qpu_s: float) -> None:
        """Count calls against the caps, those before an interruption too."""
        self._calls, self._qpu_s = self._calls + calls, self._qpu_s + qpu_s

    def sample(self, model: Any, seed: int, usage: Usage) -> Any:
        """A `dimod.SampleSet` for the model."""
        seed %= 2**31 - 1
        if (sampler := self._settings.sampler) in SOFTWARE_SAMPLERS:
            return interruptibly(lambda: self._in_software(model, seed))
        if isinstance(sampler, str):
            ways = {"dwave": self._on_qpu, "kerberos": self._by_kerberos, "leap-hybrid": self._by_leap}
            return ways[sampler.removesuffix("-mock")](model, seed, usage)
        offered = {"num_reads": self._settings.reads, "seed": seed}
        try:
            result = sampler.sample(model, **{k: offered[k] for k in offered if k in sampler.parameters})
            result.resolve()
        except Exception as error:
            raise SamplingError(f"the sampler failed ({without_token(None, error)})") from None
        if not len(result):
            raise SamplingError("the sampler returned no sample")
        return result

    def _in_software(self, model: Any, seed: int) -> Any:
        import neal
        from dwave.samplers import PathIntegralAnnealingSampler, TabuSampler

        settings = self._settings
        reads, sweeps = settings.reads, settings.sweeps
        if settings.sampler == "tabu":
            # A count of restarts in place of the default timeout keeps the result repeatable.
            return TabuSampler().sample(model, num_reads=reads, seed=seed, timeout=None, num_restarts=0)
        # The objective moves in steps of 1 whatever the penalty, so the end must be cold for 1.
        largest = max(abs(bias) for bias in model.linear.values()) or 1.0
        betas = (min(1 / largest, 0.5), 12.0)
        if settings.sampler == "neal":
            return neal.SimulatedAnnealingSampler().sample(
                model, num_reads=reads, num_sweeps=sweeps, seed=seed, beta_range=betas
            )
        # Without these two schedules the sampler has no transverse field.
        progress = np.linspace(0, 1, sweeps)
        return PathIntegralAnnealingSampler().sample(
            model,
            num_reads=reads,
            seed=seed,
            beta_schedule_type="custom",
            Hp_field=np.geomspace(*betas, sweeps),
            Hd_field=2.0 * (1 - progress),
        )

    def _bill(self, usage: Usage, spent_s: float) -> None:
        usage.qpu_calls = (usage.qpu_calls or 0) + 1
        if self._mock:  # a mock reports a made-up time
            self.charge(1, 0.0)
        else:
            self.charge(1, spent_s)
            usage.qpu_s = (usage.qpu_s or 0.0) + spent_s

    def _call(self, work: Callable[[], Any], usage: Usage, longest_s: float) -> Any:
        """One call within the caps and the timeout. One that fails may have been billed, so it counts.

        `longest_s` is what the call may cost, which is charged if its answer never comes.
        """
        settings = self._settings
        if self._calls >= settings.max_qpu_calls:
            raise QuotaError(f"max_qpu_calls ({settings.max_qpu_calls}) is used up")
        if self._qpu_s >= settings.max_qpu_s:
            raise QuotaError(f"max_qpu_s ({settings.max_qpu_s:g}) is used up")

        submissions = Submissions()
        try:
            result = within(settings.timeout_s, lambda: _resolved(submissions.during(work)))
        except KeyboardInterrupt:
            submissions.cancel()
            raise
        except Exception as error:
            if "no embedding found" in str(error):
                raise SamplingError("the model does not embed") from None
            submissions.cancel()
            timed_out = isinstance(error, TimeoutError) or "Timeout" in type(error).__name__
            self._bill(usage, longest_s if timed_out else 0.0)
            raise SamplingError(f"the call failed ({without_token(token_of(self._machine), error)})") from None

        access_us = result.info.get("timing", {}).get("qpu_access_time", 0)
        self._bill(usage, result.info.get("charge_time", access_us) / 1e6)
        return result

    def _on_qpu(self, model: Any, seed: int, usage: Usage) -> Any:
        import neal
        from dwave.system import EmbeddingComposite

        settings, machine = self._settings, self.open()
        if model.num_variables > len(machine.nodelist) or model.num_interactions > len(machine.edgelist):
            raise SamplingError(f"the model of {model.num_variables} qubits does not embed")
        if reason := too_long(settings, machine, model.num_variables):
            raise SamplingError(reason)
        given = {"annealing_time": settings.annealing_time_us, "chain_strength": settings.chain_strength}
        options = {"num_reads": settings.reads, "return_embedding": True} | {k: v for k, v in given.items() if v}
        if self._mock:
            machine.substitute_sampler = neal.SimulatedAnnealingSampler()
            machine.substitute_kwargs = {"seed": seed, "num_sweeps": settings.sweeps}
        search = {
            "random_seed": seed,
            "tries": _EMBEDDING_TRIES,
            "timeout": settings.timeout_s / 2,
            **_EMBEDDING_ROUNDS,
        }
        embedded = EmbeddingComposite(machine, embedding_parameters=search)
        longest_s = call_duration_s(settings, machine, len(machine.nodelist))
        result = self._call(partial(embedded.sample, model, **options), usage, longest_s)
        _note_chains(usage, result)
        return result

    def _by_leap(self, model: Any, seed: int, usage: Usage) -> Any:
        machine = self.open()
        return self._call(partial(machine.sample, model), usage, machine.min_time_limit(model))

    def _by_kerberos(self, model: Any, seed: int, usage: Usage) -> Any:
        """Tabu search and annealing race the QPU. Its branch goes through `_on_qpu`, and so under the caps."""
        import dimod
        from hybrid import KerberosSampler

        failures: list[SamplingError] = []
        on_qpu, calls = self._on_qpu, usage.qpu_calls

        class Counted(dimod.Sampler):  # type: ignore[misc]
            parameters, properties = {"num_reads": list[str]()}, dict[str, Any]()

            def sample(self, bqm: Any, **_: Any) -> Any:
                try:
                    return on_qpu(bqm, seed, usage)
                except SamplingError as error:  # an exception would leave the other branches running
                    failures.append(error)
                    return dimod.SampleSet.from_samples_bqm(dict.fromkeys(bqm.variables, 0), bqm)

        self.open()
        options = _KERBEROS | {"qpu_sampler": Counted(), "sa_sweeps": self._settings.sweeps}
        result = KerberosSampler().sample(model, **options)
        if failures and (usage.qpu_calls == calls or not isinstance(failures[0], QuotaError)):
            raise failures[0]
        return result


def _resolved(result: Any) -> Any:
    result.resolve()
    return result


def _note_chains(usage: Usage, result: Any) -> None:
    chains = [len(chain) for chain in result.info["embedding_context"]["embedding"].values()]
    usage.physical_qubits = max(usage.physical_qubits or 0, sum(chains))
    usage.chain_length = max(usage.chain_length or 0, *chains)
    record = result.record
    broken = float(np.average(record.chain_break_fraction, weights=record.num_occurrences))
    usage.chain_break_fraction = max(usage.chain_break_fraction or 0.0, broken)
