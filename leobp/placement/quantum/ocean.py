"""The connection to D-Wave's cloud, or to Ocean's mocks of it."""

import re
from contextlib import suppress
from typing import Any

import numpy as np

from leobp.placement.quantum.settings import MOCK_SAMPLERS, SamplerSettings
from leobp.placement.quantum.submissions import watch_submissions
from leobp.runtime.errors import InputError
from leobp.runtime.interrupts import within

# The graphs of an Advantage and of an Advantage2.
MOCK_SHAPES = {"pegasus": [16], "zephyr": [12, 4]}
_MOST_CLOSING_S = 10.0


def without_token(token: str | None, error: BaseException) -> str:
    """Return an error's text, cleared of the token and of anything shaped like one."""
    text = f"{type(error).__name__}: {error}"
    text = text.replace(token, "[token]") if token else text
    return re.sub(r"\b\w{2,5}-[0-9a-fA-F]{20,}\b", "[token]", text)[:300]


def token_of(machine: Any) -> str | None:
    try:
        token = machine.client.config.token
    except AttributeError:  # a mock has none
        return None
    return token if isinstance(token, str) else None


def _mock(settings: SamplerSettings) -> Any:
    from dwave.system import LeapHybridSampler
    from dwave.system.testing import MockDWaveSampler, MockLeapHybridSolver

    if settings.sampler == "leap-hybrid-mock":
        machine = LeapHybridSampler.__new__(LeapHybridSampler)  # its constructor would go online
        machine.client = machine.solver = MockLeapHybridSolver()
        return machine
    shape = MOCK_SHAPES[settings.topology]
    return MockDWaveSampler(topology_type=settings.topology, topology_shape=shape, parameter_warnings=False)


def _cloud(settings: SamplerSettings) -> Any:
    from dwave.cloud.config import load_config
    from dwave.system import DWaveSampler, LeapHybridSampler

    name = settings.sampler
    token = None
    try:
        # Ocean may go online before it misses the token, so look for it first.
        token = load_config().get("token")
        if token:
            kind = LeapHybridSampler if name == "leap-hybrid" else DWaveSampler
            return within(settings.timeout_s, lambda: kind(polling_timeout=settings.timeout_s))
    except Exception as error:
        reason = without_token(token, error)
        raise InputError(f"Sampler {name!r} cannot start ({reason}). Check it with: dwave ping") from None
    raise InputError(
        f"Sampler {name!r} found no D-Wave API token. Run 'dwave config create' or set "
        f"DWAVE_API_TOKEN; or choose sampler '{name}-mock' or 'neal', which need none."
    )


def call_duration_s(settings: SamplerSettings, machine: Any, qubits: int) -> float:
    """Estimate how long a call occupies a QPU: its programming, and each read's anneal, readout and delay."""
    try:
        duration_us = machine.solver.estimate_qpu_access_time(
            qubits, num_reads=settings.reads, annealing_time=settings.annealing_time_us
        )
    except (AttributeError, KeyError, TypeError, ValueError):
        # Ocean has no timing model of this machine, as of a mock. Readout and delay are then unknown.
        properties = machine.properties
        anneal_us = settings.annealing_time_us or properties.get("default_annealing_time", 0)
        read_us = anneal_us + properties.get("default_readout_thermalization", 0)
        duration_us = properties.get("default_programming_thermalization", 0) + settings.reads * read_us
    return float(duration_us) / 1e6


def too_long(settings: SamplerSettings, machine: Any, qubits: int) -> str | None:
    """Return why the QPU would refuse a call of so many qubits, or None."""
    duration_s = call_duration_s(settings, machine, qubits)
    most_s = machine.properties.get("problem_run_duration_range", (0, np.inf))[1] / 1e6
    if duration_s <= most_s:
        return None
    return (
        f"{settings.reads:,} reads make a run duration of {duration_s:.3g} s, but this QPU takes "
        f"at most {most_s:g} s in a call. Lower reads or annealing_time_us."
    )


def _check_limits(settings: SamplerSettings, machine: Any) -> None:
    for key, name in (("reads", "num_reads_range"), ("annealing_time_us", "annealing_time_range")):
        value = getattr(settings, key)
        low, high = machine.properties.get(name, (0, np.inf))
        if value is not None and not low <= value <= high:
            raise InputError(f"{key} is {value}, but this QPU takes {low} to {high}.")

    reason = too_long(settings, machine, qubits=1)
    if reason:
        raise InputError(reason)


def disconnect(machine: Any) -> None:
    """Close the client, which frees its threads. Closing waits for its calls, so it gets a time limit."""
    with suppress(Exception):
        within(_MOST_CLOSING_S, machine.close)


def connect(settings: SamplerSettings) -> Any:
    machine = _mock(settings) if settings.sampler in MOCK_SAMPLERS else _cloud(settings)
    try:
        _check_limits(settings, machine)
    except InputError:
        disconnect(machine)
        raise
    watch_submissions(machine)
    return machine
