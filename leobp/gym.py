"""A Gymnasium environment in which an agent chooses each user's satellite. It needs the extra `gym`."""

from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from leobp.analysis.run import Run
from leobp.association.view import View
from leobp.engine.slot import Slot
from leobp.runtime.arrays import NONE, Ints
from leobp.runtime.errors import InputError
from leobp.scenario.loading import load_scenario
from leobp.simulation.simulator import GivenScenario, Simulator

try:
    import gymnasium
    from gymnasium import spaces
except ImportError as error:
    raise ImportError("leobp.gym needs Gymnasium. Run: pip install 'leobp[gym]'") from error

__all__ = ["AssociationEnv"]

Observation = dict[str, Any]

_MOST_RANGE_KM = 1e6
_MOST_DEMAND_MBPS = 1e12


def _share_served(slot: Slot) -> float:
    """Return the share of the demand that is delivered or, without demands, that of the users with service."""
    delivery = slot.delivery
    present = slot.coverage.present
    asked_mbps = np.where(present, slot.world.asked_mbps(slot.start_s), 0.0)
    has_demand = np.isfinite(asked_mbps)
    if demand_mbps := asked_mbps[has_demand].sum():
        return float(delivery.mbps[has_demand].sum() / demand_mbps)
    return float(np.sum(present & ~delivery.is_out) / max(present.sum(), 1))


class AssociationEnv(gymnasium.Env[Observation, Any]):
    """An episode is one run of a scenario, and a step is one slot with a satellite up.

    Each user's `candidates` highest satellites stand in a row of the observation, the highest first. The observation
    has `elevation_deg`, `range_km`, `satellite` (an index that holds through the run, or -1), `visible` and `serving`,
    each of shape (users, candidates); and `demand_mbps`, which is 0 for none.

    An action gives each user the column of its satellite. A column without a satellite leaves the user out.
    `info` has the slot's totals, and `run()` gives the episode's `Run` once it has ended.

    Args:
        scenario: As for `simulate`.
        candidates: How many satellites each user chooses from.
        reward: A function of the `Slot`. By default it is the share of all demand that is met or, without demands,
            the share of the present users with service.
    """

    def __init__(
        self, scenario: GivenScenario, candidates: int = 4, reward: Callable[[Slot], float] = _share_served
    ) -> None:
        if isinstance(candidates, bool) or not isinstance(candidates, int) or candidates < 1:
            raise InputError(f"candidates is {candidates!r}; give a whole number from 1.")
        if not callable(reward):
            raise InputError(f"reward is {reward!r}; give a function that takes a Slot and returns a number.")
        self._scenario = load_scenario(scenario)
        if self._scenario.planning.hold and self._scenario.planning.latency_s:
            raise InputError("An agent cannot plan ahead of the slot; leave out planning.hold or planning.latency_s.")

        self._reward = reward
        self._simulator = Simulator(self._scenario, workers=1)
        self._setup = self._simulator._setup
        self._rows = np.empty((0, candidates), np.int64)  # of the view, for each user and candidate

        world = self._setup.world
        self._shape = shape = (len(world.users.ids), candidates)
        self.action_space = spaces.MultiDiscrete(np.full(shape[0], candidates))
        self.observation_space = spaces.Dict(
            elevation_deg=spaces.Box(0, 90, shape, np.float32),
            range_km=spaces.Box(0, _MOST_RANGE_KM, shape, np.float32),
            satellite=spaces.Box(NONE, len(world.fleet.ids), shape, np.int64),
            visible=spaces.MultiBinary(shape),
            serving=spaces.MultiBinary(shape),
            demand_mbps=spaces.Box(0, _MOST_DEMAND_MBPS, shape[:1], np.float32),
        )

    def _nothing_in_view(self) -> Observation:
        assert isinstance(self.observation_space, spaces.Dict)
        observation = {name: np.zeros(space.shape or (), space.dtype) for name, space in self.observation_space.items()}
        return observation | {"satellite": np.full(self._shape, NONE)}

    def _observed(self, view: View) -> Observation:
        pairs = view.visible.sort_values(["user", "elevation_deg"], ascending=[True, False], kind="stable")
        pairs = pairs.assign(column=pairs.groupby("user").cumcount())
        pairs = pairs[pairs["column"] < self._shape[1]]
        cells = (pairs["user"].to_numpy(), pairs["column"].to_numpy())

        self._rows = np.full(self._shape, NONE)
        self._rows[cells] = pairs["satellite"]

        observation = self._nothing_in_view()
        observation["elevation_deg"][cells] = pairs["elevation_deg"].clip(0, 90)
        observation["range_km"][cells] = pairs["range_km"]
        observation["satellite"] = view._visibility.satellites_in(self._rows)
        observation["visible"][cells] = 1
        observation["serving"][cells] = pairs["satellite"].to_numpy() == view.users["satellite"].to_numpy()[cells[0]]
        observation["demand_mbps"][:] = view.users["demand_mbps"].fillna(0)
        return observation

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Begin the run anew. Every episode has the same users and orbits; the seed is that of the solvers."""
        super().reset(seed=seed)
        self._simulator.close()
        run_seed = self._scenario.seed if seed is None else seed
        self._simulator = Simulator._again(self._setup, run_seed)
        return self._observed(self._simulator.observe()), {}

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Plan one slot with these choices. The episode is truncated when the scenario's window ends."""
        if not len(self._rows) or self._simulator.done:
            raise InputError("No episode is under way; call reset().")
        columns: Ints = np.asarray(action)
        if columns.dtype.kind not in "iu" or not self.action_space.contains(columns.astype(np.int64)):
            raise InputError(
                f"An action is a whole number from 0 to {self._shape[1] - 1} for each of {self._shape[0]:,} users."
            )

        slot = self._simulator.step(self._rows[np.arange(len(columns)), columns])
        given = self._reward(slot)
        if not isinstance(given, Real):
            raise InputError(f"In slot {slot.slot}, the reward function gave {given!r}; it must give a number.")
        reward = float(given)

        # The solver's time differs between equal steps, so it is left out with the empty cells.
        info = {name: cell for name, cell in slot.totals.items() if name != "solve_s" and pd.notna(cell)}
        if self._simulator.done:
            return self._nothing_in_view(), reward, False, True, info
        return self._observed(self._simulator.observe()), reward, False, False, info

    def run(self) -> Run:
        """End the episode, and return its `Run`."""
        return self._simulator.close()

    def close(self) -> None:
        self._simulator.close()
