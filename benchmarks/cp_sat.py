"""The rival of packing.py: CP-SAT on all cores. Only the search is timed, and not the building of the model."""

import os
import pickle
import sys
from typing import Any

import numpy as np
from ortools.sat.python import cp_model


def by_cliques(model: Any, task: dict[str, Any]) -> Any:
    """A count of beams for each maximal clique, and a flow of users into the cliques."""
    size, seats, counts = task["groups"].tolist(), task["seats"], []
    flows: list[list[Any]] = [[] for _ in size]
    for clique in task["cliques"]:
        counts.append(count := model.new_int_var(0, -(-sum(size[group] for group in clique) // seats), ""))
        for group in clique:
            flows[group].append(flow := model.new_int_var(0, size[group], ""))
            model.add(flow <= min(size[group], seats) * count)
        model.add(sum(flows[group][-1] for group in clique) <= seats * count)
    for wanted, own in zip(size, flows, strict=True):
        model.add(sum(own) == wanted)
    return sum(counts)


def by_beams(model: Any, task: dict[str, Any]) -> Any:
    """Best Fit gives the beams and a hint. Conflicts are covered by cliques, the largest of which is fixed."""
    size, start = task["size"], task["start"]
    conflict = ~np.eye(size, dtype=bool)
    conflict[tuple(task["pairs"].T)] = conflict[tuple(task["pairs"].T[::-1])] = False
    uncovered, cliques = conflict.copy(), []
    while uncovered.any():
        clique = [int(uncovered.sum(axis=1).argmax())]
        free, gain = conflict[clique[0]].copy(), uncovered[clique[0]].astype(int)
        while free.any():
            clique.append(int(np.argmax(free * (1 + gain))))
            free, gain = free & conflict[clique[-1]], gain + uncovered[clique[-1]]
        uncovered[np.ix_(clique, clique)] = False
        cliques.append(clique)
    used = [model.new_bool_var("") for _ in range(start.max() + 1)]
    inside = [[model.new_bool_var("") for _ in used] for _ in range(size)]
    for user, own in enumerate(inside):
        model.add_exactly_one(own)
        for beam, chosen in enumerate(own):
            model.add_hint(chosen, start[user] == beam)
    for beam, lit in enumerate(used):
        model.add_hint(lit, True)
        for clique in cliques:
            model.add_at_most_one([~lit, *(inside[user][beam] for user in clique)])
        if task["demand"] is not None:
            load = cp_model.LinearExpr.weighted_sum([own[beam] for own in inside], task["demand"].astype(int).tolist())
            model.add(load <= int(task["room"]) * lit)
        else:
            model.add(sum(own[beam] for own in inside) <= size * lit)
    for user in max(cliques, key=len, default=[]):
        model.add(inside[user][start[user]] == 1)
    return sum(used)


if __name__ == "__main__":
    given, posed = pickle.load(sys.stdin.buffer), cp_model.CpModel()
    posed.minimize((by_cliques if "cliques" in given else by_beams)(posed, given))
    for seconds in given["seconds"]:
        solver = cp_model.CpSolver()
        solver.parameters.max_time_in_seconds, solver.parameters.num_workers = seconds, os.cpu_count()
        found = solver.solve(posed) in (cp_model.OPTIMAL, cp_model.FEASIBLE)
        print(f"{solver.objective_value:.0f} / {solver.best_objective_bound:.0f}" if found else "no plan")
