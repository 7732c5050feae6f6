"""Seeds that depend on what is being computed, and never on where or in which order."""

from collections.abc import Sequence

import numpy as np


def derived_seed(*keys: int) -> int:
    """Return a seed of 32 bits for these numbers. Neighbouring numbers give unrelated seeds."""
    return int(np.random.SeedSequence(keys).generate_state(1)[0])


def satellite_seed(run_seed: int, slot: int, satellite_id: str, otherwise: int = 0) -> int:
    """Return the seed of one satellite's job in one slot.

    `otherwise` stands in for an id that is no catalogue number.
    """
    return derived_seed(run_seed, slot, int(satellite_id) if satellite_id.isdigit() else otherwise)


def satellite_seeds(run_seed: int, slot: int, satellite_ids: Sequence[str]) -> list[int]:
    return [satellite_seed(run_seed, slot, name, otherwise=index) for index, name in enumerate(satellite_ids)]
