"""The one judge of schedules. It shares no logic with the schedulers."""

import math

import numpy as np

from leobp.radio.problem import Schedule, ScheduleProblem
from leobp.radio.settings import colours_of

_TOLERANCE_DEG = 1e-7


def schedule_faults(problem: ScheduleProblem, schedule: Schedule) -> list[str]:
    """What is wrong with one satellite's schedule; nothing for a valid one."""
    radio, (beam, hop, channel) = problem.radio, schedule
    if not len(beam):
        return []
    sizes = (len(problem.axes), radio.hops, radio.channels)
    if any(column.min() < 0 or column.max() >= size for column, size in zip(schedule, sizes, strict=True)):
        return ["a carrier has a beam, hop or channel that does not exist"]
    slot, lit = np.divmod(np.sort((hop * radio.channels + channel) * sizes[0] + beam), sizes[0])
    colours, twice, near = colours_of(radio.scheduler), 0, 0
    chord2 = 4 * math.sin(math.radians(max((radio.reuse_deg or 0) - _TOLERANCE_DEG, 0)) / 2) ** 2
    first = np.arange(len(slot) - 1)
    for step in range(1, len(slot)):  # each pair of carriers that share a channel in a hop
        first = first[first + step < len(slot)]
        if not len(first := first[slot[first] == slot[first + step]]):
            break
        one, other = lit[first], lit[first + step]
        gap = problem.axes[one] - problem.axes[other]
        twice += int(np.sum(one == other))
        near += int(np.sum((np.einsum("ij,ij->i", gap, gap) < chord2) & (one != other)))
    counts = {
        "hops with too many carriers": int(np.sum(np.bincount(hop) > radio.carriers)),
        "carriers listed twice": twice,
        "pairs of beams that share a channel within reuse_deg": near,
        "carriers on a channel of another colour": colours and int(np.sum(channel % colours != problem.colour[beam])),
    }
    return [f"{name}: {count}" for name, count in counts.items() if count]
