"""The settings that the two sampling solvers share."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, field_serializer

from leobp.runtime.errors import suggestion
from leobp.runtime.model import Count, Model, Positive

SOFTWARE_SAMPLERS = ("neal", "tabu", "path-integral", "random")
CLOUD_SAMPLERS = ("dwave", "kerberos", "leap-hybrid")  # they spend a D-Wave quota
MOCK_SAMPLERS = tuple(f"{name}-mock" for name in CLOUD_SAMPLERS)
SAMPLERS = (*SOFTWARE_SAMPLERS, *CLOUD_SAMPLERS, *MOCK_SAMPLERS)


def _known(sampler: Any) -> Any:
    if isinstance(sampler, str):
        if sampler not in SAMPLERS:
            choices = ", ".join(SAMPLERS)
            raise ValueError(f"{sampler!r} is not one of {choices}.{suggestion(sampler, SAMPLERS)}")
    elif not (hasattr(sampler, "sample") and hasattr(sampler, "parameters")):
        raise ValueError(f"Give one of {', '.join(SAMPLERS)}, or in Python a dimod.Sampler.")
    return sampler


class SamplerSettings(Model):
    sampler: Annotated[Any, AfterValidator(_known)] = "neal"
    reads: Annotated[Count, Field(le=100_000)] = 20
    sweeps: Annotated[Count, Field(le=1_000_000)] = 500
    annealing_time_us: Positive | None = None
    chain_strength: Positive | None = None
    max_qpu_calls: Count = 100
    max_qpu_s: Positive = 10.0
    timeout_s: Annotated[Positive, Field(le=86_400)] = 600.0
    topology: Literal["pegasus", "zephyr"] = "pegasus"

    @field_serializer("sampler", when_used="json")
    def _by_name(self, sampler: Any) -> str:
        return sampler if isinstance(sampler, str) else type(sampler).__name__
