"""Which of several designs does best. It names a winner only where another seed would name the same."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import pandas as pd

from leobp.account.sums import integrals
from leobp.analysis.designs import Design
from leobp.results.changes import differing_settings
from leobp.results.result_warnings import excess_text
from leobp.runtime.numbers import distinct_rates

# How far another seed may move a figure, as a share of it. `benchmarks/answers.py` measures the true spread.
_TRAFFIC_OF_ONE_SLOT = 0.015
_TRAFFIC_OF_MANY_SLOTS = 0.005
_TIME_WITHOUT_A_BEAM = 0.005
_BEAMS = 0.005
_BEAMS_OF_ONE_SLOT = 2  # in beams
_DELAY = 0.02
_RF_POWER = 0.25
_ROUNDING = 1e-6
_HELD = 0.005  # the held figures also depend on which of several equal satellites a user got
# What these causes cost depends on a search, and so on its seed.
_OF_THE_RADIO = ["signal", "weather", "interference", "spectrum", "carriers", "power"]
_SEARCHED = ["no beam", *_OF_THE_RADIO]


def _searched_integrals(design: Design, causes: list[str]) -> "pd.Series[float]":
    account = design.folder.account
    return integrals(account[account["solver"] == design.solver], ["cause"]).reindex(causes).sum()


def _seed_noise_in_traffic(design: Design) -> float:
    """Return the margin for traffic, in Mbit/s.

    The noise of single slots averages out with the root of their number. It is never more than the traffic that
    depends on a search, so a run that meets all demand within reach has none.
    """
    searched = _searched_integrals(design, _SEARCHED)
    share = _TRAFFIC_OF_MANY_SLOTS + _TRAFFIC_OF_ONE_SLOT / math.sqrt(max(design.figures["slots"], 1))
    at_stake_mbps = (searched["unmet_mbps"] + searched["delivered_mbps"]) / design.folder.window.done_s
    return float(min(share * design.figures["throughput_mbps"], at_stake_mbps))


def _seed_noise_in_time(design: Design) -> float:
    """Return the margin for the time with service, as a share of all user-seconds.

    An overloaded radio may starve other users with another seed. All the time that it starves is then at stake, up
    to half of the time that it serves. The time without a beam hardly depends on the seed.
    """
    whole_s = design.folder.window.present_user_s
    starved_share = _searched_integrals(design, _OF_THE_RADIO)["out_users"] / whole_s
    beamless_share = _searched_integrals(design, ["no beam"])["out_users"] / whole_s

    of_the_radio = starved_share if starved_share < 0.5 else (1 - starved_share) / 2
    return float(of_the_radio + min(beamless_share, _TIME_WITHOUT_A_BEAM))


def _seed_noise_in_beams(design: Design) -> float:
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
    _Measure("throughput_mbps", 1, "delivers the most", _seed_noise_in_traffic, distinct_rates, "held_throughput_mbps"),
    _Measure("service", 1, "serves users for longest", _seed_noise_in_time, _PERCENT, "held_availability"),
    _Measure("delay_ms", -1, "has the shortest delay", _share_of("delay_ms", _DELAY), _in_enough_digits(" ms")),
    _Measure("rf_power_w", -1, "takes the least RF power", _share_of("rf_power_w", _RF_POWER), _in_enough_digits(" W")),
    _Measure("beams_mean", -1, "takes the fewest beams", _seed_noise_in_beams, _in_enough_digits("")),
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
        subject = winners[0] if len(winners) == 1 else f"Each of {', '.join(winners[:-1])} and {winners[-1]}"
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


def _why_not_comparable(designs: Sequence[Design]) -> str | None:
    """Return why the figures of these designs cannot rank them, or None if they can."""
    folders = [design.folder for design in designs]
    if empty := [design.label for design in designs if pd.isna(design.figures["coverage"])]:
        return f"{empty[0]} has no slot with a user"
    if len({folder.window.done_s for folder in folders}) > 1:
        unfinished = "" if all(folder.complete for folder in folders) else ", since not all of them are complete"
        return f"they cover windows of different lengths{unfinished}"
    if any(folder.follows_one_satellite for folder in folders) and len({f.manifest["start"] for f in folders}) > 1:
        return "their windows start at different times, and hold different parts of a pass"

    asked = {f"{design.figures.get('asked_mbps', math.nan):.6g}" for design in designs} - {"nan"}
    if len(asked) > 1 and all(pd.notna(design.figures.get("demand_met")) for design in designs):
        met = _PERCENT([design.figures["demand_met"] for design in designs])
        shares = ", ".join(f"{design.label} meets {text}" for design, text in zip(designs, met, strict=True))
        return f"they have different demands. Of its own, {shares}"
    if len({folder.manifest["inputs"]["users"] for folder in folders}) > 1:
        return "they have different numbers of users"
    return None


def _serve_alike(designs: Sequence[Design]) -> bool:
    """Return whether the designs serve users for so nearly the same time that a cost may decide between them."""
    shares = [design.figures["service"] for design in designs]
    return bool(max(shares) - min(shares) <= _TIME_WITHOUT_A_BEAM)


def _winner(designs: Sequence[Design]) -> str:
    """Name the design that does best, by the first measure in which they differ by more than chance."""
    measures = [each for each in _MEASURES if all(pd.notna(design.figures.get(each.column)) for design in designs)]
    weighs_costs = _serve_alike(designs)
    for measure in measures:
        is_a_cost = measure.sign < 0
        if (weighs_costs or not is_a_cost) and (sentence := _by_measure(designs, measure)):
            return sentence

    what = "traffic or service" if measures[0].column == "throughput_mbps" else "service"
    beams = ", or in beams," if weighs_costs else ""
    return f"No run wins: none is better in {what}{beams} by more than another seed could change."


def _breaches(designs: Sequence[Design]) -> Iterator[str]:
    for design in designs:
        if (margin_db := design.figures.get("pfd_margin_db", 0)) < 0:
            yield f"But {design.label} is {excess_text(margin_db)} OVER the limit of Article 21."


def verdict(designs: Sequence[Design]) -> str:
    """Say which design does best, or why none can be named."""
    if reason := _why_not_comparable(designs):
        return f"No run is named the best: {reason}."
    if _differ_only_in_seed(designs):
        return "These runs are one design with different seeds, so every difference between them is chance."
    return " ".join([_winner(designs), *_breaches(designs)])
