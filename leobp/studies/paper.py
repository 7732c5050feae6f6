"""The paper's experiments: random samples of vessels under its fixed satellite."""

import json
import multiprocessing
import signal
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from leobp.placement.api import solve
from leobp.placement.checker import check
from leobp.placement.problem import Problem
from leobp.placement.quantum.hamiltonian import full_qubits, qubo_1
from leobp.placement.quantum.paper import VARIANTS, algorithm_2
from leobp.placement.quantum.relaxation import relax
from leobp.placement.solvers.interface import Paper
from leobp.results.claiming import locked
from leobp.runtime.arrays import Floats
from leobp.runtime.errors import InputError
from leobp.runtime.examples import install_line
from leobp.runtime.files import sha256
from leobp.runtime.machine import cores
from leobp.studies import paper_figures, paper_models
from leobp.world.geometry.earth import directions, elevation_deg, sites
from leobp.world.users.loading import load_users
from leobp.world.users.settings import UserSettings

SATELLITE_KM = sites(26.812309, -85.386382, 1110).xyz_km
SIZES = tuple(range(25, 201, 25))
_FIGURE_2_USERS = 150
# Roof duality takes far longer than the rest, so it runs on one sample in so many.
_ROOF_DUALITY_EVERY = {25: 1, 50: 2, 75: 5, 100: 10, 125: 10, 150: 20, 175: 20, 200: 20}
_FASTHARE_EVERY = {25: 1, 50: 5, 75: 20, 100: 50}  # its time grows with the fourth power of the users
_SMALL = 50
_MOST_WORKERS = 4  # roof duality on 200 users takes 2 GB in each
_FILES = ("samples.csv", "study.json", *paper_figures.FILES)


@dataclass(frozen=True)
class Study:
    tables: dict[str, pd.DataFrame]
    warnings: list[str]


class _Trial(NamedTuple):
    users: int
    realization: int

    def is_due(self, every: dict[int, int]) -> bool:
        """Return whether this sample is the last of so many of its size."""
        return self.users in every and (self.realization + 1) % every[self.users] == 0

    @property
    def has_roof_duality(self) -> bool:
        """Return whether roof duality is measured on this sample.

        A short study has it on small samples alone. On a large one, one call would outlast all else.
        """
        return self.is_due(_ROOF_DUALITY_EVERY) or (self.users <= _SMALL and self.realization == 0)

    @property
    def has_fasthare(self) -> bool:
        if not find_spec("fasthare"):
            return False
        if self.users <= _SMALL:  # from the first sample on
            return self.realization % _FASTHARE_EVERY[self.users] == 0
        return self.is_due(_FASTHARE_EVERY)


def _roof_duality(problem: Problem) -> int:
    from dwave.preprocessing import roof_duality

    return len(roof_duality(qubo_1(problem), strict=True)[1])


def _fasthare(problem: Problem) -> int:
    """Count the spins that FastHare merges away. It takes no fields, so one more spin carries them."""
    from fasthare import fasthare_reduction

    fields, (first, second, couplings), _ = qubo_1(problem).change_vartype("SPIN", inplace=False).to_numpy_vectors()
    terms = [*zip(first.tolist(), second.tolist(), (-couplings).tolist(), strict=True)]
    terms += [(spin, len(fields), -field) for spin, field in enumerate(fields.tolist())]
    return len(fields) + 1 - len(set(fasthare_reduction(terms)[1]))


def _sample_rows(seen: Floats, trial: _Trial, seed: int) -> list[dict[str, Any]]:
    problem = Problem(directions=seen)
    relaxed = relax(problem)
    optimum = solve(problem, "exact", seed=seed)
    shared = {
        "users": problem.size,
        "realization": trial.realization,
        "qubits_full": full_qubits(problem),
        "roof_duality_fixed": _roof_duality(problem) if trial.has_roof_duality else None,
        "fasthare_removed": _fasthare(problem) if trial.has_fasthare else None,
        "best_fit": solve(problem, "best-fit").beams,
        "lp_bound": round(relaxed.objective, 6),
        "optimum": optimum.beams if optimum.beams == optimum.lower_bound else None,
    }

    rows = []
    sampling = Paper().sampling
    for name, variant in VARIANTS.items():
        plan = algorithm_2(problem, variant, sampling, seed, relaxed)
        outcome = {
            "variant": name,
            "sampler": plan.statistics.sampler,
            "qubits_reduced": plan.statistics.qubits_reduced,
            "solved_by": plan.statistics.solved_by,
            "feasible": check(problem, plan.assignment, plan.extra).feasible,
            "beams": plan.beams,
        }
        rows.append(shared | outcome)
    return rows


def _vessels(path: Path) -> tuple[pd.DataFrame, list[str]]:
    table, tally = load_users(UserSettings(file=path))
    vessel_sites = sites(*(table[name].to_numpy() for name in ("lat_deg", "lon_deg", "alt_km")))
    in_view = elevation_deg(SATELLITE_KM, vessel_sites) >= 0
    tally.drop("below the horizon of the paper's satellite", int(np.sum(~in_view)))
    if in_view.sum() < SIZES[0]:
        raise InputError(
            f"{path} has {in_view.sum()} users in view of the paper's satellite, over the Gulf of Mexico. "
            f"Give a file with at least {SIZES[0]} there."
        )

    warnings = [f"Rows left out: {'; '.join(tally.reasons())}."] if tally.left_out else []
    if in_view.sum() < SIZES[-1]:
        warnings.append(f"{path} has only {in_view.sum()} users in view, so the larger samples are left out.")
    table[["x", "y", "z"]] = directions(SATELLITE_KM, vessel_sites.xyz_km)
    return table[in_view], warnings + tally.warnings


def _drawn(vessels: pd.DataFrame, trial: _Trial, seed: int) -> pd.DataFrame:
    random = np.random.default_rng([seed, trial.users, trial.realization])
    return vessels.iloc[random.choice(len(vessels), trial.users, replace=False)]


def _directions(vessels: pd.DataFrame) -> Floats:
    return vessels[["x", "y", "z"]].to_numpy()


def _trials(sizes: tuple[int, ...], realizations: int, users: int) -> list[_Trial]:
    return [_Trial(size, turn) for turn in range(realizations) for size in sizes if size <= users]


def _measured(
    vessels: pd.DataFrame, realizations: int, seed: int, progress: Callable[[int, int], None]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Measure the samples of the paper's method, and those of the three models."""
    ignore_ctrl_c: Any = (signal.SIGINT, signal.SIG_IGN)
    pool = ProcessPoolExecutor(
        min(cores(), _MOST_WORKERS), multiprocessing.get_context("spawn"), signal.signal, ignore_ctrl_c
    )

    def seen(trial: _Trial) -> Floats:
        return _directions(_drawn(vessels, trial, seed))

    try:
        of_models = [
            pool.submit(paper_models.model_rows, seen(trial), trial.realization, seed + trial.realization)
            for trial in _trials(paper_models.SIZES, min(realizations, paper_models.MOST_REALIZATIONS), len(vessels))
        ]
        of_method = [
            pool.submit(_sample_rows, seen(trial), trial, seed + trial.realization)
            for trial in _trials(SIZES, realizations, len(vessels))
        ]
        for done, future in enumerate(as_completed(of_models + of_method), 1):
            future.result()  # a failure shows at once
            progress(done, len(of_models) + len(of_method))
    finally:
        pool.shutdown(cancel_futures=True)

    samples = pd.DataFrame([row for future in of_method for row in future.result()])
    samples = samples.astype({"roof_duality_fixed": "Int64", "fasthare_removed": "Int64", "optimum": "Int64"})
    models = pd.DataFrame([row for future in of_models for row in future.result()])
    return samples.sort_values(["users", "realization", "variant"], ignore_index=True), models


def run_study(
    users: Path, out: Path, realizations: int, seed: int, overwrite: bool, progress: Callable[[int, int], None]
) -> Study:
    vessels, warnings = _vessels(users)
    if not find_spec("fasthare"):
        warnings.append(f"FastHare is left out. Add it with: {install_line('fasthare')}")

    with locked(out):
        taken = [name for name in _FILES if (out / name).exists()]
        if taken and not overwrite:
            raise InputError(f"{out} already holds a study ({taken[0]}). Choose another --out, or add --overwrite.")

        # Figure 2 comes first: it compiles the solvers once, before the workers start.
        shown = _drawn(vessels, _Trial(min(_FIGURE_2_USERS, len(vessels)), 0), seed)
        plan = solve(_directions(shown), "exact", seed=seed)
        samples, models = _measured(vessels, realizations, seed, progress)

        samples.to_csv(out / "samples.csv", index=False)
        paper_figures.vessels(out, shown, plan.assignment, SATELLITE_KM, Problem.cone_angle_deg)
        tables = paper_figures.results(out, samples)
        tables[paper_figures.MODELS_FIGURE] = paper_figures.model_results(out, models)

        published = tables["figure3_reduction"].xs("published")
        about = {
            "users_file": users.name,
            "users_sha256": sha256(users),
            "users": len(vessels),
            "realizations": realizations,
            "seed": seed,
            "sampler": "neal (simulated annealing in software)",
            "cone_angle_deg": Problem.cone_angle_deg,
            "capacity": Problem.capacity,
            "roof_duality_samples": int(published["roof_duality_samples"].sum()),
            "fasthare_samples": int(published["fasthare_samples"].sum()),
            "warnings": warnings,
        }
        (out / "study.json").write_text(json.dumps(about, indent=2) + "\n", encoding="utf-8")
    return Study(tables, warnings)
