"""What the checker finds when one satellite's plan meets the geometry of a slot."""

from dataclasses import dataclass

import numpy as np

from leobp.arrays import Ints
from leobp.placement.checker import Verdict, check, first_breaches
from leobp.scenario.stage import Stage, Track


@dataclass(frozen=True)
class Judgement:
    track: Track  # its first instant is the start
    verdict: Verdict
    breaches: dict[int, float]  # when each broken beam first breaks the angle rule


def judge(
    stage: Stage,
    satellite: int,
    users: Ints,
    beams: Ints,
    extra: tuple[tuple[int, int], ...],
    start_s: float,
    end_s: float,
) -> Judgement:
    """Check a plan at `start_s`, and for broken beams every second up to `end_s`.

    With `hold`, a broken beam makes the plan infeasible.
    """
    moves = stage.crowd.moving or stage.fleet.top_speed_km_s[satellite] > 0
    track = stage.track(satellite, users, stage.check_times_s(start_s, end_s if moves else start_s))
    in_view = track.elevation_deg >= stage.beams.min_elevation_deg
    in_view[0] = np.isfinite(track.elevation_deg[0])
    # A user who has left has no direction, and binds no beam.
    seen = np.nan_to_num(track.directions, nan=1.0)
    during = stage.pose(seen)
    breaches = first_breaches(during, beams, in_view)
    verdict = check(during if stage.hold and breaches else stage.pose(seen[:1]), beams, extra)
    return Judgement(track, verdict, {beam: float(track.times_s[at]) for beam, at in breaches.items()})
