"""One run's access to the sampler of `paper` or `qubo`, whichever kind it is."""

from typing import Any

from leobp.placement.quantum.cloud import Cloud
from leobp.placement.quantum.ocean import connect, disconnect
from leobp.placement.quantum.quota import Quota, Usage
from leobp.placement.quantum.settings import CLOUD_SAMPLERS, MOCK_SAMPLERS, SOFTWARE_SAMPLERS, SamplerSettings
from leobp.placement.quantum.software import Betas, by_own_sampler, in_software
from leobp.runtime.interrupts import interruptibly

_SEEDS = 2**31 - 1  # Ocean's samplers take no larger one


class Sampling:
    def __init__(self, settings: SamplerSettings) -> None:
        self.quota = Quota(settings)
        self._settings = settings
        self._machine: Any = None

    def open(self) -> Any:
        """Connect, if the sampler needs a connection and has none."""
        if self._machine is None and self._settings.sampler in (*CLOUD_SAMPLERS, *MOCK_SAMPLERS):
            self._machine = connect(self._settings)
        return self._machine

    def close(self) -> None:
        """Close any connection. A user's own sampler stays open."""
        if self._machine is not None:
            disconnect(self._machine)
        self._machine = None

    @property
    def label(self) -> str:
        sampler = self._settings.sampler
        if not isinstance(sampler, str):
            return type(sampler).__name__
        return f"{sampler} (software mock, not a QPU)" if sampler in MOCK_SAMPLERS else sampler

    def sample(self, model: Any, seed: int, usage: Usage, betas: Betas | None = None) -> Any:
        """Return a `dimod.SampleSet` for the model. `betas` are for the annealers in software."""
        seed %= _SEEDS
        sampler = self._settings.sampler
        if not isinstance(sampler, str):
            return by_own_sampler(self._settings, model, seed)
        if sampler in SOFTWARE_SAMPLERS:
            return interruptibly(lambda: in_software(self._settings, model, seed, betas))

        cloud = Cloud(self._settings, self.open(), self.quota)
        methods = {"dwave": cloud.on_qpu, "kerberos": cloud.by_kerberos, "leap-hybrid": cloud.by_leap}
        return methods[sampler.removesuffix("-mock")](model, seed, usage)
