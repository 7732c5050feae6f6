"""Which of several designs does best. It names a winner only where another seed would name the same."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import pandas as pd

from leobp.account.sums import integrals
from leobp.analysis.answer import is_chancy
from leobp.analysis.designs import Design
from leobp.common.numbers import distinct_rates
from leobp.results.changes import differing_settings

# How far another seed may move a figure, as a share of it. `benchmarks/answers.py` measures the true spread.
_TRAFFIC_OF_ONE_SLOT = 0.015
_TRAFFIC_OF_MANY_SLOTS = 0.005
_BEAMS = 0.005
_BEAMS_OF_ONE_SLOT = 2  # in beams
_DELAY = 0.02
_RF_POWER = 0.25
_ROUNDING = 1e-6
_HELD = 0.005  # the held figures also depend on which of several equal satellites a user got
# What these causes cost depends on a search, and so on its seed.
_SEARCHED = ["no beam", "signal", "weather", "interference", "spectrum", "carriers", "power"]


def _searched_integrals(design: Design) -> "pd.Series[float]":
    account = design.folder.account
    return integrals(account[account["solver"] == design.solver], ["cause"]).reindex(_SEARCHED).sum()


def _chance_in_traffic(design: Design) -> float:
    """A run that meets all demand within reach does so with any seed."""
    searched = _searched_integrals(design)
    share = _TRAFFIC_OF_MANY_SLOTS + _TRAFFIC_OF_ONE_SLOT / math.sqrt(max(design.figures["slots"], 1))
    at_stake_mbps = (searched["unmet_mbps"] + searched["delivered_mbps"]) / design.folder.window.done_s
    return float(min(share * design.figures["throughput_mbps"], at_stake_mbps))


def _chance_in_time(design: Design) -> float:
    """Where chance decides who gets nothing, all of that time is at stake."""
    folder = design.folder
    out_share = _searched_integrals(design)["out_users"] / folder.window.present_user_s
    if is_chancy(folder, design.solver) or not folder.world.beams.max_beams:
        return float(out_share) if out_share < 0.5 else 0.5 * (1 - float(out_share))
    return float(min(out_share, _TRAFFIC_OF_MANY_SLOTS))


def _chance_in_beams(design: Design) -> float:
    figures = design.figures
    if figures["gap"] == 0 and not design.folder.constellation:
        return 0.0
    return float(_BEAMS * figures["beams_mean"] + _BEAMS_OF_ONE_SLOT / math.sqrt(max(figures["slots"], 1)))


def _in_enough_digits(unit: str, scale: float = 1.0) -> Callable[[Sequence[float]], list[str]]:
    """Return a function that writes numbers so that those which differ also read differently."""

    def texts(values: Sequence[float]) -> list[str]:
        for decimals in range(1, 6):
            written = [f"{scale * value:,.{decimals}f}{unit}" for value in values]
            if len(set(written)) == len(set(values)):
                break
        return written

    return texts


class _Measure(NamedTuple):
    column: str
    sign: int  # 1 if more is better, and else -1
    wording: str
    chance: Callable[[Design], float]  # by how much another seed may move it
    texts: Callable[[Sequence[float]], list[str]]
    held_column: str | None = None  # the same, if each plan must last its slot


def _share_of(column: str, share: float) -> Callable[[Design], float]:
    return lambda design: share * design.figures[column]


_PERCENT = _in_enough_digits("%", 100)
# The first in which the designs differ decides.
_MEASURES = (
    _Measure("throughput_mbps", 1, "delivers the most", _chance_in_traffic, distinct_rates, "held_throughput_mbps"),
    _Measure("service", 1, "serves users for longest", _chance_in_time, _PERCENT, "held_availability"),
    _Measure("delay_ms", -1, "has the shortest delay", _share_of("delay_ms", _DELAY), _in_enough_digits(" ms")),
    _Measure("rf_power_w", -1, "takes the least RF power", _share_of("rf_power_w", _RF_POWER), _in_enough_digits(" W")),
    _Measure("beams_mean", -1, "takes the fewest beams", _chance_in_beams, _in_enough_digits("")),
)


class _Ranking(NamedTuple):
    designs: list[Design]  # the best first
    values: list[float]
    winners: int  # so many lie within chance of the best

    @property
    def is_a_tie(self) -> bool:
        return self.winners == len(self.designs)

    @property
    def labels_of_winners(self) -> list[str]:
        return [design.label for design in self.designs[: self.winners]]

    def sentence(self, measure: _Measure, condition: str = "") -> str:
        texts = measure.texts(self.values)
        winners = self.labels_of_winners
        subject = winners[0] if len(winners) == 1 else f"Each of {' and '.join(winners)}"
        best = " and ".join(dict.fromkeys(texts[: self.winners]))
        others = [f"{text} for {design.label}" for text, design in zip(texts, self.designs, strict=True)]
        return f"{subject} {measure.wording}{condition}: {best}, against {', '.join(others[self.winners :])}."


def _ranking(designs: Sequence[Design], measure: _Measure, column: str, least_share: float) -> _Ranking:
    ranked = sorted(designs, key=lambda design: -measure.sign * design.figures[column])
    values = [round(float(design.figures[column]), 9) for design in ranked]

    def is_within_chance(design: Design, value: float) -> bool:
        margin = max(measure.chance(design), measure.chance(ranked[0]), least_share * abs(values[0]))
        return abs(values[0] - value) <= margin

    alike = [index for index, design in enumerate(ranked) if is_within_chance(design, values[index])]
    return _Ranking(ranked, values, max(alike) + 1)


def _by_measure(designs: Sequence[Design], measure: _Measure) -> str | None:
    """Return the verdict of one measure, or None for a tie. Plans that last count before instant handovers."""
    instant = _ranking(designs, measure, measure.column, _ROUNDING)
    held = _ranking(designs, measure, measure.held_column, _HELD) if measure.held_column else instant

    if held.is_a_tie or (not instant.is_a_tie and set(instant.labels_of_winners) <= set(held.labels_of_winners)):
        return None if instant.is_a_tie else instant.sentence(measure)

    sentence = held.sentence(measure, " if each plan must last its slot")
    if instant.is_a_tie:
        return f"{sentence} With handovers at any instant, they would be alike."
    return f"{sentence} Only handovers at any instant would favour {' and '.join(instant.labels_of_winners)}."


def _differ_only_in_seed(designs: Sequence[Design]) -> bool:
    keys = differing_settings([design.folder.manifest for design in designs])
    return list(keys) == ["seed"] and len({design.solver for design in designs}) == 1


def verdict(designs: Sequence[Design]) -> str:
    """Say which design does best, by the first measure in which they differ by more than chance."""
    if _differ_only_in_seed(designs):
        return "These runs are one design with different seeds, so every difference between them is chance."

    compared = []
    for measure in _MEASURES:
        if all(pd.notna(design.figures.get(measure.column)) for design in designs):
            if sentence := _by_measure(designs, measure):
                return sentence
            compared.append(measure.column)

    what = "traffic, service or beams" if "throughput_mbps" in compared else "service or beams"
    return f"No run wins: none is better in {what} by more than another seed could change."
