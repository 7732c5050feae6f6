"""The annealer's move: dissolve a beam, and place its users by an ejection chain.

A move ends on a valid plan with no more beams than before, or is undone. The temperature is the
noise on the prices that steer the chain.
"""

import math

from leobp.placement.anneal.chains import (
    STEPS,
    WAITING,
    Search,
    begin,
    dissolve,
    forget,
    gather,
    run_chain,
    undo,
)
from leobp.runtime.arrays import NONE, Ints
from leobp.runtime.compiled import inner, kernel
from leobp.runtime.random_stream import below

_DRAWS = 6
# The placements that a chain may take, and more for each user of the dissolved beam.
_CHAIN = 600
_CHAIN_PER_USER = 100
_LEAST_MOVES = 3  # so that a short search does not spend all its steps on one chain
_CLOSING_STEPS = 50
_MEMORY = 0.7  # the share of its gained weight that a vertex keeps after a move


@inner
def _weight_of(search: Search, beam: int) -> float:
    """Return the total base weight of the beam's users, which says how hard they are to place elsewhere."""
    total = 0.0
    member = search.beams.head[beam]
    while member >= 0:
        total += search.base[member]
        member = search.beams.following[member]
    return total


@inner
def light_beam(search: Search, component: Ints, surplus: Ints) -> int:
    """Return the lightest of a few random beams, from components that are above their bounds."""
    beams = search.beams
    best = NONE
    least = math.inf
    draws = _DRAWS
    while draws:
        beam = beams.ids[below(search.random, beams.used[0])]
        if surplus[component[beams.head[beam]]] > 0:
            draws -= 1
            weight = _weight_of(search, beam)
            if weight < least:
                best = beam
                least = weight
    return best


@inner
def _reopen(search: Search, temperature: float) -> None:
    """Give the users that still wait one beam, wherever the chain has led."""
    for _ in range(_CLOSING_STEPS):
        if search.counters[WAITING] > 1:
            run_chain(search, 1, temperature, math.inf)
    if search.counters[WAITING]:
        gather(search)
        run_chain(search, _CLOSING_STEPS, temperature, math.inf)


@kernel
def anneal(search: Search, component: Ints, surplus: Ints, steps: int, temperature: float) -> None:
    """Search for `steps` placements, or until no component has a `surplus` over its bound."""
    beams = search.beams
    end = search.counters[STEPS] + steps
    to_save = 0
    for spare in surplus:
        to_save += spare

    while to_save and search.counters[STEPS] < end:
        beam = light_beam(search, component, surplus)
        part = component[beams.head[beam]]
        beams_before = beams.used[0]
        length = min(_CHAIN + _CHAIN_PER_USER * beams.size[beam], steps // _LEAST_MOVES + beams.size[beam])

        begin(search)
        dissolve(search, beam)
        run_chain(search, length, temperature, math.inf)
        _reopen(search, temperature)
        if search.counters[WAITING]:
            undo(search)

        saved = beams_before - beams.used[0]
        surplus[part] -= saved
        to_save -= saved
        forget(search, _MEMORY)
