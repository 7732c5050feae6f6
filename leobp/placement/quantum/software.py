"""The samplers that run on this machine. Each returns a `dimod.SampleSet`."""

from typing import Any

import numpy as np

from leobp.placement.quantum.ocean import without_token
from leobp.placement.quantum.quota import SamplingError
from leobp.placement.quantum.settings import SamplerSettings

Betas = tuple[float, float]  # the inverse temperatures at the start and at the end of an anneal


def _coin_flips(model: Any, reads: int, seed: int) -> Any:
    """Return uniformly random samples, as a control that knows nothing of the model."""
    import dimod

    flips = np.random.default_rng(seed).integers(0, 2, (reads, model.num_variables), np.int8)
    return dimod.SampleSet.from_samples_bqm((flips, list(model.variables)), model)


def _usual_betas(model: Any) -> Betas:
    """Return the range of β. The objective moves in steps of 1 whatever the penalty, so the end is cold for 1."""
    largest = max(abs(bias) for bias in model.linear.values()) or 1.0
    return min(1 / largest, 0.5), 12.0


def in_software(settings: SamplerSettings, model: Any, seed: int, betas: Betas | None) -> Any:
    import neal
    from dwave.samplers import PathIntegralAnnealingSampler, TabuSampler

    if settings.sampler == "random":
        return _coin_flips(model, settings.reads, seed)
    if settings.sampler == "tabu":
        # A count of restarts in place of the default timeout keeps the result repeatable.
        return TabuSampler().sample(model, num_reads=settings.reads, seed=seed, timeout=None, num_restarts=0)

    betas = betas or _usual_betas(model)
    if settings.sampler == "neal":
        return neal.SimulatedAnnealingSampler().sample(
            model, num_reads=settings.reads, num_sweeps=settings.sweeps, seed=seed, beta_range=betas
        )

    # Without these two schedules the sampler has no transverse field.
    progress = np.linspace(0, 1, settings.sweeps)
    return PathIntegralAnnealingSampler().sample(
        model,
        num_reads=settings.reads,
        seed=seed,
        beta_schedule_type="custom",
        Hp_field=np.geomspace(*betas, settings.sweeps),
        Hd_field=2.0 * (1 - progress),
    )


def by_own_sampler(settings: SamplerSettings, model: Any, seed: int) -> Any:
    """Sample with the caller's own `dimod.Sampler`, which gets only the options that it lists."""
    sampler = settings.sampler
    offered = {"num_reads": settings.reads, "seed": seed}
    try:
        result = sampler.sample(model, **{name: offered[name] for name in offered if name in sampler.parameters})
        result.resolve()
    except Exception as error:
        raise SamplingError(f"the sampler failed ({without_token(None, error)})") from None
    if not len(result):
        raise SamplingError("the sampler returned no sample")
    return result
