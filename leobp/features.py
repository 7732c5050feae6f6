"""The features that a run is made of. Each is a package, with its settings, stages, checks and columns."""

from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from leobp.runtime.model import Model

if TYPE_CHECKING:
    from leobp.engine.stage import Stage
    from leobp.runtime.workers import Workers
    from leobp.world.visibility import VisibilityCache

# A slot goes through their stages in this order.
FEATURES = [
    "leobp.association",
    "leobp.placement",
    "leobp.radio",
    "leobp.backhaul",
    "leobp.account",
]


@cache
def stage_types() -> list[type["Stage[Any]"]]:
    """Return all stages in their order. A feature lists its own as `STAGES` in its module `stage`."""
    return [stage for feature in FEATURES for stage in import_module(f"{feature}.stage").STAGES]


def stages_of(visibility: "VisibilityCache", workers: "Workers | None" = None) -> list["Stage[Any]"]:
    """Return the stages that are on in a run's world. Without workers, their jobs run in this thread."""
    from leobp.runtime.workers import Workers

    world = visibility.world
    return [kind(world, visibility, workers or Workers(1)) for kind in stage_types() if kind.is_on(world)]


@cache
def optional_blocks() -> dict[str, type[Model]]:
    """Return the scenario blocks that turn features on, by name. A feature lists its own as `BLOCKS` in `settings`."""
    modules = [import_module(f"{feature}.settings") for feature in FEATURES if find_spec(f"{feature}.settings")]
    return {name: block for module in modules for name, block in getattr(module, "BLOCKS", {}).items()}
