"""The samplers in D-Wave's cloud, and their mocks. Each returns a `dimod.SampleSet`."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any, ClassVar

import numpy as np

from leobp.placement.quantum.ocean import call_duration_s, too_long
from leobp.placement.quantum.quota import EmbeddingError, Quota, QuotaError, SamplingError, Usage
from leobp.placement.quantum.settings import MOCK_SAMPLERS, SamplerSettings
from leobp.placement.quantum.submissions import Calls
from leobp.runtime.interrupts import interruptibly

_KERBEROS = {"max_iter": 3, "convergence": 2, "tabu_timeout": 100, "max_subproblem_size": 40}
# Chains improve slowly after the first few rounds, which are counted, not timed, to be repeatable.
_EMBEDDING = {"tries": 2, "max_no_improvement": 5, "chainlength_patience": 2}


def _note_chains(usage: Usage, result: Any) -> None:
    chains = [len(chain) for chain in result.info["embedding_context"]["embedding"].values()]
    usage.physical_qubits = max(usage.physical_qubits or 0, sum(chains))
    usage.chain_length = max(usage.chain_length or 0, *chains)

    record = result.record
    broken = float(np.average(record.chain_break_fraction, weights=record.num_occurrences))
    usage.chain_break_fraction = max(usage.chain_break_fraction or 0.0, broken)


@dataclass(frozen=True)
class Cloud:
    settings: SamplerSettings
    machine: Any
    quota: Quota
    calls: Calls = field(default_factory=Calls)

    def _require_time(self, qubits: int) -> None:
        reason = too_long(self.settings, self.machine, qubits)
        if reason:
            raise SamplingError(reason)

    def _find_embedding(self, source_edges: Any, target_edges: Any, **options: Any) -> Any:
        """Find a minor embedding, and check that the call's readout, which grows with it, fits the time limit."""
        import minorminer

        embedding = minorminer.find_embedding(source_edges, target_edges, **options)
        if embedding:
            self._require_time(sum(map(len, embedding.values())))
        return embedding

    def _require_room(self, model: Any) -> None:
        if model.num_variables > len(self.machine.nodelist) or model.num_interactions > len(self.machine.edgelist):
            raise EmbeddingError(f"the model of {model.num_variables} qubits does not embed")
        self._require_time(model.num_variables)  # it takes at least so many qubits

    def _options(self) -> dict[str, Any]:
        options: dict[str, Any] = {"num_reads": self.settings.reads, "return_embedding": True}
        if self.settings.annealing_time_us:
            options["annealing_time"] = self.settings.annealing_time_us
        if self.settings.chain_strength:
            options["chain_strength"] = self.settings.chain_strength
        return options

    def on_qpu(self, model: Any, seed: int, usage: Usage) -> Any:
        import neal
        from dwave.system import EmbeddingComposite

        self._require_room(model)
        if self.settings.sampler in MOCK_SAMPLERS:
            self.machine.substitute_sampler = neal.SimulatedAnnealingSampler()
            self.machine.substitute_kwargs = {"seed": seed, "num_sweeps": self.settings.sweeps}

        search = _EMBEDDING | {"random_seed": seed, "timeout": self.settings.timeout_s / 2}
        embedded = EmbeddingComposite(self.machine, find_embedding=self._find_embedding, embedding_parameters=search)
        longest_s = call_duration_s(self.settings, self.machine, len(self.machine.nodelist))
        sample = partial(embedded.sample, model, **self._options())
        result = self.quota.call(self.machine, sample, usage, longest_s, self.calls)
        _note_chains(usage, result)
        return result

    def by_leap(self, model: Any, seed: int, usage: Usage) -> Any:
        longest_s = self.machine.min_time_limit(model)
        return self.quota.call(self.machine, partial(self.machine.sample, model), usage, longest_s, self.calls)

    def by_kerberos(self, model: Any, seed: int, usage: Usage) -> Any:
        """Let tabu search and annealing race the QPU, whose branch goes through `on_qpu` and so obeys the caps."""
        import dimod
        from hybrid import KerberosSampler

        failures: list[SamplingError] = []
        on_qpu = self.on_qpu

        class Counted(dimod.Sampler):  # type: ignore[misc]
            parameters: ClassVar[dict[str, Any]] = {"num_reads": []}
            properties: ClassVar[dict[str, Any]] = {}

            def sample(self, bqm: Any, **_: Any) -> Any:
                try:
                    return on_qpu(bqm, seed, usage)
                except SamplingError as error:  # an exception would leave the other branches running
                    failures.append(error)
                    return dimod.SampleSet.from_samples_bqm(dict.fromkeys(bqm.variables, 0), bqm)

        calls_before = usage.qpu_calls
        race = partial(KerberosSampler().sample, model, qpu_sampler=Counted(), sa_sweeps=self.settings.sweeps)
        result = interruptibly(partial(race, **_KERBEROS), cancel=self.calls.cancel)  # its branches run in threads

        # A result counts if the QPU took part in it, and only the quota then ran out.
        if failures and (usage.qpu_calls == calls_before or not isinstance(failures[0], QuotaError)):
            raise failures[0]
        return result
