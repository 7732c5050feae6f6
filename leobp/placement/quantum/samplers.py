"""The samplers behind `paper` and `qubo`, with the accounting of a QPU's use."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from leobp.common.errors import InputError, LeobpError
from leobp.common.examples import install_line
from leobp.common.interrupts import interruptibly
from leobp.placement.problem import Statistics
from leobp.placement.quantum.settings import SamplerSettings

MOCK_LABEL = "dwave-mock (software mock, not a QPU)"
# Pegasus of size 16 is the graph of an Advantage.
_MOCK_SHAPE = [16]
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


def _connect(settings: SamplerSettings) -> Any:
    try:
        from dwave.cloud.config import load_config
        from dwave.system import DWaveSampler
        from dwave.system.testing import MockDWaveSampler
    except ImportError:
        raise InputError(
            f"Sampler {settings.sampler!r} needs dwave-system. Install it with: {install_line('dwave')}"
        ) from None
    if settings.sampler == "dwave-mock":
        return MockDWaveSampler(topology_type="pegasus", topology_shape=_MOCK_SHAPE, parameter_warnings=False)
    token = None
    try:
        # Ocean may go online before it misses the token, so look for it first.
        token = load_config().get("token")
        if token:
            return DWaveSampler()
    except Exception as error:
        reason = _without(token, error)
        raise InputError(f"Sampler 'dwave' cannot start ({reason}). Check it with: dwave ping") from None
    raise InputError(
        "Sampler 'dwave' found no D-Wave API token. Run 'dwave config create' or set "
        "DWAVE_API_TOKEN; or choose sampler 'dwave-mock' or 'neal', which need none."
    )


def _without(token: str | None, error: Exception) -> str:
    """An error's text, cleared of the token and of anything shaped like one."""
    text = f"{type(error).__name__}: {error}"
    text = text.replace(token, "[token]") if token else text
    return re.sub(r"\b\w{2,5}-[0-9a-fA-F]{20,}\b", "[token]", text)[:300]


def _check_limits(settings: SamplerSettings, properties: dict[str, Any]) -> None:
    asked = (
        ("reads", settings.reads, "num_reads_range"),
        ("annealing_time_us", settings.annealing_time_us, "annealing_time_range"),
    )
    for key, value, name in asked:
        low, high = properties.get(name, (0, np.inf))
        if value is not None and not low <= value <= high:
            raise InputError(f"{key} is {value}, but this QPU takes {low} to {high}.")


class Sampling:
    """One run's access to a sampler."""

    def __init__(self, settings: SamplerSettings) -> None:
        self._settings = settings
        self._calls, self._qpu_s = 0, 0.0
        self._machine = None
        if settings.sampler in ("dwave", "dwave-mock"):
            self._machine = _connect(settings)
            _check_limits(settings, self._machine.properties)

    @property
    def label(self) -> str:
        sampler = self._settings.sampler
        if not isinstance(sampler, str):
            return type(sampler).__name__
        return MOCK_LABEL if sampler == "dwave-mock" else sampler

    def charge(self, calls: int, qpu_s: float) -> None:
        """Count calls against the caps, those before an interruption too."""
        self._calls, self._qpu_s = self._calls + calls, self._qpu_s + qpu_s

    def sample(self, model: Any, seed: int, usage: Usage) -> Any:
        """A `dimod.SampleSet` for the model."""
        seed %= 2**31 - 1
        if self._machine is not None:
            return self._on_machine(self._machine, model, seed, usage)
        if isinstance(self._settings.sampler, str):
            return interruptibly(lambda: self._in_software(model, seed))
        sampler = self._settings.sampler
        offered = {"num_reads": self._settings.reads, "seed": seed}
        try:
            result = sampler.sample(model, **{k: offered[k] for k in offered if k in sampler.parameters})
            result.resolve()
        except Exception as error:
            raise SamplingError(f"the sampler failed ({_without(None, error)})") from None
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

    def _on_machine(self, machine: Any, model: Any, seed: int, usage: Usage) -> Any:
        from dwave.system import EmbeddingComposite

        settings, mock = self._settings, self._settings.sampler == "dwave-mock"
        if self._calls >= settings.max_qpu_calls:
            raise QuotaError(f"max_qpu_calls ({settings.max_qpu_calls}) is used up")
        if self._qpu_s >= settings.max_qpu_s:
            raise QuotaError(f"max_qpu_s ({settings.max_qpu_s:g}) is used up")
        if model.num_variables > len(machine.nodelist) or model.num_interactions > len(machine.edgelist):
            raise SamplingError(f"the model of {model.num_variables} qubits does not embed")
        options: dict[str, Any] = {"num_reads": settings.reads, "return_embedding": True}
        if settings.annealing_time_us is not None:
            options["annealing_time"] = settings.annealing_time_us
        if settings.chain_strength is not None:
            options["chain_strength"] = settings.chain_strength
        if mock:
            machine.substitute_sampler = _mock_annealer()
            machine.substitute_kwargs = {"seed": seed, "num_sweeps": settings.sweeps}
        search = {"random_seed": seed, "tries": _EMBEDDING_TRIES, **_EMBEDDING_ROUNDS}
        failure = None
        try:
            result = EmbeddingComposite(machine, embedding_parameters=search).sample(model, **options)
            result.resolve()
        except Exception as error:
            if "no embedding found" in str(error):
                raise SamplingError(f"the model of {model.num_variables} qubits does not embed") from None
            failure = _without(_token(machine), error)
        # A failed call may have been billed, so it counts.
        self.charge(1, 0.0)
        usage.qpu_calls = (usage.qpu_calls or 0) + 1
        if failure:
            raise SamplingError(f"the call failed ({failure})")
        _note_chains(usage, result)
        if not mock:  # the mock reports a made-up time
            spent_s = result.info.get("timing", {}).get("qpu_access_time", 0) / 1e6
            self.charge(0, spent_s)
            usage.qpu_s = (usage.qpu_s or 0.0) + spent_s
        return result


def _mock_annealer() -> Any:
    import neal

    return neal.SimulatedAnnealingSampler()


def _token(machine: Any) -> str | None:
    token = getattr(getattr(getattr(machine, "client", None), "config", None), "token", None)
    return token if isinstance(token, str) else None


def _note_chains(usage: Usage, result: Any) -> None:
    chains = [len(chain) for chain in result.info["embedding_context"]["embedding"].values()]
    usage.physical_qubits = max(usage.physical_qubits or 0, sum(chains))
    usage.chain_length = max(usage.chain_length or 0, *chains)
    record = result.record
    broken = float(np.average(record.chain_break_fraction, weights=record.num_occurrences))
    usage.chain_break_fraction = max(usage.chain_break_fraction or 0.0, broken)
